use std::sync::atomic::Ordering::SeqCst;

use super::folder::Folder;
use super::*;
use crate::testing::test;

#[test]
fn a_hundred_cold_requests_cost_one_read_and_one_compression() {
    let folder = Folder::new(&[]);
    folder.write("a.js", text(1, 50_000)).write("b.js", text(2, 500)).get("/b.js", &[]);
    folder.disk.reading.close();
    let mut requests: Vec<_> = (0..100).map(|_| folder.open("/a.js", &[GZIP])).collect();
    requests.remove(0).cancel();
    assert_eq!(folder.get("/b.js", &[]).header("cache-status"), "hotpress; hit");
    folder.disk.reading.open();
    folder.host.settle();
    for request in requests {
        let seen = folder.read(request);
        assert_eq!(seen.content(), text(1, 50_000));
        assert_eq!(seen.header("cache-status"), "hotpress; fwd=uri-miss; collapsed");
    }
    let stats = folder.engine.stats();
    assert_eq!((stats.loads, compressions(&folder.engine), stats.flights), (2, 1, 0));
}

#[test]
fn a_hit_touches_no_file_and_an_unchanged_one_is_not_read_again() {
    let folder = Folder::new(&[]);
    folder.write("a.js", text(1, 5000)).get("/a.js", &[GZIP]);
    let stats = folder.disk.stats.load(SeqCst);
    assert_eq!(folder.get("/a.js?v=2", &[GZIP]).header("cache-status"), "hotpress; hit");
    assert_eq!(folder.disk.stats.load(SeqCst), stats);
    folder.host.advance(SECOND);
    assert_eq!(folder.get("/a.js", &[GZIP]).header("cache-status"), "hotpress; hit");
    assert!(folder.disk.stats.load(SeqCst) > stats);
    assert_eq!(folder.engine.stats().loads, 1);
}

#[test]
fn a_change_shows_within_the_interval_or_on_demand() {
    let folder = Folder::new(&[]);
    folder.write("a.js", text(1, 5000)).get("/a.js", &[GZIP]);
    folder.write("a.js", text(2, 5000)).host.advance(SECOND);
    assert_eq!(folder.get("/a.js", &[GZIP]).content(), text(2, 5000));
    folder.delete("a.js");
    folder.site.recheck();
    assert_eq!(folder.get("/a.js", &[GZIP]).status, 404);

    let folder = Folder::new(&[("recheck", "0")]);
    folder.write("a.js", "one").get("/a.js", &[]);
    assert_eq!(folder.write("a.js", "two").get("/a.js", &[]).content(), "two");
}

#[test]
fn no_path_is_checked_while_the_source_counts_no_change() {
    let folder = Folder::new(&[]);
    folder.disk.counts_changes.store(true, SeqCst);
    folder.write("a.js", "a").write("b.js", "b");
    let looks = || {
        folder.host.advance(SECOND);
        let before = folder.disk.stats.load(SeqCst);
        let bodies = ["/a.js", "/b.js"].map(|path| folder.get(path, &[]).content());
        (folder.disk.stats.load(SeqCst) - before, bodies.concat())
    };
    // The two rule files are looked at in each interval.
    assert_eq!([looks(), looks(), looks()], [4, 2, 2].map(|count| (count, b"ab".to_vec())));
    folder.write("b.js", "c");
    assert_eq!([looks(), looks()], [4, 2].map(|count| (count, b"ac".to_vec())));
    folder.site.recheck();
    assert_eq!(looks().0, 4);
    folder.host.advance(60 * SECOND);
    assert_eq!([looks().0, looks().0], [4, 2]);
    folder.disk.counts_changes.store(false, SeqCst);
    assert_eq!([looks().0, looks().0], [4, 4]);
}

#[test]
fn a_file_that_changes_while_it_is_read_is_read_again() {
    let folder = Folder::new(&[]);
    folder.write("a.js", text(1, 5000)).disk.reading.close();
    let request = folder.open("/a.js", &[GZIP]);
    folder.write("a.js", text(2, 6000)).disk.reading.open();
    folder.host.settle();
    assert_eq!(folder.read(request).content(), text(2, 6000));
}

#[test]
fn a_source_that_hangs_strands_nobody() {
    let folder = Folder::new(&[]);
    folder.write("a.js", "text").disk.reading.close();
    let (leader, waiter) = (folder.open("/a.js", &[]), folder.open("/a.js", &[]));
    folder.host.advance(30 * SECOND);
    assert_eq!([folder.read(leader).status, folder.read(waiter).status], [504, 504]);
    let later = folder.open("/a.js", &[]);
    folder.disk.reading.open();
    folder.host.settle();
    assert_eq!((folder.read(later).status, folder.engine.stats().flights), (200, 0));
}

#[test]
fn a_lost_compression_sends_the_body_as_it_is() {
    let folder = Folder::new(&[]);
    folder.write("a.js", text(1, 5000)).host.lose_jobs(1);
    assert_eq!(folder.get("/a.js", &[GZIP]).body, Some(text(1, 5000)));
    assert_eq!(folder.get("/a.js", &[GZIP]).header("content-encoding"), "gzip");
}

#[test]
fn equal_files_share_one_compression_and_one_tag() {
    let folder = Folder::new(&[]);
    folder.write("a.js", text(1, 5000)).write("b.js", text(1, 5000));
    let (a, b) = (folder.get("/a.js", &[BROTLI]), folder.get("/b.js", &[BROTLI]));
    assert_eq!((a.header("etag"), compressions(&folder.engine)), (b.header("etag"), 1));
    assert_ne!(a.header("etag"), folder.get("/a.js", &[GZIP]).header("etag"));
}

#[test]
fn what_does_not_gain_is_sent_plain_and_tried_once() {
    let folder = Folder::new(&[]);
    folder
        .write("noise.txt", noise(5000))
        .write("tiny.txt", text(1, 100))
        .write("a.png", text(1, 5000));
    for path in ["/noise.txt", "/noise.txt", "/tiny.txt", "/a.png"] {
        assert_eq!(folder.get(path, &[GZIP]).header("content-encoding"), "", "{path}");
    }
    assert_eq!(compressions(&folder.engine), 1);
    assert_eq!(folder.get("/noise.txt", &[("accept-encoding", "gzip, identity;q=0")]).status, 406);
}

#[test]
fn a_large_file_is_streamed_with_ranges_and_evicts_nothing() {
    let folder = Folder::new(&[("cache-size", "64KiB")]);
    folder.write("a.js", text(1, 5000)).write("big.js", text(2, 40_000)).get("/a.js", &[GZIP]);
    assert_eq!(folder.get("/big.js", &[GZIP]).body, Some(text(2, 40_000)));
    let part = folder.get("/big.js", &[("range", "bytes=-3")]);
    assert_eq!((part.status, part.content()), (206, text(2, 40_000).slice(39_997..)));
    assert_eq!((folder.engine.stats().evictions, folder.engine.stats().loads), (0, 1));
}

#[test]
fn churn_keeps_to_the_budget_and_every_body_stays_right() {
    for eviction in ["lru", "s3fifo"] {
        let folder = Folder::new(&[("cache-size", "48KiB"), ("eviction", eviction)]);
        for seed in 0..23 {
            folder.write(&format!("{seed}.js"), text(seed, 1000 * seed));
        }
        for round in 0..150usize {
            let seed = round * round % 23;
            let headers: &[_] = if round % 3 == 0 { &[] } else { &[GZIP] };
            assert_eq!(
                folder.get(&format!("/{seed}.js"), headers).content(),
                text(seed, 1000 * seed)
            );
            assert!(folder.engine.stats().cache_bytes <= 48 << 10);
        }
        assert!(folder.engine.stats().evictions > 0);
    }
}

#[test]
fn bodies_held_by_slow_clients_make_later_ones_stream() {
    let folder = Folder::new(&[("cache-size", "4MiB")]);
    let body = |seed: u8| Bytes::from(vec![seed; 2 << 20]);
    let hold = |seed: u8| {
        folder.write(&format!("{seed}.png"), body(seed)).open(&format!("/{seed}.png"), &[])
    };
    let mut held: Vec<_> = (0..10).map(|seed| hold(seed).done()).collect();
    let (next, late) = (hold(10), hold(11));
    held.remove(0);
    folder.host.settle();
    held.push(next.done());
    folder.host.advance(SECOND);
    folder.host.advance(SECOND);
    let late = folder.read(late);
    assert_eq!(
        (late.header("cache-status"), late.content()),
        ("hotpress; fwd=bypass; detail=no-memory", body(11))
    );
    assert_eq!(folder.read(hold(12)).content(), body(12));
    assert_eq!(
        folder.write("a.js", text(1, 3000)).get("/a.js", &[GZIP]).header("content-encoding"),
        "gzip"
    );
}

#[test]
fn made_up_paths_take_no_memory() {
    let folder = Folder::new(&[("max-best-size", "0")]);
    folder.write("404.html", text(1, 5000)).get("/first", &[GZIP]);
    let before = folder.engine.stats();
    for number in 0..50 {
        let seen = folder.get(&format!("/a/{number}"), &[GZIP]);
        assert_eq!((seen.status, seen.content()), (404, text(1, 5000)));
    }
    let after = folder.engine.stats();
    assert_eq!(
        (after.cache_bytes, after.loads, after.compressions),
        (before.cache_bytes, before.loads, before.compressions)
    );
}

#[test]
fn a_download_resumes_only_in_the_bytes_that_it_began_with() {
    let folder = Folder::new(&[]);
    let whole = folder.write("a.js", text(1, 5000)).get("/a.js", &[GZIP]);
    let resume =
        |validator| folder.get("/a.js", &[GZIP, ("range", "bytes=10-"), ("if-range", validator)]);
    assert_eq!(resume(whole.header("etag")).body, whole.body.clone().map(|body| body.slice(10..)));
    assert_eq!(resume(whole.header("last-modified")).status, 200);
    assert_eq!(
        folder.get("/a.js", &[GZIP, ("range", "bytes=10-")]).content(),
        text(1, 5000).slice(10..)
    );
}

#[test]
fn the_last_good_rules_stay_in_force() {
    let folder = Folder::new(&[]);
    folder.write("a.js", "text").write("_headers", "/*\n  X-Rule: good\n").get("/a.js", &[]);
    folder.write("_headers", "/*\n  not a header\n").host.advance(SECOND);
    assert_eq!(folder.get("/a.js", &[]).header("x-rule"), "good");
    let (site, host, files) = folder.parts();
    let checked =
        folder.host.start(async move { site.check_rules(None, false, &host, &files).await });
    assert!(checked.done().unwrap_err().to_string().starts_with("_headers:2:"));
}

#[test]
fn a_query_reaches_the_rules_that_read_it() {
    let folder = Folder::new(&[]);
    folder.write("store.html", "shop").write("_redirects", "/store id=:id /items/:id 301\n");
    assert_eq!(folder.get("/store", &[]).content(), "shop");
    for id in ["1", "2"] {
        assert_eq!(
            folder.get(&format!("/store?id={id}"), &[]).header("location"),
            format!("/items/{id}")
        );
    }
}

#[test]
fn hosts_and_mounts_choose_the_root() {
    let folder =
        Folder::new(&[("hosts", "on"), ("mount", "/docs=manual"), ("mount", "/logo=art/logo.svg")]);
    folder.write("a.test/index.html", "a").write("b.test/index.html", "b");
    folder.write("manual/guide/index.html", "guide").write("art/logo.svg", "<svg/>");
    assert_eq!(folder.get("/", &[("host", "A.test:8080")]).content(), "a");
    assert_eq!(folder.get("/", &[("host", "b.test")]).content(), "b");
    assert_eq!(folder.get("/a.test/index.html", &[("host", "")]).status, 404);
    assert_eq!(folder.get("/docs/guide?x=1", &[]).header("location"), "/docs/guide/?x=1");
    assert!(folder.get("/logo", &[]).header("content-type").starts_with("image/svg+xml"));
}

#[test]
fn preloading_stops_short_of_evicting() {
    let folder = Folder::new(&[("cache-size", "64KiB")]);
    let loaded = (0..20).take_while(|&seed| {
        let (site, host, files) = folder.write(&format!("{seed}.js"), text(seed, 10_000)).parts();
        let preload =
            async move { site.preload(None, &format!("/{seed}.js"), &host, &files).await };
        folder.host.start(preload).done().is_continue()
    });
    assert!((2..6).contains(&loaded.count()));
    assert_eq!(folder.engine.stats().evictions, 0);
    assert_eq!(folder.get("/0.js", &[BROTLI]).header("cache-status"), "hotpress; hit");
}

#[test]
fn a_rule_for_a_path_with_a_slash_comes_before_the_redirect_to_its_html_file() {
    for (rule, status) in
        [("/app/* /app.html 200", 200), ("/app/ /gone.html 410", 410), ("/* /gone.html 404", 308)]
    {
        let folder = Folder::new(&[]);
        folder.write("app.html", "app").write("gone.html", "gone").write("_redirects", rule);
        assert_eq!(folder.get("/app/", &[]).status, status, "{rule}");
    }
}

#[test]
fn a_decoded_file_has_one_tag_in_its_200_and_its_304() {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, &text(1, 999)).unwrap();
    let folder = Folder::new(&[]);
    let first = folder.write("a.svgz", encoder.finish().unwrap()).get("/a.svgz", &[]);
    let again = folder.get("/a.svgz", &[("if-none-match", first.header("etag"))]);
    assert_eq!((again.status, again.header("etag")), (304, first.header("etag")));
}

#[test]
fn an_immutable_file_of_unknown_type_is_offered_as_a_dictionary() {
    let folder = Folder::new(&[("immutable", "/*")]);
    let seen = folder.write("game-3f2a9c1d.data", text(1, 5000)).get("/game-3f2a9c1d.data", &[]);
    assert!(seen.header("use-as-dictionary").contains("game-"));
}
