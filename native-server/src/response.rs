//! What the layers and the folder service share in returning a response.

use std::convert::Infallible;
use std::fmt;
use std::future::{Ready, ready};
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use futures_util::future::{BoxFuture, Either};
use hotpress_core::Body;
use http::header::CONTENT_LENGTH;
use http::{Method, Response, StatusCode};
use http_body::Frame;

type Outcome<E> = Result<Response<Body>, E>;

/// A response on its way. For a hit it is ready at once and allocates nothing.
///
/// ```
/// use tower::Service;
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// let response: hotpress::ResponseFuture<_> = hotpress::Folder::empty().call(http::Request::new(()));
/// let Ok(response) = response.await;
/// assert_eq!(response.status(), 404);
/// # }
/// ```
#[must_use = "futures do nothing unless polled"]
pub struct ResponseFuture<E>(Either<Ready<Outcome<E>>, BoxFuture<'static, Outcome<E>>>);

impl<E> ResponseFuture<E> {
    pub(crate) fn hit(response: Response<Body>) -> Self {
        Self(Either::Left(ready(Ok(response))))
    }

    pub(crate) fn miss(work: impl Future<Output = Outcome<E>> + Send + 'static) -> Self {
        Self(Either::Right(Box::pin(work)))
    }
}

impl<E> Future for ResponseFuture<E> {
    type Output = Outcome<E>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        Pin::new(&mut self.0).poll(context)
    }
}

impl<E> fmt::Debug for ResponseFuture<E> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("ResponseFuture").finish_non_exhaustive()
    }
}

/// Stops axum from adding `Content-Length: 0` to a 304 or an answer to HEAD, which would misstate
/// the length of the content (RFC 9110 §8.6). axum adds it whenever the body knows its own size.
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
