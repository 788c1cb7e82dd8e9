//! Bodies, in both directions, with back-pressure. A failure is never passed on as an end.

use std::io;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::{Either, LocalBoxFuture, select};
use hotpress_core::Body;
use http::HeaderMap;
use http::header::CONTENT_LENGTH;
use http_body::{Body as _, Frame, SizeHint};
use http_body_util::BodyExt;
use wasm_bindgen::prelude::*;
use web_sys::{
    ReadableStream, ReadableStreamReadResult, TransformStream, WritableStreamDefaultWriter,
};
use worker::js_sys::futures::JsFuture;
use worker::js_sys::{Promise, Uint8Array};
use worker::send::SendWrapper;

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(extends = TransformStream)]
    type IdentityTransformStream;
    #[wasm_bindgen(constructor, catch)]
    fn new() -> Result<IdentityTransformStream, JsValue>;

    /// The runtime ignores a Content-Length header; this is how a stream gets one.
    #[wasm_bindgen(extends = TransformStream)]
    type FixedLengthStream;
    #[wasm_bindgen(constructor, catch)]
    fn new(length: u64) -> Result<FixedLengthStream, JsValue>;

    /// Either kind of a stream's reader.
    type Reader;
    #[wasm_bindgen(constructor, js_class = "ReadableStreamDefaultReader", catch)]
    fn of_chunks(stream: &ReadableStream) -> Result<Reader, JsValue>;
    #[wasm_bindgen(constructor, js_class = "ReadableStreamBYOBReader", catch)]
    fn of_bytes(stream: &ReadableStream) -> Result<Reader, JsValue>;
    #[wasm_bindgen(method)]
    fn read(this: &Reader) -> Promise;
    #[wasm_bindgen(method, js_name = readAtLeast)]
    fn read_at_least(this: &Reader, len: u32, buffer: &Uint8Array) -> Promise;
    #[wasm_bindgen(method)]
    fn cancel(this: &Reader) -> Promise;
}

/// The runtime's own chunks are of 4 KiB, and each costs a trip through JavaScript.
const FILE_CHUNK: u32 = 64 << 10;

/// How a body that arrives is handed over.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Delivery {
    /// In its coding, and each chunk as soon as it comes.
    AsSent,
    /// In large chunks, and decoded: the assets binding compresses a file if a rule in `_headers`
    /// sets `Content-Encoding`. That header stays.
    File,
}

/// The length that a message's headers announce.
pub(crate) fn stated_length(headers: &HeaderMap) -> Option<u64> {
    headers.get(CONTENT_LENGTH)?.to_str().ok()?.parse().ok()
}

pub(super) fn from_js(
    stream: Option<ReadableStream>,
    headers: &HeaderMap,
    delivery: Delivery,
) -> Result<Body, JsValue> {
    let Some(stream) = stream else { return Ok(Body::empty()) };
    // A stream that a script has made may have no reader of bytes.
    let of_bytes = (delivery == Delivery::File).then(|| Reader::of_bytes(&stream).ok()).flatten();
    Ok(Body::new(Incoming {
        fills_chunks: of_bytes.is_some(),
        reader: SendWrapper(of_bytes.map_or_else(|| Reader::of_chunks(&stream), Ok)?),
        read: SendWrapper(None),
        remaining: stated_length(headers),
    }))
}

/// A future that writes a body into its JavaScript stream. If the stream pulled from the body
/// instead, nothing would drop the body after a client left.
pub(crate) type Pump = LocalBoxFuture<'static, ()>;

/// `null`, an array of bytes or a stream, as the constructors of messages take them.
pub(crate) fn to_js(body: Body, headers: &HeaderMap) -> Result<(JsValue, Option<Pump>), JsValue> {
    if body.is_end_stream() {
        return Ok((JsValue::NULL, None));
    }
    if let Some(bytes) = body.as_bytes() {
        return Ok((Uint8Array::from(&bytes[..]).into(), None));
    }
    let pipe: TransformStream = match body.size_hint().exact().or_else(|| stated_length(headers)) {
        Some(length) => FixedLengthStream::new(length)?.into(),
        None => IdentityTransformStream::new()?.into(),
    };
    let writer = pipe.writable().get_writer()?;
    let pumping = async move {
        let cancelled = JsFuture::from(writer.closed());
        if let Either::Left((Err(cause), _)) = select(pin!(pump(body, &writer)), cancelled).await {
            ignore(writer.abort_with_reason(&cause));
        }
    };
    Ok((pipe.readable().into(), Some(pumping.boxed_local())))
}

async fn pump(mut body: Body, writer: &WritableStreamDefaultWriter) -> Result<(), JsValue> {
    while let Some(frame) = body.frame().await {
        // Trailers are dropped: the runtime has none.
        if let Some(chunk) = frame.map_err(|error| JsError::new(&error.to_string()))?.data_ref() {
            JsFuture::from(writer.write_with_chunk(&Uint8Array::from(&chunk[..]))).await?;
        }
    }
    JsFuture::from(writer.close()).await.map(drop)
}

/// Keeps a rejection of `promise` from being logged as unhandled.
fn ignore(promise: Promise) {
    drop(JsFuture::from(promise));
}

struct Incoming {
    reader: SendWrapper<Reader>,
    fills_chunks: bool,
    read: SendWrapper<Option<JsFuture>>,
    remaining: Option<u64>,
}

impl http_body::Body for Incoming {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let Self { reader, fills_chunks, read, remaining } = self.get_mut();
        let next = || match fills_chunks {
            true => reader.read_at_least(FILE_CHUNK, &Uint8Array::new_with_length(FILE_CHUNK)),
            false => reader.read(),
        };
        let outcome = ready!(read.get_or_insert_with(|| next().into()).poll_unpin(context));
        **read = None;
        let outcome: ReadableStreamReadResult = outcome.map_err(super::error)?.unchecked_into();
        let value = Some(outcome.get_value()).filter(|value| !value.is_undefined());
        let chunk = value.map(|value| Uint8Array::from(value).to_vec()).unwrap_or_default();
        // A reader of bytes may report the end together with the last of them.
        if chunk.is_empty() && outcome.get_done() == Some(true) {
            return Poll::Ready(None);
        }
        *remaining = remaining.map(|bytes| bytes.saturating_sub(chunk.len() as u64));
        Poll::Ready(Some(Ok(Frame::data(chunk.into()))))
    }

    fn size_hint(&self) -> SizeHint {
        self.remaining.map(SizeHint::with_exact).unwrap_or_default()
    }
}

impl Drop for Incoming {
    /// An unread body would hold one of the few connections that a request may have open.
    fn drop(&mut self) {
        ignore(self.reader.cancel());
    }
}
