use super::*;
use crate::testing::{check, test};

/// The sorted header lines of a response that starts out with `Cache-Control: no-cache`.
fn applied(file: &str, path: &str) -> Vec<String> {
    let mut headers = HeaderMap::new();
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-cache"));
    HeaderRules::parse(file.as_bytes()).rules.apply("www.site.test", &[path], &mut headers);
    let mut lines: Vec<_> = headers
        .iter()
        .map(|(name, value)| format!("{name}: {}", value.to_str().unwrap()))
        .collect();
    lines.sort();
    lines
}

#[test]
fn rules_replace_defaults_and_join_each_other() {
    let file = "/a/* # note\n  Cache-Control: public\n/*.js\nCACHE-CONTROL : max-age=60\n\
                /*/b.js\n  Cache-Control: public";
    assert_eq!(applied(file, "/a/b.js"), ["cache-control: max-age=60, public"]);
    assert_eq!(applied(file, "/b.css"), ["cache-control: no-cache"]);
}

#[test]
fn what_is_not_a_list_is_not_joined() {
    let file = "/*\n Set-Cookie: a=1\n Content-Type: a/b\n/x\n Set-Cookie: b=2\n Content-Type: c/d";
    assert_eq!(
        applied(file, "/x")[1..],
        ["content-type: c/d", "set-cookie: a=1", "set-cookie: b=2"]
    );
}

#[test]
fn detaches_defaults_and_earlier_rules() {
    let file = "/*\n X-A: 1\n X-B: 1\n/x\n X-B: 2\n ! x-a\n ! X-B\n !Cache-Control";
    assert_eq!(applied(file, "/x"), ["x-b: 2"]);
}

#[test]
fn a_value_may_have_letters_beyond_ascii() {
    let mut headers = HeaderMap::new();
    HeaderRules::parse("/*\n X-Author: Zoë".as_bytes()).rules.apply("h", &["/"], &mut headers);
    assert_eq!(headers["x-author"].as_bytes(), "Zoë".as_bytes());
}

#[test]
fn captures_reach_values_as_text() {
    let file = "https://:sub.site.test/:name/*\n X-A: :sub \":name\" :splat data:x";
    assert_eq!(applied(file, "/é\";/a/b")[1], "x-a: www \"%C3%A9%22%3B\" a/b data:x");
    assert!(HeaderRules::parse(file.as_bytes()).rules.reads_host());
    assert!(!HeaderRules::parse(b"/*\n A: b").rules.reads_host());
    assert_eq!(applied("https://other.test/*\n X-A: 1", "/").len(), 1);
}

#[test]
fn a_response_has_a_limit() {
    let file: String = (0..9).map(|n| format!("/*\n X-{n}: {}\n", "a".repeat(8000))).collect();
    assert_eq!(applied(&file, "/").len(), 1 + 4);
}

#[test]
fn names_what_is_wrong() {
    for (file, start) in [
        ("X-A: 1", "_headers:1: expected a path"),
        ("/*\n\n X-A 1", "_headers:3: expected `Name: value`"),
        ("/*\n X A: 1", "_headers:2: \"X A\" is not a header name"),
        ("/*\n Content-Length: 1", "_headers:2: Content-Length is up to the server"),
        ("/*\n ! ETag", "_headers:2: ETag is up to the server"),
        ("/*\n Basic-Auth: a:b", "_headers:2: Basic-Auth protects nothing"),
        ("*.js\n X-A: 1", "_headers:1: \"*.js\" must start with /"),
        ("/* X-A: 1", "_headers:1: unexpected \"X-A:\""),
        ("https://a.test:8080/*", "_headers:1: \"a.test:8080\" must be a host name"),
        (&"/a\n".repeat(10_001), "_headers:10001: there are more than 10000 rules"),
        (&format!("/\n{}", "A: b\n".repeat(101)), "_headers:102: the rule has more than"),
    ] {
        let errors = HeaderRules::parse(file.as_bytes()).errors;
        assert!(errors.len() == 1 && errors[0].to_string().starts_with(start), "{errors:?}");
    }
}

#[test]
fn any_file_gives_rules_or_faults_within_it() {
    check(1000, r"/(\*|/|:a|é|%| |!|\n|\n/|\nX: |\nhttps://){0,10}", |file| {
        let Parsed { rules, errors } = HeaderRules::parse(file.as_bytes());
        let mut headers = HeaderMap::new();
        rules.apply("h", &["/é/é"], &mut headers);
        assert!(headers.keys().all(|name| name == "x"));
        assert!(errors.iter().all(|error| error.line <= file.lines().count()));
    });
}

#[test]
fn lines_of_one_rule_are_joined_and_a_later_rule_overrides_them() {
    let file = "/*\n Cache-Control: no-store\n Cache-Control: max-age=0\n\
                /a/*\n Cache-Control: max-age=9\n/a/b\n Cache-Control: no-store";
    assert_eq!(applied(file, "/"), ["cache-control: no-store, max-age=0"]);
    assert_eq!(applied(file, "/a/"), ["cache-control: max-age=9"]);
    assert_eq!(applied(file, "/a/b"), ["cache-control: no-store"]);
}

#[test]
fn the_headers_of_a_skipped_path_go_nowhere() {
    for path in ["/*?v=*", "assets/*", "*.js", "/* scripts */"] {
        let file = format!("/*\n X-A: 1\n{path}\n X-B: 1\n/a b.js\n X-C: 1");
        assert_eq!(applied(&file, "/a b.js")[1..], ["x-a: 1", "x-c: 1"], "{path}");
    }
}

#[test]
fn a_password_is_fatal_wherever_it_stands() {
    for file in ["basic-auth: a:b", "/a?b\n Basic-Auth: a:b", "/* Basic-Auth: a:b"] {
        let errors = HeaderRules::parse(file.as_bytes()).errors;
        assert_eq!(errors.last().unwrap().severity, Severity::Fatal, "{file}");
    }
}
