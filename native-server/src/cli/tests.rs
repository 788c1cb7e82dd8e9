use super::*;
use crate::config::Source;

fn read(line: &str, variables: &[(&str, &str)]) -> Result<Config, String> {
    let matches = command().try_get_matches_from(line.split(' ')).unwrap();
    let variable = |name: &str| Some(variables.iter().find(|pair| pair.0 == name)?.1.to_owned());
    match Invocation::read(&matches, &variable)? {
        Invocation::Run(config) => Ok(*config),
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_flag_replaces_its_variable() {
    let variables = [
        ("HOTPRESS_MOUNT", "/a=old"),
        ("HOTPRESS_CACHE_SIZE", "never read"),
        ("HOTPRESS_THREADS", "5"),
        ("HOTPRESS_LISTEN", " :81 "),
        ("HOTPRESS_ADMIN", " "),
    ];
    let line = "hotpress serve --mount /b=new --mount /c=too --cache-size 1m --threads 3";
    let config = read(line, &variables).unwrap();
    assert_eq!(config.settings.mounts().map(|mount| mount.1).collect::<Vec<_>>(), ["new", "too"]);
    assert_eq!(config.threads.get(), 3);
    assert_eq!((config.listen, config.admin), (([0, 0, 0, 0], 81).into(), None));
}

#[test]
fn a_switch_takes_a_value_only_after_an_equals_sign() {
    for (line, expected) in [("--preload site", true), ("--preload=OFF site", false)] {
        let source = read(&format!("hotpress serve {line}"), &[]).unwrap().source;
        let Source::Folder { folder, preload } = source else { panic!("{source:?}") };
        assert_eq!((folder, preload), ("site".into(), expected));
    }
}

#[test]
fn each_command_ignores_the_variables_of_the_other() {
    let variables = [("HOTPRESS_ORIGIN", "http://app")];
    assert!(read("hotpress serve", &variables).unwrap().settings.origin().is_none());
    assert!(read("hotpress proxy", &variables).unwrap().settings.origin().is_some());
    assert!(read("hotpress proxy", &[]).unwrap_err().contains("HOTPRESS_ORIGIN"));
}

#[test]
fn a_bad_value_names_the_setting_and_shows_a_good_one() {
    for (flag, value, example) in [
        ("--threads", "-1", "4"),
        ("--listen", "127.0.0.1", "0.0.0.0:8080"),
        ("--idle-timeout", "0", "90s"),
        ("--cache-size", "lots", "64MiB"),
    ] {
        let error = read(&format!("hotpress serve {flag} {value}"), &[]).unwrap_err();
        assert!(error.starts_with(flag) && error.ends_with(example), "{error}");
    }
}
