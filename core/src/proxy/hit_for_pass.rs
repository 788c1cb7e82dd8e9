//! Remembering that a URL's responses cannot be shared, so that its requests do not queue.

use std::time::Duration;

use http::header::VARY;
use http::{HeaderMap, HeaderValue, StatusCode};

use super::lookup::ProxyItem;
use crate::http::fields;
use crate::http::freshness::has_credentials;
use crate::http::surrogate::asks_for_esi;
use crate::model::key::ALLOCATION;
use crate::time::Timestamp;

const LIFETIME: Duration = Duration::from_secs(120);
const RENEWAL_INTERVAL: Duration = Duration::from_secs(1);

/// A mark that is cached in place of a response. Requests that find it each go to the origin.
#[derive(Clone)]
pub(super) struct HitForPass {
    until: Timestamp,
    /// It was learnt from a request with credentials, and says nothing about those without.
    signed_in: bool,
    /// Until when the URL is taken to be an ESI template. Other responses do not reset it, since
    /// only some clients may get the template.
    template_until: Timestamp,
    /// The last `Vary`, for a 304 that fails to repeat it.
    pub(super) vary: Option<HeaderValue>,
}

impl HitForPass {
    /// The mark to cache after an unshareable response, given what is `filed` now. One client must
    /// not be able to displace a stored response, or to stop the others from sharing their fetches.
    pub(super) fn after(
        request: &HeaderMap,
        status: StatusCode,
        response: Option<&HeaderMap>,
        filed: Option<&ProxyItem>,
        now: Timestamp,
    ) -> Option<Self> {
        let (signed_in, is_template) =
            (has_credentials(request), response.is_some_and(asks_for_esi));
        let is_transient = status.is_server_error()
            || matches!(status.as_u16(), 206 | 304 | 408 | 412 | 416 | 429);
        let blames_request = status.is_client_error() && !matches!(status.as_u16(), 404 | 410);
        let replaces = match filed {
            Some(ProxyItem::HitForPass(known)) => {
                !signed_in || known.signed_in || known.until <= now
            }
            Some(_) => !signed_in && !blames_request,
            None => true,
        };
        let holds_for_others = signed_in || !blames_request || matches!(status.as_u16(), 401 | 403);
        let known = if let Some(ProxyItem::HitForPass(known)) = filed { Some(known) } else { None };
        let template_until = match is_template {
            true => now + LIFETIME,
            false => known.map_or(Timestamp::EPOCH, |known| known.template_until),
        };
        if replaces && holds_for_others && !is_transient {
            let names = response.map(|response| fields::list(response, &VARY).collect::<Vec<_>>());
            let vary = names.filter(|names| !names.is_empty()).map(|names| names.join(&b", "[..]));
            let vary = vary.and_then(|vary| HeaderValue::from_bytes(&vary).ok());
            return Some(Self { until: now + LIFETIME, signed_in, template_until, vary });
        }
        known.filter(|_| is_template).map(|known| Self { template_until, ..known.clone() })
    }

    /// Whether filing this in place of `filed` would only make that last a moment longer.
    pub(super) fn repeats(&self, filed: Option<&ProxyItem>) -> bool {
        let Some(ProxyItem::HitForPass(known)) = filed else { return false };
        (self.signed_in, &self.vary) == (known.signed_in, &known.vary)
            && self.until < known.until + RENEWAL_INTERVAL
            && self.template_until < known.template_until + RENEWAL_INTERVAL
    }

    pub(super) fn size(&self) -> usize {
        self.vary.as_ref().map_or(0, |vary| vary.len() + ALLOCATION)
    }

    pub(super) fn was_template(&self, now: Timestamp) -> bool {
        now < self.template_until
    }

    /// Whether the mark applies to a request with these fields.
    pub(super) fn covers(&self, request: &HeaderMap, now: Timestamp) -> bool {
        now < self.until && (!self.signed_in || has_credentials(request))
    }
}
