//! Parameters and cookies that reach neither the key nor the origin.

use super::origin::{Gateway, response};
use crate::Purge;
use crate::testing::{check, test};

const FRESH: (&str, &str) = ("cache-control", "max-age=60");
const TRACKING: &[(&str, &str)] = &[("strip-tracking", "true")];

/// A proxy whose origin answers with the target and the cookies that it was sent.
fn echoing(settings: &[(&str, &str)]) -> Gateway {
    let gateway = Gateway::new(settings);
    gateway.answers(|request| {
        let cookies: Vec<_> = request.headers.get_all("cookie").iter().collect();
        let target = request.uri.path_and_query().unwrap();
        response(200, &[FRESH, ("vary", "cookie")], format!("{target} {cookies:?}"))
    });
    gateway
}

#[test]
fn nothing_is_stripped_by_default() {
    let seen = echoing(&[]).get("/a?utm_source=x", &[("cookie", "_ga=1")]);
    assert_eq!(seen.content(), r#"/a?utm_source=x ["_ga=1"]"#);
}

#[test]
fn the_other_parameters_keep_their_order_and_spelling() {
    for (asked, sent) in [
        ("/a?utm_source=x", "/a"),
        ("/a?utm_source=x&", "/a"),
        ("/a?z=%7e&gclid&y=a+b&utm%5Fterm=%26&z=2", "/a?z=%7e&y=a+b&z=2"),
        ("/a?ref=1&next=/b?ref=2", "/a?next=/b?ref=2"),
        ("/a?q=utm_source&&", "/a?q=utm_source&&"),
        ("/utm_source?", "/utm_source?"),
        ("http://example.com?ref=1", "/"),
        ("http://example.com?ref=1&b", "/?b"),
        ("POST /a?ref=1&b", "/a?b"),
    ] {
        let gateway = echoing(&[TRACKING[0], ("strip-query", "ref")]);
        assert_eq!(gateway.get(asked, &[]).content(), format!("{sent} []"));
    }
}

#[test]
fn cookies_are_stripped_from_every_line() {
    let gateway = echoing(&[TRACKING[0], ("strip-cookie", "ab_*")]);
    let lines = ["_ga=1;theme=a=b; ab_test", "_gid =2;", "_gallery_session=_ga; %5Ffbp=3"];
    gateway.get("/", &lines.map(|line| ("cookie", line)));
    let sent = gateway.last_request().headers;
    let sent: Vec<_> = sent.get_all("cookie").iter().map(|line| line.to_str().unwrap()).collect();
    assert_eq!(sent.join("; "), "theme=a=b; _gallery_session=_ga");
}

#[test]
fn visitors_who_differ_only_in_what_is_stripped_share_one_page() {
    let noise = || ("(utm_[a-z]{0,3}|fbclid)(=[a-z%=?/]{0,4})?", "(_ga|_ga_[A-Z]{2})=[a-z=]{0,4}");
    check(50, (noise(), noise()), |(first, second)| {
        let gateway = echoing(TRACKING);
        for (parameter, cookie) in [first, second] {
            let seen = gateway.get(&format!("/a?{parameter}&b=1"), &[("cookie", &cookie)]);
            assert_eq!(seen.content(), "/a?b=1 []");
        }
        assert_eq!(gateway.get("/a?b=1", &[]).header("cache-status"), "hotpress; hit");
        assert_eq!(gateway.fetches(), 1);
    });
}

#[test]
fn a_request_left_without_cookies_is_not_personal() {
    let gateway = Gateway::new(&[TRACKING[0], ("default-ttl", "1m")]);
    gateway.answers(|_| response(200, &[], "page"));
    gateway.get("/", &[("cookie", "_ga=1")]);
    assert_eq!(gateway.get("/", &[("cookie", "_ga=2")]).header("cache-status"), "hotpress; hit");
}

#[test]
fn an_include_is_stripped_like_any_request() {
    let gateway = Gateway::new(&[TRACKING[0], ("esi", "true")]);
    gateway.answers(|request| match request.uri.path() {
        "/" => {
            let esi = ("surrogate-control", "content=\"ESI/1.0\"");
            response(200, &[FRESH, esi], r#"<esi:include src="/part?utm_source=x&amp;b"/>"#)
        }
        _ => response(
            200,
            &[FRESH],
            format!("{:?} {:?}", request.uri.query(), request.headers.get("cookie")),
        ),
    });
    assert_eq!(gateway.get("/", &[("cookie", "_ga=1")]).content(), r#"Some("b") None"#);
    assert_eq!(gateway.get("/part?b", &[]).header("cache-status"), "hotpress; hit");
}

#[test]
fn a_purge_may_name_a_url_as_a_visitor_saw_it() {
    let gateway = echoing(TRACKING);
    for target in ["/a?b=1&gclid=1", "/a?b=2"] {
        gateway.get(target, &[]);
    }
    assert_eq!(gateway.engine.purge(&Purge::path("/a?gclid=2&b=1")), 1);
    assert_eq!(gateway.get("/a?b=2", &[]).header("cache-status"), "hotpress; hit");
}

#[test]
fn a_write_outdates_the_stripped_urls() {
    let gateway = Gateway::new(TRACKING);
    gateway.answers(|request| match request.method.as_str() {
        "POST" => response(303, &[("location", "/b?utm_medium=form")], ""),
        _ => response(200, &[FRESH], "page"),
    });
    for line in ["/a", "/b", "POST /a?utm_source=x", "/a", "/b"] {
        gateway.get(line, &[]);
    }
    assert_eq!(gateway.fetches(), 5);
}
