//! `Surrogate-Control` (W3C Edge Architecture 2.2), the forerunner of `CDN-Cache-Control`.

use ::http::{HeaderMap, HeaderName, HeaderValue};

use super::cache_control::{Directives, delta_seconds};
use super::fields;

pub(crate) static CONTROL: HeaderName = HeaderName::from_static("surrogate-control");
pub(crate) static CAPABILITY: HeaderName = HeaderName::from_static("surrogate-capability");

/// The name by which a directive is aimed at us.
const DEVICE: &[u8] = b"hotpress";

/// Tells the origin our name. Any value from the client is replaced, since the origin might tailor
/// a response to it that others then get.
pub(crate) fn announce(request: &mut HeaderMap) {
    request.insert(&CAPABILITY, HeaderValue::from_static("hotpress=\"Surrogate/1.0\""));
}

/// As [`announce`], for a surrogate that also processes Edge Side Includes.
pub(crate) fn announce_esi(request: &mut HeaderMap) {
    request.insert(&CAPABILITY, HeaderValue::from_static("hotpress=\"Surrogate/1.0 ESI/1.0\""));
}

/// Whether the response has `content="ESI/1.0"`, aimed at us or at no one.
pub(crate) fn asks_for_esi(response: &HeaderMap) -> bool {
    fields::list(response, &CONTROL).any(|member| {
        let (directive, target) = split_off(member, b';');
        let (name, value) = split_off(directive, b'=');
        let mut capabilities = value.split(|byte| b"\" \t,".contains(byte));
        (target.is_empty() || target.eq_ignore_ascii_case(DEVICE))
            && name.eq_ignore_ascii_case(b"content")
            && capabilities.any(|capability| capability.eq_ignore_ascii_case(b"ESI/1.0"))
    })
}

/// The directives that displace `Cache-Control`, if the field says whether or how long to store.
/// Those aimed at us displace those aimed at no one. What `Cache-Control` calls private stays so.
pub(crate) fn directives(response: &HeaderMap) -> Option<Directives> {
    let stated = aimed_at(response, DEVICE).or_else(|| aimed_at(response, b""))?;
    Some(Directives {
        private: stated.private || Directives::of_response(response).private,
        ..stated
    })
}

fn aimed_at(response: &HeaderMap, device: &[u8]) -> Option<Directives> {
    let mut directives = Directives::default();
    let members = fields::list(response, &CONTROL).map(|member| split_off(member, b';'));
    for (directive, _) in members.filter(|(_, target)| target.eq_ignore_ascii_case(device)) {
        // `max-age=30+600` may be served stale for 600 seconds.
        let (directive, extension) = split_off(directive, b'+');
        directives.read(directive);
        directives.stale_while_revalidate =
            directives.stale_while_revalidate.or(delta_seconds(extension));
    }
    (directives.no_store || directives.max_age.is_some()).then_some(directives)
}

/// The second part is empty if there is no `separator`.
fn split_off(text: &[u8], separator: u8) -> (&[u8], &[u8]) {
    fields::split_once(text, separator).unwrap_or((text, b""))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::http::headers;
    use crate::testing::test;

    #[test]
    fn the_directives_meant_for_us_are_read() {
        for (field, meaning) in [
            ("content=\"ESI/1.0\", Max-Age=5", Some("max-age=5")),
            ("max-age=5+60", Some("max-age=5, stale-while-revalidate=60")),
            ("no-store, max-age=5 ; hotpress", Some("max-age=5")),
            ("no-store, max-age=5;other", Some("no-store")),
            ("max-age=soon", Some("max-age=0")),
            ("max-age=5\nCache-Control: private", Some("max-age=5, private")),
            ("max-age=5;other", None),
            ("content=\"ESI/1.0\", no-store-remote", None),
        ] {
            let read = |text| Directives::of_response(&headers(&format!("Cache-Control: {text}")));
            let response = headers(&format!("Surrogate-Control: {field}"));
            assert_eq!(directives(&response), meaning.map(read), "{field}");
        }
    }
}
