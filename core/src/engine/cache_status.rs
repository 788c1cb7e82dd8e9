//! The `Cache-Status` field (RFC 9211).

use http::header::CACHE_STATUS;
use http::{HeaderMap, HeaderValue, Response};

use super::context::Role;
use crate::body::Body;
use crate::http::fields;
use crate::http::no_cache_reason::NoCacheReason;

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

impl Forward {
    pub(super) const ALL: [Self; 7] = [
        Self::UriMiss,
        Self::VaryMiss,
        Self::Miss,
        Self::Stale,
        Self::Request,
        Self::Method,
        Self::Bypass,
    ];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::UriMiss => "uri-miss",
            Self::VaryMiss => "vary-miss",
            Self::Miss => "miss",
            Self::Stale => "stale",
            Self::Request => "request",
            Self::Method => "method",
            Self::Bypass => "bypass",
        }
    }
}

/// What a request has caused so far. The default is a hit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct CacheStatus {
    forward: Option<Forward>,
    collapsed: bool,
    not_stored: Option<NoCacheReason>,
}

impl CacheStatus {
    pub(super) const HIT: Self = Self { forward: None, collapsed: false, not_stored: None };

    /// Records work that the request did or waited for. The first reason stands.
    pub(super) fn note(&mut self, reason: Forward, role: Role) {
        if role != Role::Found {
            self.forward.get_or_insert(reason);
            self.collapsed |= role == Role::Waited;
        }
    }

    /// Records why the response is not stored. The first reason stands.
    pub(super) fn note_not_stored(&mut self, reason: NoCacheReason) {
        self.not_stored.get_or_insert(reason);
    }

    pub(super) fn forward(self) -> Option<Forward> {
        self.forward
    }

    pub(super) fn not_stored(self) -> Option<NoCacheReason> {
        self.not_stored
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

    /// Reads our member back. `None` if the cache was not asked.
    pub(super) fn of(headers: &HeaderMap) -> Option<Self> {
        let ours = headers.get_all(CACHE_STATUS).iter().next_back()?;
        let parameters = ours.as_bytes().strip_prefix(b"hotpress; ")?;
        if parameters == b"hit" {
            return Some(Self::HIT);
        }
        let mut parameters = str::from_utf8(parameters).ok()?.split("; ");
        let forward = parameters.next()?.strip_prefix("fwd=")?;
        let mut status =
            Self::from(Forward::ALL.into_iter().find(|known| known.name() == forward)?);
        for parameter in parameters {
            status.collapsed |= parameter == "collapsed";
            if let Some(detail) = parameter.strip_prefix("detail=") {
                status.not_stored =
                    NoCacheReason::ALL.iter().copied().find(|known| known.name() == detail);
            }
        }
        Some(status)
    }

    /// What [`of`](Self::of) has read, in one word.
    pub(super) fn outcome(status: Option<Self>) -> &'static str {
        match status {
            None => "none",
            Some(Self { forward: None, .. }) => "hit",
            Some(Self { collapsed: true, .. }) => "collapsed",
            Some(Self { forward: Some(Forward::Method | Forward::Bypass), .. }) => "bypass",
            Some(_) => "miss",
        }
    }

    pub(super) fn value(self) -> HeaderValue {
        let Some(forward) = self.forward() else {
            return const { HeaderValue::from_static("hotpress; hit") };
        };
        let collapsed = if self.collapsed { "; collapsed" } else { "" };
        let (detail, reason) =
            self.not_stored().map_or(("", ""), |reason| ("; detail=", reason.name()));
        fields::value(["hotpress; fwd=", forward.name(), collapsed, detail, reason].concat())
    }
}

impl From<Forward> for CacheStatus {
    fn from(reason: Forward) -> Self {
        Self { forward: Some(reason), ..Self::HIT }
    }
}
