//! Reading a storable body into memory, without keeping its first client waiting if it is slow.

use std::time::Duration;

use bytes::Bytes;
use futures_channel::mpsc;
use futures_util::{StreamExt, stream};
use http::Response;
use http_body_util::BodyExt;

use super::{Fetched, Fill, FlightHandle};
use crate::body::{Body, BoxError};
use crate::http::no_cache_reason::NoCacheReason;
use crate::model::fault::Fault;
use crate::proxy::ProxyRequest;
use crate::proxy::buffer::{Buffer, Gathered};

/// A body that takes longer than this starts flowing to its first client.
const GRACE: Duration = Duration::from_millis(100);
/// A body that takes longer than this may be endless, so those waiting for it fetch their own.
const MAX_SHARED_WAIT: Duration = Duration::from_secs(10);
/// How often a slow body's progress is looked at.
const TICK: Duration = Duration::from_secs(1);

pub(super) enum Downloaded {
    Whole(Bytes),
    /// It cannot be stored after all. Holds the response, unless the client already has it.
    Unstorable(NoCacheReason, Option<Response<Body>>),
}

/// What the first client is sent. The queue is bounded by the size of a storable body.
enum Piece {
    Chunk(Bytes),
    /// The rest of the body. `_counted` holds the memory reserved for the queued chunks until they
    /// are read.
    Rest {
        body: Body,
        _counted: Bytes,
    },
}

/// Reads the body of `response`. A client that is not `eager` wants a part, a 304 or just the head,
/// and so gains by waiting for all of it.
pub(super) async fn run(
    fill: &Fill,
    flight: &mut FlightHandle,
    response: Response<Body>,
    eager: bool,
) -> Result<Downloaded, Fault> {
    let ProxyRequest { proxy, ctx, outbound, .. } = &fill.proxied;
    let (timeout, (head, body)) = (proxy.settings.origin_timeout, response.into_parts());
    let mut buffer = Buffer::new(ctx, &head.headers, body, ctx.engine.max_body);
    let deadline = ctx.host.now() + if eager { GRACE } else { MAX_SHARED_WAIT.min(timeout) };
    match buffer.gather(ctx, deadline, |_| ()).await? {
        Gathered::Whole => return Ok(Downloaded::Whole(buffer.into_parts().0)),
        Gathered::Full => {
            let reason = buffer.why_full();
            let response = Response::from_parts(head, buffer.into_body());
            return Ok(Downloaded::Unstorable(reason, Some(response)));
        }
        Gathered::Paused => {}
    }
    let (queue, pieces) = mpsc::unbounded();
    flight.answer_early(Fetched::Passing(Response::from_parts(head, relay(pieces)), None));
    // Sending fails once the client has left, which does not stop the download.
    let send =
        |chunk: &[u8]| drop(queue.unbounded_send(Piece::Chunk(Bytes::copy_from_slice(chunk))));
    send(buffer.gathered());
    let gathered = keep_gathering(fill, flight, &mut buffer, send, || queue.is_closed()).await;
    let gathered =
        gathered.inspect_err(|fault| tracing::warn!(path = ?outbound.uri.path(), "{fault}"))?;
    let reason =
        if gathered == Gathered::Full { buffer.why_full() } else { NoCacheReason::TooSlow };
    let (bytes, rest) = buffer.into_parts();
    let whole = gathered == Gathered::Whole;
    let body = if whole { Body::empty() } else { rest };
    drop(queue.unbounded_send(Piece::Rest { body, _counted: bytes.clone() }));
    Ok(if whole { Downloaded::Whole(bytes) } else { Downloaded::Unstorable(reason, None) })
}

/// Reads on, renewing the lease, for as long as the body keeps coming and someone wants it.
async fn keep_gathering(
    fill: &Fill,
    flight: &FlightHandle,
    buffer: &mut Buffer,
    send: impl Fn(&[u8]),
    client_left: impl Fn() -> bool,
) -> Result<Gathered, Fault> {
    let (ctx, timeout) = (&fill.proxied.ctx, fill.proxied.proxy.settings.origin_timeout);
    let started = ctx.host.now();
    let mut last_progress = started;
    loop {
        flight.leader.renew(fill.lease());
        let before = buffer.gathered().len();
        let gathered = buffer.gather(ctx, ctx.host.now() + TICK.min(timeout), &send).await?;
        let now = ctx.host.now();
        if gathered != Gathered::Paused {
            return Ok(gathered);
        } else if buffer.gathered().len() > before {
            last_progress = now;
        } else if now.since(last_progress) >= timeout {
            return Err(Fault::TimedOut);
        }
        if now.since(started) >= MAX_SHARED_WAIT {
            flight.leader.release_waiters();
            if client_left() {
                return Ok(gathered);
            }
        }
    }
}

/// A queue that closes before its last piece ends the body in an error, never in a short 200.
fn relay(pieces: mpsc::UnboundedReceiver<Piece>) -> Body {
    let bodies = stream::unfold(Some(pieces), |pieces| async {
        let mut pieces = pieces?;
        Some(match pieces.next().await {
            Some(Piece::Chunk(chunk)) => (chunk.into(), Some(pieces)),
            Some(Piece::Rest { body, .. }) => (body, None),
            None => {
                let error = BoxError::from("the origin's body was cut short");
                (Body::from_stream(stream::iter([Err(error)])), None)
            }
        })
    });
    Body::from_stream(bodies.flat_map(BodyExt::into_data_stream))
}
