//! Asking the origin for a response, or whether the stored one still holds.

use std::sync::Arc;

use http::header::{CONTENT_RANGE, ETAG, IF_RANGE, RANGE};
use http::request::Parts;
use http::{HeaderMap, Method, Response, StatusCode};

use super::download::{self, Downloaded};
use super::{Fetched, Fill, FlightHandle, Outcome, cancellation, sharing};
use crate::body::Body;
use crate::http::cache_control::Directives;
use crate::http::conditional::CONDITIONAL_AND_RANGE;
use crate::http::no_cache_reason::NoCacheReason;
use crate::http::{etag, freshness, range};
use crate::model::content::Variant;
use crate::model::fault::Fault;
use crate::model::representation::Payload;
use crate::proxy::buffer::declared_length;
use crate::proxy::fetch::{self, HasFallback, MAX_RESPONSE_FIELDS};
use crate::proxy::stored::{self, Stored};
use crate::proxy::transform;
use crate::time::Timestamp;
use crate::variants::transcode;

/// What the answer to a range tells of the whole response.
enum RangeAnswer {
    /// It holds all of a response that may be stored.
    Whole,
    /// It is part of a response that may be stored, so the whole is worth fetching.
    OfStorable,
    /// It is part of a response that may not be stored.
    OfUnstorable(NoCacheReason),
    /// It tells nothing of the whole.
    OfUnknown,
}

/// The whole of a fill: asks the origin, and turns its answer into what is cached and sent.
pub(super) async fn run(
    fill: &Fill,
    flight: &mut FlightHandle,
    request_directives: &Directives,
    eager: bool,
) -> Result<Outcome, Fault> {
    let (proxied, ctx) = (&fill.proxied, &fill.proxied.ctx);
    let mut sent = ctx.host.now();
    let mut response =
        cancellation::while_wanted(fill, flight, ask(fill, fill.forwards_conditions())).await?;
    let sent_range = fill.forwards_conditions() && proxied.outbound.headers.contains_key(RANGE);
    let is_whole =
        response.status() == StatusCode::OK && !response.headers().contains_key(CONTENT_RANGE);
    if sent_range && !is_whole {
        match judge_part(fill, &response, sent) {
            RangeAnswer::Whole => {
                *response.status_mut() = StatusCode::OK;
                response.headers_mut().remove(CONTENT_RANGE);
            }
            RangeAnswer::OfStorable => {
                flight.answer_early(Fetched::Passing(response, Some(NoCacheReason::Partial)));
                sent = ctx.host.now();
                response = cancellation::while_wanted(fill, flight, ask(fill, false)).await?;
            }
            // Counted as a 200, so that it leaves a hit-for-pass mark as the whole would.
            RangeAnswer::OfUnstorable(reason) => {
                return Ok(passing(fill, StatusCode::OK, response, reason));
            }
            // Even an error may be about the range, and so be wrong for every other request.
            RangeAnswer::OfUnknown => {
                let status = StatusCode::PARTIAL_CONTENT;
                return Ok(passing(fill, status, response, NoCacheReason::Partial));
            }
        }
    }
    let status = response.status();
    let validated = fill.stale.as_ref().filter(|stale| stale.has_validators());
    if let Some(stale) = validated.filter(|_| status == StatusCode::NOT_MODIFIED) {
        return refresh(fill, stale, response.headers(), sent);
    }
    let fault = Fault::ErrorStatus(status);
    let covered =
        |stale: &Arc<Stored>| stale.may_stand_in(&fault, request_directives, ctx.host.now());
    if matches!(status.as_u16(), 500 | 502..=504) && fill.stale.as_ref().is_some_and(covered) {
        return Err(fault);
    }
    let freshness = match sharing::judge(fill, status, response.headers(), sent) {
        Ok(freshness) => freshness,
        Err(reason) => return Ok(passing(fill, status, response, reason)),
    };

    let origin_etag = response.headers().get(ETAG).map(stored::detached);
    let applied = transcode::applied_coding(response.headers());
    if let Some(coding) =
        applied.filter(|_| transform::may_transform(&proxied.proxy, response.headers()))
    {
        response = transcode::decode(ctx, response, coding);
    }
    let headers = response.headers().clone();
    let downloaded = Box::pin(download::run(fill, flight, response, eager)).await;
    let bytes = match downloaded.inspect_err(|_| ctx.engine.counters.count_origin_error())? {
        Downloaded::Whole(bytes) => bytes,
        Downloaded::Unstorable(reason, rest) => {
            if rest.is_none() {
                ctx.engine.counters.count_late_refusal(reason);
            }
            let fetched = rest.map(|response| Fetched::Passing(response, Some(reason)));
            return Ok(fill.hit_for_pass(status, fetched));
        }
    };
    let body = ctx.scan(bytes.len(), || Variant::identity(bytes)).await?;
    Ok(sharing::share(fill, status, headers, body.content, origin_etag, freshness, Some(body)))
}

async fn ask(fill: &Fill, with_clients_conditions: bool) -> Result<Response<Body>, Fault> {
    let mut request = Parts::clone(&fill.proxied.outbound);
    request.method = Method::GET;
    if !with_clients_conditions {
        for name in CONDITIONAL_AND_RANGE {
            request.headers.remove(name);
        }
    }
    if let Some(stale) = &fill.stale {
        stale.add_validators(&mut request.headers);
        let (request_directives, now) =
            (Directives::of_request(&request.headers), fill.proxied.ctx.host.now());
        if stale.freshness.usable_when_disconnected(&request_directives, now) {
            request.extensions.insert(HasFallback);
        }
    }
    fetch::send(&fill.proxied, request, Body::empty()).await
}

fn judge_part(fill: &Fill, response: &Response<Body>, sent: Timestamp) -> RangeAnswer {
    let (headers, is_partial) =
        (response.headers(), response.status() == StatusCode::PARTIAL_CONTENT);
    let Some((part, len)) = range::received(headers).filter(|_| is_partial) else {
        return RangeAnswer::OfUnknown;
    };
    // RFC 9110 §15.3.7: the answer to If-Range may leave out fields that the client has.
    let has_all_fields = !fill.proxied.outbound.headers.contains_key(IF_RANGE);
    let is_whole = part == (0..len) && declared_length(headers) == Some(len) && has_all_fields;
    match sharing::judge(fill, StatusCode::OK, headers, sent) {
        Err(reason) => RangeAnswer::OfUnstorable(reason),
        Ok(_) if len > fill.proxied.ctx.engine.max_body => {
            RangeAnswer::OfUnstorable(NoCacheReason::TooLarge)
        }
        Ok(_) if is_whole => RangeAnswer::Whole,
        // The whole has lately proved unstorable all the same, so fetching it would be in vain.
        Ok(_) if fill.is_hit_for_pass() => RangeAnswer::OfUnknown,
        Ok(_) => RangeAnswer::OfStorable,
    }
}

/// RFC 9111 §4.3.4: a 304 renews the stored response, with the fields that it brings.
fn refresh(
    fill: &Fill,
    stale: &Stored,
    update: &HeaderMap,
    sent: Timestamp,
) -> Result<Outcome, Fault> {
    let (status, mut headers) = (stale.entry.status, stale.entry.to_headers());
    let content = stale.entry.payload.content().ok_or(Fault::Lost)?;
    let tags = stale.origin_etag.as_ref().zip(update.get(ETAG));
    let names_another =
        tags.is_some_and(|(ours, theirs)| etag::weaken(ours) != etag::weaken(theirs));
    freshness::update_stored(&mut headers, update);
    let renews = !names_another && headers.len() <= MAX_RESPONSE_FIELDS;
    let freshness = match renews {
        true => sharing::judge(fill, status, &headers, sent),
        false => Err(NoCacheReason::Mismatch),
    };
    Ok(match freshness {
        Ok(freshness) => {
            let origin_etag = stale.origin_etag.clone();
            sharing::share(fill, status, headers, content, origin_etag, freshness, None)
        }
        Err(reason) => {
            let compressed = transform::may_compress_secrets(&fill.proxied.proxy);
            let payload = if compressed { stale.entry.payload } else { Payload::Verbatim(content) };
            let entry = stored::represent(status, &headers, payload, sent);
            fill.hit_for_pass(status, Some(Fetched::Private(entry, reason)))
        }
    })
}

/// The outcome for a response that goes to this client alone. `status` decides whether it leaves a
/// hit-for-pass mark.
fn passing(
    fill: &Fill,
    status: StatusCode,
    response: Response<Body>,
    reason: NoCacheReason,
) -> Outcome {
    fill.hit_for_pass(status, Some(Fetched::Passing(response, Some(reason))))
}
