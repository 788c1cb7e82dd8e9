//! Answering a request that [`Proxy::hit`](super::Proxy::hit) could not.
//!
//! The large futures are boxed where they branch off. Each request would otherwise copy them all.

use std::sync::Arc;

use http::header::{ACCEPT_RANGES, RANGE};
use http::request::Parts;
use http::{HeaderMap, Method, Response, StatusCode};

use super::buffer::declared_length;
use super::esi::part;
use super::fill::{Fetched, Fill, await_flight};
use super::lookup::{self, FiledItem, ProxyItem};
use super::source::has_undeclared_body;
use super::stored::{self, Stored};
use super::{ProxyRequest, fetch, invalidation, pass};
use crate::body::Body;
use crate::cache::Landing;
use crate::engine::flight::{self, MAX_ATTEMPTS};
use crate::http::cache_control::Directives;
use crate::http::conditional::CONDITIONAL_AND_RANGE;
use crate::http::fields;
use crate::http::freshness::Reuse;
use crate::http::no_cache_reason::NoCacheReason;
use crate::model::cache_status::{CacheStatus, Forward, Role};
use crate::model::content::Variant;
use crate::model::fault::Fault;
use crate::model::items::{Claim, Loaded};
use crate::model::representation::Representation;
use crate::reply::errors::{self, plain};
use crate::reply::miss;
use crate::reply::request::is_read;
use crate::variants::{self, BodySource, dictionaries};

/// A fill outlives its client, so the limit on connections does not bound them. With this many
/// flights under way, a request fetches for itself and stores nothing.
const MAX_FLIGHTS: u64 = 1024;

/// One request on its way through the cache, which may take several attempts.
struct CacheLookup<'a> {
    proxied: &'a ProxyRequest,
    request: &'a Parts,
    request_directives: Directives,
    status: CacheStatus,
    /// Set once waiting for another's fetch has proved useless.
    alone: bool,
}

/// `None` means that the lookup must start again.
type Attempt = Result<Option<Response<Body>>, Fault>;

pub(super) async fn respond(proxied: &ProxyRequest, request: &Parts, body: Body) -> Response<Body> {
    let request_directives = Directives::of_request(&request.headers);
    let mut lookup = CacheLookup {
        proxied,
        request,
        request_directives,
        status: CacheStatus::HIT,
        alone: false,
    };
    let has_body = || has_undeclared_body(request, &body).then_some(NoCacheReason::RequestBody);
    let result = match lookup::why_bypassed(request, &request_directives).or_else(has_body) {
        Some(reason) => lookup.bypass(reason, body).await,
        None if proxied.proxy.stores => lookup.through_cache().await,
        None => lookup.bypass(NoCacheReason::NoStore, body).await,
    };
    let response = result.unwrap_or_else(|fault| {
        lookup.status.note_not_stored(NoCacheReason::OriginError);
        errors::for_fault(&fault, request)
    });
    if proxied.proxy.stores { lookup.status.mark(response) } else { response }
}

impl CacheLookup<'_> {
    async fn bypass(&mut self, reason: NoCacheReason, body: Body) -> Result<Response<Body>, Fault> {
        let proxied = self.proxied;
        let forward = if is_read(&self.request.method) { Forward::Bypass } else { Forward::Method };
        self.status.note(forward, Role::Led);
        self.status.note_not_stored(reason);
        let response =
            Box::pin(fetch::send(proxied, Parts::clone(&proxied.outbound), body)).await?;
        invalidation::invalidate(proxied, self.request, &response);
        pass::on(proxied, self.request, response).await
    }

    async fn through_cache(&mut self) -> Result<Response<Body>, Fault> {
        for _ in 0..MAX_ATTEMPTS {
            match self.attempt().await {
                Ok(Some(response)) => return Ok(response),
                Ok(None) | Err(Fault::Evicted) => {}
                Err(Fault::NoMemory) => {
                    return self.bypass(NoCacheReason::NoMemory, Body::empty()).await;
                }
                Err(fault) => return Err(fault),
            }
        }
        self.bypass(NoCacheReason::Busy, Body::empty()).await
    }

    async fn attempt(&mut self) -> Attempt {
        let ProxyRequest { ctx, address, outbound, .. } = self.proxied;
        let (filed, stored) = ctx.engine.cache.read(|view| {
            let filed = FiledItem::find(view, address.borrowed(), &outbound.headers);
            let has_body = |stored: &Stored| {
                let content = stored.entry.payload.content();
                content.is_some_and(|content| variants::any_cached(view, content).is_some())
            };
            let stored = filed.item.as_deref().and_then(ProxyItem::stored);
            let stored = stored.filter(|stored| has_body(stored)).cloned();
            (filed, stored)
        });
        let suits = |stored: &Arc<Stored>| stored.freshness.suits(&self.request.headers);
        self.alone |= !stored.as_ref().is_none_or(suits);
        let stored = stored.filter(suits);
        let fill = Fill::new(self.proxied, filed, stored.clone());
        if let Some(stored) = stored {
            match stored.reuse(&self.request_directives, ctx.host.now()) {
                Reuse::Fresh => return self.reuse(stored).await,
                Reuse::StaleWhileRevalidate => {
                    if self.may_fetch_whole()
                        && let Claim::Lead(leader) = fill.claim()
                        && !self.has_too_many_flights()
                    {
                        drop(fill.start(leader, self.request_directives, false));
                    }
                    return self.reuse(stored).await;
                }
                Reuse::Revalidate => {}
            }
        }
        if self.request_directives.only_if_cached {
            self.status.note(Forward::Miss, Role::Led);
            let cause = "the request is only-if-cached, and nothing usable is stored";
            return Ok(Some(plain(&self.request.method, StatusCode::GATEWAY_TIMEOUT, cause)));
        }
        self.go_to_origin(fill).await
    }

    async fn go_to_origin(&mut self, fill: Fill) -> Attempt {
        let ctx = &self.proxied.ctx;
        let (reason, stale) = (fill.reason(), fill.stale.clone());
        let key = fill.key().clone();
        if !self.may_fetch_whole() || fill.is_hit_for_pass() && self.request.method == Method::HEAD
        {
            return self.bypass(NoCacheReason::Method, Body::empty()).await.map(Some);
        }
        // Waiting for another request's fill is of no use if each reuse must be validated.
        let never_fresh =
            stale.as_ref().is_some_and(|stale| !stale.freshness.was_fresh_on_arrival());
        let alone =
            self.alone || never_fresh || fill.is_hit_for_pass() || reason == Forward::Request;
        let claim = if alone { Claim::Lead(fill.lead_alone()) } else { fill.claim() };
        let attempt = match claim {
            Claim::Found(_) => return Ok(None),
            Claim::Lead(leader) if self.has_too_many_flights() => {
                leader.land(Landing::Released, Vec::new());
                self.bypass(NoCacheReason::Busy, Body::empty()).await.map(Some)
            }
            Claim::Lead(leader) => {
                self.status.note(reason, Role::Led);
                let withheld_conditions = !fill.forwards_conditions();
                let serial = leader.serial();
                let fetched = fill.start(leader, self.request_directives, self.wants_whole_body());
                let fetched = await_flight(self.proxied, &key, serial, fetched).await;
                self.answer_as_leader(fetched, withheld_conditions).await
            }
            Claim::Wait(waiter) => {
                let landing =
                    await_flight(self.proxied, &key, waiter.serial(), flight::wait(ctx, waiter))
                        .await;
                self.answer_as_waiter(landing, reason).await
            }
        };
        match (attempt, stale) {
            (Err(fault), Some(stale))
                if stale.may_stand_in(&fault, &self.request_directives, ctx.host.now()) =>
            {
                tracing::warn!(path = ?self.request.uri.path(), "serving a stale response: {fault}");
                self.reuse(stale).await
            }
            (attempt, _) => attempt,
        }
    }

    /// Whether the origin may be sent a GET for this request. A service may have been chosen by the
    /// method, and a HEAD handler would answer a GET with no body.
    fn may_fetch_whole(&self) -> bool {
        self.request.method == Method::GET || self.proxied.proxy.is_gateway()
    }

    fn has_too_many_flights(&self) -> bool {
        self.proxied.ctx.engine.cache.usage().flights > MAX_FLIGHTS
    }

    /// Whether to fetch again, this time with the client's range. It was withheld to get a whole
    /// body to store, and that body has proved unstorable.
    fn should_refetch_range(&self, response: &Response<Body>) -> bool {
        let headers = response.headers();
        let is_long =
            declared_length(headers).is_some_and(|len| len > self.proxied.ctx.engine.max_body);
        response.status() == StatusCode::OK
            && self.request.headers.contains_key(RANGE)
            && (is_long || fields::has_token(headers, &ACCEPT_RANGES, "bytes"))
    }

    /// Whether the client is sure to be sent the whole body, and not a part, a 304 or just the
    /// head.
    fn wants_whole_body(&self) -> bool {
        self.request.method == Method::GET
            && !CONDITIONAL_AND_RANGE.iter().any(|name| self.request.headers.contains_key(name))
    }

    async fn answer_as_leader(
        &mut self,
        fetched: Result<Fetched, Fault>,
        withheld_conditions: bool,
    ) -> Attempt {
        let (mut response, reason) = match fetched? {
            Fetched::Stored(stored, own_fields) => {
                let response = self.send(&stored.item, stored.body).await?;
                return Ok(response.map(|response| with_fields(response, own_fields)));
            }
            Fetched::Private(entry, reason) => {
                let response = self.answer(&entry, None).await?;
                self.status.note_not_stored(reason);
                return Ok(Some(response));
            }
            Fetched::Passing(response, reason) => (response, reason),
        };
        if let Some(reason) = reason {
            self.status.note_not_stored(reason);
        }
        if withheld_conditions {
            response = pass::apply_conditions(self.proxied, self.request, response);
            if self.should_refetch_range(&response) {
                drop(response);
                return self.bypass(NoCacheReason::Partial, Body::empty()).await.map(Some);
            }
        }
        pass::on(self.proxied, self.request, response).await.map(Some)
    }

    async fn answer_as_waiter(
        &mut self,
        landing: Landing<Loaded<ProxyItem>, Fault>,
        reason: Forward,
    ) -> Attempt {
        let ProxyRequest { ctx, outbound, .. } = self.proxied;
        match landing {
            Landing::Value(Loaded { item, body }) => {
                let Some(stored) = item.stored().filter(|stored| stored.matches(&outbound.headers))
                else {
                    return Ok(None);
                };
                // RFC 9111 §4: collapsing is reuse, and allowed no more than any other.
                let reuse = stored.reuse(&self.request_directives, ctx.host.now());
                if reuse != Reuse::Revalidate && stored.freshness.suits(&self.request.headers) {
                    self.status.note(reason, Role::Waited);
                    return self.send(stored, body).await;
                }
                self.alone = true;
            }
            Landing::Failed(fault) => {
                self.status.note(reason, Role::Waited);
                return Err(fault);
            }
            Landing::Released => self.alone = true,
            Landing::Abandoned => {}
        }
        Ok(None)
    }

    /// Sends a response that no fill has just stored.
    async fn reuse(&mut self, stored: Arc<Stored>) -> Attempt {
        // Keeps it usable as a dictionary for deltas: an asset that is fresh for a year is fetched
        // only once.
        dictionaries::remember_version(&self.proxied.ctx, &stored.entry, None);
        self.send(&stored, None).await
    }

    async fn send(&mut self, stored: &Stored, body: Option<Arc<Variant>>) -> Attempt {
        let response = self.answer(&stored.entry, body).await?;
        let age = stored.freshness.age(self.proxied.ctx.host.now());
        self.status = self.status.with_age(Some(age.as_secs()));
        Ok(Some(response))
    }

    async fn answer(
        &mut self,
        entry: &Representation,
        at_hand: Option<Arc<Variant>>,
    ) -> Result<Response<Body>, Fault> {
        let content = entry.payload.content().ok_or(Fault::Lost)?;
        let body_source = BodySource { content, at_hand, reload: None };
        if self.proxied.assembles_stored(entry) {
            let part = part::stored_part(self.proxied, entry, body_source, &mut self.status);
            return Box::pin(part).await;
        }
        let reply = stored::reply(entry, self.request, &self.request_directives);
        Box::pin(miss::complete(&reply, &self.proxied.ctx, body_source, &mut self.status)).await
    }
}

/// Adds the fields that the response does not have already.
fn with_fields(mut response: Response<Body>, mut fields: HeaderMap) -> Response<Body> {
    if !fields.is_empty() {
        fields.extend(std::mem::take(response.headers_mut()));
        *response.headers_mut() = fields;
    }
    response
}
