//! Building the response from the body that has been chosen.

use std::ops::Range;

use futures_util::{StreamExt, stream};
use http::header::{
    ACCEPT_RANGES, CONTENT_ENCODING, CONTENT_LANGUAGE, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE,
    ETAG, LAST_MODIFIED, VARY,
};
use http::{HeaderMap, HeaderName, HeaderValue, Method, Response, StatusCode};
use http_body_util::BodyExt;

use super::Reply;
use super::errors::plain;
use crate::body::Body;
use crate::coding::Coding;
use crate::engine::EngineState;
use crate::http::conditional::{self, Precondition};
use crate::http::range::{self, Multipart, Ranges};
use crate::model::content::Variant;

/// Fields that a response adds to its entry's: tag, coding, length, range, age and cache status.
const ADDED_FIELDS: usize = 6;

/// The bytes that a response carries all or part of.
pub(super) struct SelectedBody {
    pub(super) coding: Coding,
    pub(super) etag: Option<HeaderValue>,
    /// The length, as a number and as a `Content-Length` value.
    pub(super) len: u64,
    pub(super) length: HeaderValue,
}

/// A 304, 406 or 412, if the request calls for one before any variant is chosen.
pub(super) fn without_body(reply: &Reply<'_>, coding: Option<Coding>) -> Option<Response<Body>> {
    match &reply.precondition {
        _ if coding.is_none() => Some(not_acceptable(reply)),
        Precondition::Failed => {
            Some(error(reply, StatusCode::PRECONDITION_FAILED, "the resource has changed"))
        }
        // The tag that the client sent: its copy is good even if we would now send other bytes.
        Precondition::NotModified { etag: Some(held) } => {
            Some(not_modified(reply, Some(held.clone())))
        }
        Precondition::NotModified { etag: None } | Precondition::Proceed => None,
    }
}

pub(super) fn with_variant(
    reply: &Reply<'_>,
    variant: &Variant,
    engine: &EngineState,
) -> Response<Body> {
    with_body(reply, select(reply, variant), |part| send(variant, part, engine))
}

pub(super) fn select(reply: &Reply<'_>, variant: &Variant) -> SelectedBody {
    let (etag, len) = (reply.entry.etag_of(variant), variant.bytes.len() as u64);
    SelectedBody { coding: variant.coding, etag, len, length: variant.length.clone() }
}

/// Answers with all or part of the selected body. `read` gives a range of it, or all for `None`.
pub(super) fn with_body(
    reply: &Reply<'_>,
    selected: SelectedBody,
    read: impl Fn(Option<Range<u64>>) -> Body,
) -> Response<Body> {
    if !reply.allows(selected.coding) {
        return not_acceptable(reply);
    }
    if matches!(reply.precondition, Precondition::NotModified { .. }) {
        return not_modified(reply, selected.etag);
    }
    // Any variant's tag passes If-Match, but only these very bytes may continue a download.
    if reply.wants_range
        && conditional::if_match_lists(&reply.request.headers, selected.etag.as_ref())
            == Some(false)
    {
        return error(
            reply,
            StatusCode::PRECONDITION_FAILED,
            "the resource is now encoded differently",
        );
    }
    match ranges(reply, &selected) {
        Ranges::Whole => whole(reply, headers_of_whole(reply, selected), || read(None)),
        Ranges::Parts(parts) => partial(
            headers_with_coding(reply, selected.coding, selected.etag),
            &parts,
            selected.len,
            read,
        ),
        Ranges::Unsatisfiable => {
            let cause = format!("ask for at most {} ranges, within the length", range::MAX_RANGES);
            let mut response = error(reply, StatusCode::RANGE_NOT_SATISFIABLE, &cause);
            response.headers_mut().insert(CONTENT_RANGE, range::unsatisfied(selected.len));
            response
        }
    }
}

pub(super) fn whole(
    reply: &Reply<'_>,
    headers: HeaderMap,
    read: impl FnOnce() -> Body,
) -> Response<Body> {
    let body = if reply.request.method == Method::HEAD { Body::empty() } else { read() };
    build(reply.entry.status, headers, body)
}

pub(super) fn headers_of_whole(reply: &Reply<'_>, selected: SelectedBody) -> HeaderMap {
    let mut headers = headers_with_coding(reply, selected.coding, selected.etag);
    if reply.entry.status != StatusCode::NO_CONTENT {
        headers.insert(CONTENT_LENGTH, selected.length);
    }
    headers
}

fn headers_with_coding(reply: &Reply<'_>, coding: Coding, etag: Option<HeaderValue>) -> HeaderMap {
    let mut headers = headers(reply, etag, |_| true);
    if coding != Coding::Identity {
        headers.insert(CONTENT_ENCODING, HeaderValue::from_static(coding.token()));
    }
    headers
}

fn ranges(reply: &Reply<'_>, selected: &SelectedBody) -> Ranges {
    let headers = &reply.request.headers;
    if !reply.wants_range {
        return Ranges::Whole;
    }
    // A date names the content, not one of its encodings, so it cannot resume a coded body.
    let plain = selected.coding == Coding::Identity;
    let date = reply.entry.last_modified.filter(|_| plain);
    let offsets_apply = plain || !reply.has_bare_range();
    if !offsets_apply || !conditional::if_range_holds(headers, selected.etag.as_ref(), date) {
        return Ranges::Whole;
    }
    match range::select(headers, selected.len) {
        // Content-Encoding would seem to apply to the multipart framing.
        Ranges::Parts(parts) if parts.len() > 1 && (!plain || reply.entry.codings.is_empty()) => {
            Ranges::Whole
        }
        ranges => ranges,
    }
}

/// RFC 9110 §15.4.5. Policy fields go along, so that a changed rule reaches cached copies.
fn not_modified(reply: &Reply<'_>, etag: Option<HeaderValue>) -> Response<Body> {
    let describes_body = |name: &HeaderName| {
        matches!(
            *name,
            CONTENT_TYPE | CONTENT_LANGUAGE | CONTENT_ENCODING | ACCEPT_RANGES | LAST_MODIFIED
        )
    };
    let headers = headers(reply, etag, |name| !describes_body(name));
    build(StatusCode::NOT_MODIFIED, headers, Body::empty())
}

fn not_acceptable(reply: &Reply<'_>) -> Response<Body> {
    let cause = "Accept-Encoding refuses every coding that this resource has";
    let mut response = error(reply, StatusCode::NOT_ACCEPTABLE, cause);
    response.headers_mut().insert(VARY, HeaderValue::from_static("Accept-Encoding"));
    response
}

fn error(reply: &Reply<'_>, status: StatusCode, cause: &str) -> Response<Body> {
    plain(&reply.request.method, status, cause)
}

fn headers(
    reply: &Reply<'_>,
    etag: Option<HeaderValue>,
    wanted: impl Fn(&HeaderName) -> bool,
) -> HeaderMap {
    let mut headers = HeaderMap::with_capacity(reply.entry.fields().len() + ADDED_FIELDS);
    for (name, value) in reply.entry.fields().filter(|(name, _)| wanted(name)) {
        headers.append(name, value.clone());
    }
    if let Some(etag) = etag {
        headers.insert(ETAG, etag);
    }
    headers
}

/// All of a variant's bytes, or a part that lies within them.
pub(super) fn send(variant: &Variant, part: Option<Range<u64>>, engine: &EngineState) -> Body {
    let Some(part) = part else {
        engine.counters.count_saving(variant.content.len, variant.bytes.len() as u64);
        return variant.bytes.clone().into();
    };
    variant.bytes.slice(part.start as usize..part.end as usize).into()
}

fn partial(
    mut headers: HeaderMap,
    parts: &[Range<u64>],
    len: u64,
    read: impl Fn(Option<Range<u64>>) -> Body,
) -> Response<Body> {
    if let [part] = parts {
        headers.insert(CONTENT_RANGE, range::content_range(part, len));
        headers.insert(CONTENT_LENGTH, (part.end - part.start).into());
        return build(StatusCode::PARTIAL_CONTENT, headers, read(Some(part.clone())));
    }
    let seed = headers.get(ETAG).map_or(&[][..], HeaderValue::as_bytes);
    let multipart = Multipart::new(headers.get(CONTENT_TYPE), parts, len, seed);
    headers.insert(CONTENT_TYPE, multipart.content_type());
    headers.insert(CONTENT_LENGTH, multipart.content_length().into());
    let framed = |(index, part): (usize, &Range<u64>)| {
        [Body::from(multipart.head(index)), read(Some(part.clone()))]
    };

    let pieces: Vec<Body> =
        parts.iter().enumerate().flat_map(framed).chain([multipart.tail().into()]).collect();
    let body = Body::from_stream(stream::iter(pieces).flat_map(BodyExt::into_data_stream));
    build(StatusCode::PARTIAL_CONTENT, headers, body)
}

pub(crate) fn build(status: StatusCode, headers: HeaderMap, body: Body) -> Response<Body> {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    *response.headers_mut() = headers;
    response
}
