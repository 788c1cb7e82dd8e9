//! Passing on a response that is not served from the cache, compressed where that gains.

use std::time::Duration;

use http::header::{
    ACCEPT_RANGES, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, ETAG,
    LAST_MODIFIED, TRAILER, VARY,
};
use http::request::Parts;
use http::{HeaderMap, HeaderValue, Method, Response, StatusCode, response};
use http_body::Body as _;

use super::ProxyRequest;
use super::buffer::{Buffer, Gathered, declared_length};
use super::lookup::{FiledItem, ProxyItem};
use super::transform::{self, Audience};
use crate::body::Body;
use crate::coding::{self, Accepted, Coding, Effort, MIN_COMPRESSED_SIZE};
use crate::engine::context::EngineContext;
use crate::http::conditional::{self, Precondition, Validators};
use crate::http::{date, etag, fields};
use crate::model::fault::Fault;
use crate::model::representation::{has_compressible_type, remove_integrity_fields};
use crate::site::media;
use crate::variants::transcode;

/// A body that is this short and this prompt is compressed whole, which gives it a length and
/// shows whether it gains.
const SHORT_BODY: u64 = 256 * 1024;
const PROMPT: Duration = Duration::from_millis(10);

/// Readies the origin's response for the client, in a coding that it accepts.
pub(super) async fn on(
    proxied: &ProxyRequest,
    request: &Parts,
    mut response: Response<Body>,
) -> Result<Response<Body>, Fault> {
    if proxied.assembles(response.headers()) {
        return Ok(response);
    }
    let accepted = Accepted::of(&request.headers);
    if request.method == Method::HEAD {
        keep_length(&mut response);
    }
    if proxied.proxy.compresses && response.status() == StatusCode::NOT_MODIFIED {
        if let Some(vary) = hit_for_pass_vary(proxied) {
            response.headers_mut().entry(VARY).or_insert(vary);
        }
        match_compressed_200(proxied, request, response.headers_mut(), accepted);
    } else if is_transformable(proxied, request, &response) {
        response = recode(proxied, request, response, accepted).await?;
    }
    if request.method == Method::HEAD {
        *response.body_mut() = Body::empty();
    }
    Ok(response)
}

/// The `Vary` that the origin last sent for this URL. A 304 with only our own `Vary` would replace
/// that in the client's cache.
fn hit_for_pass_vary(proxied: &ProxyRequest) -> Option<HeaderValue> {
    match &*FiledItem::of(proxied).item? {
        ProxyItem::HitForPass(mark) => mark.vary.clone(),
        _ => None,
    }
}

/// Evaluates the client's preconditions, which were withheld from the origin to get a body to
/// store.
pub(super) fn apply_conditions(
    proxied: &ProxyRequest,
    request: &Parts,
    mut response: Response<Body>,
) -> Response<Body> {
    let headers = response.headers();
    let last_modified = headers.get(LAST_MODIFIED).and_then(|value| date::parse(value.as_bytes()));
    let validators = Validators { etag: headers.get(ETAG), last_modified };
    let outcome =
        conditional::evaluate_cached(&request.headers, validators, Accepted::of(&request.headers));
    if response.status() == StatusCode::OK && matches!(outcome, Precondition::NotModified { .. }) {
        *response.status_mut() = StatusCode::NOT_MODIFIED;
        *response.body_mut() = Body::empty();
        for name in [CONTENT_LENGTH, CONTENT_ENCODING] {
            response.headers_mut().remove(name);
        }
        // When compressing, `match_compressed_200` needs the type, and removes it afterwards.
        if !proxied.proxy.compresses {
            response.headers_mut().remove(CONTENT_TYPE);
        }
    }
    response
}

fn is_transformable(proxied: &ProxyRequest, request: &Parts, response: &Response<Body>) -> bool {
    let (status, headers) = (response.status(), response.headers());
    let bodiless = status.is_informational()
        || matches!(status, StatusCode::NO_CONTENT | StatusCode::RESET_CONTENT)
        || request.method == Method::CONNECT;
    let partial = status == StatusCode::PARTIAL_CONTENT || headers.contains_key(CONTENT_RANGE);
    !bodiless && !partial && transform::may_transform(&proxied.proxy, headers)
}

async fn recode(
    proxied: &ProxyRequest,
    request: &Parts,
    mut response: Response<Body>,
    accepted: Accepted,
) -> Result<Response<Body>, Fault> {
    let applied = transcode::applied_coding(response.headers());
    if applied.is_some() || has_compressible_type(response.headers()) {
        fields::add_vary(response.headers_mut(), "Accept-Encoding");
    }
    if let Some(applied) =
        applied.filter(|&coding| coding == Coding::Identity || !accepted.allows(coding))
    {
        response = transcode::decode(&proxied.ctx, response, applied);
        response.headers_mut().remove(ACCEPT_RANGES);
    }
    if !should_compress(proxied, request, response.headers()) {
        return Ok(response);
    }
    Box::pin(compress(proxied, request, response, accepted)).await
}

fn should_compress(proxied: &ProxyRequest, request: &Parts, response: &HeaderMap) -> bool {
    has_compressible_type(response)
        && !response.contains_key(CONTENT_ENCODING)
        && declared_length(response).is_none_or(|len| len >= MIN_COMPRESSED_SIZE)
        && transform::may_compress(&proxied.proxy, response, Audience::One(&request.headers))
}

async fn compress(
    proxied: &ProxyRequest,
    request: &Parts,
    response: Response<Body>,
    accepted: Accepted,
) -> Result<Response<Body>, Fault> {
    let choose =
        |offer: &[Coding]| accepted.choose(offer).filter(|&coding| coding != Coding::Identity);
    let Some(coding) = choose(Coding::PASSING) else { return Ok(response) };
    let (ctx, (mut head, mut body)) = (&proxied.ctx, response.into_parts());
    if request.method == Method::HEAD {
        label(&mut head.headers, coding);
        return Ok(Response::from_parts(head, body));
    }
    if !head.headers.contains_key(TRAILER) {
        let mut buffer = Buffer::new(ctx, &head.headers, body, SHORT_BODY);
        if buffer.gather(ctx, ctx.host.now() + PROMPT, |_| ()).await? == Gathered::Whole {
            return compress_whole(ctx, head, buffer, coding).await;
        }
        body = buffer.into_body();
    }
    // With no memory for brotli there may be for gzip. With none, the body goes as it is.
    let reserve =
        |coding| Some((coding, ctx.engine.encoders.try_reserve(coding::stream_memory(coding))?));
    let offers: [&[Coding]; 2] = [&Coding::REVERSIBLE, &[Coding::Gzip, Coding::Identity]];
    if let Some((coding, memory)) = offers.into_iter().filter_map(choose).find_map(reserve) {
        ctx.engine.counters.count_compression(coding, Effort::Fast);
        label(&mut head.headers, coding);
        body = transcode::encode(ctx, body, coding, memory);
    }
    Ok(Response::from_parts(head, body))
}

async fn compress_whole(
    ctx: &EngineContext,
    mut head: response::Parts,
    buffer: Buffer,
    coding: Coding,
) -> Result<Response<Body>, Fault> {
    let (mut bytes, _) = buffer.into_parts();
    if bytes.len() as u64 >= MIN_COMPRESSED_SIZE {
        ctx.engine.counters.count_compression(coding, Effort::Fast);
        let (plain, effort) = (bytes.clone(), ctx.prompt_effort());
        let job = move || coding::compress(coding, effort, &plain);
        if let Ok(Ok(Some(coded))) = ctx.compute(job).await {
            label(&mut head.headers, coding);
            ctx.engine.counters.count_saving(bytes.len() as u64, coded.len() as u64);
            bytes = ctx.engine.memory.occupy(coded.len() as u64).hold(coded);
        }
    }
    head.headers.insert(CONTENT_LENGTH, bytes.len().into());
    Ok(Response::from_parts(head, bytes.into()))
}

/// Makes the origin's 304 agree with the 200 as we sent it, which may have been compressed.
fn match_compressed_200(
    proxied: &ProxyRequest,
    request: &Parts,
    response: &mut HeaderMap,
    accepted: Accepted,
) {
    // The origin names its own tag, but the client knows its copy by ours.
    let own = response.get(ETAG);
    let held = own.and_then(|own| etag::held_by_client(&request.headers, own, accepted));
    let was_compressed = held.is_some() && held.as_ref() != own;
    if let Some(held) = held {
        response.insert(ETAG, held);
    }
    // RFC 9110 §15.4.5 wants the 200's Vary. A 304 seldom has a type, so guess it from the URL.
    let may_have_varied = match response.contains_key(CONTENT_TYPE) {
        true => {
            has_compressible_type(response) && transform::may_transform(&proxied.proxy, response)
        }
        false => response.contains_key(VARY) || !names_compressed_media(request.uri.path()),
    };
    if was_compressed || may_have_varied {
        fields::add_vary(response, "Accept-Encoding");
    }
    response.remove(CONTENT_TYPE);
}

fn names_compressed_media(path: &str) -> bool {
    let guess = mime_guess::from_path(path).first_raw();
    let is_media = |guess: &str| {
        ["image/", "audio/", "video/", "font/"].iter().any(|kind| guess.starts_with(kind))
    };
    guess.is_some_and(|guess| is_media(guess) && !media::is_compressible(guess.as_bytes()))
}

/// A service may answer HEAD with the whole body, and leave it to the server to state its length.
fn keep_length(response: &mut Response<Body>) {
    if let Some(len) = response.body().size_hint().exact().filter(|&len| len > 0) {
        response.headers_mut().entry(CONTENT_LENGTH).or_insert(len.into());
    }
}

/// Makes the fields describe the body once it is in `coding`.
fn label(headers: &mut HeaderMap, coding: Coding) {
    headers.insert(CONTENT_ENCODING, HeaderValue::from_static(coding.token()));
    headers.remove(CONTENT_LENGTH);
    headers.remove(ACCEPT_RANGES);
    remove_integrity_fields(headers);
    if let Some(tag) = headers.get(ETAG).map(|plain| etag::for_stream(plain, coding)) {
        headers.insert(ETAG, tag);
    }
}
