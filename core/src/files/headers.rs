//! The header fields of a site's responses: our defaults, then the user's rules.

use http::header::{
    CACHE_CONTROL, CONTENT_DISPOSITION, CONTENT_ENCODING, CONTENT_TYPE, ETAG, LAST_MODIFIED,
};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};

use super::lookup::SiteFile;
use super::read::FileFacts;
use crate::http::cache_control::Directives;
use crate::http::date;
use crate::model::content::Digest;
use crate::settings::Settings;
use crate::site::media;
use crate::site::rules::HeaderRules;
use crate::time::Timestamp;

const NO_CACHE: HeaderValue = HeaderValue::from_static("no-cache");
const PRIVATE_NO_CACHE: HeaderValue = HeaderValue::from_static("private, no-cache");
const FOR_A_YEAR: HeaderValue = HeaderValue::from_static("public, max-age=31536000, immutable");

/// Fields that say what a body is, and so are wrong for any other.
const BODY_FIELDS: [HeaderName; 3] = [CONTENT_TYPE, CONTENT_ENCODING, CONTENT_DISPOSITION];
/// Fields that give a lifetime beside `Cache-Control`, or in spite of it.
const OTHER_LIFETIMES: [&str; 5] = [
    "cdn-cache-control",
    "cloudflare-cdn-cache-control",
    "expires",
    "netlify-cdn-cache-control",
    "surrogate-control",
];

/// Where the user's header rules for one path come from.
pub(super) enum HeaderSource<'a> {
    /// Our own reading of `_headers`. For a folder's index, `alias` is `path` without its slash.
    Rules { rules: &'a HeaderRules, host: &'a str, path: &'a str, alias: Option<&'a str> },
    /// The fields that a hosting platform has set, by applying `_headers` itself.
    Platform(HeaderMap),
}

impl HeaderSource<'_> {
    pub(super) fn applied_to(&self, mut headers: HeaderMap) -> HeaderMap {
        match self {
            Self::Rules { rules, host, path, alias } => {
                let paths: Vec<_> = [*path].into_iter().chain(*alias).collect();
                rules.apply(host, &paths, &mut headers);
            }
            Self::Platform(fields) => headers.extend(fields.clone()),
        }
        headers
    }
}

pub(super) fn is_immutable(settings: &Settings, url_path: &str) -> bool {
    settings.immutable.iter().any(|glob| glob.matches(url_path))
}

pub(super) fn uncached() -> HeaderMap {
    HeaderMap::from_iter([(CACHE_CONTROL, NO_CACHE)])
}

pub(super) fn for_plain_text() -> HeaderMap {
    let mut headers = uncached();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8"));
    headers
}

/// A file's fields before the user's rules are applied.
pub(super) fn for_file(
    settings: &Settings,
    status: StatusCode,
    file: &SiteFile,
    facts: &FileFacts,
    now: Timestamp,
) -> HeaderMap {
    let mut headers = uncached();
    headers.insert(CONTENT_TYPE, media::content_type(file.name(), facts.charset));
    if media::is_svgz(file.name()) {
        headers.insert(CONTENT_ENCODING, HeaderValue::from_static("gzip"));
    }
    if status != StatusCode::OK {
        return headers;
    }
    let immutable = is_immutable(settings, &file.url_path);
    headers
        .insert(CACHE_CONTROL, if immutable { FOR_A_YEAR } else { settings.cache_control.clone() });
    if let Some(modified) = file.info.modified {
        // RFC 9110 §8.8.2.1: never later than the response's own date.
        headers.insert(LAST_MODIFIED, date::format(modified.min(now)));
    }
    if facts.content.is_none() {
        headers.insert(ETAG, Digest::of(&file.info.version).etag());
    }
    headers
}

/// Applies the user's rules for each path that names a file. Where they set the same field, the
/// earliest of `sources` wins.
pub(super) fn with_rules(defaults: &HeaderMap, sources: &[HeaderSource<'_>]) -> HeaderMap {
    let mut headers = defaults.clone();
    for source in sources.iter().rev() {
        let ruled = source.applied_to(defaults.clone());
        let changed = |name: &&HeaderName| ruled.get_all(*name) != defaults.get_all(*name);
        for name in ruled.keys().chain(defaults.keys()).filter(changed) {
            copy_field(name, &ruled, &mut headers);
        }
    }
    headers
}

/// The fields of a stand-in, such as an error page. It takes those of the path `asked` for, so that
/// security headers still apply, but never a type or a lifetime other than its `own`.
pub(super) fn for_stand_in(mut asked: HeaderMap, own: &HeaderMap) -> HeaderMap {
    for name in &BODY_FIELDS {
        copy_field(name, own, &mut asked);
    }
    let mut lifetimes = OTHER_LIFETIMES.into_iter().chain(["cache-control"]);
    if lifetimes.any(|name| asked.get_all(name) != own.get_all(name)) {
        withhold_lifetime(&mut asked);
    }
    asked
}

/// Makes every cache ask before it uses a response again, if it may keep it at all.
pub(super) fn withhold_lifetime(headers: &mut HeaderMap) {
    let policy = Directives::of_response(headers);
    if !policy.no_store {
        headers.insert(CACHE_CONTROL, if policy.private { PRIVATE_NO_CACHE } else { NO_CACHE });
    }
    for name in OTHER_LIFETIMES {
        headers.remove(name);
    }
}

pub(super) fn is_html(headers: &HeaderMap) -> bool {
    headers.get(CONTENT_TYPE).is_some_and(|value| value.as_bytes().starts_with(b"text/html"))
}

fn copy_field(name: &HeaderName, from: &HeaderMap, to: &mut HeaderMap) {
    to.remove(name);
    for value in from.get_all(name) {
        to.append(name, value.clone());
    }
}
