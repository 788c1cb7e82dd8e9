//! How a load fails, and the responses that hotpress writes itself.

use std::error::Error;
use std::fmt::{Display, Write};
use std::io;
use std::sync::Arc;

use bytes::Bytes;
use http::header::{
    CACHE_CONTROL, CACHE_STATUS, CONTENT_LENGTH, CONTENT_TYPE, RETRY_AFTER, X_CONTENT_TYPE_OPTIONS,
};
use http::{HeaderValue, Method, Response, StatusCode};

use crate::body::Body;

/// Why there is no entry or variant to answer with. Every waiter of a flight gets a clone.
#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("the file may not be read: {0}")]
    Forbidden(Arc<str>),
    #[error("the file cannot be read: {0}")]
    Unreadable(Arc<str>),
    #[error("the file keeps changing while it is read")]
    Changed,
    #[error("the body has been evicted")]
    Evicted,
    #[error("there is no memory free for the body")]
    NoMemory,
    #[error("the origin cannot be reached or understood: {0}")]
    Unreachable(Arc<str>),
    #[error("the origin's response is unusable: {0}")]
    BadResponse(Arc<str>),
    #[error("the origin answered {0}")]
    ErrorStatus(StatusCode),
    #[error(
        "the page has Edge Side Includes, which a layer on one route cannot fetch; wrap the whole \
         router with `layer.layer(router)` in place of `router.layer(layer)`"
    )]
    EsiInRoute,
    #[error("the request's body was cut short or malformed")]
    BadUpload,
    #[error("the source did not answer in time")]
    TimedOut,
    #[error("the work for this request was lost")]
    Lost,
}

impl Fault {
    pub(super) fn from_io(error: &io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::PermissionDenied => Self::Forbidden(with_causes(error)),
            _ => Self::Unreadable(with_causes(error)),
        }
    }

    /// Logs the cause, and tells the client no more than the kind of failure.
    pub(super) fn response(&self, method: &Method, path: &str) -> Response<Body> {
        tracing::warn!(path = ?path, "{self}");
        let (status, text) = match self {
            Self::Forbidden(_) => (StatusCode::FORBIDDEN, "the file may not be read"),
            Self::Unreadable(_) | Self::EsiInRoute | Self::Lost => {
                (StatusCode::INTERNAL_SERVER_ERROR, "the cause is in the server's log")
            }
            Self::Changed | Self::Evicted | Self::NoMemory => {
                (StatusCode::SERVICE_UNAVAILABLE, "try again in a moment")
            }
            Self::Unreachable(_) => {
                (StatusCode::BAD_GATEWAY, "the origin cannot be reached or understood")
            }
            Self::BadResponse(_) => (StatusCode::BAD_GATEWAY, "the origin's response is unusable"),
            Self::ErrorStatus(_) => (StatusCode::BAD_GATEWAY, "the origin reports an error"),
            Self::BadUpload => (StatusCode::BAD_REQUEST, "the body is cut short or malformed"),
            Self::TimedOut => (StatusCode::GATEWAY_TIMEOUT, "the source did not answer in time"),
        };
        let mut response = plain(method, status, text);
        if status == StatusCode::SERVICE_UNAVAILABLE {
            response.headers_mut().insert(RETRY_AFTER, HeaderValue::from_static("1"));
        }
        response
    }
}

/// An error's text followed by that of each error behind it.
pub(super) fn with_causes(error: &dyn Error) -> Arc<str> {
    let mut text = error.to_string();
    for cause in std::iter::successors(error.source(), |&cause| cause.source()).take(8) {
        let _ = write!(text, ": {cause}");
    }
    text.into()
}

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
pub(super) struct Refusal {
    status: StatusCode,
    cause: String,
}

impl Refusal {
    pub(super) fn new(status: StatusCode, cause: impl Display) -> Self {
        Self { status, cause: cause.to_string() }
    }

    pub(super) fn response(&self, method: &Method) -> Response<Body> {
        let mut response = plain(method, self.status, &self.cause);
        let status = HeaderValue::from_static("hotpress; detail=refused");
        response.headers_mut().insert(CACHE_STATUS, status);
        response
    }
}
