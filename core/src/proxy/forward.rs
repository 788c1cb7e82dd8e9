//! What changes in a message as it passes through (RFC 9110 §7.6).

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use http::header::{
    ACCEPT_ENCODING, CONNECTION, CONTENT_LENGTH, COOKIE, EXPECT, HOST, MAX_FORWARDS, TE,
    TRANSFER_ENCODING, UPGRADE, VIA,
};
use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, Method, Response, StatusCode, Uri, Version};
use http_body::Body as _;
use http_body_util::BodyExt;

use super::source::{ExpectContinue, Peer};
use super::{ProxyState, forwarded};
use crate::body::Body;
use crate::coding::{Accepted, Coding};
use crate::host::Host;
use crate::http::{etag, fields, surrogate, url};
use crate::model::fault::Fault;
use crate::reply::errors::Refusal;
use crate::reply::request::{Target, allowed_methods, is_read};

/// How long to wait for an HTTP/2 GET or HEAD to show whether it has a body, before assuming one.
const FIRST_FRAME_WAIT: Duration = Duration::from_millis(200);
const ALLOWED_METHODS: &str = "GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS";
/// A request that has been through this many hotpress gateways is going round in a circle.
const MAX_HOPS: usize = 8;
/// How long an upload is held back for an origin that ignores `Expect`. It is as long as curl waits.
const CONTINUE_TIMEOUT: Duration = Duration::from_secs(1);

/// `Via`, `CDN-Loop`, `Surrogate-Capability`, three forwarding fields and `Accept-Encoding`.
const ADDED_FIELDS: usize = 7;

/// RFC 8586.
static CDN_LOOP: HeaderName = HeaderName::from_static("cdn-loop");

/// Whether the origin may get this field with another value than the client gave it.
pub(super) fn is_rewritten(name: &HeaderName) -> bool {
    matches!(*name, HOST | VIA | CONNECTION | UPGRADE | TE | EXPECT)
        || name == surrogate::CAPABILITY
        || name == CDN_LOOP
        || forwarded::is_forwarding_field(name)
}

pub(super) fn is_websocket(headers: &HeaderMap) -> bool {
    fields::has_token(headers, &UPGRADE, "websocket")
}

/// The response to a request that a gateway answers itself, and never forwards.
pub(super) fn own_answer(proxy: &ProxyState, request: &Parts) -> Option<Response<Body>> {
    let method = &request.method;
    let for_us = request.uri.path() == "*" || max_forwards(request) == Some(0);
    let ends_here =
        matches!(*method, Method::CONNECT | Method::TRACE) || (method == Method::OPTIONS && for_us);
    (proxy.is_gateway() && ends_here).then(|| allowed_methods(method, ALLOWED_METHODS))
}

fn max_forwards(request: &Parts) -> Option<u64> {
    let value = request.headers.get(MAX_FORWARDS).filter(|_| request.method == Method::OPTIONS)?;
    value.to_str().ok()?.parse().ok()
}

/// Adds `Transfer-Encoding` to an HTTP/2 GET or HEAD that has a body. HTTP/2 needs no field to
/// announce one, but the cache and an HTTP/1.1 origin rely on it.
pub(super) async fn declare_body(
    proxy: &ProxyState,
    request: &mut Parts,
    mut body: Body,
    host: &dyn Host,
) -> Result<Body, Refusal> {
    let may_be_undeclared = proxy.is_gateway()
        && request.version >= Version::HTTP_2
        && is_read(&request.method)
        && !body.is_end_stream()
        && !request.headers.contains_key(CONTENT_LENGTH);
    if !may_be_undeclared {
        return Ok(body);
    }
    // Some clients end every request with an empty frame.
    let deadline = host.now() + FIRST_FRAME_WAIT;
    while let Some(frame) = host.until(deadline, body.frame()).await {
        let Some(frame) = frame else { return Ok(Body::empty()) };
        let frame = frame.map_err(|_| Refusal::new(StatusCode::BAD_REQUEST, Fault::BadUpload))?;
        if let Some(chunk) = frame.into_data().ok().filter(|chunk| !chunk.is_empty()) {
            body = body.after(chunk);
            break;
        }
    }
    fields::set(&mut request.headers, &TRANSFER_ENCODING, "chunked");
    Ok(body)
}

/// The request as the origin should get it.
pub(super) fn outbound(
    proxy: &ProxyState,
    request: &Parts,
    target: &Target<'_>,
    peer: Peer,
) -> Result<Parts, Refusal> {
    let mut outbound = request.clone();
    if let Some(origin) = &proxy.settings.origin {
        if fields::list(&request.headers, &TRANSFER_ENCODING)
            .any(|name| !name.eq_ignore_ascii_case(b"chunked"))
        {
            return Err(Refusal::new(
                StatusCode::NOT_IMPLEMENTED,
                "the one transfer coding here is chunked",
            ));
        }
        // A map that is too large to grow is left to grow field by field.
        let _ = outbound.headers.try_reserve(ADDED_FIELDS);
        outbound.uri = origin_url(origin, target)?;
        outbound.version = Version::HTTP_11;
        remove_hop_fields(&mut outbound.headers);
        join_cookies(&mut outbound.headers);
        add_via(&mut outbound.headers, request.version)?;
        if let Some(instance) = proxy.instance_id.filter(|_| is_read(&request.method)) {
            add_loop_token(&mut outbound.headers, instance, target)?;
        }
        if request.version >= Version::HTTP_11
            && fields::has_token(&request.headers, &EXPECT, "100-continue")
        {
            let timeout = CONTINUE_TIMEOUT.min(proxy.settings.origin_timeout / 2);
            outbound.extensions.insert(ExpectContinue { timeout });
        }
        surrogate::announce(&mut outbound.headers);
        forwarded::set_fields(&mut outbound.headers, proxy, request, target, peer);
        let own_host = origin.authority().map_or("", |authority| authority.as_str());
        let preserved = proxy.settings.preserves_host() && !target.authority.is_empty();
        let host = if preserved { target.authority } else { own_host };
        fields::set(&mut outbound.headers, &HOST, &host.to_ascii_lowercase());
        // Unless it is told, an HTTP/1.1 client takes a GET of unknown length to have no body.
        if is_read(&request.method) && request.headers.contains_key(TRANSFER_ENCODING) {
            fields::set(&mut outbound.headers, &TRANSFER_ENCODING, "chunked");
        }
        if let Some(hops) = max_forwards(request) {
            outbound.headers.insert(MAX_FORWARDS, hops.saturating_sub(1).into());
        }
    } else if proxy.stores && !target.authority.is_empty() {
        // The service must see the host that its response is filed under (RFC 9112 §3.2.2).
        fields::set(&mut outbound.headers, &HOST, target.authority);
    }
    if proxy.settings.esi {
        surrogate::announce_esi(&mut outbound.headers);
    }
    if proxy.compresses {
        etag::restore_request(&mut outbound.headers);
    }
    if proxy.stores {
        let codings =
            if proxy.compresses { "identity".into() } else { normal_codings(&request.headers) };
        fields::set(&mut outbound.headers, &ACCEPT_ENCODING, &codings);
    }
    Ok(outbound)
}

/// Only the path and query come from the client, so it can never choose the host.
fn origin_url(origin: &Uri, target: &Target<'_>) -> Result<Uri, Refusal> {
    let bad = |cause| Refusal::new(StatusCode::BAD_REQUEST, cause);
    let path = target.path_and_query;
    if !path.starts_with('/') {
        return Err(bad("the path must start with /"));
    }
    let base = origin.path().trim_end_matches('/');
    if !base.is_empty() && climbs(path) {
        return Err(bad("the path may not hold a .. segment"));
    }
    let target = format!("{base}{path}").parse().ok();
    target
        .and_then(|target| url::with_target(origin, target))
        .ok_or_else(|| bad("the URL is invalid"))
}

/// Whether a server might resolve the path to something above where it starts.
fn climbs(path_and_query: &str) -> bool {
    let path = path_and_query.split('?').next().unwrap_or_default();
    let decoded = percent_encoding::percent_decode_str(path).decode_utf8_lossy();
    decoded.split(['/', '\\']).any(|segment| segment.split(';').next() == Some(".."))
}

/// Removes the hop-by-hop fields, but for those that a WebSocket handshake needs on the next hop.
fn remove_hop_fields(headers: &mut HeaderMap) {
    let websocket = is_websocket(headers);
    fields::remove_hop_by_hop(headers);
    headers.remove(EXPECT);
    if websocket {
        headers.insert(CONNECTION, HeaderValue::from_static("upgrade"));
        headers.insert(UPGRADE, HeaderValue::from_static("websocket"));
    }
}

/// HTTP/2 clients send each cookie as a field, where HTTP/1.1 has one for all (RFC 9113 §8.2.3).
fn join_cookies(headers: &mut HeaderMap) {
    let crumbs: Vec<_> = headers.get_all(COOKIE).iter().map(HeaderValue::as_bytes).collect();
    if crumbs.len() > 1
        && let Ok(joined) = HeaderValue::from_bytes(&crumbs.join(b"; ".as_slice()))
    {
        headers.insert(COOKIE, joined);
    }
}

fn add_via(headers: &mut HeaderMap, version: Version) -> Result<(), Refusal> {
    if fields::list(headers, &VIA).filter(|hop| hop.ends_with(b" hotpress")).count() >= MAX_HOPS {
        return Err(loop_detected());
    }
    headers.append(VIA, via(version));
    Ok(())
}

/// Detects a GET or HEAD that loops back here. It would wait for its own fill, and never reach
/// [`MAX_HOPS`]. The token covers the URL, so that an app may pass a request's fields on when it
/// fetches another page.
fn add_loop_token(
    headers: &mut HeaderMap,
    instance: u64,
    target: &Target<'_>,
) -> Result<(), Refusal> {
    let mut hasher = DefaultHasher::new();
    (instance, &target.host, target.path_and_query).hash(&mut hasher);
    let token = format!("hotpress-{:016x}", hasher.finish());
    if fields::has_token(headers, &CDN_LOOP, &token) {
        return Err(loop_detected());
    }
    if let Ok(token) = HeaderValue::try_from(token) {
        headers.append(&CDN_LOOP, token);
    }
    Ok(())
}

fn loop_detected() -> Refusal {
    Refusal::new(StatusCode::LOOP_DETECTED, "the origin leads back to this proxy")
}

/// One spelling for all the `Accept-Encoding` values that share an entry.
fn normal_codings(headers: &HeaderMap) -> String {
    let accepted = Accepted::of(headers);
    let preferred = accepted.choose(&Coding::REVERSIBLE);
    let member = |coding: Coding| match accepted.allows(coding) {
        true if Some(coding) == preferred => Some(coding.token().to_owned()),
        true => Some(format!("{};q=0.5", coding.token())),
        false => (coding == Coding::Identity).then(|| "identity;q=0".to_owned()),
    };
    Coding::REVERSIBLE.into_iter().filter_map(member).collect::<Vec<_>>().join(", ")
}

/// Readies the origin's response for a client of the gateway.
pub(super) fn inbound(response: &mut Response<Body>) {
    let (switching, version) =
        (response.status() == StatusCode::SWITCHING_PROTOCOLS, response.version());
    *response.version_mut() = Version::default();
    let headers = response.headers_mut();
    if switching {
        remove_hop_fields(headers)
    } else {
        fields::remove_hop_by_hop(headers)
    }
    headers.append(VIA, via(version));
}

fn via(version: Version) -> HeaderValue {
    HeaderValue::from_static(match version {
        Version::HTTP_10 => "1.0 hotpress",
        Version::HTTP_2 => "2 hotpress",
        Version::HTTP_3 => "3 hotpress",
        _ => "1.1 hotpress",
    })
}
