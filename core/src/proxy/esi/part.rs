//! Getting a template or a fragment, whole and as a [`Document`].

use std::sync::Arc;

use http::header::{
    ACCEPT_ENCODING, CACHE_CONTROL, CONTENT_ENCODING, EXPECT, PRAGMA, TRANSFER_ENCODING, UPGRADE,
};
use http::request::Parts;
use http::uri::PathAndQuery;
use http::{HeaderMap, HeaderName, HeaderValue, Method, Response, response};

use super::document::Document;
use crate::body::Body;
use crate::http::cache_control::Directives;
use crate::http::conditional::CONDITIONAL_AND_RANGE;
use crate::http::surrogate::asks_for_esi;
use crate::http::url;
use crate::model::cache_status::CacheStatus;
use crate::model::fault::Fault;
use crate::model::representation::Representation;
use crate::proxy::buffer::Buffer;
use crate::proxy::lookup::overrides_method;
use crate::proxy::source::Peer;
use crate::proxy::{ProxyRequest, serve};
use crate::reply::response::build;
use crate::variants::{BodySource, transcode};

/// Answers with a stored response's fields, and its document in place of a body.
pub(in crate::proxy) async fn stored_part(
    proxied: &ProxyRequest,
    entry: &Representation,
    body_source: BodySource,
    status: &mut CacheStatus,
) -> Result<Response<Body>, Fault> {
    let headers = entry.to_headers();
    let document =
        Document::of_stored(&proxied.ctx, body_source, asks_for_esi(&headers), status).await?;
    let mut response = build(entry.status, headers, Body::empty());
    response.extensions_mut().insert(document);
    Ok(response)
}

/// Asks again for the page's own URL, this time for all of it.
pub(super) async fn ask_for_template(
    proxied: &ProxyRequest,
    page: &Parts,
    peer: Peer,
) -> Result<Response<Body>, Fault> {
    let target = page.uri.path_and_query().cloned();
    ask_for_part(proxied, page, peer, target.unwrap_or(PathAndQuery::from_static("/"))).await
}

/// Asks for all of `target` through the cache, in the name of the client that sent `page`.
pub(super) async fn ask_for_part(
    proxied: &ProxyRequest,
    page: &Parts,
    peer: Peer,
    target: PathAndQuery,
) -> Result<Response<Body>, Fault> {
    let invalid = || Fault::BadResponse("its URL is invalid or too long".into());
    let mut request = page.clone();
    request.method = Method::GET;
    request.uri = url::with_target(&page.uri, target).ok_or_else(invalid)?;
    proxied.proxy.strip(&mut request);
    for name in page.headers.keys().filter(|name| is_for_page_alone(name)) {
        request.headers.remove(name);
    }
    pass_on_prohibitions(&page.headers, &mut request.headers);
    let proxied =
        ProxyRequest::new(&proxied.proxy, &request, peer, &proxied.ctx.host, &proxied.origin);
    let proxied = ProxyRequest { for_assembly: true, ..proxied.map_err(|_| invalid())? };
    Ok(serve::respond(&proxied, &request, Body::empty()).await)
}

/// The head and the document of a part. One that did not come from the cache with its document is
/// read and deflated for this page alone.
pub(super) async fn read_part(
    proxied: &ProxyRequest,
    mut response: Response<Body>,
) -> Result<(response::Parts, Arc<Document>), Fault> {
    if let Some(document) = response.extensions_mut().remove() {
        return Ok((response.into_parts().0, document));
    }
    let ctx = &proxied.ctx;
    if let Some(coding) = transcode::applied_coding(response.headers()) {
        response = transcode::decode(ctx, response, coding);
    }
    let (head, body) = response.into_parts();
    if head.headers.contains_key(CONTENT_ENCODING) {
        return Err(Fault::BadResponse("its Content-Encoding is unknown".into()));
    }
    let deadline = ctx.host.now() + proxied.proxy.settings.origin_timeout;
    let buffer = Buffer::new(ctx, &head.headers, body, ctx.engine.max_body);
    let body = buffer.gather_whole(ctx, deadline).await?;
    let document = Document::of(ctx, body, asks_for_esi(&head.headers)).await?;
    Ok((head, document))
}

fn is_for_page_alone(name: &HeaderName) -> bool {
    matches!(*name, ACCEPT_ENCODING | CACHE_CONTROL | EXPECT | PRAGMA | TRANSFER_ENCODING | UPGRADE)
        || name.as_str().starts_with("content-")
        || CONDITIONAL_AND_RANGE.contains(name)
        || overrides_method(name)
}

/// What the client forbids holds for each part. Its demand for a fresh response does not, or one
/// reload would cost the origin a request for every fragment.
fn pass_on_prohibitions(page: &HeaderMap, part: &mut HeaderMap) {
    let directives = Directives::of_request(page);
    for (holds, directive) in [
        (directives.no_store, "no-store"),
        (directives.no_transform, "no-transform"),
        (directives.only_if_cached, "only-if-cached"),
    ] {
        if holds {
            part.append(CACHE_CONTROL, HeaderValue::from_static(directive));
        }
    }
}
