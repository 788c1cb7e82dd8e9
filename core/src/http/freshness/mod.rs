//! When a shared cache may store a response and reuse it (RFC 9111, RFC 5861, RFC 9213).

mod storing;
#[cfg(test)]
mod tests;

use std::time::Duration;

use ::http::header::{AGE, DATE, ETAG, EXPIRES, LAST_MODIFIED};
use ::http::{HeaderMap, StatusCode};

use super::cache_control::{Directives, delta_seconds};
use super::no_cache_reason::NoCacheReason;
use super::{date, fields, surrogate};
use crate::time::Timestamp;

pub(crate) use self::storing::{has_credentials, remove_unshared_fields, update_stored};

/// How stale a response may be while its origin cannot be reached, if no directive allows more.
const DISCONNECTED_GRACE: Duration = Duration::from_secs(10);

/// The operator's say in how long responses are reused.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Ttl {
    /// The lifetime of a response that states none.
    pub(crate) default: Option<Duration>,
    /// The longest that a response is used, fresh or stale, before the origin is asked again.
    pub(crate) max: Option<Duration>,
}

/// All that decides whether a stored response may answer a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Freshness {
    received: Timestamp,
    initial_age: Duration,
    lifetime: Duration,
    stale_while_revalidate: Duration,
    stale_if_error: Duration,
    /// When [`Ttl::max`] ends every use.
    capped_at: Timestamp,
    /// The most staleness that any directive or request can allow (RFC 9111 4.2.4).
    max_staleness: Duration,
    /// The origin has said nothing about caching it.
    is_assumed: bool,
    immutable: bool,
}

/// How a stored response may answer a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reuse {
    /// As it is: it is fresh, or no staler than the request allows.
    Fresh,
    /// As it is, while it is revalidated in the background.
    StaleWhileRevalidate,
    /// Only once the origin has confirmed it.
    Revalidate,
}

impl Freshness {
    /// Judges the response to a GET. It is refused if it must not be stored or shared, or could
    /// never be reused. There is no heuristic: only [`Ttl::default`] stands in for a lifetime.
    pub(crate) fn of(
        request: &HeaderMap,
        status: StatusCode,
        response: &HeaderMap,
        sent: Timestamp,
        received: Timestamp,
        ttl: Ttl,
    ) -> Result<Self, NoCacheReason> {
        // A valid targeted field displaces both Cache-Control and Expires (RFC 9213 2.2).
        let targeted = Directives::targeted(response).or_else(|| surrogate::directives(response));
        let (directives, expires) = match targeted {
            Some(directives) => (directives, None),
            None => (Directives::of_response(response), response.get(EXPIRES)),
        };
        if let Some(reason) = storing::why_unshareable(request, status, response, &directives) {
            return Err(reason);
        }

        let date =
            response.get(DATE).and_then(|text| date::parse(text.as_bytes())).unwrap_or(received);
        // An invalid Expires is in the past (RFC 9111 5.3).
        let expires = expires.map(|text| date::parse(text.as_bytes()).unwrap_or(Timestamp::EPOCH));
        let explicit =
            directives.s_maxage.or(directives.max_age).or(expires.map(|end| end.since(date)));
        let has_etag = response.contains_key(ETAG);
        let lifetime = match explicit {
            None if !storing::is_cacheable_by_default(status) => {
                return Err(NoCacheReason::NoLifetime);
            }
            _ if directives.no_cache => Duration::ZERO,
            Some(lifetime) => lifetime,
            // Revalidating a response at each use still spares fetching and compressing its body.
            None => match ttl.default.or(has_etag.then_some(Duration::ZERO)) {
                None => return Err(NoCacheReason::NoLifetime),
                Some(_) if !directives.public && storing::may_identify(request) => {
                    return Err(NoCacheReason::Credentials);
                }
                Some(lifetime) => lifetime,
            },
        };

        // RFC 9111 4.2.3. `Date` has whole seconds, so a fraction in this difference is only
        // rounding.
        let apparent_age = Duration::from_secs(received.since(date).as_secs());
        // Many origins mark a personal page with `max-age=0` alone. One user must not get another's
        // page through `max-stale`, nor through revalidation by date, which cannot tell them apart.
        let granted = directives.stale_while_revalidate.max(directives.stale_if_error);
        let always_validated = lifetime.is_zero() && granted.is_none();
        if always_validated && !directives.public && has_credentials(request) && !has_etag {
            return Err(NoCacheReason::Credentials);
        }
        let forbids_stale =
            directives.no_cache || directives.must_revalidate || directives.proxy_revalidate;
        let max_staleness = match directives.s_maxage {
            _ if always_validated || forbids_stale => Duration::ZERO,
            // `s-maxage` forbids staleness only by implication (RFC 9111 5.2.2.10), so an explicit
            // `stale-*` directive beside it still counts.
            Some(_) => granted.unwrap_or_default(),
            None => Duration::MAX,
        };
        let freshness = Self {
            received,
            initial_age: apparent_age.max(stated_age(response) + received.since(sent)),
            lifetime,
            stale_while_revalidate: directives.stale_while_revalidate.unwrap_or_default(),
            stale_if_error: directives.stale_if_error.unwrap_or_default(),
            capped_at: ttl.max.map_or(Timestamp::NEVER, |max| received + max),
            max_staleness,
            is_assumed: explicit.is_none() && !directives.no_cache && !directives.public,
            immutable: directives.immutable,
        };
        let has_validator = has_etag || response.contains_key(LAST_MODIFIED);
        let is_usable = has_validator || freshness.lasts(granted.unwrap_or_default(), received);
        is_usable.then_some(freshness).ok_or(NoCacheReason::Expired)
    }

    /// An origin that says nothing about caching has not said that a visitor who is signed in may
    /// be given the anonymous page.
    pub(crate) fn suits(&self, request: &HeaderMap) -> bool {
        !self.is_assumed || !storing::may_identify(request)
    }

    pub(crate) fn received(&self) -> Timestamp {
        self.received
    }

    /// The time since the origin made or confirmed the response.
    pub(crate) fn age(&self, now: Timestamp) -> Duration {
        self.initial_age.saturating_add(now.since(self.received))
    }

    /// Whether the response needed no validation when it came. Never so for `no-cache`.
    pub(crate) fn was_fresh_on_arrival(&self) -> bool {
        self.is_fresh(self.received)
    }

    /// How the response may answer a request with these directives.
    pub(crate) fn reuse(&self, request: &Directives, now: Timestamp) -> Reuse {
        if !self.satisfies(request, now) {
            Reuse::Revalidate
        } else if self.is_fresh(now) {
            Reuse::Fresh
        } else if self.lasts(self.stale_while_revalidate, now) {
            Reuse::StaleWhileRevalidate
        } else if request.max_stale.is_some_and(|allowance| self.lasts(allowance, now)) {
            Reuse::Fresh
        } else {
            Reuse::Revalidate
        }
    }

    /// Whether `stale-if-error` lets the response stand in for a 500, 502, 503 or 504 (RFC 5861 4).
    pub(crate) fn usable_on_error(&self, request: &Directives, now: Timestamp) -> bool {
        let granted = if request.no_cache { Duration::ZERO } else { self.stale_if_error };
        let allowance = granted.max(request.stale_if_error.unwrap_or_default());
        !allowance.is_zero() && self.lasts(allowance, now)
    }

    /// Whether the response may be sent while the origin cannot be reached (RFC 9111 4.2.4).
    pub(crate) fn usable_when_disconnected(&self, request: &Directives, now: Timestamp) -> bool {
        (self.satisfies(request, now) && self.lasts(DISCONNECTED_GRACE, now))
            || self.usable_on_error(request, now)
    }

    fn is_fresh(&self, now: Timestamp) -> bool {
        self.lasts(Duration::ZERO, now)
    }

    /// Whether the response is fresh, or may be stale and is so by less than `allowance`.
    fn lasts(&self, allowance: Duration, now: Timestamp) -> bool {
        let allowance = allowance.min(self.max_staleness);
        now < self.capped_at && self.age(now) < self.lifetime.saturating_add(allowance)
    }

    /// Whether the response is within every limit that the request sets (RFC 9111 5.2.1).
    fn satisfies(&self, request: &Directives, now: Timestamp) -> bool {
        let age = self.age(now);
        // A plain reload does not revalidate what is immutable (RFC 8246 2.1).
        let max_age = request.max_age.filter(|_| !(self.immutable && self.is_fresh(now)));
        // Without max-stale, max-age also refuses what is stale.
        let max_stale = request.max_stale.or(max_age.map(|_| Duration::ZERO));
        !request.no_cache
            && max_age.is_none_or(|limit| age < limit)
            && max_stale.is_none_or(|allowance| self.lasts(allowance, now))
            && request.min_fresh.is_none_or(|margin| age.saturating_add(margin) <= self.lifetime)
    }
}

/// The first member of `Age`, which is ignored if it is invalid (RFC 9111 5.1).
fn stated_age(response: &HeaderMap) -> Duration {
    fields::list(response, &AGE).next().and_then(delta_seconds).unwrap_or_default()
}
