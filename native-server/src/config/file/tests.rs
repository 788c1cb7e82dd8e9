use proptest::collection::vec;
use proptest::sample::select;
use proptest::test_runner::{Config as Cases, RngSeed, TestRunner};

use super::*;
use crate::server::ListenAddress;

/// Reads `text`, and leaves the file's folder out of every error.
fn read_with(text: impl AsRef<[u8]>, flags: &Input, variables: &Input) -> Result<Config, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("h.toml");
    std::fs::write(&path, text).unwrap();
    let config = ConfigFile::new(path, flags, variables).read();
    config.map_err(|error| error.replace(&format!("{}/", folder.path().display()), ""))
}

fn read(text: impl AsRef<[u8]>) -> Result<Config, String> {
    read_with(text, &Input::default(), &Input::default())
}

const EXAMPLE: &str = r#"cache-size = "64MiB"
mount = ["/shared=/srv/shared"]
tls-cert = "default.pem"
tls-key = "default.pem"

[[site]]
domain = ["Example.com", "www.example.com"]
serve = "dist"
spa = true

[[site.route]]
path = "/api/"
proxy = 3000

[[site.route]]
path = "/docs"
serve = "/srv/docs"
mount = []

[[site]]
host = "blog.example.com"
proxy = "unix:blog.sock"
"#;

#[test]
fn sites_inherit_defaults_and_paths_start_at_the_file() {
    let config = read(EXAMPLE).unwrap();
    let ([main, blog], folder) =
        (&config.sites[..], config.file.as_ref().unwrap().path.parent().unwrap())
    else {
        panic!("{config:?}")
    };
    assert_eq!((main.identity.as_deref(), &main.tls), (Some("example.com"), &None));
    assert_eq!(blog.tls.as_ref().unwrap().key, folder.join("default.pem"));
    assert_eq!(blog.routes[0].settings.origin_socket(), folder.join("blog.sock").to_str());
    assert_eq!(main.routes[1].settings.origin().unwrap(), "http://localhost:3000/");
    let served =
        [folder.join("dist"), "/srv/docs".into(), "/srv/shared".into(), "/srv/docs".into()];
    assert_eq!(config.served_paths(), served);
    assert_eq!(config.server.listen.addresses, [ListenAddress::Everywhere(443)]);
    assert_eq!(config.server.listen_http.addresses, [ListenAddress::Everywhere(80)]);
}

#[test]
fn a_flag_replaces_the_file_which_replaces_a_variable() {
    let text = "threads = 2\nmax-connections = 2\n[[site]]\nserve = '.'";
    let flags =
        Input::from_flags(|name| (name == "threads").then(|| "1".into()).into_iter().collect());
    let variables = Input::from_variables(&|name| {
        ["THREADS", "CONNECTIONS", "IDLE_TIMEOUT", "DOMAIN"]
            .iter()
            .any(|end| name.ends_with(end))
            .then(|| "3".into())
    });
    let Config { server, sites, .. } = read_with(text, &flags, &variables).unwrap();
    let idle = server.limits.timeouts.idle.as_secs();
    assert_eq!((server.threads.get(), server.limits.connections, idle), (1, 2, 3));
    assert!(sites[0].names.is_empty());
}

#[test]
fn a_mistake_has_its_line_and_the_way_out() {
    for (text, expected) in [
        ("", "h.toml:1: there is no site"),
        ("\ncache_Size = 1", "h.toml:2: there is no key \"cache_Size\"; the nearest is cache-size"),
        ("[[sites]]", "h.toml:1: there is no key \"sites\"; the nearest is site"),
        ("[site]\nserve = '.'", "h.toml:1: each one starts with the line [[site]]"),
        ("[[site]]\nroot = '.'", "h.toml:2: there is no key \"root\"; the nearest is serve"),
        ("[[site]]\nthreads = 2", "h.toml:2: threads cannot stand here; it belongs in the top"),
        (
            "[[site]]\nserve = '.'\n[[route]]",
            "h.toml:3: a route starts with the line [[site.route]]",
        ),
        ("max-ttl = 'long'\n[[site]]\nserve = '.'", "h.toml:1: max-ttl cannot be \"long\": "),
        ("[[site]]\nserve = '.'\nhost = []", "h.toml:3: host cannot be empty"),
        ("[[site]]\n[[site.route]]\npath = '/a'\nhosts = true", "h.toml:4: hosts works only"),
        ("[[site]]\nserve = ['a', 'b']", "h.toml:2: serve takes one value"),
        ("[[site]]\nserve = “dist”", "use straight quotes"),
        ("[[site]]\nserve = '.'\nserve = '.'", "h.toml:3: this is not TOML: duplicate key"),
        ("\n[[site]]\nspa = true", "h.toml:2: this site needs serve, proxy or"),
        ("[[site]]\nproxy = 1\nspa = true", "h.toml:3: spa goes with serve"),
        ("[[site]]\nserve = '.'\nproxy = 1", "h.toml:3: serve and proxy cannot share a path"),
        (
            "[[site]]\nproxy = 'http://me:secret@app'",
            "h.toml:2: proxy cannot be \"http://***@app\"",
        ),
        ("[[site]]\nproxy = 1\n[[site.route]]\nproxy = 2", "h.toml:3: this route needs a path"),
        (
            "[[site]]\nproxy = 1\n[[site.route]]\npath = '/'",
            "h.toml:3: / has a source already, at h.toml:2",
        ),
        (
            "[[site]]\nproxy = 1\nhost = [\n'a',\n'*.a']",
            "h.toml:5: host cannot be \"*.a\": wildcards",
        ),
        ("[[site]]\nproxy = 1\n[[site]]\nproxy = 2", "h.toml:3: only one site may be without"),
        (
            "[[site]]\nproxy = 1\nhost = 'a.test'\n[[site]]\nproxy = 2\ndomain = 'A.test.'",
            "h.toml:6: a.test is named twice; it is also at h.toml:3",
        ),
        (
            "[[site]]\nproxy = 1\nhost = 'a.test'\n[[site]]\nproxy = 2\ndomain = 'b.test'",
            "h.toml:1: HTTPS is on, so this site needs tls-cert",
        ),
    ] {
        let error = read(text).unwrap_err();
        assert!(error.contains(expected), "{text:?} gave: {error}");
    }
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let marked = format!("\u{feff}{}", EXAMPLE.replace('\n', " \r\n").replace(" = ", "\u{a0}=\t"));
    let utf16: Vec<_> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [marked.into_bytes(), utf16] {
        assert_eq!(read(bytes).unwrap().routes().count(), 4);
    }
}

#[test]
fn only_settings_of_the_whole_server_need_a_restart() {
    let before = read("threads = 2\nspa = true\n[[site]]\nserve = '/a'").unwrap();
    let after = read("threads = 3\ncache-size = '1m'\nspa = true\n[[site]]\nserve = '/a'").unwrap();
    assert_eq!(before.server.differences(&after.server), ["cache-size", "threads"]);
    let fingerprint = |config: Config| config.sites[0].routes[0].fingerprint.clone();
    let changed = read("threads = 2\n[[site]]\nserve = '/a'").unwrap();
    let [before, after, changed] = [before, after, changed].map(fingerprint);
    assert!(before == after && before != changed);
}

#[test]
fn any_jumble_of_lines_is_read_or_refused_with_a_line() {
    let odd = ["é = 1", "[site.route]", "site = [{}]", "proxy = 'unix:'", "mount = 'é='", "x", "'"];
    let lines: Vec<_> = EXAMPLE.lines().chain(odd).collect();
    let cases = Cases {
        cases: 300,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Cases::default()
    };
    let outcome = TestRunner::new(cases).run(&vec(select(lines), 0..10), |lines| {
        let error = read(lines.join("\n")).err();
        assert!(error.as_ref().is_none_or(|error| error.starts_with("h.toml:")), "{error:?}");
        Ok(())
    });
    outcome.unwrap();
}
