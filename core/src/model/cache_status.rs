//! What a response says of the cache: `Cache-Status` (RFC 9211) and `Age`.

use http::header::{AGE, CACHE_STATUS};
use http::{HeaderMap, HeaderValue, Response};

use crate::body::Body;
use crate::http::fields;
use crate::http::no_cache_reason::NoCacheReason;

/// Why the cache alone could not answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Forward {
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
    pub(crate) const ALL: [Self; 7] = [
        Self::UriMiss,
        Self::VaryMiss,
        Self::Miss,
        Self::Stale,
        Self::Request,
        Self::Method,
        Self::Bypass,
    ];

    pub(crate) fn name(self) -> &'static str {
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

/// How a request got an item: from the cache, by loading it, or by waiting for another's load.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Found,
    Led,
    Waited,
}

/// What a request has caused so far. The default is a hit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct CacheStatus {
    forward: Option<Forward>,
    collapsed: bool,
    not_stored: Option<NoCacheReason>,
    /// In seconds, for a stored response from an origin.
    age: Option<u64>,
}

impl CacheStatus {
    pub(crate) const HIT: Self =
        Self { forward: None, collapsed: false, not_stored: None, age: None };

    /// Records work that the request did or waited for. The first reason stands.
    pub(crate) fn note(&mut self, reason: Forward, role: Role) {
        if role != Role::Found {
            self.forward.get_or_insert(reason);
            self.collapsed |= role == Role::Waited;
        }
    }

    /// Records why the response is not stored. The first reason stands.
    pub(crate) fn note_not_stored(&mut self, reason: NoCacheReason) {
        self.not_stored.get_or_insert(reason);
    }

    pub(crate) fn with_age(self, age: Option<u64>) -> Self {
        Self { age, ..self }
    }

    pub(crate) fn forward(self) -> Option<Forward> {
        self.forward
    }

    pub(crate) fn not_stored(self) -> Option<NoCacheReason> {
        self.not_stored
    }

    pub(crate) fn is_hit(self) -> bool {
        self.forward.is_none()
    }

    pub(crate) fn mark(self, mut response: Response<Body>) -> Response<Body> {
        self.add_to(response.headers_mut());
        response
    }

    /// Sets `Age`, and adds our member of `Cache-Status` after those of the caches behind us.
    pub(crate) fn add_to(self, headers: &mut HeaderMap) {
        // RFC 9111 §5.1: a response that the origin has only just given needs no `Age`.
        if let Some(age) = self.age.filter(|&age| self.is_hit() || age > 0) {
            headers.insert(AGE, age.into());
        }
        headers.append(CACHE_STATUS, self.value());
    }

    /// Reads our member back. `None` if the cache was not asked.
    pub(crate) fn of(headers: &HeaderMap) -> Option<Self> {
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
    pub(crate) fn outcome(status: Option<Self>) -> &'static str {
        match status {
            None => "none",
            Some(Self { forward: None, .. }) => "hit",
            Some(Self { collapsed: true, .. }) => "collapsed",
            Some(Self { forward: Some(Forward::Method | Forward::Bypass), .. }) => "bypass",
            Some(_) => "miss",
        }
    }

    pub(crate) fn value(self) -> HeaderValue {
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
