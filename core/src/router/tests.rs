use http::Request;
use proptest::collection::vec;
use proptest::sample::select;

use super::*;
use crate::settings::Settings;
use crate::testing::{check, test};

/// Each route leads to its site's first name and its own path.
fn router(sites: &[(&[&str], &[&str])]) -> Router<String> {
    let site = |(names, paths): &(&[&str], &[&str])| {
        let names: Vec<_> = names.iter().map(|name| parse_host(name).unwrap()).collect();
        let identity = names.first().cloned();
        let label = |path| format!("{}{path}", identity.as_deref().unwrap_or_default());
        let routes = paths.iter().map(|path| (RoutePath::parse(path).unwrap(), label(path)));
        VirtualHost { routes: routes.collect(), names }
    };
    Router::new(&Engine::new(&Settings::default()), sites.iter().map(site).collect())
}

fn get(host: &str, target: &str) -> Parts {
    Request::get(target).header("host", host).body(()).unwrap().into_parts().0
}

fn outcome(router: &Router<String>, host: &str, target: &str) -> String {
    let request = get(host, target);
    let status = |unrouted: Unrouted| unrouted.response(&request).status().as_str().to_owned();
    router.route(&request).map_or_else(status, String::clone)
}

#[test]
fn a_host_finds_its_own_site_or_the_one_without_names() {
    let (a, b): (&[&str], &[&str]) = (&["A.test", "www.a.test"], &["[::1]"]);
    let (closed, open) =
        (router(&[(a, &["/"]), (b, &["/"])]), router(&[(&[], &["/"]), (a, &["/"])]));
    for (host, target, in_closed, in_open) in [
        ("a.test", "/", "a.test/", "a.test/"),
        ("WWW.a.test.:8443", "/", "a.test/", "a.test/"),
        ("[0::1]:80", "/", "[::1]/", "/"),
        ("x.a.test", "/", "421", "/"),
        ("", "/", "421", "/"),
        ("a.test", "http://other.test/", "421", "/"),
        ("a.test/b", "/", "400", "400"),
    ] {
        assert_eq!([&closed, &open].map(|of| outcome(of, host, target)), [in_closed, in_open]);
    }
}

#[test]
fn the_longest_route_wins_in_whole_segments() {
    let router = router(&[(&[], &["/api/", "/", "/api/admin", "/café"])]);
    for (target, expected) in [
        ("/api", "/api/"),
        ("/api?x=/../", "/api/"),
        ("/apiary", "/"),
        ("/API/x", "/"),
        ("/api/admin/", "/api/admin"),
        ("/api/administer", "/api/"),
        ("/api/files/a%2Fb//c;v=1/./%zz", "/api/"),
        ("/caf%c3%A9/menu", "/café"),
        ("/.well-known/x", "/"),
        ("*", "/"),
    ] {
        assert_eq!(outcome(&router, "a", target), expected, "{target}");
    }
    assert_eq!(outcome(&self::router(&[(&[], &["/api"])]), "a", "/other"), "404");
}

#[test]
fn a_spelling_that_could_cross_into_another_route_is_refused() {
    let router = router(&[(&[], &["/", "/api", "/api/admin"])]);
    for target in [
        "/api/../secret",
        "/api/%2e%2E/secret",
        "/api/..%2Fsecret",
        "/api/..%5Csecret",
        "/api/..;x/secret",
        "/api/.%09./secret",
        "/x/../api/y",
        "//api/x",
        "/./api",
        "/%61pi/x",
        "/api%2Fx",
        "/api;x/y",
        "/api//admin",
        "/api/admin%3F",
        "/api/%61dmin",
        "/;%2Fx/api",
    ] {
        assert_eq!(outcome(&router, "a", target), "400", "{target}");
    }
}

#[test]
fn however_an_origin_reads_a_path_it_stays_in_its_route() {
    let pieces =
        select(&["/", "/", "/a", "/b", "a", ".", "..", "%2e", "%2F", "%5c", "%61", ";"][..]);
    let router = router(&[(&[], &["/", "/a", "/a/b"])]);
    check(3000, (vec(pieces, 0..7), 0..16u8), |(pieces, habits)| {
        let target = format!("/{}", pieces.concat());
        let routed = outcome(&router, "a", &target);
        // An origin with any mix of four habits.
        let has = |habit: u8| habits & (1 << habit) != 0;
        let mut path = target.clone();
        for (habit, from, to) in
            [(0, "%2e", "."), (0, "%61", "a"), (1, "%2F", "/"), (1, "%5c", "/")]
        {
            path = if has(habit) { path.replace(from, to) } else { path };
        }
        let mut segments = Vec::new();
        for segment in path.split('/').skip(1) {
            match if has(2) { segment.split(';').next().unwrap() } else { segment } {
                ".." => drop(segments.pop()),
                "." => {}
                "" if has(3) => {}
                name => segments.push(name),
            }
        }
        let meant = match segments[..] {
            ["a", "b", ..] => "/a/b",
            ["a", ..] => "/a",
            _ => "/",
        };
        assert!(routed == "400" || routed == meant, "{target} went to {routed}, and means {meant}");
    });
}

#[test]
fn a_redirect_keeps_the_url_and_names_only_a_known_host() {
    let router = router(&[(&["a.test", "[::1]"], &["/"])]);
    for (host, port, expected) in [
        ("A.test", 8443, Some("https://a.test//x?y=%20")),
        ("a.test:8080", 8443, Some("https://a.test:8443//x?y=%20")),
        ("a.test:80", 443, Some("https://a.test//x?y=%20")),
        ("[::1]", 8443, Some("https://[::1]//x?y=%20")),
        ("other.test", 443, None),
    ] {
        let response = router.redirect_to_https(&get(host, "//x?y=%20"), port);
        assert_eq!(response.headers().get(LOCATION).map(|to| to.to_str().unwrap()), expected);
        assert_eq!(response.status(), if expected.is_some() { 308 } else { 421 });
    }
}

#[test]
fn a_bad_name_or_route_names_its_fault() {
    for (text, cause) in [
        ("https://a.test", "scheme"),
        ("a.test:443", "port"),
        ("*.a.test", "wildcards"),
        ("bücher.test", "punycode"),
        ("a.test, b.test", "one host name"),
    ] {
        assert!(parse_host(text).unwrap_err().contains(cause), "{text}");
    }
    for (text, cause) in [
        ("3000", "="),
        ("api=3000", "start with /"),
        ("/api/*=3000", "below"),
        ("/..=1", "segment"),
    ] {
        assert!(parse_proxy_route(text).unwrap_err().contains(cause), "{text}");
    }
}
