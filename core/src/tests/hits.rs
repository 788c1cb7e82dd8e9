//! What a hit costs, and what keeps it a hit.

use super::folder::Folder;
use super::origin::{Gateway, response};
use super::*;
use crate::testing::test;

#[test]
fn the_hot_set_survives_a_crawl_of_the_whole_site() {
    const HOT: usize = 20;
    let misses_after_a_crawl = |eviction: &[(&str, &str)]| {
        let folder = Folder::new(&[&[("cache-size", "256KiB")], eviction].concat());
        let misses = |pages: std::ops::Range<usize>| {
            let replies = pages.map(|page| folder.get(&format!("/{page}.html"), &[GZIP]));
            replies.filter(|reply| reply.header("cache-status") != "hotpress; hit").count()
        };
        for page in 0..1000 {
            folder.write(&format!("{page}.html"), text(page, 2000));
        }
        assert_eq!([misses(0..HOT), misses(0..HOT), misses(0..HOT)], [HOT, 0, 0]);
        assert_eq!(misses(HOT..1000), 1000 - HOT);
        misses(0..HOT)
    };
    assert_eq!(misses_after_a_crawl(&[]), 0);
    assert_eq!(misses_after_a_crawl(&[("eviction", "lru")]), HOT);
}

#[test]
fn a_response_that_is_asked_for_often_follows_its_request_its_rules_and_its_file() {
    let folder = Folder::new(&[]);
    let settled = |line, headers: &[(&str, &str)]| {
        let [_, _, early, .., late] = [(); 12].map(|()| folder.get(line, headers));
        assert_eq!((&early.headers, &early.body), (&late.headers, &late.body));
        late
    };
    folder.write("a.css", text(1, 2000)).write("b.js", text(1, 2000));
    assert_eq!(settled("/a.css", &[GZIP]).content(), text(1, 2000));
    assert_eq!(folder.get("HEAD /a.css", &[GZIP]).body.unwrap(), "");
    assert_eq!(folder.get("/a.css", &[GZIP, ("if-none-match", "*")]).status, 304);
    assert_eq!(settled("/a.css", &[]).header("content-length"), "2000");
    assert_eq!(folder.get("/a.css", &[("range", "bytes=0-9")]).status, 206);
    assert!(settled("/b.js", &[GZIP]).header("content-type").starts_with("text/javascript"));

    folder.write("_headers", "/*\n X-New: yes").host.advance(SECOND);
    assert_eq!(settled("/b.js", &[GZIP]).header("x-new"), "yes");
    folder.write("b.js", text(2, 3000)).host.advance(SECOND);
    assert_eq!(settled("/b.js", &[GZIP]).content(), text(2, 3000));
}

#[test]
fn a_check_of_an_unchanged_file_notices_all_else_that_its_headers_follow() {
    let folder = Folder::new(&[]);
    let checked = |name| {
        folder.host.advance(SECOND);
        folder.get("/", &[]).header(name).to_owned()
    };
    folder.write("index.html", "home").write("_headers", "/*\n X-A: 1");
    assert_eq!([checked("x-a"), checked("x-a")], ["1", "1"]);
    folder.write("_headers", "/*\n X-A: 2");
    assert_eq!(checked("x-a"), "2");
    folder.delete("_headers");
    assert_eq!(checked("x-a"), "");
    folder.write("index.html.push", r#"["/a.css"]"#);
    assert!(checked("link").contains("/a.css"));
    folder.site.set_preload_links("/", ["/b.css"]).unwrap();
    assert!(checked("link").contains("/b.css"));
}

#[test]
fn a_response_that_is_asked_for_often_still_ages() {
    let gateway = Gateway::new(&[]);
    gateway.answers(|_| response(200, &[("cache-control", "max-age=60")], text(1, 2000)));
    for age in ["0", "1", "2"] {
        let [.., last] = [(); 12].map(|()| gateway.get("/", &[GZIP]));
        assert_eq!(last.header("age"), age);
        gateway.host.advance(SECOND);
    }
}

#[test]
fn a_long_body_that_is_asked_for_often_moves_once_to_the_hosts_memory() {
    let folder = Folder::new(&[]);
    folder.write("long.png", noise(20_000)).write("short.png", noise(2000));
    // The first attempt comes to nothing.
    folder.host.lose_jobs(1);
    let seen: Vec<_> = (0..600).map(|_| folder.get("/long.png", &[])).collect();
    (0..200).for_each(|_| drop(folder.get("/short.png", &[])));
    assert_eq!(folder.host.copies().len(), 1);
    assert!(seen[1..].iter().all(|later| later.headers == seen[1].headers));
    let body = folder.open("/long.png", &[]).done().into_body();
    let bytes = body.as_bytes().unwrap();
    assert_eq!((bytes, bytes.as_ptr()), (&noise(20_000), folder.host.copies()[0].as_ptr()));
}

#[cfg(not(target_arch = "wasm32"))]
mod allocations {
    use std::sync::Arc;

    use http::{HeaderMap, HeaderValue};

    use super::*;
    use crate::{Host, Peer};

    const BROWSER: (&str, &str) = ("accept-encoding", "gzip, deflate, br, zstd");

    /// Of a later call: a thread copies the head of a response once it has sent it a few times.
    fn allocations<T>(work: impl Fn() -> T) -> u64 {
        (0..10).for_each(|_| drop(work()));
        allocation_counter::measure(|| drop(std::hint::black_box(work()))).count_total
    }

    fn of_a_header_map() -> u64 {
        allocations(|| HeaderMap::<HeaderValue>::with_capacity(16))
    }

    #[test]
    fn a_sites_hit_allocates_its_header_map_and_no_more() {
        for eviction in ["lru", "s3fifo"] {
            let folder = Folder::new(&[("eviction", eviction)]);
            folder.write("docs/index.html", text(1, 2000));
            let [.., best] = [(); 3].map(|()| folder.get("/docs/", &[BROWSER]));
            let unchanged = ("if-none-match", best.header("etag"));
            let (site, host, _) = folder.parts();
            for (line, headers, status) in [
                ("/docs/", &[BROWSER][..], 200),
                ("/docs/?from=search", &[], 200),
                ("HEAD /docs/", &[BROWSER], 200),
                ("/docs/", &[BROWSER, unchanged], 304),
            ] {
                let (request, _) = request(line, headers).into_parts();
                let hit = || assert_eq!(site.hit(&request, &host).unwrap().status(), status);
                assert_eq!(allocations(hit), of_a_header_map(), "{line} {headers:?}");
            }
        }
    }

    #[test]
    fn a_proxys_hit_allocates_its_header_map_and_no_more() {
        let gateway = Gateway::new(&[]);
        gateway.answers(|_| response(200, &[("cache-control", "max-age=60")], text(1, 2000)));
        for _ in 0..3 {
            gateway.get("/", &[BROWSER]);
        }
        let host: Arc<dyn Host> = gateway.host.clone();
        let (request, _) = request("/", &[BROWSER]).into_parts();
        let hit = || gateway.proxy.hit(&request, Peer::new(None, false), &host).unwrap();
        assert_eq!(allocations(hit), of_a_header_map());
    }
}
