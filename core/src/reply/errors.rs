//! The responses that hotpress writes itself.

use std::fmt::Display;

use bytes::Bytes;
use http::header::{
    CACHE_CONTROL, CACHE_STATUS, CONTENT_LENGTH, CONTENT_TYPE, RETRY_AFTER, X_CONTENT_TYPE_OPTIONS,
};
use http::request::Parts;
use http::{HeaderValue, Method, Response, StatusCode};

use super::request::Target;
use crate::body::Body;
use crate::model::fault::Fault;

/// A short text response that no cache keeps.
pub fn plain(method: &Method, status: StatusCode, cause: impl Display) -> Response<Body> {
    let text = format!("{status}: {cause}\n");
    let length = HeaderValue::from(text.len());
    let body = if method == Method::HEAD { Body::empty() } else { Bytes::from(text).into() };
    let mut response = Response::new(body);
    *response.status_mut() = status;
    response.headers_mut().extend([
        (CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8")),
        (CONTENT_LENGTH, length),
        (CACHE_CONTROL, HeaderValue::from_static("no-store")),
        (X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff")),
    ]);
    response
}

/// A request that is turned away before the cache or the source is asked.
#[derive(Debug)]
pub(crate) struct Refusal {
    status: StatusCode,
    cause: String,
}

impl Refusal {
    pub(crate) fn new(status: StatusCode, cause: impl Display) -> Self {
        Self { status, cause: cause.to_string() }
    }

    pub(crate) fn response(&self, method: &Method) -> Response<Body> {
        let mut response = plain(method, self.status, &self.cause);
        let status = HeaderValue::from_static("hotpress; detail=refused");
        response.headers_mut().insert(CACHE_STATUS, status);
        response
    }
}

/// Logs the cause, and tells the client no more than the kind of failure.
pub(crate) fn for_fault(fault: &Fault, request: &Parts) -> Response<Body> {
    let (method, target) = (&request.method, Target::of(request, false).ok());
    let host = target.as_ref().map(|target| &*target.host).filter(|host| !host.is_empty());
    tracing::warn!(path = ?request.uri.path(), host, "{fault}");
    let (status, text) = match fault {
        Fault::Forbidden(_) => (StatusCode::FORBIDDEN, "the file may not be read"),
        Fault::Unreadable(_) | Fault::EsiInRoute | Fault::Lost => {
            (StatusCode::INTERNAL_SERVER_ERROR, "the cause is in the server's log")
        }
        Fault::Changed | Fault::Evicted | Fault::NoMemory => {
            (StatusCode::SERVICE_UNAVAILABLE, "try again in a moment")
        }
        Fault::Unreachable(_) => {
            (StatusCode::BAD_GATEWAY, "the origin cannot be reached or understood")
        }
        Fault::BadResponse(_) => (StatusCode::BAD_GATEWAY, "the origin's response is unusable"),
        Fault::ErrorStatus(_) => (StatusCode::BAD_GATEWAY, "the origin reports an error"),
        Fault::BadUpload => (StatusCode::BAD_REQUEST, "the body is cut short or malformed"),
        Fault::TimedOut => (StatusCode::GATEWAY_TIMEOUT, "the source did not answer in time"),
    };
    let mut response = plain(method, status, text);
    if status == StatusCode::SERVICE_UNAVAILABLE {
        response.headers_mut().insert(RETRY_AFTER, HeaderValue::from_static("1"));
    }
    response
}
