//! Answering when the cache alone cannot: after making a variant, or from a stream.

use std::ops::Range;

use http::Response;
use http::header::RANGE;

use super::Reply;
use super::hit::DueWork;
use super::response::{self, SelectedBody};
use crate::body::Body;
use crate::coding::Coding;
use crate::engine::context::EngineContext;
use crate::http::{conditional, etag};
use crate::model::cache_status::{CacheStatus, Role};
use crate::model::fault::Fault;
use crate::variants::{self, BodySource, stored_dictionaries};

/// Answers, making the variant if need be.
pub(crate) async fn complete(
    reply: &Reply<'_>,
    ctx: &EngineContext,
    body_source: BodySource,
    status: &mut CacheStatus,
) -> Result<Response<Body>, Fault> {
    let (engine, host, coding) = (&*ctx.engine, &*ctx.host, reply.coding());
    if let Some(response) = response::without_body(reply, coding) {
        return Ok(response);
    }
    let coding = coding.unwrap_or(Coding::Identity);
    if let Some(family) = engine.cache.read(|view| reply.family_to_recall(view, coding, host)) {
        stored_dictionaries::recall_versions(ctx, family).await;
    }
    let dictionary = engine.cache.read(|view| reply.delta_from(view, coding));
    let recipes = reply.recipes(engine, body_source.content, coding, dictionary);
    let (variant, role) = variants::get(ctx, body_source, recipes, status).await?;
    let whole =
        engine.cache.read(|view| reply.whole_beside(view, &variant, coding, engine, host).cloned());
    let mut due = DueWork::default();
    // The request that made a variant is no sign that it is wanted again.
    let is_reuse = role == Role::Found && variant.coding != Coding::Identity;
    let variant = due.note_use(&variant, whole.as_ref(), is_reuse, engine, host);
    due.start(|| ctx.clone());
    Ok(response::with_variant(reply, variant, engine))
}

/// Answers with plain bytes that `read` streams from the source.
pub(crate) fn streamed(
    reply: &Reply<'_>,
    read: impl Fn(Option<Range<u64>>) -> Body,
) -> Response<Body> {
    let len = reply.entry.payload.len();
    let etag = reply.entry.etag.clone();
    let selected = SelectedBody { coding: Coding::Identity, etag, len, length: len.into() };
    response::without_body(reply, reply.coding())
        .unwrap_or_else(|| response::with_body(reply, selected, read))
}

/// The coding that the client would like a streamed file in, if any.
pub(crate) fn coding_for_large_file(reply: &Reply<'_>) -> Option<Coding> {
    let offer = [Coding::Brotli, Coding::Gzip, Coding::Identity];
    reply.accepted.choose(&offer).filter(|&coding| coding != Coding::Identity)
}

/// Answers with `len` coded bytes that `read` streams. `None` if the request is for a range of
/// other bytes than these, such as the plain ones.
pub(crate) fn coded_stream(
    reply: &Reply<'_>,
    coding: Coding,
    len: u64,
    checksum: u32,
    read: impl Fn(Option<Range<u64>>) -> Body,
) -> Option<Response<Body>> {
    let headers = &reply.request.headers;
    let etag = reply.entry.etag.as_ref().map(|plain| etag::for_variant(plain, coding, checksum));
    let resumes =
        || !reply.has_bare_range() && conditional::if_range_holds(headers, etag.as_ref(), None);
    if headers.contains_key(RANGE) && !resumes() {
        return None;
    }
    let selected = SelectedBody { coding, etag, len, length: len.into() };
    response::without_body(reply, Some(coding))
        .or_else(|| Some(response::with_body(reply, selected, read)))
}
