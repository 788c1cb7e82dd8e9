//! The body of a response that describes content without carrying it.

use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use hotpress_core::Body;
use http::header::CONTENT_LENGTH;
use http::{Method, Response, StatusCode};
use http_body::Frame;

/// axum gives a response that states no length that of its body. On a 304 or the answer to HEAD,
/// `Content-Length: 0` would be a false statement about the content (RFC 9110 §8.6).
pub(crate) fn omit_body(method: &Method, response: Response<Body>) -> Response<Body> {
    let is_omitted = method == Method::HEAD || response.status() == StatusCode::NOT_MODIFIED;
    match is_omitted && !response.headers().contains_key(CONTENT_LENGTH) {
        true => response.map(|_| Body::new(Omitted)),
        false => response,
    }
}

/// Has no bytes, and states no size.
struct Omitted;

impl http_body::Body for Omitted {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        Poll::Ready(None)
    }

    fn is_end_stream(&self) -> bool {
        true
    }
}
