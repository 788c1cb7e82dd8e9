//! The fields of an assembled page, which is no more cacheable than any of its parts.

use std::time::Duration;

use http::header::{
    ACCEPT_RANGES, AGE, CACHE_CONTROL, CACHE_STATUS, CONTENT_LENGTH, DATE, ETAG, EXPIRES,
    LAST_MODIFIED, SET_COOKIE, TRAILER, VARY,
};
use http::{HeaderMap, HeaderName, HeaderValue, response};

use crate::http::cache_control::{Directives, delta_seconds, qualifying_fields};
use crate::http::freshness::{Freshness, Ttl};
use crate::http::{date, fields, surrogate, vary};
use crate::model::cache_status::{CacheStatus, Forward};
use crate::model::representation::remove_integrity_fields;
use crate::time::Timestamp;

/// The most cookies that the parts of a page may set, and the most fields that it may vary by.
const MAX_MERGED: usize = 256;

/// What the parts seen so far allow.
pub(super) struct Policy {
    /// When the first of them goes stale in a private cache, and in a shared one.
    stale_at: Timestamp,
    stale_when_shared_at: Timestamp,
    /// `s-maxage` forbids stale use too (RFC 9111 §5.2.2.10), so it matters whatever its value.
    has_s_maxage: bool,
    private: bool,
    no_store: bool,
    no_transform: bool,
    must_revalidate: bool,
    /// `None` stands for `*`.
    varies_by: Option<Vec<HeaderName>>,
    /// In the order of their parts' places in the page, since the last of a name wins.
    cookies: Vec<(Vec<usize>, HeaderValue)>,
    all_hits: bool,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            stale_at: Timestamp::NEVER,
            stale_when_shared_at: Timestamp::NEVER,
            has_s_maxage: false,
            private: false,
            no_store: false,
            no_transform: false,
            must_revalidate: false,
            varies_by: Some(Vec::new()),
            cookies: Vec::new(),
            all_hits: true,
        }
    }
}

impl Policy {
    /// Narrows the policy to what `part` allows too. `place` is its position in the page.
    pub(super) fn add(
        &mut self,
        request: &HeaderMap,
        part: &response::Parts,
        place: &[usize],
        now: Timestamp,
    ) {
        let headers = &part.headers;
        let directives = Directives::of_response(headers);
        let (own, shared) = remaining_lifetimes(headers, &directives, now);
        self.stale_at = self.stale_at.min(now + own);
        self.stale_when_shared_at = self.stale_when_shared_at.min(now + shared);
        self.has_s_maxage |= directives.s_maxage.is_some();
        let ttl = Ttl { default: Some(Duration::MAX), max: None };
        // What this cache would not share, none further on may.
        self.private |= directives.private
            || Freshness::of(request, part.status, headers, now, now, ttl).is_err()
            || fields::list(headers, &CACHE_CONTROL)
                .any(|member| qualifying_fields(member).is_some());
        self.no_store |= directives.no_store;
        self.no_transform |= directives.no_transform;
        self.must_revalidate |=
            directives.must_revalidate || directives.proxy_revalidate || directives.no_cache;
        self.varies_by =
            self.varies_by.take().zip(vary::names(headers)).and_then(|(mut all, more)| {
                all.extend(more);
                vary::normalise(&mut all);
                (all.len() <= MAX_MERGED).then_some(all)
            });
        let cookies = headers.get_all(SET_COOKIE).iter();
        self.cookies.extend(cookies.map(|cookie| (place.to_vec(), cookie.clone())));
        self.cookies.sort_by(|(one, _), (other, _)| one.cmp(other));
        self.cookies.truncate(MAX_MERGED);
        self.all_hits &= is_hit(headers);
    }

    /// A page with a gap or a stand-in should not outlast the failure.
    pub(super) fn note_failure(&mut self) {
        (self.no_store, self.all_hits) = (true, false);
    }

    /// Turns the template's fields into the page's.
    pub(super) fn apply(&self, headers: &mut HeaderMap, now: Timestamp) {
        let of_template = [
            ACCEPT_RANGES,
            AGE,
            CONTENT_LENGTH,
            ETAG,
            EXPIRES,
            LAST_MODIFIED,
            SET_COOKIE,
            TRAILER,
            VARY,
        ];
        let targeted: Vec<_> = headers.keys().filter(|name| is_targeted(name)).cloned().collect();
        for name in of_template.into_iter().chain(targeted) {
            headers.remove(name);
        }
        remove_integrity_fields(headers);
        headers.insert(DATE, date::format(now));
        fields::set(headers, &CACHE_CONTROL, &self.cache_control(now));
        match self.varies_by.as_deref() {
            None => fields::set(headers, &VARY, "*"),
            Some([]) => {}
            Some(names) => {
                let names: Vec<_> = names.iter().map(HeaderName::as_str).collect();
                fields::set(headers, &VARY, &names.join(", "));
            }
        }
        for (_, cookie) in &self.cookies {
            headers.append(SET_COOKIE, cookie.clone());
        }
        if !self.all_hits && is_hit(headers) {
            let mut members: Vec<_> = headers.get_all(CACHE_STATUS).iter().cloned().collect();
            members.pop();
            members.push(CacheStatus::from(Forward::Miss).value());
            headers.remove(CACHE_STATUS);
            for member in members {
                headers.append(CACHE_STATUS, member);
            }
        }
    }

    fn cache_control(&self, now: Timestamp) -> String {
        let [own, shared] =
            [self.stale_at, self.stale_when_shared_at].map(|end| end.since(now).as_secs());
        let kept = !self.no_store;
        let differs = shared != own || self.has_s_maxage;
        let directives = [
            (self.private, "private"),
            (self.no_store, "no-store"),
            (kept, &format!("max-age={own}")),
            (kept && !self.private && differs, &format!("s-maxage={shared}")),
            (kept && self.must_revalidate, "must-revalidate"),
            (self.no_transform, "no-transform"),
        ];
        let stated: Vec<_> =
            directives.into_iter().filter_map(|(holds, text)| holds.then_some(text)).collect();
        stated.join(", ")
    }
}

/// How long a part stays fresh in a private cache and in a shared one (RFC 9111 §4.2). With no
/// stated lifetime, that is no time at all.
fn remaining_lifetimes(
    headers: &HeaderMap,
    directives: &Directives,
    now: Timestamp,
) -> (Duration, Duration) {
    if directives.no_cache {
        return Default::default();
    }
    let moment =
        |name| headers.get(name).and_then(|text: &HeaderValue| date::parse(text.as_bytes()));
    let sent = moment(DATE).unwrap_or(now);
    let stated_age = headers.get(AGE).and_then(|age| delta_seconds(age.as_bytes()));
    let age = stated_age.unwrap_or_default().max(Duration::from_secs(now.since(sent).as_secs()));
    let own = directives.max_age.or(moment(EXPIRES).map(|end| end.since(sent))).unwrap_or_default();
    // The page loses fields such as `CDN-Cache-Control`, which may have been stricter than
    // `Cache-Control`, so shared caches get no lifetime.
    let targeted = headers.keys().any(is_targeted) || surrogate::directives(headers).is_some();
    let shared = match targeted {
        true => Duration::ZERO,
        false => directives.s_maxage.unwrap_or(own),
    };
    (own.saturating_sub(age), shared.saturating_sub(age))
}

/// Whether some cache obeys this field in place of `Cache-Control`: those named after RFC 9213's
/// convention, Akamai's and nginx's.
fn is_targeted(name: &HeaderName) -> bool {
    let name = name.as_str();
    name.ends_with("-cache-control") || matches!(name, "edge-control" | "x-accel-expires")
}

/// Our member of `Cache-Status` is the last.
fn is_hit(headers: &HeaderMap) -> bool {
    headers.get_all(CACHE_STATUS).iter().next_back() == Some(&CacheStatus::HIT.value())
}
