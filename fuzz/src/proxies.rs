//! Targets that an origin answers, and the router before it.

use bytes::Bytes;
use hotpress_core::__private::{HttpChallenge, RoutePath, Router, VirtualHost, parse_host};
use hotpress_core::{Engine, Settings};
use http::header::{CACHE_CONTROL, CONTENT_TYPE, COOKIE, LOCATION, SET_COOKIE};
use http::{HeaderMap, HeaderName, HeaderValue};

use crate::input::{fields, parts};
use crate::world::{World, request};

pub(crate) fn cache_control(input: &[u8]) {
    let [response, first, second] = parts(input);
    let from_origin = [
        "cache-control",
        "cdn-cache-control",
        "surrogate-control",
        "expires",
        "age",
        "date",
        "vary",
        "etag",
        "last-modified",
        "set-cookie",
        "content-encoding",
        "location",
    ];
    let from_client = [
        "cache-control",
        "authorization",
        "cookie",
        "if-none-match",
        "accept-language",
        "forwarded",
        "connection",
        "via",
    ];
    let (response, world) = (
        fields(response, &from_origin),
        World::new(&[("origin", "http://app"), ("trusted-proxy", "::1")]),
    );
    let is_targeted =
        response.contains_key("cdn-cache-control") || response.contains_key("surrogate-control");
    let is_private =
        !is_targeted && response.get_all(CACHE_CONTROL).iter().any(|line| line == "private");
    let sets_cookie = response.contains_key(SET_COOKIE);
    let proxy = world.proxy();
    world.ask(&proxy, fields(first, &from_client), move |_| {
        (response.clone(), Bytes::from("first"))
    });
    let seen = world
        .ask(&proxy, fields(second, &from_client), |_| (HeaderMap::new(), Bytes::from("second")));
    assert!(!is_private || seen.body != b"first");
    assert!(!sets_cookie || !seen.headers.contains_key(SET_COOKIE));
}

pub(crate) fn esi(input: &[u8]) {
    let [page, fragment] = parts(input).map(Bytes::copy_from_slice);
    let world = World::new(&[("origin", "http://app"), ("esi", "on"), ("max-file-size", "64KiB")]);
    let answer = move |path: &str| {
        let headers = [
            (CACHE_CONTROL, "max-age=60"),
            (CONTENT_TYPE, "text/html"),
            (HeaderName::from_static("surrogate-control"), "content=\"ESI/1.0\""),
        ];
        let headers =
            headers.into_iter().map(|(name, value)| (name, HeaderValue::from_static(value)));
        (headers.collect(), if path == "/" { page.clone() } else { fragment.clone() })
    };
    let proxy = world.proxy();
    let plain = world.ask(&proxy, HeaderMap::new(), answer.clone());
    let coded = world.ask(&proxy, fields(b"0gzip", &["accept-encoding"]), answer);
    assert_eq!((plain.status, &plain.body), (coded.status, &coded.body));
}

/// A request's target and cookies on their way to the origin, and the fields that come back.
pub(crate) fn rewriting(input: &[u8]) {
    let [target, cookies, response] = parts(input);
    let world = World::new(&[("origin", "http://app/base"), ("strip-tracking", "on")]);
    let response =
        fields(response, &["set-cookie", "location", "content-location", "refresh", "link"]);
    world.forward(&world.proxy(), request(target, fields(cookies, &["cookie"])), move |asked| {
        let mut pairs = asked.uri().query().unwrap_or_default().split('&');
        assert!(!pairs.any(|pair| pair.starts_with("gclid=")), "{}", asked.uri());
        let lines = asked.headers().get_all(COOKIE).into_iter().map(HeaderValue::as_bytes);
        let mut cookies = lines.flat_map(|line| line.split(|&byte| byte == b';'));
        assert!(!cookies.any(|cookie| cookie.trim_ascii().starts_with(b"_gid=")));
        (response.clone(), Bytes::new())
    });
}

/// A route and a site's name as they are configured, and a request's target and host.
pub(crate) fn routes(input: &[u8]) {
    let [route, name, target, host] = parts(input);
    let path = RoutePath::parse(&String::from_utf8_lossy(route)).unwrap_or(RoutePath::ROOT);
    assert_eq!(RoutePath::parse(path.as_str()).as_ref(), Ok(&path));
    let names = Vec::from_iter(parse_host(&String::from_utf8_lossy(name)));
    assert!(names.iter().all(|name| parse_host(name).as_ref() == Ok(name)));

    let (spelled, is_root) = (path.as_str().to_ascii_lowercase(), path.is_root());
    let routes = [(path, true)].into_iter().chain((!is_root).then_some((RoutePath::ROOT, false)));
    let site = VirtualHost { names, routes: routes.collect() };
    let router = Router::new(&Engine::new(&Settings::default()), vec![site]);
    let (request, _) = request(target, fields(host, &["host"])).into_parts();
    if !is_root && matches!(router.route(&request), Ok(true)) {
        let asked = request.uri.path().to_ascii_lowercase();
        let below = asked.strip_prefix(&spelled).expect("the route does not cover the path");
        assert!(below.is_empty() || below.starts_with('/'));
        assert!(!below.split('/').any(|segment| ["..", "%2e%2e"].contains(&segment)));
    }
    if let Some(location) = router.redirect_to_https(&request, 8443).headers().get(LOCATION) {
        let authority = location.as_bytes()["https://".len()..].split(|&byte| byte == b'/').next();
        assert!(!authority.unwrap_or_default().iter().any(|byte| b"@\\?#".contains(byte)));
    }
    drop(HttpChallenge::of(&request).map(|challenge| challenge.answer("token.key".into())));
}
