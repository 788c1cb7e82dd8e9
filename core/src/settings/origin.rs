//! The ways to name an origin: a URL, a network address, or a Unix socket.

use std::sync::Arc;

use http::Uri;
use http::uri::Authority;

const FORMS: &str =
    "it must be a port, HOST:PORT, unix:PATH, or a URL that starts with http:// or https://";
const BAD_PORT: &str = "its port must be from 1 to 65535";

/// How an origin was named, which decides the `Host` that it is sent.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) enum OriginKind {
    /// A site, which answers to its own name.
    #[default]
    Url,
    /// Where one's own app listens. It answers to the names that clients use.
    Address,
    /// As `Address`, for an app that listens on the Unix socket at this path.
    Socket(Arc<str>),
}

/// The URL that requests to the origin are made from, and how it was written.
pub(super) fn parse(text: &str) -> Result<(Uri, OriginKind), String> {
    let is_port = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let (before, after) = text.split_once(':').unwrap_or(("", text));
    if before.eq_ignore_ascii_case("unix") {
        let path = after.strip_prefix("//").unwrap_or(after).trim();
        if path.is_empty() {
            return Err("the socket's path is missing".into());
        }
        return Ok((Uri::from_static("http://localhost/"), OriginKind::Socket(path.into())));
    }
    if text.contains("://") {
        return Ok((url(text)?, OriginKind::Url));
    }
    let address = if before.is_empty() && is_port(after) {
        format!("localhost:{after}")
    } else {
        text.strip_suffix('/').unwrap_or(text).to_owned()
    };
    let has_port = address.rsplit_once(':').is_some_and(|(_, port)| is_port(port));
    if !has_port || address.parse::<Authority>().is_err() {
        return Err(FORMS.into());
    }
    Ok((url(&format!("http://{address}"))?, OriginKind::Address))
}

fn url(text: &str) -> Result<Uri, String> {
    let url: Uri = text.parse().map_err(|error| format!("it is not a URL ({error})"))?;
    let is_web = matches!(url.scheme_str(), Some("http" | "https"));
    let authority = url.authority().filter(|authority| is_web && !authority.host().is_empty());
    let authority = authority.ok_or(FORMS)?;
    if authority.as_str().contains('@') {
        return Err("it must not hold a user name or password".into());
    }
    if url.query().is_some() {
        return Err("it must not have a query".into());
    }
    if authority.host() != authority.as_str() && authority.port_u16().is_none_or(|port| port == 0) {
        return Err(BAD_PORT.into());
    }
    Ok(url)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::test;

    #[test]
    fn an_origin_is_a_url_an_address_or_a_socket() {
        let socket = |path: &str| OriginKind::Socket(path.into());
        for (text, url, kind) in [
            ("http://app", "http://app/", OriginKind::Url),
            ("HTTPS://app:8443/base/", "https://app:8443/base/", OriginKind::Url),
            ("3000", "http://localhost:3000/", OriginKind::Address),
            (":3000", "http://localhost:3000/", OriginKind::Address),
            ("app:3000/", "http://app:3000/", OriginKind::Address),
            ("[::1]:3000", "http://[::1]:3000/", OriginKind::Address),
            ("unix:my app.sock", "http://localhost/", socket("my app.sock")),
            ("UNIX:///run/app.sock", "http://localhost/", socket("/run/app.sock")),
        ] {
            assert_eq!(parse(text), Ok((Uri::from_static(url), kind)), "{text}");
        }
    }

    #[test]
    fn a_bad_origin_names_its_fault() {
        for (text, cause) in [
            ("", FORMS),
            ("app", FORMS),
            ("/path", FORMS),
            ("app:3000/base", FORMS),
            ("::1:3000", FORMS),
            ("ftp://app", FORMS),
            ("0", BAD_PORT),
            ("99999", BAD_PORT),
            ("http://app:99999", BAD_PORT),
            ("http://app?x", "query"),
            ("me:secret@app:3000", "password"),
            ("unix:", "path is missing"),
        ] {
            assert!(parse(text).unwrap_err().contains(cause), "{text}");
        }
    }
}
