//! One request to the origin, within the time allowed.

use std::future::pending;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use http::header::{CONTENT_LENGTH, TRANSFER_ENCODING};
use http::request::Parts;
use http::{Request, Response, StatusCode};
use http_body::Body as _;
use http_body_util::BodyExt;

use super::source::ConnectionRefused;
use super::{ProxyRequest, forward, rewrite};
use crate::body::{Body, BoxError};
use crate::coding::Coding;
use crate::http::fields;
use crate::model::fault::{Fault, with_causes};
use crate::time::Timestamp;

/// The most header lines that a response may have. It keeps a header map far from its own limit.
pub(super) const MAX_RESPONSE_FIELDS: usize = 1024;
/// The time between tries at an origin that refuses connections.
const RECONNECT_INTERVAL: Duration = Duration::from_millis(100);

/// A request extension: a stale response can stand in if this request fails, so it does not wait
/// for a restarting origin.
#[derive(Clone, Copy)]
pub(super) struct HasFallback;

type Answer = Result<Response<Body>, BoxError>;

/// Sends a request, and checks and rewrites the head of its response for our own client.
pub(super) async fn send(
    proxied: &ProxyRequest,
    head: Parts,
    body: Body,
) -> Result<Response<Body>, Fault> {
    let counters = &proxied.ctx.engine.counters;
    counters.count_load();
    usable_response(proxied, head, body).await.inspect_err(|fault| {
        if !matches!(fault, Fault::BadUpload) {
            counters.count_origin_error();
        }
    })
}

async fn usable_response(
    proxied: &ProxyRequest,
    head: Parts,
    body: Body,
) -> Result<Response<Body>, Fault> {
    let may_switch = forward::is_websocket(&head.headers);
    let ProxyRequest { proxy, outbound, .. } = proxied;
    let (settings, origin) = (&proxy.settings, proxy.settings.origin.as_ref());
    let answer = match origin {
        Some(_) => fetch_in_time(proxied, head, body).await?,
        None => proxied.origin.fetch(Request::from_parts(head, body)).await,
    };
    let mut response = answer.map_err(|error| Fault::Unreachable(with_causes(&*error)))?;
    if response.headers().len() > MAX_RESPONSE_FIELDS {
        let cause = format!("it has more than {MAX_RESPONSE_FIELDS} header lines");
        return Err(Fault::BadResponse(cause.into()));
    }
    // RFC 9112 §6.3: a 204 ends with its head, whatever length that states.
    if response.status() == StatusCode::NO_CONTENT {
        response.headers_mut().remove(CONTENT_LENGTH);
    }
    if let Some(origin) = origin {
        if response.status() == StatusCode::SWITCHING_PROTOCOLS && !may_switch {
            return Err(Fault::BadResponse("it switches protocols unasked".into()));
        }
        // `Transfer-Encoding` is not passed on, so nothing would say that the body is compressed.
        if fields::list(response.headers(), &TRANSFER_ENCODING)
            .any(|name| Coding::from_token(name).is_some_and(|coding| coding != Coding::Identity))
        {
            return Err(Fault::BadResponse("it has a compressing Transfer-Encoding".into()));
        }
        proxy.health.note_answer(outbound, response.status());
        forward::inbound(&mut response);
        // A Unix socket that is sent the client's `Host` has no name of its own to rewrite.

        if settings.origin_socket().is_none() || !settings.preserves_host() {
            rewrite::map_locations(origin, outbound, &mut response);
        }
        rewrite::map_cookies(origin, outbound, response.headers_mut());
    }
    Ok(response)
}

/// Applies the origin's timeout. It runs from the last byte sent, so that a long upload is not cut
/// off.
async fn fetch_in_time(
    proxied: &ProxyRequest,
    head: Parts,
    mut body: Body,
) -> Result<Answer, Fault> {
    let host = &proxied.ctx.host;
    let last_sent = Arc::new(AtomicU64::new(host.now().as_millis()));
    let upload_failed = Arc::new(AtomicBool::new(false));
    if body.as_bytes().is_none() && !body.is_end_stream() {
        let (host, last_sent) = (Arc::clone(host), Arc::clone(&last_sent));
        let failed = Arc::clone(&upload_failed);
        let watched = body.inspect_frame(move |_| last_sent.store(host.now().as_millis(), Relaxed));
        body = Body::new(watched.inspect_err(move |_| failed.store(true, Relaxed)));
    }
    let timeout = proxied.proxy.settings.origin_timeout;
    let mut answer = pin!(fetch_across_restart(proxied, Request::from_parts(head, body)));
    loop {
        let since = last_sent.load(Relaxed);
        let deadline = Timestamp::from_millis(since) + timeout;
        match host.until(deadline, &mut answer).await {
            Some(Err(_)) if upload_failed.load(Relaxed) => return Err(Fault::BadUpload),
            Some(answer) => return Ok(answer),
            None if last_sent.load(Relaxed) == since => {
                proxied.proxy.health.note_timeout(timeout);
                return Err(Fault::TimedOut);
            }
            None => {}
        }
    }
}

/// Tries again while the origin may be restarting. No part of a refused request has been sent,
/// so this is safe for every method.
async fn fetch_across_restart(proxied: &ProxyRequest, mut request: Request<Body>) -> Answer {
    let host = &proxied.ctx.host;
    let has_fallback = request.extensions().get::<HasFallback>().is_some();
    let mut own_limit = None;
    loop {
        let refused = match proxied.origin.fetch(request).await {
            Ok(response) => return Ok(response),
            Err(error) => error.downcast::<ConnectionRefused>()?,
        };
        let now = host.now();
        // Short of the timeout, so that the failure is reported with its cause.
        let own_limit = *own_limit.get_or_insert(now + proxied.proxy.settings.origin_timeout / 2);
        if now >= proxied.proxy.health.note_refusal(now).min(own_limit) || has_fallback {
            return Err(refused);
        }
        request = refused.into_request();
        host.until(now + RECONNECT_INTERVAL, pending::<()>()).await;
    }
}
