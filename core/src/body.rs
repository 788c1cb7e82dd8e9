//! The body of a request or response.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::{fmt, mem};

use bytes::Bytes;
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use http_body::{Frame, SizeHint};
use http_body_util::combinators::UnsyncBoxBody;
use http_body_util::{BodyExt, BodyStream, StreamBody};

/// Any error that can cross threads.
///
/// ```
/// fn port(text: &str) -> Result<u16, hotpress_core::BoxError> {
///     Ok(text.parse()?)
/// }
/// assert!(port("eighty").is_err());
/// ```
pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// Bytes that are all here, or a stream of them.
///
/// ```
/// use hotpress_core::{Body, BoxError};
///
/// let whole = Body::from("Hello");
/// assert_eq!(whole.as_bytes().map(|bytes| bytes.len()), Some(5));
///
/// let chunks = ["Hel", "lo"].map(|chunk| Ok::<_, BoxError>(chunk.into()));
/// assert!(Body::from_stream(futures_util::stream::iter(chunks)).as_bytes().is_none());
/// ```
pub struct Body(Kind);

enum Kind {
    Full(Bytes),
    Streaming(UnsyncBoxBody<Bytes, BoxError>),
}

impl Body {
    /// No bytes.
    pub const fn empty() -> Self {
        Self(Kind::Full(Bytes::new()))
    }

    /// Wraps another body, keeping its size hint and trailers.
    pub fn new<B>(body: B) -> Self
    where
        B: http_body::Body<Data = Bytes> + Send + 'static,
        B::Error: Into<BoxError>,
    {
        Self(Kind::Streaming(body.map_err(Into::into).boxed_unsync()))
    }

    /// A body of the chunks that `stream` yields. An error cuts it short.
    pub fn from_stream<S, E>(stream: S) -> Self
    where
        S: Stream<Item = Result<Bytes, E>> + Send + 'static,
        E: Into<BoxError> + 'static,
    {
        Self::new(StreamBody::new(stream.map_ok(Frame::data)))
    }

    /// This body with `chunk` put back before it.
    pub(crate) fn after(self, chunk: Bytes) -> Self {
        self.after_frame(Some(Ok(Frame::data(chunk))))
    }

    /// The same body, once its source has been made to begin.
    pub(crate) async fn started(mut self) -> Self {
        let first = self.frame().await;
        self.after_frame(first)
    }

    fn after_frame(self, first: Option<Result<Frame<Bytes>, BoxError>>) -> Self {
        Self::new(StreamBody::new(stream::iter(first).chain(BodyStream::new(self))))
    }

    /// The whole body, if it is not a stream.
    pub fn as_bytes(&self) -> Option<&Bytes> {
        match &self.0 {
            Kind::Full(bytes) => Some(bytes),
            Kind::Streaming(_) => None,
        }
    }
}

impl Default for Body {
    fn default() -> Self {
        Self::empty()
    }
}

impl From<Bytes> for Body {
    fn from(bytes: Bytes) -> Self {
        Self(Kind::Full(bytes))
    }
}

impl From<Vec<u8>> for Body {
    fn from(bytes: Vec<u8>) -> Self {
        Bytes::from(bytes).into()
    }
}

impl From<String> for Body {
    fn from(text: String) -> Self {
        Bytes::from(text).into()
    }
}

/// Copies the text. `Bytes::from_static` spares that.
impl From<&str> for Body {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl http_body::Body for Body {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        match &mut self.0 {
            Kind::Full(bytes) if bytes.is_empty() => Poll::Ready(None),
            Kind::Full(bytes) => Poll::Ready(Some(Ok(Frame::data(mem::take(bytes))))),
            Kind::Streaming(body) => Pin::new(body).poll_frame(context),
        }
    }

    fn is_end_stream(&self) -> bool {
        match &self.0 {
            Kind::Full(bytes) => bytes.is_empty(),
            Kind::Streaming(body) => body.is_end_stream(),
        }
    }

    fn size_hint(&self) -> SizeHint {
        match &self.0 {
            Kind::Full(bytes) => SizeHint::with_exact(bytes.len() as u64),
            Kind::Streaming(body) => body.size_hint(),
        }
    }
}

impl fmt::Debug for Body {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Body").field("len", &self.as_bytes().map(Bytes::len)).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::test;

    #[test]
    fn text_and_bytes_become_whole_bodies() {
        let text = String::from("héllo");
        for body in [Body::from(&text[..]), text.clone().into(), text.clone().into_bytes().into()] {
            assert_eq!(body.as_bytes().unwrap(), "héllo");
        }
    }
}
