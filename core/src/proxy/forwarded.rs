//! Forwarding fields: what a proxy in front claims about a request, and whether to believe it.

use std::borrow::Cow;
use std::fmt::Write;
use std::net::IpAddr;

use http::header::FORWARDED;
use http::request::Parts;
use http::{HeaderMap, HeaderName};

use super::ProxyState;
use super::source::Peer;
use crate::http::fields;
use crate::model::content::Digest;
use crate::reply::request::Target;

static X_FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
pub(super) static X_FORWARDED_HOST: HeaderName = HeaderName::from_static("x-forwarded-host");
pub(super) static X_FORWARDED_PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");

/// Besides `X-Forwarded-*`, the fields by which a proxy says who the client is.
const CLIENT_FIELDS: [&str; 5] =
    ["x-real-ip", "x-client-ip", "true-client-ip", "x-cluster-client-ip", "cf-connecting-ip"];
/// Besides `X-Forwarded-*`, the fields by which a proxy says what URL was asked for.
const URL_FIELDS: [&str; 13] = [
    "forwarded",
    "x-forwarded",
    "x-host",
    "x-original-host",
    "x-original-url",
    "x-original-uri",
    "x-rewrite-url",
    "x-scheme",
    "x-url-scheme",
    "x-script-name",
    "front-end-https",
    "cf-visitor",
    "cloudfront-forwarded-proto",
];

#[derive(PartialEq, Eq)]
enum Subject {
    Client,
    Url,
}

/// A field's name as CGI-style servers read it, to which `_` is `-`.
pub(super) fn spelling(name: &HeaderName) -> Cow<'_, str> {
    let name = name.as_str();
    if name.contains('_') { Cow::Owned(name.replace('_', "-")) } else { Cow::Borrowed(name) }
}

/// What a field describes, if it is a forwarding field.
fn subject(name: &HeaderName) -> Option<Subject> {
    let name = spelling(name);
    if name == X_FORWARDED_FOR.as_str() || CLIENT_FIELDS.contains(&&*name) {
        return Some(Subject::Client);
    }
    (name.starts_with("x-forwarded-") || URL_FIELDS.contains(&&*name)).then_some(Subject::Url)
}

pub(super) fn is_forwarding_field(name: &HeaderName) -> bool {
    subject(name).is_some()
}

/// In front of a service, forwarding fields are the application's business and pass untouched.
fn trusts_forwarding_fields(proxy: &ProxyState, peer: Peer) -> bool {
    let trusted = |address: IpAddr| {
        proxy
            .settings
            .trusted_proxies
            .iter()
            .any(|network| network.contains(&address.to_canonical()))
    };
    !proxy.is_gateway() || peer.address.is_some_and(trusted)
}

/// A digest of the forwarding fields that reach the origin and may change its idea of the URL.
/// It joins the cache key, so that no value of them affects those who sent another.
pub(super) fn url_digest(proxy: &ProxyState, headers: &HeaderMap, peer: Peer) -> Option<Digest> {
    let fields_about_url =
        || headers.iter().filter(|(name, _)| subject(name) == Some(Subject::Url));
    if !trusts_forwarding_fields(proxy, peer) || fields_about_url().next().is_none() {
        return None;
    }
    Some(Digest::of_parts(|sink| {
        for (name, value) in fields_about_url() {
            sink(name.as_str().as_bytes());
            // Each client has its own `for=`, which says nothing about the URL.
            let about_url = |pair: &&[u8]| {
                let key = pair.trim_ascii().get(..4).filter(|_| name == FORWARDED);
                !key.is_some_and(|key| key.eq_ignore_ascii_case(b"for="))
            };
            for piece in
                value.as_bytes().split_inclusive(|byte| b";,".contains(byte)).filter(about_url)
            {
                sink(b"\0");
                sink(piece);
            }
            sink(b"\n");
        }
    }))
}

/// Sets the forwarding fields for the origin: those received, if the peer is trusted, and our own.
pub(super) fn set_fields(
    headers: &mut HeaderMap,
    proxy: &ProxyState,
    request: &Parts,
    target: &Target<'_>,
    peer: Peer,
) {
    // The cache key is made from the fields as received. So copy them from `request`, even those
    // that its `Connection` has had removed from `headers`.
    let forwarding: Vec<HeaderName> =
        headers.keys().filter(|name| is_forwarding_field(name)).cloned().collect();
    for name in forwarding {
        headers.remove(name);
    }
    for (name, value) in &request.headers {
        if is_forwarding_field(name) && trusts_forwarding_fields(proxy, peer) {
            headers.append(name, value.clone());
        }
    }
    if let Some(address) = peer.address {
        let earlier = fields::list(headers, &X_FORWARDED_FOR).map(String::from_utf8_lossy);
        let mut chain = earlier.fold(String::new(), |chain, hop| chain + &hop + ", ");
        let _ = write!(chain, "{}", address.to_canonical());
        fields::set(headers, &X_FORWARDED_FOR, &chain);
    }
    if !headers.contains_key(&X_FORWARDED_HOST) && !target.authority.is_empty() {
        fields::set(headers, &X_FORWARDED_HOST, &target.authority.to_ascii_lowercase());
    }
    if !headers.contains_key(&X_FORWARDED_PROTO) {
        fields::set(headers, &X_FORWARDED_PROTO, if peer.secure { "https" } else { "http" });
    }
}
