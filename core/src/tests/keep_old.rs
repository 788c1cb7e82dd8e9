//! Immutable files that a deploy has deleted.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use super::folder::Folder;
use super::origin::{Gateway, response};
use super::store::Shelf;
use super::*;
use crate::__private::Admin;
use crate::testing::{VirtualHost, test};
use crate::{Host, Purge};

const KEEPING: [(&str, &str); 2] = [("immutable", "/assets/*"), ("keep-old", "1m")];
const FILE: &str = "assets/a-1111aaaa.js";
const PATH: &str = "/assets/a-1111aaaa.js";
const IMMUTABLE: (&str, &str) = ("cache-control", "public, max-age=5, immutable");

/// Serves the file once, and then loses it.
fn deployed(folder: Folder) -> Folder {
    assert_eq!(folder.write(FILE, text(1, 999)).get(PATH, &[]).status, 200);
    folder.delete(FILE);
    folder.host.advance(SECOND);
    folder
}

fn purge(engine: &Engine, host: &Arc<VirtualHost>, query: &str) -> u16 {
    let (admin, shared): (_, Arc<dyn Host>) = (Admin::new(engine, None), host.clone());
    let (request, _) =
        request(&format!("POST /purge?{query}"), &[("host", "localhost")]).into_parts();
    host.start(async move { admin.respond(&request, "/purge", &shared).await })
        .done()
        .status()
        .as_u16()
}

#[test]
fn a_file_stays_for_the_duration_however_long_ago_it_was_served() {
    let folder = Folder::new(&KEEPING);
    folder.write(FILE, text(1, 999)).get(PATH, &[]);
    folder.host.advance(3600 * SECOND);
    folder.delete(FILE);
    let old = folder.get(PATH, &[GZIP]);
    assert_eq!((old.content(), old.header("content-encoding")), (text(1, 999), "gzip"));
    assert_eq!(folder.get(PATH, &[("range", "bytes=0-3")]).body.unwrap(), "line");
    folder.host.advance(59 * SECOND);
    assert_eq!(folder.get(PATH, &[]).status, 200);
    folder.host.advance(SECOND);
    assert_eq!(folder.get(PATH, &[]).status, 404);
    assert_eq!(deployed(folder).get(PATH, &[]).status, 200);
}

#[test]
fn the_time_runs_though_nobody_asks_for_the_file() {
    let folder = deployed(Folder::new(&KEEPING));
    folder.host.advance(5 * SECOND);
    folder.host.advance(60 * SECOND);
    assert_eq!(folder.get(PATH, &[]).status, 404);
}

#[test]
fn a_file_that_comes_back_unasked_has_its_whole_time_when_it_leaves_again() {
    let folder = deployed(Folder::new(&KEEPING));
    folder.host.advance(6 * SECOND);
    folder.write(FILE, text(1, 999));
    (0..20).for_each(|_| folder.host.advance(6 * SECOND));
    folder.delete(FILE);
    folder.host.advance(6 * SECOND);
    assert_eq!(folder.get(PATH, &[]).content(), text(1, 999));
}

#[test]
fn a_response_that_was_deleted_while_it_came_is_not_kept() {
    let gateway = Gateway::new(&[KEEPING[1]]);
    let write = gateway.streams(&[IMMUTABLE]);
    let slow = gateway.open(PATH, &[]);
    gateway.host.advance(SECOND);
    gateway.answers(|_| response(204, &[], "")).get(&format!("DELETE {PATH}"), &[]);
    write.unbounded_send(Ok(text(1, 999))).unwrap();
    drop(write);
    assert_eq!(gateway.read_all(vec![slow])[0].status, 200);
    assert_eq!(gateway.answers(|_| response(404, &[], "")).get(PATH, &[]).status, 404);
}

#[test]
fn a_purge_ends_a_file_in_every_unicode_spelling() {
    let (folder, paths) =
        (Folder::new(&KEEPING), ["/assets/caf%C3%A9.js", "/assets/cafe%CC%81.js"]);
    folder.write("assets/caf\u{e9}.js", text(1, 999));
    assert_eq!(paths.map(|path| folder.get(path, &[]).status), [200; 2]);
    folder.delete("assets/caf\u{e9}.js");
    folder.engine.purge(&Purge::path(paths[0]));
    assert_eq!(paths.map(|path| folder.get(path, &[]).status), [404; 2]);
}

#[test]
fn a_slow_response_is_kept_and_a_hit_on_it_does_not_undo_a_purge() {
    let shelf = Shelf::new();
    let [fetcher, other] = [(); 2].map(|()| Gateway::new(&[KEEPING[1]]));
    for gateway in [&fetcher, &other] {
        gateway.host.use_store(shelf.clone());
    }
    let write = fetcher.streams(&[IMMUTABLE]);
    let slow = fetcher.open(PATH, &[]);
    fetcher.host.advance(SECOND);
    write.unbounded_send(Ok(text(1, 999))).unwrap();
    drop(write);
    fetcher.read_all(vec![slow]);

    other.answers(|_| response(404, &[], "")).host.advance(2 * SECOND);
    assert_eq!(other.get(PATH, &[]).content(), text(1, 999));
    assert_eq!(purge(&other.engine, &other.host, "all"), 200);
    fetcher.host.advance(2 * SECOND);
    assert_eq!(fetcher.get(PATH, &[]).status, 200);
    assert_eq!(other.get(PATH, &[]).status, 404);
}

#[test]
fn only_an_immutable_file_is_kept_and_only_when_asked() {
    for settings in [&KEEPING[..1], &KEEPING[1..]] {
        assert_eq!(deployed(Folder::new(settings)).get(PATH, &[]).status, 404);
    }
}

#[test]
fn the_rules_of_today_decide() {
    for (file, rule, comes_back) in [
        ("_redirects", "/* /index.html 200", true),
        ("_redirects", "/assets/a-1111aaaa.js /index.html 404", false),
        ("_redirects", "/assets/* / 302", false),
        ("_headers", "/assets/*\n  X-New: yes", true),
        ("_headers", "/assets/*\n  Cache-Control: private, max-age=60, immutable", false),
        ("_headers", "/assets/*\n  Cache-Control: no-cache", false),
    ] {
        let folder = deployed(Folder::new(&[KEEPING[0], KEEPING[1], ("rules", "netlify")]));
        folder.write("index.html", "the page").write(file, rule);
        assert_eq!(folder.get(PATH, &[]).content() == text(1, 999), comes_back, "{rule}");
    }
}

#[test]
fn replicas_share_the_file_and_its_deadline() {
    let shelf = Shelf::new();
    let (first, second) = (deployed(shelf.replica(&KEEPING, &[])), shelf.replica(&KEEPING, &[]));
    second.host.advance(SECOND);
    assert_eq!(second.get(PATH, &[]).content(), text(1, 999));
    for replica in [first, second, shelf.replica(&KEEPING, &[])] {
        // In steps, so that a replica that served the file sees it leave in good time.
        (0..67).for_each(|_| replica.host.advance(SECOND));
        assert_eq!(replica.get(PATH, &[]).status, 404);
    }
}

#[test]
fn other_settings_do_not_find_a_stored_file() {
    let shelf = Shelf::new();
    deployed(shelf.replica(&KEEPING, &[]));
    let with = |setting| [KEEPING[0], KEEPING[1], setting];
    for settings in [&KEEPING[1..], &with(("hosts", "on")), &with(("mount", "/assets=other"))] {
        assert_eq!(shelf.replica(settings, &[]).get(PATH, &[]).status, 404);
    }
}

#[test]
fn a_purge_ends_it_on_replicas_that_do_not_hear_and_after_a_restart() {
    for query in ["path=/assets/a-1111aaaa.js", "prefix=/assets/", "tag=app", "all"] {
        let shelf = Shelf::new();
        let first = shelf.replica(&KEEPING, &[("_headers", &"/*\n  Cache-Tag: app".into())]);
        let (first, purger) = (deployed(first), shelf.replica(&KEEPING, &[]));
        purger.host.advance(SECOND);
        assert_eq!(purge(&purger.engine, &purger.host, "path=/other"), 200);
        assert_eq!(first.get(PATH, &[]).status, 200);
        assert_eq!(purge(&purger.engine, &purger.host, query), 200);
        for replica in [&first, &purger, &shelf.replica(&KEEPING, &[])] {
            assert_eq!(replica.get(PATH, &[]).status, 404, "{query}");
        }
        deployed(purger);
        assert_eq!(shelf.replica(&KEEPING, &[]).get(PATH, &[]).status, 200, "{query}");
    }
}

#[test]
fn a_store_that_loses_its_purges_gives_no_earlier_file() {
    let shelf = Shelf::new();
    let first = deployed(shelf.replica(&KEEPING, &[]));
    purge(&first.engine, &first.host, "all");
    shelf.entries.lock().unwrap().retain(|name, _| !name.ends_with(".purges"));
    let second = shelf.replica(&KEEPING, &[("assets/b.js", &text(2, 999))]);
    second.host.advance(SECOND);
    assert_eq!(second.get(PATH, &[]).status, 404);
    second.get("/assets/b.js", &[]);
    assert!(shelf.kinds().contains(&"purges".into()));
    assert_eq!(second.get(PATH, &[]).status, 404);
}

#[test]
fn a_purge_that_the_store_refuses_says_so_and_holds_here() {
    let shelf = Shelf::new();
    let folder = deployed(shelf.replica(&KEEPING, &[]));
    shelf.full.store(true, SeqCst);
    assert_eq!(purge(&folder.engine, &folder.host, "all"), 502);
    assert_eq!(folder.get(PATH, &[]).status, 404);
}

fn gateway(shelf: &Arc<Shelf>) -> Gateway {
    let gateway = Gateway::new(&KEEPING[1..]);
    gateway.host.use_store(shelf.clone());
    gateway.answers(|_| response(404, &[("cache-control", "max-age=600")], "missing"));
    gateway
}

#[test]
fn an_origins_immutable_response_takes_the_place_of_its_404() {
    let shelf = Shelf::new();
    let (first, second) = (gateway(&shelf), gateway(&shelf));
    let fields = [IMMUTABLE, ("etag", "\"1\"")];
    first.answers(move |_| response(200, &fields, text(1, 999))).get(PATH, &[]);
    first.answers(|_| response(404, &[], "missing"));
    for replica in [&first, &second] {
        replica.host.advance(5 * SECOND);
        for _ in 0..2 {
            assert_eq!(replica.get(PATH, &[GZIP]).content(), text(1, 999));
        }
        assert_eq!(replica.get(PATH, &[("if-none-match", "\"1\"")]).status, 304);
        assert_eq!(replica.get(PATH, &[("host", "b.test")]).status, 404);
    }
    first.host.advance(60 * SECOND);
    second.engine.purge(&Purge::path(PATH));
    assert_eq!([first, second].map(|replica| replica.get(PATH, &[]).status), [404, 404]);
}

#[test]
fn a_purge_finds_an_old_response_by_a_url_with_stripped_parameters() {
    let gateway = Gateway::new(&[KEEPING[1], ("strip-query", "utm")]);
    gateway.answers(|_| response(200, &[IMMUTABLE], text(1, 999))).get(PATH, &[]);
    gateway.answers(|_| response(404, &[], "missing")).host.advance(5 * SECOND);
    assert_eq!(gateway.get(PATH, &[]).status, 200);
    gateway.engine.purge(&Purge::path(format!("{PATH}?utm=1")));
    assert_eq!(gateway.get(PATH, &[]).status, 404);
}

#[test]
fn a_response_that_is_not_the_same_for_everyone_is_not_kept() {
    let plain = ("cache-control", "max-age=5, immutable");
    for (fields, request) in [
        ([IMMUTABLE, ("cache-control", "private")], GZIP),
        ([IMMUTABLE, ("vary", "Cookie")], GZIP),
        ([IMMUTABLE, ("vary", "X-Tenant")], GZIP),
        ([plain, ("x-a", "b")], ("authorization", "Bearer a")),
    ] {
        let shelf = Shelf::new();
        let gateway = gateway(&shelf);
        gateway.answers(move |_| response(200, &fields, text(1, 999))).get(PATH, &[request]);
        gateway.answers(|_| response(404, &[], "missing")).host.advance(5 * SECOND);
        assert_eq!((gateway.get(PATH, &[]).status, shelf.kinds().len()), (404, 0), "{fields:?}");
    }
}

#[test]
fn a_response_that_the_origin_has_withdrawn_does_not_come_back() {
    for (line, status) in [("GET", 410), ("GET", 403), ("GET", 200), ("DELETE", 204)] {
        let shelf = Shelf::new();
        let first = gateway(&shelf);
        first.answers(|_| response(200, &[IMMUTABLE], text(1, 999))).get(PATH, &[]);
        first.host.advance(5 * SECOND);
        first.answers(move |_| response(status, &[], "")).get(&format!("{line} {PATH}"), &[]);
        first.answers(|_| response(404, &[], "missing"));
        assert_eq!([first, gateway(&shelf)].map(|one| one.get(PATH, &[]).status), [404, 404]);
    }
}
