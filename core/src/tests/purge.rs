//! Purges, and revalidating everything.

use super::folder::Folder;
use super::origin::{Gateway, response};
use super::*;
use crate::Purge;
use crate::testing::{check, test};

const FRESH: (&str, &str) = ("cache-control", "max-age=3600");

fn is_hit(seen: &Seen) -> bool {
    seen.header("cache-status") == "hotpress; hit"
}

#[test]
fn a_purge_takes_what_it_names_and_nothing_else() {
    let requests: [(&str, &[(&str, &str)]); 6] = [
        ("/a", &[]),
        ("/a?page=2", &[]),
        ("/a", &[("host", "b.test:8080")]),
        ("/a%20b", &[]),
        ("/varied", &[("accept-language", "en")]),
        ("/varied", &[("accept-language", "fr")]),
    ];
    for (purge, gone) in [
        ("path=/a", &[0, 1, 2][..]),
        ("path=/a%3Fpage%3D2", &[1]),
        ("path=/a&host=B.test", &[2]),
        ("path=/a%20b", &[3]),
        ("path=/a%2520b", &[3]),
        ("path=/varied", &[4, 5]),
        ("prefix=/a&host=example.com", &[0, 1, 3]),
        ("tag=NEWS", &[4, 5]),
        ("tag=two", &[0, 1, 2, 3]),
        ("tag=tw", &[]),
        ("all", &[0, 1, 2, 3, 4, 5]),
    ] {
        let gateway = Gateway::new(&[]);
        gateway.answers(|request| match request.uri.path() {
            "/varied" => {
                response(200, &[FRESH, ("vary", "accept-language"), ("cache-tag", "a,news")], "x")
            }
            _ => response(200, &[FRESH, ("surrogate-key", "one two")], "x"),
        });
        let misses = || -> Vec<usize> {
            let missed = |&at: &usize| !is_hit(&gateway.get(requests[at].0, requests[at].1));
            (0..requests.len()).filter(missed).collect()
        };
        misses();
        assert_eq!(gateway.engine.purge(&purge.parse().unwrap()), gone.len(), "{purge}");
        assert_eq!(misses(), gone, "{purge}");
    }
}

#[test]
fn a_purged_file_is_looked_at_again_under_each_of_its_names() {
    let folder = Folder::new(&[("recheck", "1h")]);
    folder.write("index.html", "old").get("/", &[]);
    assert_eq!(folder.write("index.html", "new").get("/", &[]).content(), "old");
    folder.write("_headers", "/\n  X-Rule: on");
    assert_eq!(folder.engine.purge(&Purge::path("/index.html")), 1);
    let seen = folder.get("/", &[]);
    assert_eq!((seen.content(), seen.header("x-rule")), ("new".into(), "on"));
}

#[test]
fn a_load_under_way_is_not_stored() {
    for purge in [Purge::path("/a.txt"), Purge::tag("any")] {
        let folder = Folder::new(&[("recheck", "1h")]);
        folder.write("a.txt", "old").disk.reading.close();
        let early = folder.open("/a.txt", &[]);
        folder.engine.purge(&purge);
        folder.disk.reading.open();
        folder.host.settle();
        assert_eq!(folder.read(early).content(), "old");
        assert_eq!(folder.write("a.txt", "new").get("/a.txt", &[]).content(), "new");
    }
}

#[test]
fn revalidating_asks_once_and_keeps_the_body() {
    let gateway = Gateway::new(&[]);
    gateway.answers(|request| match request.headers.contains_key("if-none-match") {
        true => response(304, &[FRESH], ""),
        false => response(200, &[FRESH, ("etag", "\"1\"")], "body"),
    });
    gateway.get("/", &[]);
    gateway.engine.revalidate_all();
    let seen = gateway.get("/", &[]);
    assert_eq!(
        (seen.content(), seen.header("cache-status")),
        ("body".into(), "hotpress; fwd=stale")
    );
    assert!(is_hit(&gateway.get("/", &[])));
}

#[test]
fn the_text_form_survives_any_path_and_refuses_what_is_unclear() {
    check(200, "/\\PC{0,12}", |path| {
        let purge = Purge::path(path).on_host("[::1]:80");
        assert_eq!(purge.to_string().parse(), Ok(purge));
    });
    for text in ["", "host=a", "path=a", "tag=", "tag=a,b", "all=false", "all&path=/", "url=/"] {
        assert!(text.parse::<Purge>().is_err(), "{text}");
    }
}
