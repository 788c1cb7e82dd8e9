use std::io::Write;

use http::request::Parts;

use super::origin::{Gateway, response};
use super::*;
use crate::testing::test;

const FRESH: (&str, &str) = ("cache-control", "max-age=60");

fn field(request: &Parts, name: &str) -> String {
    request.headers.get(name).map_or("", |value| value.to_str().unwrap()).to_owned()
}

fn gzipped(content: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn one_fetch_serves_every_waiter_and_coding_though_the_first_client_leaves() {
    let gateway = Gateway::new(&[]);
    gateway.answers(|_| response(200, &[FRESH], text(1, 5000))).server.answering.close();
    gateway.open("/", &[BROTLI]).cancel();
    let waiting = (0..50).map(|number| gateway.open("/", &[GZIP][..number % 2])).collect();
    assert!(gateway.read_all(waiting).iter().all(|seen| seen.content() == text(1, 5000)));
    assert_eq!((gateway.fetches(), gateway.engine.stats().flights), (1, 0));
}

#[test]
fn a_204_has_no_body_whatever_length_it_states() {
    let gateway = Gateway::new(&[]);
    gateway.answers(|_| response(204, &[FRESH, ("content-length", "5")], ""));
    for seen in [(); 2].map(|()| gateway.get("/", &[])) {
        assert_eq!((seen.status, seen.header("content-length")), (204, ""));
    }
    assert_eq!(gateway.fetches(), 1);
}

#[test]
fn an_entry_ages_and_is_renewed_without_compressing_again() {
    let gateway = Gateway::new(&[]);
    gateway
        .answers(|_| response(200, &[FRESH, ("etag", "\"v1\"")], text(1, 5000)))
        .get("/", &[GZIP]);
    gateway.host.advance(59 * SECOND);
    assert_eq!((gateway.get("/", &[GZIP]).header("age"), gateway.fetches()), ("59", 1));
    gateway.answers(|_| response(304, &[FRESH, ("x-new", "yes")], "")).host.advance(SECOND);
    let renewed = gateway.get("/", &[GZIP]);
    assert_eq!(field(&gateway.last_request(), "if-none-match"), "\"v1\"");
    assert_eq!((renewed.header("x-new"), renewed.content()), ("yes", text(1, 5000)));
    gateway.answers(|_| response(200, &[FRESH], text(1, 5000))).host.advance(60 * SECOND);
    assert_eq!(gateway.get("/", &[GZIP]).header("cache-status"), "hotpress; fwd=stale");
    assert_eq!((gateway.fetches(), compressions(&gateway.engine)), (3, 1));
}

#[test]
fn waiters_get_neither_a_private_response_nor_a_queue() {
    for private in [
        [("cache-control", "private"), ("x", "")],
        [FRESH, ("set-cookie", "a=1")],
        [("cache-control", "no-cache"), ("etag", "\"a\"")],
    ] {
        let gateway = Gateway::new(&[]);
        gateway.answers(move |request| response(200, &private, field(request, "cookie")));
        for round in 1..=2 {
            gateway.server.answering.close();
            let waiting = ["a", "b", "c"].map(|user| gateway.open("/", &[("cookie", user)]));
            assert_eq!(gateway.fetches(), [1, 6][round - 1]);
            let bodies: Vec<_> =
                gateway.read_all(waiting.into()).iter().map(Seen::content).collect();
            assert_eq!(bodies, ["a", "b", "c"]);
        }
    }
}

#[test]
fn a_cookie_on_a_304_reaches_one_client() {
    let gateway = Gateway::new(&[]);
    gateway.answers(|_| response(200, &[FRESH, ("etag", "\"a\"")], "page")).get("/", &[]);
    gateway
        .answers(|_| response(304, &[FRESH, ("set-cookie", "id=1")], ""))
        .host
        .advance(60 * SECOND);
    let first = gateway.get("/", &[]);
    assert_eq!((first.header("set-cookie"), first.content()), ("id=1", "page".into()));
    assert_eq!(
        gateway.answers(|_| response(200, &[FRESH], "page")).get("/", &[]).header("set-cookie"),
        ""
    );
}

#[test]
fn vary_selects_by_what_the_origin_saw_and_an_unsafe_method_clears_it_all() {
    let gateway = Gateway::new(&[]);
    gateway
        .answers(|request| response(200, &[FRESH, ("vary", "X-Kind")], field(request, "x-kind")));
    gateway.get("/", &[("x-kind", "a"), ("connection", "x-kind")]);
    for kind in ["a", "b", "a", "b"] {
        assert_eq!(gateway.get("/", &[("x-kind", kind)]).content(), kind);
    }
    assert_eq!(gateway.fetches(), 3);
    gateway.get("POST /", &[]);
    for kind in ["a", "b"] {
        assert!(gateway.get("/", &[("x-kind", kind)]).header("cache-status").contains("fwd="));
    }
}

#[test]
fn an_unsafe_request_outdates_what_its_response_names_on_the_same_site() {
    for (name, reference, outdated) in [
        ("location", "/list?from=http://a", true),
        ("location", "../list?from=http://a", true),
        ("location", "//example.com/list?from=http://a#new", true),
        ("location", "https://EXAMPLE.com:443/list?from=http://a", true),
        ("content-location", "http://app:3000/list?from=http://a", true),
        ("location", "http://other.example/list?from=http://a", false),
        ("location", "list?from=http://a", false),
    ] {
        let gateway = Gateway::new(&[]);
        gateway.answers(move |_| response(200, &[FRESH, (name, reference)], "text"));
        for line in ["/list?from=http://a", "POST /items/new", "/list?from=http://a"] {
            gateway.get(line, &[]);
        }
        assert_eq!(gateway.fetches(), 2 + usize::from(outdated), "{reference}");
    }
}

#[test]
fn a_fetch_from_before_an_invalidation_is_not_stored() {
    let gateway = Gateway::new(&[]);
    let write = gateway.streams(&[FRESH]);
    let slow = gateway.open("/", &[]);
    gateway.answers(|_| response(200, &[FRESH], "new")).get("PUT /", &[]);
    write.unbounded_send(Ok("old".into())).unwrap();
    drop(write);
    assert_eq!(gateway.read_all(vec![slow])[0].content(), "old");
    assert_eq!(gateway.get("/", &[]).content(), "new");
}

#[test]
fn forwarding_fields_are_dropped_or_else_part_of_the_key() {
    for (trusted, expected) in [("10.0.0.0/8", "example.com"), ("192.0.2.1", "other.test")] {
        let gateway = Gateway::new(&[("trusted-proxy", trusted)]);
        gateway.answers(|request| response(200, &[FRESH], field(request, "x-forwarded-host")));
        assert_eq!(gateway.get("/", &[("x-forwarded-host", "other.test")]).content(), expected);
        assert_eq!(gateway.get("/", &[]).content(), "example.com");
    }
}

#[test]
fn the_target_stays_within_the_origin() {
    let gateway = Gateway::new(&[("origin", "http://app/base/")]);
    gateway.answers(|_| response(302, &[("location", "http://app/base/next")], ""));
    assert_eq!(gateway.get("http://other.test//x?y", &[]).header("location"), "/next");
    assert_eq!(gateway.last_request().uri, "http://app/base//x?y");
    assert_eq!(gateway.get("/%2e%2e/admin", &[]).status, 400);
}

#[test]
fn the_default_lifetime_is_not_for_those_signed_in() {
    let gateway = Gateway::new(&[("default-ttl", "1m")]);
    gateway.answers(|request| response(200, &[], field(request, "cookie")));
    gateway.get("/", &[]);
    assert_eq!(gateway.get("/", &[("cookie", "me")]).content(), "me");
    assert_eq!(gateway.get("/", &[]).header("cache-status"), "hotpress; hit");
}

#[test]
fn stale_responses_cover_revalidation_and_failure_for_as_long_as_allowed() {
    const LENIENT: (&str, &str) =
        ("cache-control", "max-age=10, stale-while-revalidate=10, stale-if-error=100");
    let gateway = Gateway::new(&[]);
    gateway.answers(|_| response(200, &[LENIENT], "one")).get("/", &[]);
    gateway.answers(|_| response(200, &[LENIENT], "two")).host.advance(15 * SECOND);
    assert_eq!([gateway.get("/", &[]).content(), gateway.get("/", &[]).content()], ["one", "two"]);
    gateway.answers(|_| response(503, &[], "oops")).host.advance(50 * SECOND);
    assert_eq!(gateway.get("/", &[]).content(), "two");
    gateway.goes_down();
    assert_eq!(gateway.get("/", &[]).content(), "two");
    gateway.host.advance(100 * SECOND);
    assert_eq!(gateway.get("/", &[]).status, 502);
}

#[test]
fn a_silent_origin_times_out_once_for_all() {
    let gateway = Gateway::new(&[]);
    gateway.server.answering.close();
    let waiting = vec![gateway.open("/", &[]), gateway.open("/", &[])];
    gateway.host.advance(30 * SECOND);
    assert!(gateway.read_all(waiting).iter().all(|seen| seen.status == 504));
    assert_eq!(gateway.fetches(), 1);
}

#[test]
fn a_slow_body_flows_to_its_first_client_and_is_stored_if_it_ends_well() {
    for ends_well in [true, false] {
        let gateway = Gateway::new(&[]);
        let write = gateway.streams(&[FRESH]);
        write.unbounded_send(Ok("start ".into())).unwrap();
        let first = gateway.open("/", &[]);
        gateway.host.advance(SECOND);
        let mut body = first.done().into_body();
        let (start, body) = gateway.host.start(async { (body.frame().await, body) }).done();
        assert_eq!(start.unwrap().unwrap().into_data().unwrap(), "start ");
        write
            .unbounded_send(if ends_well { Ok("end".into()) } else { Err("reset".into()) })
            .unwrap();
        drop(write);
        assert_eq!(gateway.host.start(body.collect()).done().is_ok(), ends_well);
        assert_eq!(gateway.get("/", &[]).content(), if ends_well { "start end" } else { "" });
    }
}

#[test]
fn a_body_that_outgrows_the_limit_arrives_whole_and_is_not_stored() {
    let gateway = Gateway::new(&[("max-file-size", "10KiB")]);
    let write = gateway.streams(&[FRESH]);
    text(1, 300_000)
        .chunks(7000)
        .for_each(|chunk| write.unbounded_send(Ok(chunk.to_vec().into())).unwrap());
    drop(write);
    let seen = gateway.get("/", &[GZIP]);
    assert_eq!((seen.header("content-encoding"), seen.content()), ("gzip", text(1, 300_000)));
    assert!(gateway.engine.stats().cache_bytes < 1000);
}

#[test]
fn the_origins_coding_is_undone_within_a_bound() {
    for policy in [FRESH, ("cache-control", "no-store")] {
        let gateway = Gateway::new(&[]);
        gateway.answers(move |_| {
            response(200, &[policy, ("content-encoding", "gzip")], gzipped(&text(1, 200_000)))
        });
        assert_eq!(gateway.get("/", &[]).body, Some(text(1, 200_000)));
        assert_eq!(gateway.get("/", &[GZIP]).content(), text(1, 200_000));
    }
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    encoder.write_all(&vec![0; 1 << 20]).unwrap();
    let bomb = Bytes::from(encoder.finish().unwrap().repeat(30));
    let gateway = Gateway::new(&[]);
    gateway.answers(move |_| response(200, &[("content-encoding", "gzip")], bomb.clone()));
    assert_eq!(gateway.get("/", &[]).body, None);
}

#[test]
fn our_tags_are_translated_on_the_way_to_the_origin() {
    for policy in [FRESH, ("cache-control", "private")] {
        let gateway = Gateway::new(&[]);
        let seen = gateway
            .answers(move |_| response(200, &[policy, ("etag", "\"v1\"")], text(1, 5000)))
            .get("/", &[GZIP]);
        assert_ne!(seen.header("etag"), "\"v1\"");
        gateway.answers(|_| response(304, &[("etag", "\"v1\"")], ""));
        let again = gateway.get("/", &[GZIP, ("if-none-match", seen.header("etag"))]);
        assert_eq!((again.status, again.header("etag")), (304, seen.header("etag")));
        gateway.get("PUT /", &[("if-match", seen.header("etag"))]);
        assert_eq!(field(&gateway.last_request(), "if-match"), "\"v1\"");
    }
}

#[test]
fn the_breach_switch_leaves_private_responses_plain() {
    let gateway = Gateway::new(&[("compress-private", "false")]);
    gateway.answers(|_| response(200, &[], text(1, 5000)));
    assert_eq!(gateway.get("/", &[GZIP, ("cookie", "a")]).header("content-encoding"), "");
    assert_eq!(gateway.get("/", &[GZIP]).header("content-encoding"), "gzip");
}

#[test]
fn whatever_is_not_stored_says_why() {
    let gateway = Gateway::new(&[("max-file-size", "1KiB")]);
    let status = |line, headers| gateway.get(line, headers).header("cache-status").to_owned();
    assert_eq!(status("/down", &[]), "hotpress; fwd=uri-miss; detail=origin-error");
    gateway.answers(|request| match request.uri.path() {
        "/private" => response(200, &[("cache-control", "private")], ""),
        "/cookie" => response(200, &[FRESH, ("set-cookie", "a=1")], ""),
        "/large" => response(200, &[FRESH], text(1, 2000)),
        _ => response(200, &[], ""),
    });
    for (path, reason) in [
        ("/private", "private"),
        ("/cookie", "set-cookie"),
        ("/large", "too-large"),
        ("/", "no-lifetime"),
    ] {
        for _ in 0..2 {
            assert_eq!(status(path, &[]), format!("hotpress; fwd=uri-miss; detail={reason}"));
        }
    }
    assert_eq!(status("POST /", &[]), "hotpress; fwd=method; detail=method");
    assert_eq!(status("/", &[("if-match", "*")]), "hotpress; fwd=bypass; detail=precondition");
}

#[test]
fn a_response_that_omits_vary_does_not_answer_for_one_that_has_it() {
    let gateway = Gateway::new(&[]);
    gateway.answers(|request| match &*field(request, "origin") {
        "" => response(200, &[FRESH], "text"),
        origin => {
            let allowed = ("access-control-allow-origin", origin);
            response(200, &[FRESH, ("vary", "Origin"), allowed], "text")
        }
    });
    for origin in ["https://a.test", "", "https://a.test", "https://b.test", ""] {
        let seen = gateway.get("/", &[("origin", origin)][..usize::from(!origin.is_empty())]);
        assert_eq!(seen.header("access-control-allow-origin"), origin);
    }
    assert_eq!(gateway.fetches(), 3);
}

#[test]
fn a_tagged_response_with_no_lifetime_is_revalidated_each_time_and_compressed_once() {
    let gateway = Gateway::new(&[]);
    gateway.answers(|request| match &*field(request, "if-none-match") {
        "" => response(200, &[("etag", "W/\"a\"")], text(1, 5000)),
        _ => response(304, &[("etag", "W/\"a\"")], ""),
    });
    for _ in 0..3 {
        assert_eq!(gateway.get("/", &[GZIP]).content(), text(1, 5000));
    }
    assert_eq!((gateway.fetches(), compressions(&gateway.engine)), (3, 1));
    gateway.get("/", &[("cookie", "me")]);
    assert_eq!(field(&gateway.last_request(), "if-none-match"), "");
}

#[test]
fn the_longest_lifetime_overrides_the_origins() {
    let gateway = Gateway::new(&[("max-ttl", "1m")]);
    gateway.answers(|_| response(200, &[("cache-control", "s-maxage=31536000")], "page"));
    for (pause, fetches) in [(0, 1), (59, 1), (1, 2)] {
        gateway.host.advance(pause * SECOND);
        gateway.get("/", &[]);
        assert_eq!(gateway.fetches(), fetches);
    }
}

#[test]
fn a_304_that_is_passed_on_varies_as_its_200_did() {
    const DATE: &str = "Thu, 01 Jan 2015 00:00:00 GMT";
    for (path, media_type, vary) in
        [("/page.php", "text/html", "Accept-Encoding"), ("/logo.png", "image/png", "")]
    {
        let gateway = Gateway::new(&[]);
        gateway.answers(move |request| {
            let answer = Response::builder().header("cache-control", "private");
            let answer = match &*field(request, "if-modified-since") {
                "" => answer.header("content-type", media_type).header("last-modified", DATE),
                _ => answer.status(304),
            };
            answer.body(Body::empty()).unwrap()
        });
        // The first condition is withheld and answered here, and the second reaches the origin.
        for _ in 0..2 {
            let seen = gateway.get(path, &[GZIP, ("if-modified-since", DATE)]);
            assert_eq!(
                (seen.status, seen.header("vary"), seen.header("content-type")),
                (304, vary, "")
            );
        }
        assert_eq!(gateway.get(path, &[GZIP]).header("vary"), vary);
    }
}

#[test]
fn a_cold_range_gets_a_206_and_no_fetch_is_begun_in_vain() {
    for (len, range, part, ranges_seen) in [
        (9000, "bytes=0-", 0..9000, vec!["bytes=0-"; 2]),
        (9000, "bytes=7000-7009", 7000..7010, vec!["bytes=7000-7009"; 2]),
        (900, "bytes=0-", 0..900, vec!["bytes=0-"]),
        (900, "bytes=700-709", 700..710, vec!["bytes=700-709", ""]),
    ] {
        let gateway = Gateway::new(&[("max-file-size", "1KiB")]);
        let content_range = format!("bytes {}-{}/{len}", part.start, part.end - 1);
        let (slice, stated) = (text(1, len).slice(part), content_range.clone());
        let expected = slice.clone();
        gateway.answers(move |request| match request.headers.contains_key("range") {
            true => {
                let length = ("content-length", &*slice.len().to_string());
                response(206, &[FRESH, length, ("content-range", &stated)], slice.clone())
            }
            false => response(200, &[FRESH], text(1, len)),
        });
        for _ in 0..2 {
            let seen = gateway.get("/", &[("range", range)]);
            assert_eq!((seen.status, seen.header("content-range")), (206, &*content_range));
            assert_eq!(seen.content(), expected);
        }
        let requests = gateway.server.requests.lock().unwrap().clone();
        let seen: Vec<_> = requests.iter().map(|request| field(request, "range")).collect();
        assert_eq!(seen, ranges_seen);
        let whole = gateway.get("/", &[]);
        assert_eq!((whole.status, whole.header("content-range")), (200, ""));
        assert_eq!(whole.content(), text(1, len));
    }
}

#[test]
fn a_dead_origin_is_waited_for_once_and_again_after_it_has_been_back() {
    let gateway = Gateway::new(&[]);
    gateway.refuses_connections();
    let mut first = gateway.open("/a", &[]);
    gateway.host.advance(2 * SECOND);
    assert!(first.poll().is_none());
    gateway.host.advance(2 * SECOND);
    assert_eq!(first.done().status(), 502);
    assert_eq!(gateway.get("/b", &[]).status, 502, "no time has to pass");

    gateway.answers(|_| response(200, &[], "back")).get("/c", &[]);
    gateway.refuses_connections();
    let waiting = gateway.open("/d", &[]);
    gateway.host.advance(SECOND);
    gateway.answers(|_| response(200, &[], "back"));
    gateway.host.advance(SECOND);
    assert_eq!(waiting.done().status(), 200);
}

#[test]
fn a_stale_response_stands_in_without_a_wait() {
    let gateway = Gateway::new(&[]);
    let lifetime = ("cache-control", "max-age=1, stale-if-error=60");
    gateway.answers(move |_| response(200, &[lifetime], "old")).get("/", &[]);
    gateway.host.advance(2 * SECOND);
    gateway.refuses_connections();
    assert_eq!((gateway.get("/", &[]).status, gateway.fetches()), (200, 2));
}

#[test]
fn what_answers_a_range_is_never_stored_as_the_whole() {
    let all = ("content-range", "bytes 0-3/4");
    for (status, fields, if_range) in [
        (400, vec![FRESH], None),
        (200, vec![FRESH, ("content-range", "bytes 0-3/9")], None),
        (206, vec![FRESH, all], None),
        (206, vec![FRESH, all, ("content-length", "4")], Some(("if-range", "\"a\""))),
    ] {
        let gateway = Gateway::new(&[]);
        gateway.answers(move |request| match request.headers.contains_key("range") {
            true => response(status, &fields, "part"),
            false => response(200, &[FRESH], "the whole"),
        });
        let ranged: Vec<_> = [("range", "bytes=0-")].into_iter().chain(if_range).collect();
        assert_eq!(gateway.get("/", &ranged).status, status);
        assert_eq!(gateway.get("/", &[]).content(), "the whole");
        assert_eq!(gateway.get("/", &[]).header("cache-status"), "hotpress; hit");
    }
}

#[test]
fn a_304_that_omits_vary_gets_that_of_the_last_200() {
    let gateway = Gateway::new(&[]);
    let private = [("cache-control", "private"), ("vary", "Cookie"), ("etag", "\"a\"")];
    let first = gateway.answers(move |_| response(200, &private, text(1, 5000))).get("/", &[GZIP]);
    gateway.answers(|_| response(304, &[("etag", "\"a\"")], ""));
    let again = gateway.get("/", &[GZIP, ("if-none-match", first.header("etag"))]);
    let vary = |seen: &Seen| seen.headers.get_all("vary").iter().cloned().collect::<Vec<_>>();
    assert_eq!((again.status, vary(&again)), (304, vary(&first)));
}

#[test]
fn a_redirect_that_asks_for_tls_is_not_made_a_path() {
    for (origin, line, status, location, expected) in [
        ("http://app", "/", 302, "https://app/login", "https://app/login"),
        ("http://app:81", "POST /a", 308, "https://app:81/a", "https://app:81/a"),
        ("http://app:81", "POST /a", 303, "https://app:81/a", "/a"),
        ("unix:app.sock", "/", 302, "http://localhost/done", "http://localhost/done"),
    ] {
        let gateway = Gateway::new(&[("origin", origin)]);
        gateway.answers(move |_| response(status, &[("location", location)], ""));
        assert_eq!(gateway.get(line, &[]).header("location"), expected);
    }
}
