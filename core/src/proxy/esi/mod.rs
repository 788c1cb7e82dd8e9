//! Edge Side Includes (ESI 1.0): pages put together from responses that are cached one by one.
//!
//! [`respond`] hands a template to an [`Assembly`]. That has [`part`] fetch each fragment through
//! the cache, as a request of its own. Each body becomes a [`Document`](document::Document), parsed
//! by [`markup`] and deflated once, and the page is a record spliced from those. A
//! [`Policy`](policy::Policy) merges the fields of all the parts into the page's.

mod assembly;
mod document;
mod markup;
pub(super) mod part;
mod policy;

use http::request::Parts;
use http::{Response, StatusCode};

use self::assembly::Assembly;
use super::lookup::{FiledItem, ProxyItem};
use super::placement::Placement;
use super::source::Peer;
use super::{ProxyRequest, ProxyState, serve};
use crate::body::Body;
use crate::http::surrogate::{self, asks_for_esi};
use crate::model::cache_status::{CacheStatus, Forward};
use crate::model::fault::Fault;
use crate::model::representation::Representation;
use crate::reply::errors;
use crate::reply::request::is_read;

/// Whether an entry must be assembled before it is sent.
pub(super) fn is_template(proxy: &ProxyState, entry: &Representation) -> bool {
    proxy.settings.esi
        && entry.field(&surrogate::CONTROL).is_some()
        && asks_for_esi(&entry.to_headers())
}

/// Drops `Surrogate-Control`. The origin was told of no surrogate further on that could use it.
pub(super) fn consume_control(proxy: &ProxyState, mut response: Response<Body>) -> Response<Body> {
    if proxy.settings.esi {
        response.headers_mut().remove(&surrogate::CONTROL);
    }
    response
}

/// Answers a request, assembling the response if it is a template.
pub(super) async fn respond(
    proxied: ProxyRequest,
    request: &Parts,
    peer: Peer,
    body: Body,
) -> Response<Body> {
    let response = serve::respond(&proxied, request, body).await;
    let response = assemble(&proxied, request, peer, response).await.unwrap_or_else(|fault| {
        let response = errors::for_fault(&fault, request);
        let status = CacheStatus::from(Forward::Miss);
        if proxied.proxy.stores { status.mark(response) } else { response }
    });
    consume_control(&proxied.proxy, response)
}

async fn assemble(
    proxied: &ProxyRequest,
    request: &Parts,
    peer: Peer,
    mut response: Response<Body>,
) -> Result<Response<Body>, Fault> {
    // Behind a framework's router, every include would go to this same route, and get the page itself.
    if Placement::of(request).is_some() {
        return if asks_for_esi(response.headers()) {
            Err(Fault::EsiInRoute)
        } else {
            Ok(response)
        };
    }
    if !asks_for_esi(response.headers()) {
        // The answer to a condition or a range need not say that it is about a template.
        let is_doubtful = is_read(&request.method) && withholds_body(response.status());
        if !is_doubtful || !last_saw_template(proxied) {
            return Ok(response);
        }
        let whole = part::ask_for_template(proxied, request, peer).await?;
        match whole.status() {
            _ if asks_for_esi(whole.headers()) => response = whole,
            status if status.is_server_error() => return Err(Fault::ErrorStatus(status)),
            _ => return Ok(response),
        }
    }
    Assembly::new(proxied, request, peer).page(response).await
}

/// Whether a status answers a condition or a range, in place of the whole body.
fn withholds_body(status: StatusCode) -> bool {
    matches!(status.as_u16(), 206 | 304 | 412 | 416)
}

/// Whether the cache knows this URL to have given a template lately.
fn last_saw_template(proxied: &ProxyRequest) -> bool {
    match FiledItem::of(proxied).item.as_deref() {
        Some(ProxyItem::Stored(stored)) => is_template(&proxied.proxy, &stored.entry),
        Some(ProxyItem::HitForPass(mark)) => mark.was_template(proxied.ctx.host.now()),
        _ => false,
    }
}
