//! A fill: the one fetch that stores a response for all who ask, and how it begins and ends.

mod download;
mod load;
mod patience;
mod sharing;

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Duration;

use futures_channel::oneshot;
use http::header::RANGE;
use http::{HeaderMap, Method, Response, StatusCode};

pub(super) use self::patience::attend;
use super::lookup::FiledItem;
use super::{HitForPass, ProxyRequest, Stored};
use crate::body::Body;
use crate::cache::{self, Claim, Insert, Landing, Lease};
use crate::engine::cache_status::Forward;
use crate::engine::fault::Fault;
use crate::engine::item::{Item, Key, Loaded};
use crate::engine::representation::Representation;
use crate::http::cache_control::Directives;
use crate::http::freshness::Reuse;
use crate::http::no_cache_reason::NoCacheReason;
use crate::time::Timestamp;

/// How much longer than the origin's timeout a leader's lease is, so that it times out first.
const LEASE_MARGIN: Duration = Duration::from_secs(15);

type Inserts = Vec<Insert<Key, Item>>;

pub(super) type Leader = cache::Leader<Key, Item, Fault>;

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
            Self::Stored(stored, _) => Cow::Owned(stored.about.entry.to_headers()),
            Self::Private(entry, _) => Cow::Owned(entry.to_headers()),
            Self::Passing(response, _) => Cow::Borrowed(response.headers()),
        }
    }
}

/// The line to the request that started a fill. The first word on it is the one that counts.
struct Client(Option<oneshot::Sender<Result<Fetched, Fault>>>);

impl Client {
    fn tell(&mut self, fetched: Result<Fetched, Fault>) {
        if let Some(client) = self.0.take() {
            // It may have left, and the work goes on without it.
            drop(client.send(fetched));
        }
    }
}

pub(super) struct Fill {
    proxied: ProxyRequest,
    filed_item: FiledItem,
    /// The stored response that was not good enough.
    pub(super) stale: Option<Arc<Stored>>,
    begun: Timestamp,
}

enum Outcome {
    Shared {
        stored: Loaded<Stored>,
        own_fields: HeaderMap,
        keep: Inserts,
    },
    /// Holds nothing for a client that already has its response.
    Unshared(StatusCode, Option<Fetched>),
}

impl Fill {
    pub(super) fn new(
        proxied: &ProxyRequest,
        filed_item: FiledItem,
        stale: Option<Arc<Stored>>,
    ) -> Self {
        Self { proxied: proxied.clone(), filed_item, stale, begun: proxied.ctx.host.now() }
    }

    pub(super) fn key(&self) -> &Key {
        &self.filed_item.key
    }

    pub(super) fn expects_unshared(&self) -> bool {
        self.filed_item.item.as_ref().is_some_and(|item| self.is_warned_by(item))
    }

    /// Whether the origin gets the client's own conditions and range. As a rule it does not, since
    /// a 304 or a part would serve this client and nobody else. But a range of an unknown body may
    /// lie deep in one that is far too large to store.
    pub(super) fn forwards_conditions(&self) -> bool {
        let ProxyRequest { proxy, outbound, .. } = &self.proxied;
        // A part of an ESI template need not say that it is one.
        let is_cold_range = self.stale.is_none()
            && outbound.method == Method::GET
            && outbound.headers.contains_key(RANGE)
            && !proxy.settings.esi;
        is_cold_range || self.expects_unshared()
    }

    fn is_warned_by(&self, item: &Item) -> bool {
        matches!(item, Item::Unshared(mark) if mark.covers(&self.proxied.outbound.headers, self.begun))
    }

    pub(super) fn reason(&self) -> Forward {
        match self.stale.as_ref().map(|stale| stale.reuse(&Directives::default(), self.begun)) {
            Some(Reuse::Fresh) => Forward::Request,
            Some(_) => Forward::Stale,
            None if self.filed_item.varies.is_some() => Forward::VaryMiss,
            None => Forward::UriMiss,
        }
    }

    /// Joins or starts the flight, unless the slot has changed since it was looked at.
    pub(super) fn claim(&self) -> Claim<Key, Item, Fault> {
        let is_new = |item: &Item| match (item, &self.filed_item.item) {
            (Item::Stored(now), Some(Item::Stored(seen))) => !Arc::ptr_eq(&now.about, &seen.about),
            (Item::Unshared(_), _) => self.is_warned_by(item),
            _ => true,
        };
        self.proxied.ctx.engine.cache.claim(&self.filed_item.key, self.proxied.lease(), is_new)
    }

    /// Starts a flight that nobody can join.
    pub(super) fn lead_alone(&self) -> Leader {
        self.proxied.ctx.engine.cache.lead_alone(&self.filed_item.key, self.proxied.lease())
    }

    /// Starts the work, which survives its client. An `eager` one is sent a slow body as it comes.
    pub(super) fn start(
        self,
        leader: Leader,
        request_directives: Directives,
        eager: bool,
    ) -> oneshot::Receiver<Result<Fetched, Fault>> {
        let (tell, told) = oneshot::channel();
        let host = Arc::clone(&self.proxied.ctx.host);
        host.spawn(Box::pin(async move {
            let mut client = Client(Some(tell));
            match self.load(&leader, &mut client, &request_directives, eager).await {
                Ok(Outcome::Shared { stored, own_fields, keep }) => {
                    leader.land(Landing::Value(Item::Stored(stored.clone())), keep);
                    client.tell(Ok(Fetched::Stored(stored, own_fields)));
                }
                Ok(Outcome::Unshared(status, fetched)) => {
                    leader.land(Landing::Released, self.mark_unshared(status, fetched.as_ref()));
                    client.tell(fetched.ok_or(Fault::Lost));
                }
                Err(fault) => {
                    leader.land(Landing::Failed(fault.clone()), Vec::new());
                    client.tell(Err(fault));
                }
            }
        }));
        told
    }

    /// What to file so that the next requests do not wait for one another in vain.
    fn mark_unshared(&self, status: StatusCode, fetched: Option<&Fetched>) -> Inserts {
        let ProxyRequest { ctx, outbound, .. } = &self.proxied;
        let filed = ctx.engine.cache.peek(&self.filed_item.key);
        let headers = fetched.map(Fetched::headers);
        let mark = HitForPass::after(
            &outbound.headers,
            status,
            headers.as_deref(),
            filed.as_ref(),
            ctx.host.now(),
        );
        mark.map(|mark| Item::Unshared(mark).under(self.filed_item.key.clone()))
            .into_iter()
            .collect()
    }
}

impl ProxyRequest {
    fn lease(&self) -> Lease {
        Lease {
            start: self.ctx.host.now(),
            length: self.proxy.settings.origin_timeout + LEASE_MARGIN,
        }
    }
}
