//! Building the response from one form of the body.

use std::ops::Range;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http::header::{
    ACCEPT_RANGES, CONTENT_ENCODING, CONTENT_LANGUAGE, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE,
    ETAG, LAST_MODIFIED, VARY,
};
use http::{HeaderMap, HeaderName, HeaderValue, Method, Response, StatusCode};
use http_body_util::BodyExt;

use super::Reply;
use crate::body::Body;
use crate::coding::Coding;
use crate::engine::EngineState;
use crate::engine::content::Variant;
use crate::engine::fault::plain;
use crate::http::conditional::{self, Precondition};
use crate::http::range::{self, Multipart, Ranges};

/// Fields that a response adds to its entry's: tag, coding, length, range, age and cache status.
const ADDED_FIELDS: usize = 6;

/// The bytes that a response carries all or part of.
pub(super) struct SelectedBody {
    pub(super) coding: Coding,
    pub(super) etag: Option<HeaderValue>,
    pub(super) len: u64,
    pub(super) length: HeaderValue,
}

impl Reply<'_> {
    /// The responses that need no variant.
    pub(super) fn without_body(&self, coding: Option<Coding>) -> Option<Response<Body>> {
        match &self.precondition {
            _ if coding.is_none() => Some(self.not_acceptable()),
            Precondition::Failed => {
                Some(self.error(StatusCode::PRECONDITION_FAILED, "the resource has changed"))
            }
            // The client's own tag: its copy is good even if we would now send other bytes.
            Precondition::NotModified { etag: Some(held) } => {
                Some(self.not_modified(Some(held.clone())))
            }
            Precondition::NotModified { etag: None } | Precondition::Proceed => None,
        }
    }

    pub(super) fn with_variant(&self, variant: &Variant, engine: &EngineState) -> Response<Body> {
        self.with_body(self.select(variant), |part| send(variant, part, engine))
    }

    pub(super) fn select(&self, variant: &Variant) -> SelectedBody {
        let (etag, len) = (self.entry.etag_of(variant), variant.bytes.len() as u64);
        SelectedBody { coding: variant.coding, etag, len, length: variant.length.clone() }
    }

    pub(super) fn with_body(
        &self,
        selected: SelectedBody,
        read: impl Fn(Option<Range<u64>>) -> Body,
    ) -> Response<Body> {
        if !self.allows(selected.coding) {
            return self.not_acceptable();
        }
        if matches!(self.precondition, Precondition::NotModified { .. }) {
            return self.not_modified(selected.etag);
        }
        // Any variant's tag passes If-Match, but only these very bytes may continue a download.
        if self.wants_range
            && conditional::if_match_lists(&self.request.headers, selected.etag.as_ref())
                == Some(false)
        {
            return self
                .error(StatusCode::PRECONDITION_FAILED, "the resource is now encoded differently");
        }
        match self.ranges(&selected) {
            Ranges::Whole => self.whole(self.headers_of_whole(selected), || read(None)),
            Ranges::Parts(parts) => {
                partial(self.headers_in(selected.coding, selected.etag), &parts, selected.len, read)
            }
            Ranges::Unsatisfiable => {
                let cause =
                    format!("ask for at most {} ranges, within the length", range::MAX_RANGES);
                let mut response = self.error(StatusCode::RANGE_NOT_SATISFIABLE, &cause);
                response.headers_mut().insert(CONTENT_RANGE, range::unsatisfied(selected.len));
                response
            }
        }
    }

    pub(super) fn whole(&self, headers: HeaderMap, read: impl FnOnce() -> Body) -> Response<Body> {
        let body = if self.request.method == Method::HEAD { Body::empty() } else { read() };
        response(self.entry.status, headers, body)
    }

    pub(super) fn headers_of_whole(&self, selected: SelectedBody) -> HeaderMap {
        let mut headers = self.headers_in(selected.coding, selected.etag);
        if self.entry.status != StatusCode::NO_CONTENT {
            headers.insert(CONTENT_LENGTH, selected.length);
        }
        headers
    }

    fn headers_in(&self, coding: Coding, etag: Option<HeaderValue>) -> HeaderMap {
        let mut headers = self.headers(etag, |_| true);
        if coding != Coding::Identity {
            headers.insert(CONTENT_ENCODING, HeaderValue::from_static(coding.token()));
        }
        headers
    }

    fn ranges(&self, selected: &SelectedBody) -> Ranges {
        let headers = &self.request.headers;
        if !self.wants_range {
            return Ranges::Whole;
        }
        // A date names the content, not one of its encodings, so it cannot resume a coded body.
        let plain = selected.coding == Coding::Identity;
        let date = self.entry.last_modified.filter(|_| plain);
        let named = plain || !self.has_bare_range();
        if !named || !conditional::if_range_holds(headers, selected.etag.as_ref(), date) {
            return Ranges::Whole;
        }
        match range::select(headers, selected.len) {
            // Content-Encoding would seem to apply to the multipart framing.
            Ranges::Parts(parts)
                if parts.len() > 1 && (!plain || self.entry.codings.is_empty()) =>
            {
                Ranges::Whole
            }
            ranges => ranges,
        }
    }

    /// RFC 9110 §15.4.5. Policy fields go along, so that a changed rule reaches cached copies.
    fn not_modified(&self, etag: Option<HeaderValue>) -> Response<Body> {
        let describes_body = |name: &HeaderName| {
            matches!(
                *name,
                CONTENT_TYPE | CONTENT_LANGUAGE | CONTENT_ENCODING | ACCEPT_RANGES | LAST_MODIFIED
            )
        };
        let headers = self.headers(etag, |name| !describes_body(name));
        response(StatusCode::NOT_MODIFIED, headers, Body::empty())
    }

    fn not_acceptable(&self) -> Response<Body> {
        let cause = "Accept-Encoding refuses every coding that this resource has";
        let mut response = self.error(StatusCode::NOT_ACCEPTABLE, cause);
        response.headers_mut().insert(VARY, HeaderValue::from_static("Accept-Encoding"));
        response
    }

    fn error(&self, status: StatusCode, cause: &str) -> Response<Body> {
        plain(&self.request.method, status, cause)
    }

    fn headers(
        &self,
        etag: Option<HeaderValue>,
        wanted: impl Fn(&HeaderName) -> bool,
    ) -> HeaderMap {
        let mut headers = HeaderMap::with_capacity(self.entry.fields().len() + ADDED_FIELDS);
        for (name, value) in self.entry.fields().filter(|(name, _)| wanted(name)) {
            headers.append(name, value.clone());
        }
        if let Some(etag) = etag {
            headers.insert(ETAG, etag);
        }
        headers
    }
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
        return response(StatusCode::PARTIAL_CONTENT, headers, read(Some(part.clone())));
    }
    let seed = headers.get(ETAG).map_or(&[][..], HeaderValue::as_bytes);
    let multipart = Multipart::new(headers.get(CONTENT_TYPE), parts, len, seed);
    headers.insert(CONTENT_TYPE, multipart.content_type());
    headers.insert(CONTENT_LENGTH, multipart.content_length().into());
    let framed = |(index, part): (usize, &Range<u64>)| {
        [Body::from(multipart.head(index)), read(Some(part.clone()))]
    };
    let tail: Bytes = multipart.tail();
    let pieces: Vec<Body> =
        parts.iter().enumerate().flat_map(framed).chain([tail.into()]).collect();
    let body = Body::from_stream(stream::iter(pieces).flat_map(BodyExt::into_data_stream));
    response(StatusCode::PARTIAL_CONTENT, headers, body)
}

pub(in crate::engine) fn response(
    status: StatusCode,
    headers: HeaderMap,
    body: Body,
) -> Response<Body> {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    *response.headers_mut() = headers;
    response
}
