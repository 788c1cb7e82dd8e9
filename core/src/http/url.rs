//! Where a URL from the origin points. Only a path comes out, so no response can choose a host.

use ::http::Uri;
use ::http::uri::PathAndQuery;
use percent_encoding::{AsciiSet, CONTROLS, percent_encode};

/// What a browser would escape too.
const UNSAFE: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'`').add(b'\\');

/// The names by which a response may speak of its own site.
pub(crate) struct SiteNames<'a> {
    /// As the client gave it.
    pub(crate) authority: &'a str,
    pub(crate) origin: Option<&'a Uri>,
}

impl SiteNames<'_> {
    /// Resolves `reference` against the path `base` (RFC 3986 §5.2). `None` if it leaves the site.
    pub(crate) fn resolve(&self, base: &str, reference: &[u8]) -> Option<PathAndQuery> {
        let escaped = percent_encode(reference, UNSAFE).to_string();
        let reference = escaped.split('#').next().unwrap_or_default();
        let has_scheme =
            reference.split(['/', '?']).next().is_some_and(|first| first.contains(':'));
        let target = match reference.as_bytes() {
            [b'/', b'/', ..] => self.own_path(&format!("http:{reference}"))?,
            _ if has_scheme => self.own_path(reference)?,
            [b'/', ..] => reference.to_owned(),
            [] | [b'?', ..] => format!("{base}{reference}"),
            _ => format!("{}/{reference}", base.rsplit_once('/')?.0),
        };
        let (path, query) = target.split_at(target.find('?').unwrap_or(target.len()));
        format!("{}{query}", without_dots(path)).parse().ok()
    }

    /// Either scheme will do: behind a proxy, an application seldom knows the client's.
    fn own_path(&self, url: &str) -> Option<String> {
        let uri: Uri = url.parse().ok()?;
        let is_web = matches!(uri.scheme_str(), Some("http" | "https"));
        let named = without_default_port(uri.authority().filter(|_| is_web)?.as_str());
        let names = |authority: &str| without_default_port(authority).eq_ignore_ascii_case(named);
        let path = uri.path_and_query()?.to_string();
        if names(self.authority) {
            return Some(path);
        }
        path_on(self.origin?, url)
    }
}

/// The path by which our clients reach `reference`, if that is on the origin. Either scheme will
/// do: an application that is told that the client used TLS writes `https` before its own name.
pub(crate) fn path_on(origin: &Uri, reference: &str) -> Option<String> {
    let path = match split_authority(reference) {
        Some((authority, rest)) => {
            is_same_server(origin.authority()?.as_str(), authority).then_some(rest)
        }
        None => reference.starts_with('/').then_some(reference),
    };
    without_base(origin, path?)
}

/// `path`, which may have a query and a fragment, without the path of the origin's URL.
pub(crate) fn without_base(origin: &Uri, path: &str) -> Option<String> {
    let rest = path.strip_prefix(origin.path().trim_end_matches('/'))?;
    match rest.as_bytes() {
        // A browser reads `//x` and `/\x` as the host x.
        [b'/', b'/' | b'\\' | b'\t', ..] => None,
        [b'/', ..] => Some(rest.to_owned()),
        [] | [b'?' | b'#', ..] => Some(format!("/{rest}")),
        _ => None,
    }
}

/// The authority of a web URL, with or without its scheme, and all that follows it.
pub(crate) fn split_authority(url: &str) -> Option<(&str, &str)> {
    let (scheme, rest) = url.split_once("//")?;
    let is_web = ["", "http:", "https:"].iter().any(|web| scheme.eq_ignore_ascii_case(web));
    is_web.then(|| rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len())))
}

/// Whether two authorities differ at most in spelling. The names of loopback are one name.
pub(crate) fn is_same_server(one: &str, other: &str) -> bool {
    fn loopback_port(authority: &str) -> Option<&str> {
        let port = ["localhost", "127.0.0.1", "[::1]"]
            .iter()
            .find_map(|name| authority.strip_prefix(name));
        port.filter(|port| port.starts_with(':'))
    }
    let (one, other) = (without_default_port(one), without_default_port(other));
    one.eq_ignore_ascii_case(other)
        || loopback_port(one).is_some_and(|port| loopback_port(other) == Some(port))
}

/// `uri` with another path and query. `None` if it is a bare authority, as for CONNECT.
pub(crate) fn with_target(uri: &Uri, target: PathAndQuery) -> Option<Uri> {
    let mut parts = uri.clone().into_parts();
    parts.path_and_query = Some(target);
    Uri::from_parts(parts).ok()
}

/// RFC 9110 §4.2.3.
fn without_default_port(authority: &str) -> &str {
    [":80", ":443", ":"]
        .into_iter()
        .find_map(|port| authority.strip_suffix(port))
        .unwrap_or(authority)
}

/// RFC 3986 §5.2.4.
fn without_dots(path: &str) -> String {
    let mut kept = Vec::new();
    for segment in path.split('/').skip(1) {
        match segment {
            "." => {}
            ".." => drop(kept.pop()),
            _ => kept.push(segment),
        }
    }
    if path.ends_with("/.") || path.ends_with("/..") {
        kept.push("");
    }
    format!("/{}", kept.join("/"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::test;

    #[test]
    fn references_resolve_within_the_site_or_not_at_all() {
        let origin = Uri::from_static("http://app:3000/base");
        let site = SiteNames { authority: "example.com", origin: Some(&origin) };
        for (reference, expected) in [
            ("/x?y=../z#top", Some("/x?y=../z")),
            ("x", Some("/a/b/x")),
            ("?q=1:2", Some("/a/b/page?q=1:2")),
            ("../../../x/.", Some("/x/")),
            ("/café au lait", Some("/caf%C3%A9%20au%20lait")),
            ("https://EXAMPLE.com/x", Some("/x")),
            ("http://example.com:80/x", Some("/x")),
            ("https://example.com:443/x", Some("/x")),
            ("http://app/base/x", None),
            ("//example.com/x", Some("/x")),
            ("http://app:3000/base/x", Some("/x")),
            ("http://app:3000/x", None),
            ("http://example.com:81/x", None),
            ("http://example.com@other.example/x", None),
            ("//other.example/x", None),
            ("ftp://example.com/x", None),
        ] {
            let resolved = site.resolve("/a/b/page", reference.as_bytes());
            assert_eq!(resolved.as_ref().map(PathAndQuery::as_str), expected, "{reference}");
        }
    }

    #[test]
    fn a_reference_to_the_origin_becomes_a_path_however_it_is_spelled() {
        let origin = Uri::from_static("http://localhost:3000/app/");
        for (reference, expected) in [
            ("https://localhost:3000/app/dir/", Some("/dir/")),
            ("HTTP://LocalHost:3000/app/x?y#z", Some("/x?y#z")),
            ("//127.0.0.1:3000/app/x", Some("/x")),
            ("/app?next=//x", Some("/?next=//x")),
            ("/app", Some("/")),
            ("/apple", None),
            ("app/x", None),
            ("/app//other.example", None),
            ("http://localhost:30001/app/x", None),
            ("http://localhost:3000@other.example/app/x", None),
            ("ftp://localhost:3000/app/x", None),
        ] {
            assert_eq!(path_on(&origin, reference).as_deref(), expected, "{reference}");
        }
    }
}
