//! Decoding and encoding a body as it flows. Nothing is read until the client wants more.

use std::mem;

use bytes::{Buf, Bytes};
use futures_util::{FutureExt, stream};
use http::header::{CONTENT_ENCODING, CONTENT_LENGTH, ETAG};
use http::{HeaderMap, Response};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};

use crate::body::{Body, BoxError};
use crate::coding::{Coding, Decoder, Encoder};
use crate::engine::context::EngineContext;
use crate::http::{etag, fields};
use crate::model::memory::Reservation;
use crate::model::representation::remove_integrity_fields;

/// The most that one step decodes to, or takes in to encode.
const STEP: usize = 64 * 1024;
/// A body may decode to this much, plus [`MAX_EXPANSION`] times what has come.
const DECODING_ALLOWANCE: u64 = 16 << 20;
const MAX_EXPANSION: u64 = 200;

/// The coding that the origin has applied, if it is exactly one that we can undo.
pub(crate) fn applied_coding(headers: &HeaderMap) -> Option<Coding> {
    let mut codings = fields::list(headers, &CONTENT_ENCODING);
    let coding = Coding::from_token(codings.next()?)?;
    (codings.next().is_none() && Coding::REVERSIBLE.contains(&coding)).then_some(coding)
}

/// Undoes the origin's coding.
pub(crate) fn decode(
    ctx: &EngineContext,
    response: Response<Body>,
    coding: Coding,
) -> Response<Body> {
    let (mut head, body) = response.into_parts();
    head.headers.remove(CONTENT_ENCODING);
    if coding == Coding::Identity {
        return Response::from_parts(head, body);
    }
    head.headers.remove(CONTENT_LENGTH);
    remove_integrity_fields(&mut head.headers);
    if let Some(weak) = head.headers.get(ETAG).map(etag::weaken) {
        head.headers.insert(ETAG, weak);
    }
    let decoding = Decoding {
        ctx: ctx.clone(),
        body,
        decoder: Decoder::new(coding),
        input: Bytes::new(),
        has_more: false,
        taken: 0,
        given: 0,
    };
    Response::from_parts(head, Body::from_stream(stream::try_unfold(decoding, Decoding::step)))
}

struct Decoding {
    ctx: EngineContext,
    body: Body,
    decoder: Decoder,
    input: Bytes,
    /// Whether the last step filled its output, so that the decoder may have more without input.
    has_more: bool,
    taken: u64,
    given: u64,
}

impl Decoding {
    async fn step(mut self) -> Result<Option<(Bytes, Self)>, BoxError> {
        loop {
            while self.input.is_empty() && !self.has_more {
                let Some(frame) = self.body.frame().await else {
                    // Servers label even an empty body, such as a redirect's, with their coding.
                    if self.taken > 0 {
                        self.decoder.finish()?;
                    }
                    return Ok(None);
                };
                self.input = frame?.into_data().unwrap_or_default();
                self.taken += self.input.len() as u64;
            }
            let ctx = self.ctx.clone();
            let job = move || {
                let (mut unread, mut output) = (&self.input[..], Vec::new());
                let decoded = self.decoder.decode(&mut unread, &mut output, STEP);
                let read = self.input.len() - unread.len();
                self.input.advance(read);
                decoded.map(|()| (output, self))
            };
            let output;
            (output, self) = ctx.compute(job).await??;
            self.has_more = output.len() == STEP;
            self.given += output.len() as u64;
            if self.given > DECODING_ALLOWANCE + self.taken.saturating_mul(MAX_EXPANSION) {
                return Err(
                    format!("its body decodes to over {MAX_EXPANSION} times its size").into()
                );
            }
            if !output.is_empty() {
                return Ok(Some((output.into(), self)));
            }
        }
    }
}

/// Compresses a stream, flushing whenever it pauses. `memory` is held for the encoder.
pub(crate) fn encode(ctx: &EngineContext, body: Body, coding: Coding, memory: Reservation) -> Body {
    let encoding = Encoding {
        ctx: ctx.clone(),
        body,
        encoder: Some(Encoder::for_stream(coding)),
        input: Bytes::new(),
        unflushed: false,
        taken: 0,
        given: 0,
        trailers: None,
        _memory: memory,
    };
    Body::new(StreamBody::new(stream::try_unfold(encoding, Encoding::step)))
}

struct Encoding {
    ctx: EngineContext,
    body: Body,
    /// Gone once the stream is finished.
    encoder: Option<Encoder>,
    input: Bytes,
    unflushed: bool,
    taken: u64,
    given: u64,
    trailers: Option<HeaderMap>,
    _memory: Reservation,
}

/// Why a batch of input is as long as it is.
enum Cut {
    Full,
    Paused,
    Ended,
}

impl Encoding {
    async fn step(mut self) -> Result<Option<(Frame<Bytes>, Self)>, BoxError> {
        while let Some(mut encoder) = self.encoder.take() {
            let (batch, cut) = self.batch().await?;
            self.taken += batch.len() as u64;
            self.unflushed = matches!(cut, Cut::Full);
            let job = move || {
                let mut output = Vec::new();
                encoder.write(&batch, &mut output)?;
                match cut {
                    Cut::Full => {}
                    Cut::Paused => encoder.flush(&mut output)?,
                    Cut::Ended => return encoder.finish(&mut output).map(|()| (output, None)),
                }
                Ok((output, Some(encoder)))
            };
            let output;
            (output, self.encoder) = self.ctx.compute(job).await??;
            self.given += output.len() as u64;
            if !output.is_empty() {
                return Ok(Some((Frame::data(output.into()), self)));
            }
        }
        self.ctx.engine.counters.count_saving(mem::take(&mut self.taken), self.given);
        Ok(self.trailers.take().map(|trailers| (Frame::trailers(trailers), self)))
    }

    /// Takes the input that is ready. It waits for more only when all earlier input is flushed.
    async fn batch(&mut self) -> Result<(Vec<u8>, Cut), BoxError> {
        let mut batch = Vec::new();
        loop {
            let share = self.input.len().min(STEP - batch.len());
            batch.extend_from_slice(&self.input.split_to(share));
            if batch.len() == STEP {
                return Ok((batch, Cut::Full));
            }
            let frame = match self.body.frame().now_or_never() {
                Some(frame) => frame,
                None if self.unflushed || !batch.is_empty() => return Ok((batch, Cut::Paused)),
                None => self.body.frame().await,
            };
            match frame.transpose()?.map(Frame::into_data) {
                Some(Ok(chunk)) => self.input = chunk,
                Some(Err(frame)) => self.trailers = frame.into_trailers().ok(),
                None => return Ok((batch, Cut::Ended)),
            }
        }
    }
}
