//! A fill: the one fetch that stores a response for all who ask, and how it begins and ends.
//!
//! A request that finds nothing usable makes a [`Fill`], and [claims](Fill::claim) the flight for
//! its key. If it is to lead, [`Fill::start`] runs the flight: [`load`] asks the origin,
//! [`download`] reads the body, and [`sharing`] makes the [`Stored`] response. One that may not be
//! shared leaves a [`HitForPass`] instead. The leader gets a [`Fetched`], and those who wait get
//! what was stored. [`cancellation`] deals with a call that hangs.

mod cancellation;
mod download;
mod load;
mod sharing;

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Duration;

use http::header::RANGE;
use http::{HeaderMap, Method, Response, StatusCode};

pub(super) use self::cancellation::await_flight;
use super::hit_for_pass::HitForPass;
use super::lookup::{FiledItem, ProxyItem};
use super::stored::Stored;
use super::{ProxyRequest, old_files};
use crate::body::Body;
use crate::cache::Lease;
use crate::engine::flight;
use crate::http::cache_control::Directives;
use crate::http::freshness::Reuse;
use crate::http::no_cache_reason::NoCacheReason;
use crate::model::cache_status::Forward;
use crate::model::fault::Fault;
use crate::model::items::{Claim, Leader, Loaded, insert};
use crate::model::key::Key;
use crate::model::representation::Representation;
use crate::time::Timestamp;

/// How much longer than the origin's timeout a leader's lease is, so that it times out first.
const LEASE_MARGIN: Duration = Duration::from_secs(15);

type FlightHandle = flight::FlightHandle<ProxyItem, Fetched>;
type Outcome = flight::Outcome<ProxyItem, Fetched>;

/// What the request that started a fill gets from it.
pub(super) enum Fetched {
    /// With the fields that were kept out of the cache, being for this client alone.
    Stored(Loaded<Stored>, HeaderMap),
    /// The stored body is still good, but came with fields that are for this client alone.
    Private(Representation, NoCacheReason),
    /// A response to pass on. With no reason against it, it is still on its way into the cache.
    Passing(Response<Body>, Option<NoCacheReason>),
}

impl Fetched {
    fn headers(&self) -> Cow<'_, HeaderMap> {
        match self {
            Self::Stored(stored, _) => Cow::Owned(stored.item.entry.to_headers()),
            Self::Private(entry, _) => Cow::Owned(entry.to_headers()),
            Self::Passing(response, _) => Cow::Borrowed(response.headers()),
        }
    }
}

/// One request's fetch for the cache, with what the cache held when the request looked.
pub(super) struct Fill {
    proxied: ProxyRequest,
    filed: FiledItem,
    /// The stored response that was not good enough.
    pub(super) stale: Option<Arc<Stored>>,
    begun: Timestamp,
    /// The time that `keep-old` gives to what this fill fetches.
    seen: Timestamp,
}

impl Fill {
    pub(super) fn new(
        proxied: &ProxyRequest,
        filed: FiledItem,
        stale: Option<Arc<Stored>>,
    ) -> Self {
        let ProxyRequest { proxy, ctx, .. } = proxied;
        let begun = ctx.host.now();
        let seen = if proxy.keeps_old() { ctx.engine.keep_old.sighting(begun) } else { begun };
        Self { proxied: proxied.clone(), filed, stale, begun, seen }
    }

    pub(super) fn key(&self) -> &Key<ProxyItem> {
        &self.filed.key
    }

    /// Whether a recent response for this URL could not be shared, so this one is unlikely to be.
    pub(super) fn is_hit_for_pass(&self) -> bool {
        self.filed.item.as_deref().is_some_and(|item| self.is_covering_mark(item))
    }

    /// Whether the origin gets the client's own conditions and range. As a rule it does not, since
    /// a 304 or a part would serve this client and nobody else. But a range of an unknown body may
    /// lie deep in one that is far too large to store.
    pub(super) fn forwards_conditions(&self) -> bool {
        let ProxyRequest { proxy, outbound, .. } = &self.proxied;
        // With ESI on, a 206 might be part of a template without saying so.
        let is_cold_range = self.stale.is_none()
            && outbound.method == Method::GET
            && outbound.headers.contains_key(RANGE)
            && !proxy.settings.esi;
        is_cold_range || self.is_hit_for_pass()
    }

    /// Whether `item` is a hit-for-pass mark that applies to this request.
    fn is_covering_mark(&self, item: &ProxyItem) -> bool {
        let request = &self.proxied.outbound.headers;
        matches!(item, ProxyItem::HitForPass(mark) if mark.covers(request, self.begun))
    }

    /// Why the request goes to the origin, for `Cache-Status`.
    pub(super) fn reason(&self) -> Forward {
        match self.stale.as_ref().map(|stale| stale.reuse(&Directives::default(), self.begun)) {
            Some(Reuse::Fresh) => Forward::Request,
            Some(_) => Forward::Stale,
            None if self.filed.varies.is_some() => Forward::VaryMiss,
            None => Forward::UriMiss,
        }
    }

    /// Joins or starts the flight, unless another item has been filed since it was looked at.
    pub(super) fn claim(&self) -> Claim<ProxyItem> {
        let seen = self.filed.item.as_deref().and_then(ProxyItem::stored);
        let is_new = |item: &ProxyItem| match item {
            ProxyItem::Stored(now) => seen.is_none_or(|seen| !Arc::ptr_eq(now, seen)),
            ProxyItem::HitForPass(_) => self.is_covering_mark(item),
            ProxyItem::Varies(_) => true,
        };
        self.proxied.ctx.engine.cache.claim(&self.filed.key, self.lease(), is_new)
    }

    /// Starts a flight that nobody can join.
    pub(super) fn lead_alone(&self) -> Leader<ProxyItem> {
        self.proxied.ctx.engine.cache.lead_alone(&self.filed.key, self.lease())
    }

    /// Starts the fetch, which goes on if its client leaves. An `eager` client is sent a slow body
    /// as it comes.
    pub(super) fn start(
        self,
        leader: Leader<ProxyItem>,
        request_directives: Directives,
        eager: bool,
    ) -> impl Future<Output = Result<Fetched, Fault>> + use<> {
        flight::lead(&self.proxied.ctx.clone(), leader, move |flight| {
            Box::pin(async move {
                let outcome = load::run(&self, flight, &request_directives, eager).await?;
                self.note_for_keep_old(&outcome, &flight.leader);
                Ok(outcome)
            })
        })
    }

    /// A response that a purge or a write has overtaken is neither stored nor kept.
    fn note_for_keep_old(&self, outcome: &Outcome, leader: &Leader<ProxyItem>) {
        if self.proxied.proxy.keeps_old()
            && let Some(Loaded { item, body }) = &outcome.shared
            && let Some(stored) = item.stored()
            && !outcome.keep.is_empty()
            && !leader.is_void()
        {
            old_files::note(&self.proxied, stored, body.clone());
        }
    }

    /// The outcome for a response that is for this client alone, who may already have it. It files
    /// a mark, so that the next requests do not wait for one another in vain.
    fn hit_for_pass(&self, status: StatusCode, answer: Option<Fetched>) -> Outcome {
        let ProxyRequest { ctx, outbound, .. } = &self.proxied;
        let (filed, headers) =
            (ctx.engine.cache.peek(self.key()), answer.as_ref().map(Fetched::headers));
        let now = ctx.host.now();
        let mark =
            HitForPass::after(&outbound.headers, status, headers.as_deref(), filed.as_deref(), now);
        let mark = mark.filter(|mark| !mark.repeats(filed.as_deref()));
        let keep = mark.map(|mark| insert(self.key(), ProxyItem::HitForPass(mark)));
        Outcome { shared: None, keep: keep.into_iter().collect(), answer }
    }

    fn lease(&self) -> Lease {
        let ProxyRequest { proxy, ctx, .. } = &self.proxied;
        Lease { start: ctx.host.now(), length: proxy.settings.origin_timeout + LEASE_MARGIN }
    }
}
