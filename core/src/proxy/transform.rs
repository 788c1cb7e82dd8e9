//! The two rules for changing a response's coding.

use http::HeaderMap;
use http::header::SET_COOKIE;
use http::request::Parts;

use super::ProxyState;
use crate::coding::Accepted;
use crate::http::cache_control::Directives;
use crate::http::freshness::has_credentials;
use crate::model::representation::varies_by_visitor;

/// Who will be sent a response.
#[derive(Clone, Copy)]
pub(super) enum Audience<'a> {
    /// It is stored, for all whose requests match.
    Everyone,
    /// It is for the request with these fields.
    One(&'a HeaderMap),
}

/// Whether the body may be decoded or encoded at all (RFC 9110 §7.7).
pub(super) fn may_transform(proxy: &ProxyState, response: &HeaderMap) -> bool {
    proxy.compresses && !Directives::of_response(response).no_transform
}

/// Whether it may also be compressed. With `compress-private` off, a body that may hold a secret is
/// not, since its compressed size could give the secret away (BREACH).
pub(super) fn may_compress(
    proxy: &ProxyState,
    response: &HeaderMap,
    audience: Audience<'_>,
) -> bool {
    let (is_refused, may_hold_secrets) = match audience {
        Audience::Everyone => (false, varies_by_visitor(response)),
        Audience::One(request) => {
            let Directives { private, no_store, .. } = Directives::of_response(response);
            let is_personal = has_credentials(request) || response.contains_key(SET_COOKIE);
            (Directives::of_request(request).no_transform, is_personal || private || no_store)
        }
    };
    may_transform(proxy, response)
        && !is_refused
        && (may_compress_secrets(proxy) || !may_hold_secrets)
}

pub(super) fn may_compress_secrets(proxy: &ProxyState) -> bool {
    proxy.settings.compress_private
}

/// The codings in which a client may be sent a stored body.
pub(super) fn accepted(request: &Parts, request_directives: &Directives) -> Accepted {
    match request_directives.no_transform {
        true => Accepted::plain_only(),
        false => Accepted::of(&request.headers),
    }
}
