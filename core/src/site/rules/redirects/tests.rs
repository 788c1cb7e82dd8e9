use super::*;
use crate::site::path;
use crate::testing::{check, test};

const FILE: bool = true;
const NO_FILE: bool = false;

fn parse(file: &str) -> Parsed<RedirectRules> {
    RedirectRules::parse(file.as_bytes(), Dialect::Cloudflare)
}

/// The outcome for a URL on `site.test`, as `STATUS TARGET` or `none`.
fn outcome(file: &str, url: &str, file_exists: bool) -> String {
    let (route, query) = url.split_once('?').map_or((url, None), |(r, q)| (r, Some(q)));
    let rules = parse(file).rules;
    match rules.find("site.test", route, query, file_exists) {
        Some(Action::Redirect { status, location, keep_query }) => {
            let location = path::with_query(&location, query.filter(|_| keep_query));
            format!("{} {location}", status.as_u16())
        }
        Some(Action::Rewrite { status, path, .. }) => format!("{} {path}", status.as_u16()),
        None => "none".to_owned(),
    }
}

fn expect(cases: &[(&str, &str, bool, &str)]) {
    for &(file, url, file_exists, expected) in cases {
        assert_eq!(outcome(file, url, file_exists), expected, "{url} under {file:?}");
    }
}

#[test]
fn redirects() {
    expect(&[
        ("/a /b # note\n/a /c 301", "/a?x=1", FILE, "302 /b?x=1"),
        ("/a /b?y=2#top 308", "/a?x=1", NO_FILE, "308 /b?y=2#top"),
        ("/a /b", "/A", NO_FILE, "none"),
        ("/n/:y/* /é/:y-:splat 301!", "/n/24/a b/c?", NO_FILE, "301 /%C3%A9/24-a%20b/c"),
        ("/s/* /find?q=:splat", "/s/a&b=c", NO_FILE, "302 /find?q=a%26b%3Dc"),
        ("https://site.test/* https://b.test/:splat", "/a", FILE, "302 https://b.test/a"),
        ("https://other.test/* https://b.test/:splat", "/a", FILE, "none"),
    ]);
}

#[test]
fn rewrites_yield_to_files_unless_forced() {
    expect(&[
        ("/* /index.html 200", "/orders/7", NO_FILE, "200 /index.html"),
        ("/* index.html 200", "/app.js", FILE, "none"),
        ("/* /closed%20now.html 503!", "/app.js", FILE, "503 /closed now.html"),
        ("/a/* /b/:splat 200", "/a/100%", NO_FILE, "200 /b/100%"),
        ("/a/* /:splat 200", "/a/_headers", NO_FILE, "none"),
        ("/a* /b/:splat 200", "/a../secret", NO_FILE, "none"),
    ]);
}

#[test]
fn trailing_slashes_suit_both_platforms() {
    expect(&[
        ("/old /new", "/old/", NO_FILE, "302 /new"),
        ("/old /new", "/old/", FILE, "none"),
        ("/old/* /new/:splat", "/old", NO_FILE, "302 /new/"),
        ("/a /b\n/a/ /c", "/a/", NO_FILE, "302 /c"),
        ("/a /a/", "/a", NO_FILE, "302 /a/"),
        ("/a /a/ 301!", "/a/", NO_FILE, "none"),
        ("/a/ /a", "/a/", NO_FILE, "302 /a"),
        ("/a/ /a", "/a", NO_FILE, "none"),
        ("/a/ /a", "/a/", FILE, "none"),
    ]);
}

#[test]
fn a_rule_does_not_chase_its_own_target() {
    expect(&[
        ("/* /en/:splat", "/a", NO_FILE, "302 /en/a"),
        ("/* /en/:splat", "/en/a", FILE, "none"),
        ("/* /en/:splat", "/en/missing", NO_FILE, "none"),
        ("/* /en/:splat", "/en/", NO_FILE, "none"),
        ("/* /", "/", NO_FILE, "none"),
        ("/a /a?x=1", "/a?x=1", NO_FILE, "none"),
        ("http://site.test/* https://site.test/:splat 301!", "/a", NO_FILE, "none"),
    ]);
}

#[test]
fn conditions_read_the_query() {
    let file = "/store id=:id lang=en /en/:id 301\n/store id=:id /blog/:id 301";
    expect(&[
        (file, "/store?lang=en&id=7", FILE, "301 /en/7"),
        (file, "/store/?id=a+b%0D&utm=1", NO_FILE, "301 /blog/a%20b%0D"),
        (file, "/store?id=../admin", NO_FILE, "none"),
        (file, "/store", NO_FILE, "none"),
        ("/ old=:id /?new=:id", "/?old=1", FILE, "302 /?new=1"),
    ]);
    let rules = parse(file).rules;
    assert!(rules.reads_query("/store/") && !rules.reads_query("/blog") && !rules.reads_host());
    assert!(parse("https://a.test/* /").rules.reads_host());
}

#[test]
fn names_what_is_wrong() {
    for (file, cause) in [
        ("/a", "no target"),
        ("/a 410", "no target"),
        ("/a //b.test", "must start with /"),
        ("/a?x=1 /b 301!", "has a query"),
        ("/a /b 304", "status 304"),
        ("/a /b c", "unexpected \"c\""),
        ("/a /b 302 Country=nz", "\"Country\" are not supported"),
        ("/a /b 200! Role=admin", "\"Role\" are not supported"),
        ("/a/* https://b.test/:splat 200", "proxying"),
        ("/* https://b.test:splat", "without placeholders"),
        ("/a /b/:splat", "captures :splat"),
        ("/:a/:a /b", "twice"),
        ("/a /../b", ".. segment"),
        ("/a /.env 200", "never served"),
        (&"/a /b\n".repeat(MAX_RULES + 1), "_redirects:10001: there are more"),
    ] {
        let error = parse(file).errors[0].to_string();
        assert!(error.starts_with("_redirects:") && error.contains(cause), "{error}");
    }
}

#[test]
fn a_source_is_read_as_cloudflare_reads_it_but_spares_files() {
    expect(&[
        ("old /new", "/old", NO_FILE, "302 /new"),
        ("/a.php?page=1 /b", "/a.php", NO_FILE, "302 /b"),
        ("/a#top /b", "/a", NO_FILE, "302 /b"),
        ("/?p=7 /post 301", "/", FILE, "none"),
        ("/caf%C3%A9/* /no.html 403!", "/cafe\u{301}/a", FILE, "403 /no.html"),
        ("/cafe\u{301}/* /no.html 403!", "/café/a", FILE, "403 /no.html"),
    ]);
}

#[test]
fn only_a_line_that_restricts_access_is_fatal() {
    for (line, severity) in [
        ("/ /de/ 302 Language=de", Severity::Unsupported),
        ("/* /de/404.html 404 Language=de", Severity::Unsupported),
        ("/api/* /.netlify/functions/:splat 200!", Severity::Unsupported),
        ("/a /b 999", Severity::Malformed),
        ("/admin/* 200! Role=admin", Severity::Fatal),
        ("/admin/* /login 401!", Severity::Fatal),
        ("/drafts/* 404!", Severity::Fatal),
        ("/* /blocked.html 451! Country=aq", Severity::Fatal),
    ] {
        assert_eq!(parse(line).errors[0].severity, severity, "{line}");
    }
}

#[test]
fn a_rewrite_that_drops_the_end_of_the_path_catches_all() {
    for (line, expected) in [
        ("/* /index.html 200", true),
        ("/:lang/* /:lang/index.html 200", true),
        ("/v/:id /item.html 200", true),
        ("/:version/* /:splat 200", false),
        ("/v/a /b 200", false),
    ] {
        let action = parse(line).rules.find("h", "/v/a", None, NO_FILE);
        assert!(matches!(action, Some(Action::Rewrite { catch_all, .. }) if catch_all == expected));
    }
}

#[test]
fn captures_never_choose_the_host() {
    let rules = parse("/q to=:to /:to\n/p* /:splat").rules;
    check(1000, r"(/|\\|\.|@|:|a|é|%09|%2f|%0a){0,8}", |text| {
        let route = format!("/p{text}");
        let by_path = path::normalise(&route).ok().and_then(|p| rules.find("h", &p, None, false));
        let by_query = rules.find("h", "/q", Some(&format!("to={text}")), false);
        for action in by_path.into_iter().chain(by_query) {
            let Action::Redirect { location, .. } = action else { panic!("{action:?}") };
            assert!(location.starts_with('/') && !location.starts_with("//"), "{location}");
            assert!(location.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\'));
        }
    });
}

#[test]
fn any_rule_that_parses_gives_a_usable_action() {
    let line = r"/(\*|/|:a|é|%){0,3} (k=:b )?/(/|:a|:b|:splat|é|%|\.|\?|#){0,4}( 200| 301!)?";
    check(2000, (line, "/(é|é/|%){0,3}"), |(line, route)| {
        let rules = parse(&line).rules;
        match rules.find("h", &route, Some("k=%2F."), false) {
            Some(Action::Redirect { location, .. }) => assert!(location.is_ascii()),
            Some(Action::Rewrite { path: file, .. }) => {
                assert_eq!(path::normalise(&path::encode(&file)).unwrap(), file);
            }
            None => {}
        }
    });
}
