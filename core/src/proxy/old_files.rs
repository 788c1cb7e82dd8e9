//! `keep-old` for an origin: an immutable response that it once gave takes the place of its 404.

use std::sync::Arc;

use http::request::Parts;
use http::{Response, StatusCode};

use super::lookup::ProxyItem;
use super::source::Peer;
use super::stored::{self, Stored};
use super::{ProxyRequest, ProxyState, esi, serve};
use crate::body::Body;
use crate::http::cache_control::Directives;
use crate::keep_old::{self, is_keepable, is_noted, is_public_and_immutable};
use crate::model::cache_status::{CacheStatus, Forward};
use crate::model::content::Variant;
use crate::model::items::View;
use crate::model::key::{Address, Key};
use crate::model::representation::Representation;
use crate::reply::miss;
use crate::reply::request::is_read;
use crate::time::Timestamp;
use crate::variants::BodySource;

/// Whether a hit must be left to [`respond`]: a 404 may have an old file to replace it, and an
/// immutable response may need noting.
pub(super) fn must_intercept(
    proxy: &ProxyState,
    view: &View<'_>,
    address: Address<&str>,
    stored: &Stored,
    now: Timestamp,
) -> bool {
    let entry = &stored.entry;
    proxy.keeps_old()
        && (entry.status == StatusCode::NOT_FOUND
            || (stored.selected.is_none()
                && may_keep(proxy, entry)
                && !is_noted(view, address, entry, now)))
}

fn may_keep(proxy: &ProxyState, entry: &Representation) -> bool {
    is_keepable(entry) && !esi::is_template(proxy, entry)
}

/// Gets the usual response, and notes its file or puts an old one in its place.
pub(super) async fn respond(
    proxied: &ProxyRequest,
    request: &Parts,
    peer: Peer,
    body: Body,
) -> Response<Body> {
    let response = match proxied.proxy.settings.esi {
        true => esi::respond(proxied.clone(), request, peer, body).await,
        false => serve::respond(proxied, request, body).await,
    };
    let (ctx, status) = (&proxied.ctx, response.status());
    match status.as_u16() {
        // The origin has deleted or replaced the file on purpose.
        200..300 if !request.method.is_safe() => keep_old::withdraw(ctx, &proxied.address),
        _ if !is_read(&request.method) => {}
        404 => return old_response(proxied, request).await.unwrap_or(response),
        200 | 206 | 304 if is_public_and_immutable(response.headers()) => {
            // What is in the cache has been judged fit for everyone, and was not purged.
            let filed = ctx.engine.cache.peek(&Key::url(proxied.address.clone()));
            if let Some(ProxyItem::Stored(stored)) = filed.as_deref() {
                note(proxied, stored, None);
            }
        }
        200 | 401 | 403 | 410 | 451 => keep_old::withdraw(ctx, &proxied.address),
        _ => {}
    }
    response
}

/// Notes a response for `keep-old`, if it qualifies. It counts as seen when it was fetched: a hit
/// tells nothing new of the origin, and must not undo a purge.
pub(super) fn note(proxied: &ProxyRequest, stored: &Stored, at_hand: Option<Arc<Variant>>) {
    let (ProxyRequest { proxy, ctx, address, .. }, entry) = (proxied, &stored.entry);
    let is_fit = proxy.keeps_old() && stored.selected.is_none() && may_keep(proxy, entry);
    if let Some(content) = entry.payload.content().filter(|_| is_fit) {
        let body_source = BodySource { content, at_hand, reload: None };
        keep_old::note(ctx, address, entry, stored.seen, body_source);
    }
}

async fn old_response(proxied: &ProxyRequest, request: &Parts) -> Option<Response<Body>> {
    let old = keep_old::old_file(&proxied.ctx, &proxied.address).await?;
    let body_source =
        BodySource { content: old.body.content, at_hand: Some(old.body), reload: None };
    let reply = stored::reply(&old.entry, request, &Directives::of_request(&request.headers));
    let mut status = CacheStatus::from(Forward::Stale);
    let response = miss::complete(&reply, &proxied.ctx, body_source, &mut status).await.ok()?;
    Some(status.mark(response))
}
