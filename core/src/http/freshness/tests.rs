use proptest::sample::subsequence;

use super::Reuse::{Fresh, Revalidate, StaleWhileRevalidate};
use super::*;
use crate::http::headers;
use crate::testing::{check, test};

const TTL: Option<Duration> = Some(Duration::from_secs(7));

/// Responses arrive at `at(0)`, which is 00:10:00 on the first day of 1970.
fn at(seconds: u64) -> Timestamp {
    Timestamp::from_millis((600 + seconds) * 1000)
}

fn dated(name: &str, time: &str) -> String {
    format!("{name}: Thu, 01 Jan 1970 00:{time} GMT\n")
}

fn judge(
    request: &str,
    status: u16,
    response: &str,
    default: Option<Duration>,
) -> Result<Freshness, NoCacheReason> {
    let (status, ttl) = (StatusCode::from_u16(status).unwrap(), Ttl { default, max: None });
    Freshness::of(&headers(request), status, &headers(response), at(0), at(0), ttl)
}

fn stored(directives: &str) -> Freshness {
    judge("", 200, &format!("ETag: \"a\"\nCache-Control: {directives}"), None).unwrap()
}

fn asking(directives: &str) -> Directives {
    Directives::of_request(&headers(&format!("Cache-Control: {directives}")))
}

#[test]
fn nothing_private_or_useless_is_stored() {
    let refusal = |request, status, response: &str, ttl| {
        judge(request, status, response, ttl).unwrap_err().name()
    };
    let fresh = "Cache-Control: max-age=9";
    for (field, reason) in [
        ("Cache-Control: No-Store", "no-store"),
        ("Cache-Control: public, private", "private"),
        ("Cache-Control: no-cache", "expired"),
        ("Cache-Control: no-cache=set-cookie\nSet-Cookie: a=b", "set-cookie"),
        ("CDN-Cache-Control: private=\"a\", max-age=9", "private"),
        ("Vary: a, *", "vary-all"),
        ("Content-Type: Text/Event-Stream ; charset=utf-8", "event-stream"),
        ("Age: 9", "expired"),
        ("Age: 20\nCache-Control: stale-if-error=5", "expired"),
    ] {
        assert_eq!(refusal("", 200, &format!("{fresh}\n{field}"), TTL), reason, "{field}");
    }
    assert_eq!(refusal("Cache-Control: no-store", 200, fresh, TTL), "request-no-store");
    assert_eq!(refusal("Authorization: x", 200, fresh, TTL), "credentials");
    assert_eq!(refusal("", 206, fresh, TTL), "partial");
    for status in [103, 304, 412, 416, 429] {
        assert_eq!(refusal("", status, fresh, TTL), "status", "{status}");
    }
    assert_eq!(refusal("", 599, "Cache-Control: max-age=9, must-understand", TTL), "status");
    assert_eq!(refusal("", 200, &dated("Last-Modified", "00:00"), None), "no-lifetime");
    assert_eq!(refusal("", 302, "", TTL), "no-lifetime");
    assert_eq!(refusal("Cookie: a=b", 200, "", TTL), "credentials");
    assert_eq!(refusal("Cookie: a=b", 200, "ETag: \"a\"", None), "credentials");
}

#[test]
fn a_tag_with_no_lifetime_is_validated_at_each_use_and_is_not_for_those_signed_in() {
    let freshness = judge("", 200, "ETag: \"a\"", None).unwrap();
    assert_eq!(freshness.reuse(&asking("max-stale"), at(0)), Revalidate);
    assert!(!freshness.usable_when_disconnected(&asking(""), at(0)));
    assert!(freshness.suits(&headers("User-Agent: a\nSec-Fetch-User: ?1\nKeep-Alive: 5")));
    for request in ["Cookie: a=b", "X-Api-Key: a", "X-Auth-Token: a", "Remote-User: a"] {
        assert!(!freshness.suits(&headers(request)));
        assert_eq!(judge(request, 200, "ETag: \"a\"", None), Err(NoCacheReason::Credentials));
    }
}

#[test]
fn staleness_that_is_granted_beside_s_maxage_stands_and_no_more() {
    let freshness = stored("s-maxage=1, stale-while-revalidate=59");
    assert_eq!(freshness.reuse(&asking(""), at(59)), StaleWhileRevalidate);
    assert_eq!(freshness.reuse(&asking("max-stale"), at(60)), Revalidate);
    assert!(stored("s-maxage=1, stale-if-error=59").usable_on_error(&asking(""), at(59)));
    assert_eq!(stored("s-maxage=1").reuse(&asking("max-stale"), at(1)), Revalidate);
    assert!(!stored("s-maxage=1").usable_when_disconnected(&asking(""), at(1)));
}

#[test]
fn the_longest_lifetime_ends_fresh_and_stale_use_alike() {
    for directives in
        ["s-maxage=31536000", "max-age=1, stale-while-revalidate=999, stale-if-error=999"]
    {
        let response = headers(&format!("Age: 500\nCache-Control: {directives}"));
        let ttl = Ttl { default: None, max: TTL };
        let freshness = Freshness::of(&headers(""), StatusCode::OK, &response, at(0), at(0), ttl);
        let freshness = freshness.unwrap();
        assert_ne!(freshness.reuse(&asking(""), at(6)), Revalidate);
        assert_eq!(freshness.reuse(&asking("max-stale"), at(7)), Revalidate);
        assert!(!freshness.usable_when_disconnected(&asking(""), at(7)));
    }
}

#[test]
fn what_is_allowed_is_stored() {
    for (request, status, directives) in [
        ("Authorization: x", 200, "public"),
        ("Authorization: x", 200, "s-maxage=9"),
        ("Authorization: x", 200, "max-age=9, must-revalidate"),
        ("Cookie: a=b", 200, "max-age=9"),
        ("", 599, "max-age=9"),
        ("", 404, ""),
        ("", 200, "max-age=9, no-store, must-understand"),
        ("", 200, "max-age=0, stale-while-revalidate=9"),
    ] {
        let response = format!("Cache-Control: {directives}");
        assert!(judge(request, status, &response, TTL).is_ok(), "{directives}");
    }
    assert!(!stored("no-cache, max-age=9").was_fresh_on_arrival());
    assert!(stored("max-age=9").was_fresh_on_arrival());
}

#[test]
fn each_source_of_lifetime_has_its_rank() {
    let expires = dated("Expires", "10:30");
    for (response, seconds) in [
        (String::new(), 7),
        ("Expires: 0".into(), 0),
        (expires.clone() + "Date: foo", 30),
        (expires.clone() + &dated("Date", "10:10"), 20),
        (expires.clone() + "Cache-Control: max-age=5", 5),
        ("Cache-Control: max-age=5, s-maxage=6".into(), 6),
        ("Cache-Control: no-store\nCDN-Cache-Control: max-age=8".into(), 8),
        (expires.clone() + "CDN-Cache-Control: public", 7),
        (expires.clone() + "CDN-Cache-Control: max-age=8, &", 30),
        (expires + "CDN-Cache-Control:", 30),
        ("CDN-Cache-Control: max-age=\"8\"".into(), 0),
    ] {
        let freshness = judge("", 200, &format!("ETag: \"a\"\n{response}"), TTL).unwrap();
        assert_eq!(freshness.lifetime.as_secs(), seconds, "{response}");
    }
}

#[test]
fn age_counts_other_caches_the_journey_and_the_stay() {
    for (field, seconds) in [
        ("Age: 30", 40),
        ("Age: 30, 500\nAge: 600", 40),
        ("Age: -30", 10),
        (&dated("Date", "09:00"), 70),
        (&dated("Date", "59:00"), 10),
    ] {
        let response = headers(&format!("Cache-Control: max-age=99\n{field}"));
        let freshness =
            Freshness::of(&headers(""), StatusCode::OK, &response, at(0), at(2), Ttl::default());
        assert_eq!(freshness.unwrap().age(at(10)).as_secs(), seconds, "{field}");
    }
}

#[test]
fn reuse_honours_both_sides() {
    for (response, request, seconds, expected) in [
        ("", "", 9, Fresh),
        ("", "", 10, Revalidate),
        ("", "no-cache", 0, Revalidate),
        ("", "max-age=0", 0, Revalidate),
        ("", "max-age=5", 4, Fresh),
        ("", "min-fresh=5", 5, Fresh),
        ("", "min-fresh=5", 6, Revalidate),
        ("", "max-stale=5", 14, Fresh),
        ("", "max-stale=5", 16, Revalidate),
        ("", "max-stale", 9999, Fresh),
        ("no-cache", "max-stale", 0, Revalidate),
        ("immutable", "max-age=0", 9, Fresh),
        ("immutable", "no-cache", 9, Revalidate),
        ("stale-while-revalidate=5", "", 14, StaleWhileRevalidate),
        ("stale-while-revalidate=5", "", 15, Revalidate),
        ("stale-while-revalidate=5", "max-age=99", 14, Revalidate),
    ] {
        let reuse = stored(&format!("max-age=10, {response}")).reuse(&asking(request), at(seconds));
        assert_eq!(reuse, expected, "{response} / {request} / {seconds}");
    }
}

#[test]
fn a_failing_origin_is_covered_only_where_allowed() {
    for (response, request, seconds, on_error, disconnected) in [
        ("", "", 19, false, true),
        ("", "", 21, false, false),
        ("", "max-age=0", 5, false, false),
        ("", "stale-if-error=60", 69, true, true),
        ("stale-if-error=60", "max-age=0", 69, true, true),
        ("stale-if-error=60", "", 71, false, false),
        ("stale-if-error=60", "no-cache", 11, false, false),
    ] {
        let freshness = stored(&format!("max-age=10, {response}"));
        let (request, now) = (asking(request), at(seconds));
        assert_eq!(freshness.usable_on_error(&request, now), on_error);
        assert_eq!(freshness.usable_when_disconnected(&request, now), disconnected);
    }
}

#[test]
fn nothing_overrides_a_ban_on_staleness() {
    let bans = vec!["no-cache", "must-revalidate", "proxy-revalidate"];
    let leaves = vec!["immutable", "stale-while-revalidate=99", "stale-if-error=99", "max-stale"];
    let inputs = (subsequence(bans, 1..=2), subsequence(leaves, 0..=4), 10..30u64);
    check(200, inputs, |(bans, leaves, seconds)| {
        let freshness = stored(&format!("max-age=10, {}, {}", bans.join(","), leaves.join(",")));
        let request = asking(&leaves.join(","));
        for now in [at(seconds), Timestamp::NEVER] {
            assert_eq!(freshness.reuse(&request, now), Revalidate);
            assert!(!freshness.usable_when_disconnected(&request, now));
        }
    });
}

#[test]
fn named_fields_are_not_shared() {
    let directives = "Cache-Control: private=\"A, b\", no-cache=c";
    let mut response = headers(&format!("{directives}\nA: 1\nB: 2\nC: 3\nD: 4"));
    remove_unshared_fields(&mut response);
    assert_eq!(response, headers(&format!("{directives}\nD: 4")));
}

#[test]
fn a_304_updates_all_but_what_describes_the_bytes() {
    let kept = "ETag: \"a\"\nContent-Length: 5\nKept: 1";
    let mut response = headers(&format!("{kept}\nAge: 9\nDate: old\nA: 1\nA: 2"));
    let update = "ETag: \"b\"\nContent-Length: 0\nContent-Encoding: br\nConnection: kept\nKept: 2\nA: 3\nA: 4";
    update_stored(&mut response, &headers(update));
    assert_eq!(response, headers(&format!("{kept}\nA: 3\nA: 4")));
}
