//! A hosting platform such as Cloudflare applies `_headers` and `_redirects` itself, and hides
//! those files. This infers the rules for a path from the platform's own response to it.

use http::header::{CACHE_CONTROL, CONTENT_ENCODING, CONTENT_TYPE, LOCATION};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};

use super::SiteContext;
use super::resolved::Destination;
use crate::model::fault::Fault;
use crate::site::rules::settle_joined_cache_control;
use crate::site::{media, path};

/// Fields that the platform sets itself, and that so tell nothing of the user's rules.
const OWN_FIELDS: [&str; 13] = [
    "accept-ranges",
    "age",
    "cf-cache-status",
    "cf-ray",
    "connection",
    "content-length",
    "date",
    "etag",
    "keep-alive",
    "last-modified",
    "location",
    "server",
    "transfer-encoding",
];
/// What Cloudflare's assets say when no rule sets `Cache-Control`.
const DEFAULT_CACHE_CONTROL: &str = "public, max-age=0, must-revalidate";

/// What a platform's rules make of one path.
pub(super) struct PlatformRules {
    pub(super) redirect: Option<(StatusCode, Destination)>,
    pub(super) fields: HeaderMap,
}

/// The platform's rules for `path`. `None` if there is no platform, and we read the rule files.
pub(super) async fn rules_at(
    site: &SiteContext,
    path: &str,
) -> Result<Option<PlatformRules>, Fault> {
    let answer = site.files.platform_rules(&path::encode(path)).await;
    let Some(answer) = answer.map_err(|error| Fault::from_io(&error))? else { return Ok(None) };
    let (status, headers) = (answer.status(), answer.headers());
    let location = headers.get(LOCATION).filter(|_| status.is_redirection());
    let redirect = location.and_then(|location| location.to_str().ok()).map(|location| {
        let keep_query = !location.contains('?');
        (status, Destination::Rule { location: location.to_owned(), keep_query })
    });
    let is_default = |name: &HeaderName, value: &HeaderValue| match *name {
        _ if site.files.platform_omits_defaults() => false,
        CACHE_CONTROL => value == DEFAULT_CACHE_CONTROL,
        CONTENT_TYPE => !status.is_success(),
        _ => false,
    };
    let fields = (headers.iter())
        .filter(|(name, value)| !is_default(name, value))
        .filter_map(|(name, value)| Some((name.clone(), from_rules(path, name, value)?)))
        .collect();
    Ok(Some(PlatformRules { redirect, fields }))
}

impl PlatformRules {
    /// Adds the fields for another path of the same file. The platform joins the values of all
    /// rules that match, so a value that contains the present one comes from more rules, and
    /// replaces it.
    pub(super) fn add_alias(&mut self, alias: &HeaderMap) {
        let contains = |more: &HeaderValue, less: &HeaderValue| {
            more.to_str().is_ok_and(|more| less.to_str().is_ok_and(|less| more.contains(less)))
        };
        let added = alias
            .iter()
            .filter(|(name, value)| self.fields.get(*name).is_none_or(|own| contains(value, own)));
        let added: HeaderMap = added.map(|(name, value)| (name.clone(), value.clone())).collect();
        self.fields.extend(added);
    }
}

/// The value that our own reading of the rules would give a field, if it comes from rules at all.
fn from_rules(path: &str, name: &HeaderName, value: &HeaderValue) -> Option<HeaderValue> {
    if OWN_FIELDS.contains(&name.as_str()) {
        return None;
    }
    let Ok(text) = value.to_str() else { return Some(value.clone()) };
    if name.as_str().ends_with("cache-control") {
        return settle_joined_cache_control(text).try_into().ok();
    } else if name != CONTENT_TYPE && name != CONTENT_ENCODING {
        return Some(value.clone());
    }
    let last = text.rsplit(',').next()?.trim();
    // The platform calls all text UTF-8 without reading it, so our own type is the better one.
    let bare =
        if last.starts_with("text/") { last.strip_suffix("; charset=utf-8") } else { Some(last) };
    let is_guess =
        name == CONTENT_TYPE && bare.is_some_and(|bare| media::is_usual_type(path, bare));
    last.try_into().ok().filter(|_| !is_guess)
}
