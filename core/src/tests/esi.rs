use super::origin::{Gateway, response};
use super::*;
use crate::testing::test;

type Fields = &'static [(&'static str, &'static str)];

const ESI: (&str, &str) = ("surrogate-control", "content=\"ESI/1.0\"");
const TEMPLATE: Fields = &[ESI, ("cache-control", "max-age=100"), ("etag", "\"template\"")];
const MINUTE: Fields = &[("cache-control", "max-age=60")];

fn include(src: &str) -> String {
    format!("<esi:include src=\"{src}\"/>")
}

/// A proxy whose origin has these paths, and answers 404 for any other.
fn site(routes: &[(&'static str, Fields, &str)]) -> Gateway {
    let routes: Vec<_> =
        routes.iter().map(|&(path, fields, body)| (path, fields, body.to_owned())).collect();
    let gateway = Gateway::new(&[("esi", "true")]);
    gateway.answers(move |request| {
        match routes.iter().find(|(path, ..)| *path == request.uri.path()) {
            Some((_, fields, body)) => response(200, fields, body.clone()),
            None => response(404, &[], "missing"),
        }
    });
    gateway
}

#[test]
fn parts_are_fetched_and_deflated_once_and_expire_on_their_own() {
    let long = String::from_utf8(text(1, 5000).to_vec()).unwrap();
    let gateway =
        site(&[("/", TEMPLATE, &format!("<{}>", include("part"))), ("/part", MINUTE, &long)]);
    let first = gateway.get("/", &[GZIP]);
    assert_eq!(
        (first.content(), first.header("content-encoding")),
        (format!("<{long}>").into(), "gzip")
    );
    assert_eq!(
        (first.header("cache-control"), first.header("surrogate-control")),
        ("max-age=60", "")
    );
    assert_eq!(
        gateway.last_request().headers["surrogate-capability"],
        "hotpress=\"Surrogate/1.0 ESI/1.0\""
    );

    gateway.host.advance(50 * SECOND);
    let plain = gateway.get("/", &[BROTLI]);
    assert_eq!((plain.content(), plain.header("cache-control")), (first.content(), "max-age=10"));
    assert_eq!(plain.header("cache-status"), "hotpress; hit");
    assert_eq!((gateway.fetches(), compressions(&gateway.engine)), (2, 2));

    gateway.host.advance(20 * SECOND);
    let renewed = gateway.get("/", &[GZIP]);
    assert_eq!(
        (renewed.header("cache-status"), renewed.header("cache-control")),
        ("hotpress; fwd=miss", "max-age=30")
    );
    assert_eq!((gateway.fetches(), compressions(&gateway.engine)), (3, 2));
}

#[test]
fn the_page_is_no_more_cacheable_than_any_part() {
    let cases: [(Fields, &str); 13] = [
        (&[("cache-control", "max-age=50, s-maxage=50")], "max-age=50, s-maxage=50"),
        (&[("cache-control", "max-age=50"), ("x-accel-expires", "0")], "max-age=50, s-maxage=0"),
        (
            &[("cache-control", "max-age=50"), ("akamai-cache-control", "no-store")],
            "max-age=50, s-maxage=0",
        ),
        (
            &[("cache-control", "max-age=50"), ("surrogate-control", "max-age=5")],
            "max-age=50, s-maxage=0",
        ),
        (&[("cache-control", "max-age=500")], "max-age=100"),
        (&[("cache-control", "max-age=50, s-maxage=5")], "max-age=50, s-maxage=5"),
        (&[("cache-control", "max-age=50"), ("age", "20")], "max-age=30"),
        (&[("cache-control", "private, max-age=50")], "private, max-age=50"),
        (&[("cache-control", "max-age=50"), ("set-cookie", "a=b")], "private, max-age=50"),
        (
            &[("cache-control", "max-age=50"), ("cdn-cache-control", "no-store")],
            "private, max-age=50",
        ),
        (&[("cache-control", "no-cache"), ("etag", "\"a\"")], "max-age=0, must-revalidate"),
        (&[("cache-control", "no-store")], "private, no-store"),
        (&[], "max-age=0"),
    ];
    for (fields, expected) in cases {
        let page =
            site(&[("/", TEMPLATE, &include("/part")), ("/part", fields, "x")]).get("/", &[]);
        assert_eq!((page.header("cache-control"), page.content()), (expected, "x".into()));
    }
}

#[test]
fn conditions_and_ranges_apply_to_the_page_and_not_the_template() {
    for fields in [TEMPLATE, &[ESI, ("cache-control", "no-store"), ("etag", "\"template\"")]] {
        let gateway = site(&[("/", fields, &include("/part")), ("/part", MINUTE, "whole")]);
        for header in [("if-none-match", "\"template\""), ("range", "bytes=0-1")] {
            let page = gateway.get("/", &[header]);
            assert_eq!((page.status, page.content()), (200, "whole".into()));
        }
        let head = gateway.get("HEAD /", &[]);
        assert_eq!((head.header("content-length"), head.content()), ("5", Bytes::new()));
        assert_eq!(gateway.get("/", &[("if-none-match", head.header("etag"))]).status, 304);
        assert_eq!(gateway.get("/", &[("if-match", "\"template\"")]).status, 412);
    }
}

#[test]
fn a_failed_include_falls_back_is_left_out_or_fails_the_page() {
    for (attributes, expected) in [
        ("src='/gone' alt='/part'", Some("(x)")),
        ("src='/gone' alt='/gone' onerror='continue'", Some("()")),
        ("src='http://other.example/part' onerror='continue'", Some("()")),
        ("src='http://other.example/part'", None),
        ("src='/gone'", None),
        ("src='/' onerror='continue'", None),
    ] {
        let template = format!("(<esi:include {attributes}/>)");
        let page = site(&[("/", TEMPLATE, &template), ("/part", MINUTE, "x")]).get("/", &[]);
        assert_eq!(page.header("cache-control"), "no-store");
        match expected {
            Some(expected) => assert_eq!(page.content(), expected),
            None => assert_eq!(page.status, 502, "{attributes}"),
        }
    }
}

#[test]
fn includes_that_multiply_stop_at_the_limit() {
    let (outer, inner) = (include("/inner").repeat(100), include("/leaf").repeat(100));
    let gateway =
        site(&[("/", TEMPLATE, &outer), ("/inner", TEMPLATE, &inner), ("/leaf", &[], "x")]);
    assert_eq!(gateway.get("/", &[]).status, 502);
    assert!(gateway.fetches() <= 129);
}

#[test]
fn only_a_marked_response_is_a_template_and_only_the_page_keeps_its_byte_order_mark() {
    let (template, unmarked) =
        (format!("\u{feff}{}", include("/part")), format!("\u{feff}{}", include("/x")));
    let for_another: Fields =
        &[("surrogate-control", "content=\"ESI/1.0\";cdn"), ("cache-control", "max-age=9")];
    let gateway = site(&[("/", TEMPLATE, &template), ("/part", for_another, &unmarked)]);
    for path in ["/", "/part", "/part"] {
        let page = gateway.get(path, &[]);
        assert_eq!(
            (page.content(), page.header("surrogate-control")),
            (unmarked.clone().into(), "")
        );
    }
}

#[test]
fn no_field_for_a_particular_cache_passes_from_the_template_to_the_page() {
    const FIELDS: Fields = &[
        ESI,
        ("cdn-cache-control", "max-age=600"),
        ("cloudflare-cdn-cache-control", "max-age=600"),
        ("edge-control", "max-age=600"),
        ("x-accel-expires", "600"),
    ];
    let private: Fields = &[("cache-control", "private")];
    let page = site(&[("/", FIELDS, &include("/me")), ("/me", private, "x")]).get("/", &[]);
    assert_eq!(page.content(), "x");
    assert!(FIELDS.iter().all(|(name, _)| page.header(name).is_empty()));
}

#[test]
fn an_unmarked_answer_to_a_condition_is_not_trusted_for_a_template() {
    let date = "Mon, 01 Jan 2024 00:00:00 GMT";
    let cases =
        [("if-modified-since", date, 304), ("if-match", "*", 412), ("range", "bytes=900-", 416)];
    for (name, value, status) in cases {
        let gateway = Gateway::new(&[("esi", "true")]);
        gateway.answers(move |request| match request.uri.path() {
            "/part" => response(200, MINUTE, "whole"),
            _ if request.headers.contains_key(name) => response(status, &[], ""),
            "/" => response(200, &[ESI, ("cache-control", "private")], include("/part")),
            _ => response(200, &[("cache-control", "private")], "plain"),
        });
        for (path, expected) in [("/", (200, "whole")), ("/plain", (status, ""))] {
            gateway.get(path, &[]);
            let page = gateway.get(path, &[(name, value)]);
            assert_eq!((page.status, page.content()), (expected.0, expected.1.into()), "{name}");
        }
    }
}

#[test]
fn a_fragment_is_asked_for_without_the_page_s_reload_or_method_override() {
    let gateway = site(&[("/", TEMPLATE, &include("/part")), ("/part", MINUTE, "x")]);
    gateway.get("/", &[("x_http_method_override", "DELETE")]);
    assert!(!gateway.last_request().headers.contains_key("x_http_method_override"));
    for reload in ["max-age=0", "no-cache"] {
        gateway.host.advance(SECOND);
        assert_eq!(gateway.get("/", &[("cache-control", reload)]).content(), "x");
        assert_eq!(gateway.last_request().uri.path(), "/");
    }
}

#[test]
fn cookies_are_set_in_the_order_of_the_page() {
    let gateway = Gateway::new(&[("esi", "true")]);
    let (write, chunks) = futures_channel::mpsc::unbounded::<Result<Bytes, crate::BoxError>>();
    let slow = std::sync::Mutex::new(Body::from_stream(chunks));
    gateway.answers(move |request| match request.uri.path() {
        "/" => response(200, &[ESI, ("set-cookie", "a=0")], include("/slow") + &include("/fast")),
        "/slow" => response(200, &[("set-cookie", "a=1")], "")
            .map(|_| std::mem::take(&mut *slow.lock().unwrap())),
        _ => response(200, &[("set-cookie", "a=2")], "x"),
    });
    let page = gateway.open("/", &[]);
    drop(write);
    let page = gateway.read_all(vec![page]).remove(0);
    let cookies: Vec<_> = page.headers.get_all("set-cookie").iter().collect();
    assert_eq!(cookies, ["a=0", "a=1", "a=2"]);
}

#[test]
fn all_the_includes_of_a_page_share_one_deadline() {
    let gateway = Gateway::new(&[("esi", "true"), ("origin-timeout", "2s")]);
    gateway.answers(|request| match request.uri.path() {
        "/" => {
            let optional = |n| format!("<esi:include src='/{n}' onerror='continue'/>");
            response(200, TEMPLATE, (0..64).map(optional).collect::<String>() + "rest")
        }
        _ => response(200, &[("cache-control", "private")], "").map(|_| {
            Body::from_stream(futures_util::stream::pending::<Result<Bytes, crate::BoxError>>())
        }),
    });
    let page = gateway.open("/", &[]);
    (0..4).for_each(|_| gateway.host.advance(SECOND));
    assert_eq!(gateway.read_all(vec![page])[0].content(), "rest");
    assert_eq!(gateway.fetches(), 1 + 16);
}

#[test]
fn a_part_waits_for_memory_and_is_refused_for_its_length() {
    let long = "a".repeat(500_000);
    let private: Fields = &[ESI, ("cache-control", "private")];
    let gateway = site(&[("/", private, &long)]);
    let crowd = gateway.engine.0.memory.occupy(1 << 40);
    let page = gateway.open("/", &[]);
    drop(crowd);
    assert_eq!(gateway.read_all(vec![page])[0].content(), long);

    let _crowd = gateway.engine.0.memory.occupy(1 << 40);
    let page = gateway.open("/", &[]);
    gateway.host.advance(SECOND);
    assert_eq!(gateway.read_all(vec![page])[0].status, 503);

    let gateway = Gateway::new(&[("esi", "true"), ("max-file-size", "100000")]);
    gateway.answers(move |_| response(200, private, long.clone()));
    assert_eq!(gateway.get("/", &[]).status, 502);
}

#[test]
fn an_include_that_times_out_makes_the_page_a_504() {
    let gateway = site(&[("/", TEMPLATE, &include("/part")), ("/part", &[], "x")]);
    gateway.get("/", &[]);
    gateway.server.answering.close();
    let page = gateway.open("/", &[]);
    gateway.host.advance(Settings::default().origin_timeout);
    assert_eq!(gateway.read_all(vec![page])[0].status, 504);
}

#[test]
fn parts_of_unknown_length_that_block_each_other_cost_just_one_its_page() {
    let gateway = Gateway::new(&[("esi", "true")]);
    let room = &gateway.engine.0.memory;
    let mut crowd: Vec<_> = std::iter::from_fn(|| room.try_reserve(1 << 20)).collect();
    crowd.pop();
    let half = text(1, 400_000);
    let (writers, pages): (Vec<_>, Vec<_>) = ["/a", "/b"]
        .into_iter()
        .map(|path| {
            let write = gateway.streams(&[ESI, ("cache-control", "private")]);
            write.unbounded_send(Ok(half.clone())).unwrap();
            (write, gateway.open(path, &[]))
        })
        .unzip();
    writers.into_iter().for_each(|write| write.unbounded_send(Ok(half.clone())).unwrap());
    gateway.host.settle();
    gateway.host.advance(SECOND);
    let pages = gateway.read_all(pages);
    assert_eq!((pages[0].status, pages[0].header("retry-after")), (503, "1"));
    assert_eq!(pages[1].content(), half.repeat(2));
}
