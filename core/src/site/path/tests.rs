use super::*;
use crate::testing::{check, test};

#[test]
fn decodes_once_and_merges_slashes() {
    for (raw, path) in [
        ("", "/"),
        ("///", "/"),
        ("a", "/a"),
        ("//a///b//", "/a/b/"),
        ("/a%20b+c%25.js", "/a b+c%.js"),
        ("/caf%C3%a9.js", "/café.js"),
        ("/%252e%252e/x", "/%2e%2e/x"),
        ("/.well-known/...", "/.well-known/..."),
    ] {
        assert_eq!(normalise(raw).unwrap(), path);
    }
    assert!(matches!(normalise("/assets/app.min.js"), Ok(Cow::Borrowed(_))));
}

#[test]
fn names_what_it_refuses() {
    for (cause, paths) in [
        (BadPath::Control, &["/%00", "/a%0d%0ab", "/a\t", "/%7f", "/%C2%85"][..]),
        (BadPath::Backslash, &["/a\\b", "/..%5cb"]),
        (BadPath::EncodedSlash, &["/a%2fb", "/..%2F"]),
        (BadPath::Escape, &["/%", "/%2", "/%zz", "/%%32%65", "/%é"]),
        (BadPath::NotUtf8, &["/%e9", "/%c0%ae%c0%ae/"]),
        (BadPath::DotSegment, &["/..", "/a/./b", "/%2e%2E/", "/a/.%2e", "../a"]),
    ] {
        for path in paths {
            assert_eq!(normalise(path), Err(cause), "{path}");
        }
    }
}

#[test]
fn whatever_is_accepted_is_safe_and_survives_encoding() {
    check(2000, r"(/|/|\.|a|é|%2[eEf5]|%5c|%00|%3f|%|\\| |\+){0,8}", |raw| {
        let Ok(path) = normalise(&raw) else { return };
        assert!(path.starts_with('/') && !path.contains("//") && !path.contains(['\\', '\0']));
        assert!(path.split('/').all(|segment| segment != "." && segment != ".."));
        assert_eq!(normalise(&encode(&path)).unwrap(), path);
    });
}

#[test]
fn hides_dotfiles_and_rule_files() {
    let dotfiles = ["/.env", "/.git/config", "/a/.well-known/x", "/.well-known/.x"];
    for path in dotfiles.into_iter().chain(["/_HEADERS", "/_redirects.", "/a/b.html.Push"]) {
        assert!(is_hidden(path), "{path}");
    }
    for path in ["/", "/.well-known/x", "/docs/_headers", "/_headers.html", "/push", "/a.push/b"] {
        assert!(!is_hidden(path), "{path}");
    }
}

#[test]
fn tells_assets_from_routes() {
    for path in ["/assets/gone-1a2b3c4d.js", "/a.PNG", "/a.js.map", "/robots.txt", "/a.zip"] {
        assert!(media::is_asset(path), "{path}");
    }
    for path in ["/orders/7", "/users/jane.doe", "/v/1.2", "/a.html", "/a.js/", "/u/a@b.com"] {
        assert!(!media::is_asset(path), "{path}");
    }
}

#[test]
fn spells_urls() {
    assert_eq!(encode("/a b+c%?#<é>"), "/a%20b+c%25%3F%23%3C%C3%A9%3E");
    assert_eq!(encode_written("/a%20b c%?x=1#y"), "/a%20b%20c%25?x=1#y");
    assert_eq!(with_query("/a/", Some("x=1")), "/a/?x=1");
    assert_eq!(with_query("/a?y=2#top", Some("x=1")), "/a?y=2&x=1#top");
    assert_eq!(with_query("/a#b?c", Some("x=é")), "/a?x=%C3%A9#b?c");
    assert_eq!(with_query("/a", Some("")), "/a");
}

#[test]
fn hosts_become_folder_names() {
    for (host, name) in [
        ("Example.COM.:8080", "example.com"),
        ("127.0.0.1:80", "127.0.0.1"),
        ("[0::1]:80", "[::1]"),
        ("[::1]", "[::1]"),
    ] {
        assert_eq!(site_name(host).unwrap(), name);
    }
    for host in ["", ".", "..", ".git", "a..b", "a/b", "a\\b", "a:b", "u@a", "::1", "[../]", "é"] {
        assert_eq!(site_name(host), None, "{host}");
    }
    assert_eq!(site_name(&"a".repeat(64)), None);
}
