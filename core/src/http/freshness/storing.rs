//! Which responses, and which of their fields, a shared cache may keep (RFC 9111 3).

use ::http::header::{
    AGE, AUTHORIZATION, CACHE_CONTROL, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_RANGE,
    CONTENT_TYPE, COOKIE, DATE, ETAG, SET_COOKIE, USER_AGENT,
};
use ::http::{HeaderMap, HeaderName, StatusCode};

use crate::http::cache_control::{Directives, qualifying_fields};
use crate::http::no_cache_reason::NoCacheReason;
use crate::http::{fields, vary};

/// Why nobody but the client that asked may see this response, if that is so.
pub(super) fn why_unshareable(
    request: &HeaderMap,
    status: StatusCode,
    response: &HeaderMap,
    directives: &Directives,
) -> Option<NoCacheReason> {
    // RFC 9111 3.5.
    let covers_authorized =
        directives.public || directives.must_revalidate || directives.s_maxage.is_some();
    Some(if directives.private {
        NoCacheReason::Private
    } else if directives.no_store && !directives.must_understand {
        // RFC 9111 5.2.2.3: must-understand overrides no-store, for a status that we know.
        NoCacheReason::NoStore
    } else if response.contains_key(SET_COOKIE) {
        NoCacheReason::SetCookie
    } else if status == StatusCode::PARTIAL_CONTENT {
        NoCacheReason::Partial
    } else if answers_one_request(status) || directives.must_understand && !is_understood(status) {
        NoCacheReason::Status
    } else if Directives::of_request(request).no_store {
        NoCacheReason::RequestNoStore
    } else if request.contains_key(AUTHORIZATION) && !covers_authorized {
        NoCacheReason::Credentials
    } else if is_event_stream(response) {
        NoCacheReason::EventStream
    } else if vary::names(response).is_none() {
        NoCacheReason::VaryAll
    } else {
        return None;
    })
}

/// Whether the request comes from a visitor who may be signed in.
pub(crate) fn has_credentials(request: &HeaderMap) -> bool {
    request.contains_key(AUTHORIZATION) || request.contains_key(COOKIE)
}

/// As [`has_credentials`], and also for fields such as `X-Api-Key` that no standard names.
pub(super) fn may_identify(request: &HeaderMap) -> bool {
    const WORDS: [&str; 10] = [
        "apikey",
        "auth",
        "authorization",
        "cookie",
        "jwt",
        "key",
        "secret",
        "session",
        "token",
        "user",
    ];
    let by_browser = |name: &HeaderName| name == USER_AGENT || name.as_str().starts_with("sec-");
    let mut words = request
        .keys()
        .filter(|name| !by_browser(name))
        .flat_map(|name| name.as_str().split(['-', '_']));
    words.any(|word| WORDS.contains(&word))
}

/// RFC 9110 15.1 less 206, and RFC 7725.
pub(super) fn is_cacheable_by_default(status: StatusCode) -> bool {
    matches!(status.as_u16(), 200 | 203 | 204 | 300 | 301 | 308 | 404 | 405 | 410 | 414 | 451 | 501)
}

fn is_understood(status: StatusCode) -> bool {
    matches!(status.as_u16(), 200..=205 | 300..=303 | 307 | 308 | 400..=417 | 421 | 422 | 426 | 451 | 500..=505)
}

/// Interim responses, answers to a request's own conditions, and those that RFC 6585 bars.
fn answers_one_request(status: StatusCode) -> bool {
    matches!(status.as_u16(), 100..=199 | 226 | 304 | 412 | 416 | 417 | 428 | 429 | 431 | 511)
}

fn is_event_stream(response: &HeaderMap) -> bool {
    let types = fields::list(response, &CONTENT_TYPE);
    let mut essences = types.filter_map(|value| value.split(|&byte| byte == b';').next());
    essences.any(|essence| essence.trim_ascii().eq_ignore_ascii_case(b"text/event-stream"))
}

/// Takes out the fields that `private=` or `no-cache=` names (RFC 9111 5.2.2.4, 5.2.2.7).
pub(crate) fn remove_unshared_fields(response: &mut HeaderMap) -> HeaderMap {
    let mut removed = HeaderMap::new();
    let named = fields::list(response, &CACHE_CONTROL).filter_map(qualifying_fields).flatten();
    for name in named.collect::<Vec<_>>() {
        for value in response.get_all(&name) {
            removed.append(&name, value.clone());
        }
        response.remove(name);
    }
    removed
}

/// Takes over the fields of a 304 (RFC 9111 3.2). They may forbid storing, so judge the result
/// anew.
pub(crate) fn update_stored(stored: &mut HeaderMap, not_modified: &HeaderMap) {
    let mut update = not_modified.clone();
    fields::remove_hop_by_hop(&mut update);
    // Left in place, these would make the confirmed response look as old as it was before.
    stored.remove(AGE);
    stored.remove(DATE);
    for name in update.keys().filter(|name| !describes_stored_bytes(name)) {
        stored.remove(name);
        for value in update.get_all(name) {
            if stored.try_append(name, value.clone()).is_err() {
                return;
            }
        }
    }
}

fn describes_stored_bytes(name: &HeaderName) -> bool {
    matches!(*name, CONTENT_LENGTH | CONTENT_ENCODING | CONTENT_RANGE | ETAG)
        || fields::INTEGRITY.contains(&name.as_str())
}
