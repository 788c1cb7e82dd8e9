//! Gathering a streamed body into memory, while it stays small enough and keeps coming.

use std::mem;

use bytes::Bytes;
use http::HeaderMap;
use http::header::CONTENT_LENGTH;
use http_body_util::BodyExt;

use crate::body::Body;
use crate::engine::context::EngineContext;
use crate::http::no_cache_reason::NoCacheReason;
use crate::model::fault::{Fault, with_causes};
use crate::model::memory::Reservation;
use crate::time::Timestamp;

/// The start of a body, and the rest of it still to come.
pub(super) struct Buffer {
    start: Vec<u8>,
    rest: Body,
    reservation: Reservation,
    declared: Option<u64>,
    limit: u64,
    /// The capacity that was last asked for, if the memory limit refused it.
    denied: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Gathered {
    Whole,
    /// The deadline came first.
    Paused,
    /// The body is over the limit, or memory is short.
    Full,
}

impl Buffer {
    pub(super) fn new(ctx: &EngineContext, headers: &HeaderMap, body: Body, limit: u64) -> Self {
        let (reservation, declared) = (ctx.engine.memory.occupy(0), declared_length(headers));
        Self { start: Vec::new(), rest: body, reservation, declared, limit, denied: None }
    }

    pub(super) fn gathered(&self) -> &[u8] {
        &self.start
    }

    /// Why gathering ended as [`Gathered::Full`].
    pub(super) fn why_full(&self) -> NoCacheReason {
        if self.denied.is_some() { NoCacheReason::NoMemory } else { NoCacheReason::TooLarge }
    }

    /// Reads on until the end or `deadline`, showing each chunk to `observe`.
    pub(super) async fn gather(
        &mut self,
        ctx: &EngineContext,
        deadline: Timestamp,
        mut observe: impl FnMut(&[u8]),
    ) -> Result<Gathered, Fault> {
        if self.declared.is_some_and(|declared| declared > self.limit) {
            return Ok(Gathered::Full);
        }
        let reading = async {
            while let Some(frame) = self.rest.frame().await {
                let frame = frame.map_err(|error| Fault::BadResponse(with_causes(&*error)))?;
                // RFC 9110 §6.5.1 lets a recipient discard trailers.
                let Ok(chunk) = frame.into_data() else { continue };
                if !self.make_room(chunk.len()) {
                    self.rest = mem::take(&mut self.rest).after(chunk);
                    return Ok(Gathered::Full);
                }
                self.start.extend_from_slice(&chunk);
                observe(&chunk);
            }
            if self.declared.is_some_and(|declared| declared != self.start.len() as u64) {
                return Err(Fault::BadResponse(
                    "its body does not match its Content-Length".into(),
                ));
            }
            Ok(Gathered::Whole)
        };
        ctx.host.until(deadline, reading).await.unwrap_or(Ok(Gathered::Paused))
    }

    /// Reads all of a body that is of no use in part, waiting for memory where that is short.
    pub(super) async fn gather_whole(
        mut self,
        ctx: &EngineContext,
        deadline: Timestamp,
    ) -> Result<Bytes, Fault> {
        loop {
            match (self.gather(ctx, deadline, |_| ()).await?, self.denied.take()) {
                (Gathered::Whole, _) => return Ok(self.into_parts().0),
                (Gathered::Paused, _) => return Err(Fault::TimedOut),
                (Gathered::Full, Some(wanted)) => {
                    let more = wanted - self.start.capacity() as u64;
                    self.reservation.absorb(ctx.reserve(more).await?);
                    self.grow_to(wanted);
                }
                (Gathered::Full, None) => {
                    let cause = format!("it is longer than {} bytes", self.limit);
                    return Err(Fault::BadResponse(cause.into()));
                }
            }
        }
    }

    /// What has been gathered, and what has not.
    pub(super) fn into_parts(self) -> (Bytes, Body) {
        (self.reservation.hold(self.start), self.rest)
    }

    /// The body as it was before any of it was gathered.
    pub(super) fn into_body(self) -> Body {
        match self.into_parts() {
            (start, rest) if start.is_empty() => rest,
            (start, rest) => rest.after(start),
        }
    }

    fn make_room(&mut self, more: usize) -> bool {
        let needed = (self.start.len() + more) as u64;
        let capacity = self.start.capacity() as u64;
        if needed <= capacity {
            return true;
        }
        let wanted = self.declared.unwrap_or(2 * capacity).max(needed).min(self.limit);
        if needed > wanted {
            return false;
        }
        let fits = self.reservation.try_grow(wanted - capacity);
        match fits {
            true => self.grow_to(wanted),
            false => self.denied = Some(wanted),
        }
        fits
    }

    fn grow_to(&mut self, capacity: u64) {
        // At most `limit`, which fits a usize.
        self.start.reserve_exact(capacity as usize - self.start.len());
    }
}

pub(super) fn declared_length(headers: &HeaderMap) -> Option<u64> {
    headers.get(CONTENT_LENGTH)?.to_str().ok()?.parse().ok()
}
