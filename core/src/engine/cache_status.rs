//! The `Cache-Status` field (RFC 9211).

use http::header::CACHE_STATUS;
use http::{HeaderMap, HeaderValue, Response};

use super::task::Role;
use crate::body::Body;

/// Why the cache alone could not answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Forward {
    /// Nothing was stored for the URL.
    UriMiss,
    /// Nothing was stored for these values of the `Vary` fields.
    VaryMiss,
    /// The entry was there, but not its body in this coding.
    Miss,
    Stale,
    /// The request asked for more than what was stored.
    Request,
    Method,
    /// The response is of a kind that is never stored.
    Bypass,
}

/// What a request has caused so far. The default is a hit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct CacheStatus {
    forward: Option<Forward>,
    collapsed: bool,
}

impl CacheStatus {
    pub(super) const HIT: Self = Self { forward: None, collapsed: false };

    /// Records work that the request did or waited for. The first reason stands.
    pub(super) fn note(&mut self, reason: Forward, role: Role) {
        if role != Role::Found {
            self.forward.get_or_insert(reason);
            self.collapsed |= role == Role::Waited;
        }
    }

    pub(super) fn is_hit(self) -> bool {
        self.forward.is_none()
    }

    pub(super) fn mark(self, mut response: Response<Body>) -> Response<Body> {
        self.add_to(response.headers_mut());
        response
    }

    /// Adds our member after those of the caches behind us.
    pub(super) fn add_to(self, headers: &mut HeaderMap) {
        headers.append(CACHE_STATUS, self.value());
    }

    /// What a marked response says of itself, in one word.
    pub(super) fn outcome(headers: &HeaderMap) -> &'static str {
        let ours = headers.get_all(CACHE_STATUS).iter().next_back();
        match ours.and_then(|value| value.as_bytes().strip_prefix(b"hotpress; ")) {
            Some(b"hit") => "hit",
            Some(b"fwd=method" | b"fwd=bypass") => "bypass",
            Some(status) if status.ends_with(b"collapsed") => "collapsed",
            Some(status) if status.starts_with(b"fwd=") => "miss",
            _ => "none",
        }
    }

    pub(super) fn value(self) -> HeaderValue {
        macro_rules! forwarded {
            ($reason:literal) => {
                if self.collapsed {
                    const { HeaderValue::from_static(concat!("hotpress; fwd=", $reason, "; collapsed")) }
                } else {
                    const { HeaderValue::from_static(concat!("hotpress; fwd=", $reason)) }
                }
            };
        }
        match self.forward {
            None => const { HeaderValue::from_static("hotpress; hit") },
            Some(Forward::UriMiss) => forwarded!("uri-miss"),
            Some(Forward::VaryMiss) => forwarded!("vary-miss"),
            Some(Forward::Miss) => forwarded!("miss"),
            Some(Forward::Stale) => forwarded!("stale"),
            Some(Forward::Request) => forwarded!("request"),
            Some(Forward::Method) => forwarded!("method"),
            Some(Forward::Bypass) => forwarded!("bypass"),
        }
    }
}

impl From<Forward> for CacheStatus {
    fn from(reason: Forward) -> Self {
        Self { forward: Some(reason), collapsed: false }
    }
}
