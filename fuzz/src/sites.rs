//! Targets that a folder answers.

use http::header::{CONTENT_ENCODING, CONTENT_RANGE, LOCATION};
use http::{HeaderMap, HeaderValue};

use crate::input::{TEXT, fields, parts};
use crate::world::{Seen, World};

pub(crate) fn accept_encoding(input: &[u8]) {
    let names = ["accept-encoding", "available-dictionary"];
    let seen = World::new(&[("immutable", "*")]).serve(
        &[("a.txt", TEXT)],
        b"/a.txt",
        fields(input, &names),
    );
    assert!(seen.status == 406 || seen.status == 200);
    match seen.headers.get(CONTENT_ENCODING) {
        Some(coding) => assert!(mentions(input, coding.as_bytes()) || mentions(input, b"*")),
        None => assert!(seen.status == 406 || seen.body == TEXT),
    }
}

fn mentions(text: &[u8], word: &[u8]) -> bool {
    text.windows(word.len()).any(|window| window.eq_ignore_ascii_case(word))
}

pub(crate) fn range(input: &[u8]) {
    let names = [
        "range",
        "if-range",
        "if-none-match",
        "if-match",
        "if-modified-since",
        "if-unmodified-since",
    ];
    let source: Vec<u8> = (0..=255).collect();
    let seen = World::new(&[]).serve(&[("a.bin", &source)], b"/a.bin", fields(input, &names));
    assert!([200, 206, 304, 412, 416].contains(&seen.status));
    if let (206, Some(range)) = (seen.status, seen.headers.get(CONTENT_RANGE)) {
        let (first, last) = (seen.body[0], seen.body[seen.body.len() - 1]);
        assert_eq!(range, &format!("bytes {first}-{last}/256"));
        assert_eq!(seen.body, source[first.into()..=last.into()]);
    }
}

pub(crate) fn paths(input: &[u8]) {
    let [target, host] = parts(input);
    let files = [
        (".env", TEXT),
        ("_headers", &[][..]),
        ("a/.git/x", TEXT),
        ("a/index.html", b"page"),
        ("a/index.html.push", TEXT),
    ];
    let seen = World::new(&[("mount", "/m=other")]).serve(&files, target, fields(host, &["host"]));
    assert_ne!(seen.body, TEXT, "a hidden file was served");
    assert_stays_on_site(&seen);
}

pub(crate) fn rules(input: &[u8]) {
    let [target, redirects, headers, push] = parts(input);
    let files = [
        ("_redirects", redirects),
        ("_headers", headers),
        ("index.html.push", push),
        ("index.html", b"page"),
        (".env", TEXT),
    ];
    let platform = if input.len().is_multiple_of(2) { "cloudflare" } else { "netlify" };
    let seen = World::new(&[("rules", platform)]).serve(&files, target, HeaderMap::new());
    assert_ne!(seen.body, TEXT, "a hidden file was served");
    // The file may name another host, but a request must not be able to.
    if redirects.is_ascii()
        && !redirects.contains(&0)
        && !redirects.windows(2).any(|pair| pair == b"//")
        && headers.is_empty()
    {
        assert_stays_on_site(&seen);
    }
}

fn assert_stays_on_site(seen: &Seen) {
    let location = seen.headers.get(LOCATION).map_or(&[][..], HeaderValue::as_bytes);
    assert!(!location.starts_with(b"//") && !location.starts_with(b"/\\"));
}

/// The input is the name of an immutable file, from which a pattern for its later versions is made.
pub(crate) fn versions(input: &[u8]) {
    let name = String::from_utf8_lossy(input);
    let Some(uri) = hotpress_core::__private::file_uri(&Default::default(), &name) else { return };
    let world = World::new(&[("immutable", "/**")]);
    let seen = world.serve(&[(&name, TEXT)], uri.path().as_bytes(), HeaderMap::new());
    if let Some(offer) = seen.headers.get("use-as-dictionary") {
        assert!(offer.to_str().is_ok_and(|offer| offer.starts_with("match=\"")), "{offer:?}");
    }
}

/// The input is what the store gives for every key.
pub(crate) fn store(input: &[u8]) {
    let world = World::with_store(&[("immutable", "*"), ("max-file-size", "400")], &[("", input)]);
    let asking = || {
        fields(
            b"0gzip, dcb\n1:AQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQE=:",
            &["accept-encoding", "available-dictionary"],
        )
    };
    for content in [TEXT, &[b'b'; 500]] {
        assert_eq!(world.serve(&[("a.txt", content)], b"/a.txt", asking()).body, content);
    }
}

/// The input is the store's record of a deleted file, and its log of purges.
pub(crate) fn keep_old(input: &[u8]) {
    let [record, purges] = parts(input);
    let entries = [(".kept", record), (".purges", purges), (".dictionary", TEXT)];
    let world = World::with_store(&[("immutable", "*"), ("keep-old", "1d")], &entries);
    let seen = world.serve(&[], b"/a.txt", HeaderMap::new());
    assert!(seen.status == 404 || (seen.status == 200 && seen.body == TEXT));
}
