//! No client can get another's response, or change what the others get.

use super::origin::{Gateway, response};
use super::*;
use crate::Proxy;
use crate::testing::test;

const FRESH: (&str, &str) = ("cache-control", "max-age=60");

#[test]
fn a_page_that_is_never_fresh_is_never_sent_unvalidated() {
    let date = ("last-modified", "Wed, 01 Jan 2020 00:00:00 GMT");
    for validator in [("etag", "\"ada\""), date] {
        let gateway = Gateway::new(&[]);
        gateway
            .answers(move |_| response(200, &[("cache-control", "max-age=0"), validator], "Ada's"));
        gateway.get("/", &[("cookie", "ada")]);
        gateway.goes_down();
        assert_eq!(
            gateway.get("/", &[("cache-control", "max-stale, stale-if-error=99")]).status,
            502
        );
        assert!(!gateway.last_request().headers.contains_key("if-modified-since"));
    }
}

#[test]
fn the_origin_sees_the_host_that_the_response_is_filed_under() {
    let mut gateway = Gateway::new(&[("preserve-host", "true")]);
    gateway.get("/", &[("host", "SITE.test")]);
    assert_eq!(gateway.last_request().headers["host"], "site.test");
    gateway.proxy = Proxy::new(&gateway.engine, &Settings::default());
    gateway.get("http://site.test/", &[("host", "other.test")]);
    assert_eq!(gateway.last_request().headers["host"], "site.test");
}

#[test]
fn one_clients_error_displaces_nothing_and_stops_no_collapsing() {
    for (status, headers) in [
        (429, ("cache-control", "max-age=0")),
        (400, ("cache-control", "no-cache")),
        (401, ("authorization", "junk")),
    ] {
        let gateway = Gateway::new(&[]);
        gateway.answers(|_| response(200, &[FRESH], "page")).get("/warm", &[]);
        gateway.answers(move |_| response(status, &[], "no"));
        gateway.get("/warm", &[headers]);
        gateway.get("/cold", &[headers]);
        gateway.answers(|_| response(200, &[FRESH], "page")).server.answering.close();
        let before = gateway.fetches();
        gateway.read_all(["/warm", "/cold", "/cold"].map(|path| gateway.open(path, &[])).into());
        assert_eq!(gateway.fetches(), before + 1, "{status}");
    }
}

#[test]
fn a_method_override_in_any_spelling_goes_past_the_cache() {
    let gateway = Gateway::new(&[]);
    gateway
        .answers(|_| response(200, &[FRESH], "deleted"))
        .get("/", &[("x_http_method_override", "DELETE")]);
    assert_eq!(
        gateway.answers(|_| response(200, &[FRESH], "page")).get("/", &[]).content(),
        "page"
    );
}

#[test]
fn fetches_that_outlive_their_clients_are_bounded() {
    let gateway = Gateway::new(&[]);
    gateway.server.answering.close();
    (0..1030).for_each(|number| gateway.open(&format!("/{number}"), &[]).cancel());
    assert_eq!(gateway.engine.stats().flights, 1024);
}

#[test]
fn a_304_renews_only_the_response_that_it_names_and_within_a_size() {
    let many: Vec<String> = (0..1020).map(|number| format!("x-{number}")).collect();
    for (tag, extra) in [("\"b\"", Vec::new()), ("\"a\"", many)] {
        let gateway = Gateway::new(&[]);
        gateway.answers(|_| response(200, &[FRESH, ("etag", "\"a\"")], "page")).get("/", &[]);
        gateway.answers(move |_| {
            let extra = extra.iter().map(|name| (name.as_str(), ""));
            response(304, &extra.chain([FRESH, ("etag", tag)]).collect::<Vec<_>>(), "")
        });
        gateway.host.advance(60 * SECOND);
        assert_eq!(gateway.get("/", &[]).content(), "page");
        assert_eq!(
            gateway.answers(|_| response(200, &[FRESH], "new")).get("/", &[]).content(),
            "new"
        );
    }
}

#[test]
fn a_one_time_url_is_fetched_once_for_a_range_from_its_start() {
    let gateway = Gateway::new(&[]);
    gateway.answers(|_| {
        response(200, &[("cache-control", "no-store"), ("accept-ranges", "bytes")], "once")
    });
    assert_eq!(gateway.get("/", &[("range", "bytes=0-")]).content(), "once");
    assert_eq!(gateway.fetches(), 1);
}
