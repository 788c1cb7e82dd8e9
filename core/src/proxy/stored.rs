//! The entry for a response from the origin.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use http::header::{AGE, DATE, IF_MODIFIED_SINCE, IF_NONE_MATCH, LAST_MODIFIED};
use http::request::Parts;
use http::{HeaderMap, HeaderValue, StatusCode};

use super::lookup::Varies;
use super::transform;
use crate::http::cache_control::Directives;
use crate::http::freshness::{Freshness, Reuse};
use crate::http::{conditional, date};
use crate::model::content::Digest;
use crate::model::fault::Fault;
use crate::model::key::ALLOCATION;
use crate::model::representation::{Payload, Representation};
use crate::reply::Reply;
use crate::time::Timestamp;

pub(super) struct Stored {
    pub(super) entry: Representation,
    pub(super) freshness: Freshness,
    /// The tag as the origin gave it. The entry's is weaker if the body had to be decoded.
    pub(super) origin_etag: Option<HeaderValue>,
    /// If the origin's responses vary: the fields, and the digest of the values that it answers.
    pub(super) selected: Option<(Arc<Varies>, Digest)>,
    /// The path and query that it was fetched for, if it is filed under a key of the user's.
    pub(super) target: Option<Box<str>>,
    /// When the origin was asked for it. `keep-old` compares this with the times of purges.
    pub(super) seen: Timestamp,
    /// Whether this process may have missed a purge of it.
    pub(super) doubted: AtomicBool,
}

impl Stored {
    /// Has the origin confirm the response before it is used again.
    pub(super) fn doubt(&self) {
        self.doubted.store(true, Relaxed);
    }

    pub(super) fn reuse(&self, request_directives: &Directives, now: Timestamp) -> Reuse {
        if self.doubted.load(Relaxed) {
            Reuse::Revalidate
        } else {
            self.freshness.reuse(request_directives, now)
        }
    }

    /// Whether its `Vary` lets it answer a request with these fields.
    pub(super) fn matches(&self, outbound: &HeaderMap) -> bool {
        self.selected.as_ref().is_none_or(|(varies, digest)| varies.select(outbound) == *digest)
    }

    pub(super) fn has_validators(&self) -> bool {
        self.origin_etag.is_some() || self.entry.field(&LAST_MODIFIED).is_some()
    }

    /// Makes a request conditional on this response.
    pub(super) fn add_validators(&self, request: &mut HeaderMap) {
        request.extend(self.origin_etag.clone().map(|etag| (IF_NONE_MATCH, etag)));
        request
            .extend(self.entry.field(&LAST_MODIFIED).map(|date| (IF_MODIFIED_SINCE, date.clone())));
    }

    /// Whether this response, stale or not, may be sent in place of a failure.
    pub(super) fn may_stand_in(
        &self,
        fault: &Fault,
        request_directives: &Directives,
        now: Timestamp,
    ) -> bool {
        match fault {
            Fault::Unreachable(_) | Fault::TimedOut => {
                self.freshness.usable_when_disconnected(request_directives, now)
            }
            Fault::BadResponse(_) | Fault::ErrorStatus(_) => {
                self.freshness.usable_on_error(request_directives, now)
            }
            _ => false,
        }
    }

    pub(super) fn size(&self) -> usize {
        let etag = self.origin_etag.as_ref().map_or(0, |etag| etag.len() + ALLOCATION);
        let target = self.target.as_ref().map_or(0, |target| target.len() + ALLOCATION);
        size_of::<Self>() + self.entry.heap_size() + etag + target + ALLOCATION
    }
}

/// Prepares the origin's fields for keeping.
pub(super) fn represent(
    status: StatusCode,
    headers: &HeaderMap,
    payload: Payload,
    received: Timestamp,
) -> Representation {
    let mut kept = HeaderMap::with_capacity(headers.keys_len());
    for (name, value) in headers.iter().filter(|(name, _)| *name != AGE) {
        kept.append(name, detached(value));
    }
    // RFC 9110 §6.6.1.
    let sent = date::parse(kept.entry(DATE).or_insert_with(|| date::format(received)).as_bytes());
    let mut entry = Representation::new(status, kept, payload);
    // RFC 9111 §4.3.2: the date stands in for a missing Last-Modified.
    entry.last_modified = entry.last_modified.or(sent);
    entry
}

/// A copy that does not keep the whole buffer that it was parsed from in memory.
pub(super) fn detached(value: &HeaderValue) -> HeaderValue {
    HeaderValue::from_bytes(value.as_bytes()).unwrap_or_else(|_| value.clone())
}

/// How `entry` answers this request, under a cache's rules for preconditions.
pub(super) fn reply<'a>(
    entry: &'a Representation,
    request: &'a Parts,
    request_directives: &Directives,
) -> Reply<'a> {
    let accepted = transform::accepted(request, request_directives);
    Reply::new(request, entry, accepted, conditional::evaluate_cached)
}
