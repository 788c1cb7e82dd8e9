//! The origin's own name and base path are of no use to a client. This takes them out of the
//! fields of a response.

use http::header::{CONTENT_LOCATION, Entry, LOCATION, SET_COOKIE};
use http::request::Parts;
use http::uri::{Authority, Scheme};
use http::{HeaderMap, HeaderValue, Response, StatusCode, Uri};

use super::forwarded::{X_FORWARDED_HOST, X_FORWARDED_PROTO};
use crate::body::Body;
use crate::http::{fields, url};
use crate::reply::request::is_read;

/// Turns a `Location` or `Content-Location` on the origin into a path on our site. `outbound` is
/// the request as the origin got it.
pub(super) fn map_locations(origin: &Uri, outbound: &Parts, response: &mut Response<Body>) {
    let (status, response) = (response.status(), response.headers_mut());
    for name in [LOCATION, CONTENT_LOCATION] {
        let reference = response.get(&name).and_then(|value| str::from_utf8(value.as_bytes()).ok());
        let reference = reference.filter(|reference| !demands_https(outbound, status, reference));
        if let Some(path) = reference.and_then(|reference| url::path_on(origin, reference)) {
            fields::set(response, &name, &path);
        }
    }
}

/// Makes the `Path` and `Domain` of each cookie fit the site as the client knows it.
pub(super) fn map_cookies(origin: &Uri, outbound: &Parts, response: &mut HeaderMap) {
    if let Entry::Occupied(mut cookies) = response.entry(SET_COOKIE) {
        let site = outbound.headers.get(&X_FORWARDED_HOST);
        let site = site.and_then(|site| Authority::try_from(site.as_bytes()).ok());
        for cookie in cookies.iter_mut() {
            let mapped = map_cookie(origin, site.as_ref().map(Authority::host), cookie.as_bytes());
            if let Ok(mapped) = HeaderValue::from_bytes(&mapped) {
                *cookie = mapped;
            }
        }
    }
}

/// Whether a plain-HTTP origin really redirects to HTTPS, and does not just echo the client's
/// scheme. Such a URL is left whole.
fn demands_https(outbound: &Parts, status: StatusCode, reference: &str) -> bool {
    let is_upgrade = outbound.uri.scheme() == Some(&Scheme::HTTP)
        && reference.get(..6).is_some_and(|scheme| scheme.eq_ignore_ascii_case("https:"));
    let Some((authority, rest)) = url::split_authority(reference).filter(|_| is_upgrade) else {
        return false;
    };
    // As a path, this would send the client round in a circle.
    let repeats_request = (is_read(&outbound.method) || matches!(status.as_u16(), 307 | 308))
        && outbound.uri.path_and_query().is_some_and(|target| target.as_str() == rest);
    // The origin's own port speaks no TLS, so a URL with it is of no use as it is.
    let names_port = authority.parse::<Authority>().is_ok_and(|named| named.port().is_some());
    let client_has_tls = fields::has_token(&outbound.headers, &X_FORWARDED_PROTO, "https");
    repeats_request || !(names_port || client_has_tls)
}

/// Maps `Path`, and drops a `Domain` for which a browser at `site` would refuse the cookie.
fn map_cookie(origin: &Uri, site: Option<&str>, cookie: &[u8]) -> Vec<u8> {
    let mut pieces = cookie.split(|&byte| byte == b';');
    let mut mapped = pieces.next().unwrap_or_default().to_vec();
    for piece in pieces {
        let attribute = str::from_utf8(piece).ok().and_then(|text| text.split_once('='));
        let (name, value) = attribute.unwrap_or_default();
        let is = |wanted: &str| name.trim().eq_ignore_ascii_case(wanted);
        let value = value.trim();
        if is("domain") && is_origins_alone(origin, site, value.trim_start_matches('.')) {
            continue;
        }
        mapped.push(b';');
        let is_path = is("path") && value.starts_with('/');
        match is_path.then(|| url::without_base(origin, value)).flatten() {
            Some(path) => mapped.extend(format!("{name}={path}").bytes()),
            None => mapped.extend(piece),
        }
    }
    mapped
}

/// Whether `domain` is the origin's host, and does not cover `site` (RFC 6265 §5.1.3).
fn is_origins_alone(origin: &Uri, site: Option<&str>, domain: &str) -> bool {
    let covers =
        |site: &str| format!(".{site}").ends_with(&format!(".{}", domain.to_ascii_lowercase()));
    origin.host().is_some_and(|host| host.eq_ignore_ascii_case(domain)) && !site.is_some_and(covers)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::test;

    #[test]
    fn a_cookie_is_mapped_to_where_the_client_is() {
        let origin = Uri::from_static("http://example.com/app");
        for (site, cookie, expected) in [
            ("shop.test", "a=1; Path=/app; Secure", "a=1; Path=/; Secure"),
            ("shop.test", "path=/app;PATH = /app/x/", "path=/app;PATH =/x/"),
            ("shop.test", "a=é; Path=/apple; Path=/; Path=", "a=é; Path=/apple; Path=/; Path="),
            ("shop.test", "a=1; Domain=.Example.com; HttpOnly", "a=1; HttpOnly"),
            ("shop.test", "a=1; Domain=shop.test", "a=1; Domain=shop.test"),
            ("www.example.com", "a=1; Domain=example.com", "a=1; Domain=example.com"),
        ] {
            let mapped = map_cookie(&origin, Some(site), cookie.as_bytes());
            assert_eq!(String::from_utf8_lossy(&mapped), expected);
        }
    }
}
