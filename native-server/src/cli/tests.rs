use super::*;
use crate::config::Source;
use crate::server::ListenAddress;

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
    assert_eq!(
        config.sites[0].routes[0].settings.mounts().map(|mount| mount.1).collect::<Vec<_>>(),
        ["new", "too"]
    );
    assert_eq!(config.server.threads.get(), 3);
    assert_eq!(config.server.listen.addresses, [ListenAddress::Tcp(([0, 0, 0, 0], 81).into())]);
    assert_eq!(config.server.admin, None);
}

#[test]
fn a_switch_takes_a_value_only_after_an_equals_sign() {
    for (line, expected) in [("--preload site", true), ("--preload=OFF site", false)] {
        let source = read(&format!("hotpress serve {line}"), &[])
            .unwrap()
            .sites
            .remove(0)
            .routes
            .remove(0)
            .source;
        let Source::Folder { folder, preload } = source else { panic!("{source:?}") };
        assert_eq!((folder, preload), ("site".into(), expected));
    }
}

#[test]
fn each_command_ignores_the_variables_of_the_other() {
    let variables = [("HOTPRESS_ORIGIN", "http://app")];
    assert!(read("hotpress serve", &[("HOTPRESS_MAX_TTL", "never read")]).is_ok());
    assert!(
        read("hotpress serve", &variables).unwrap().sites[0].routes[0].settings.origin().is_none()
    );
    assert!(
        read("hotpress proxy", &variables).unwrap().sites[0].routes[0].settings.origin().is_some()
    );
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

#[test]
fn flags_that_do_not_go_together_say_so() {
    for (line, cause) in [
        ("serve --max-ttl 1m", "--proxy /api=3000"),
        ("serve --proxy /api=1 --proxy /api/=2", "/api has a source already"),
        ("proxy 1 --proxy /=2", "/ has a source already"),
        (
            "serve --proxy /api=app",
            "--proxy (HOTPRESS_PROXY) cannot be \"/api=app\": it must be a port",
        ),
        ("serve --proxy /api=1 --mount /api/docs=.", "hidden by the route /api"),
        ("serve --listen-http 80", "needs --domain or --tls-cert"),
        ("serve --domain a.test --tls-cert a --tls-key b", "one or the other"),
        ("serve --domain 192.0.2.1", "not for addresses"),
        ("check missing.toml --spa", "--spa goes with a folder"),
    ] {
        let error = read(&format!("hotpress {line}"), &[]).unwrap_err();
        assert!(error.contains(cause), "{line}: {error}");
    }
}
