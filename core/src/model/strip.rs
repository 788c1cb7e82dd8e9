//! Removing query parameters and cookies from a request.
//!
//! This comes before both the lookup and the origin. Were they left out of the key alone, one
//! visitor's values could enter a page that is stored for everyone.

use std::sync::{Arc, Mutex, Weak};

use http::header::COOKIE;
use http::request::Parts;
use http::{HeaderMap, HeaderValue, Uri};

use crate::cache::lock;
use crate::http::url;
use crate::settings::{NamePattern, Settings};

/// What advertisers and newsletters add to links.
const TRACKING_PARAMETERS: &[&str] = &[
    "utm_*",
    "gclid",
    "gclsrc",
    "gad_source",
    "gad_campaignid",
    "gbraid",
    "wbraid",
    "dclid",
    "srsltid",
    "_ga",
    "_gl",
    "fbclid",
    "igshid",
    "msclkid",
    "ttclid",
    "twclid",
    "yclid",
    "li_fat_id",
    "mc_cid",
    "mc_eid",
    "_hsenc",
    "_hsmi",
    "mkt_tok",
];

/// What analytics scripts keep for themselves. Not `_ga*`, which would take the session of a Rails
/// app called Gallery, `_gallery_session`.
const TRACKING_COOKIES: &[&str] = &[
    "_ga",
    "_ga_*",
    "_gac_*",
    "_gat",
    "_gat_*",
    "_gid",
    "_gcl_*",
    "__utm?",
    "__gads",
    "__gpi",
    "_fbp",
    "_fbc",
    "_uetsid",
    "_uetvid",
    "_clck",
    "_clsk",
    "_ttp",
    "_hj[A-Z]*",
    "_pk_id.*",
    "_pk_ref.*",
    "_pk_ses.*",
    "__hstc",
    "__hssc",
    "__hssrc",
];

/// The names of the parameters and cookies to remove.
pub(crate) struct Stripper {
    parameters: Vec<NamePattern>,
    cookies: Vec<NamePattern>,
}

impl Stripper {
    /// `None` if the settings remove nothing.
    fn new(settings: &Settings) -> Option<Self> {
        let patterns = |given: &[NamePattern], tracking: &[&str]| -> Vec<_> {
            let tracking = if settings.strip_tracking { tracking } else { &[] };
            let tracking = tracking.iter().filter_map(|name| NamePattern::new(name).ok());
            given.iter().cloned().chain(tracking).collect()
        };
        let parameters = patterns(&settings.strip_query, TRACKING_PARAMETERS);
        let cookies = patterns(&settings.strip_cookie, TRACKING_COOKIES);
        let is_idle = parameters.is_empty() && cookies.is_empty();
        (!is_idle).then_some(Self { parameters, cookies })
    }

    pub(crate) fn strip(&self, request: &mut Parts) {
        if let Some(uri) = self.stripped_uri(&request.uri) {
            request.uri = uri;
        }
        if self.finds_cookie(&request.headers) {
            self.strip_cookies(&mut request.headers);
        }
    }

    /// A stripped copy, or `None` if there is nothing to remove.
    pub(crate) fn stripped(&self, request: &Parts) -> Option<Box<Parts>> {
        let has_any = request.uri.query().is_some_and(|query| self.finds_parameter(query))
            || self.finds_cookie(&request.headers);
        let mut copy = has_any.then(|| Box::new(request.clone()))?;
        self.strip(&mut copy);
        Some(copy)
    }

    /// A path and query without the parameters, or `None` if it has none of them. The others keep
    /// their order and spelling.
    fn stripped_target(&self, target: &str) -> Option<String> {
        let (path, query) = target.split_once('?')?;
        if !self.finds_parameter(query) {
            return None;
        }
        let is_kept =
            |pair: &&str| !pair.is_empty() && !is_named(&self.parameters, pair.as_bytes());
        let kept: Vec<_> = query.split('&').filter(is_kept).collect();
        Some(if kept.is_empty() { path.to_owned() } else { format!("{path}?{}", kept.join("&")) })
    }

    pub(crate) fn stripped_uri(&self, uri: &Uri) -> Option<Uri> {
        let target = self.stripped_target(uri.path_and_query()?.as_str())?;
        // An absolute URL may have a query and no path.
        let target = if target.starts_with('/') { target } else { format!("/{target}") };
        url::with_target(uri, target.try_into().ok()?)
    }

    fn finds_parameter(&self, query: &str) -> bool {
        query.split('&').any(|pair| is_named(&self.parameters, pair.as_bytes()))
    }

    fn finds_cookie(&self, headers: &HeaderMap) -> bool {
        headers.get_all(COOKIE).iter().flat_map(cookies).any(|pair| is_named(&self.cookies, pair))
    }

    /// A line that is left empty goes too, since any `Cookie` marks a request as personal.
    fn strip_cookies(&self, headers: &mut HeaderMap) {
        let rest_of = |line: &HeaderValue| {
            let kept: Vec<_> =
                cookies(line).filter(|pair| !is_named(&self.cookies, pair)).collect();
            let mut rest = HeaderValue::from_bytes(&kept.join(&b"; "[..])).ok()?;
            rest.set_sensitive(line.is_sensitive());
            (!rest.is_empty()).then_some(rest)
        };
        let lines: Vec<_> = headers.get_all(COOKIE).iter().filter_map(rest_of).collect();
        headers.remove(COOKIE);
        for line in lines {
            headers.append(COOKIE, line);
        }
    }
}

/// The strippers of all of an engine's proxies. A purge names a URL as a visitor saw it, and needs
/// them to find the stripped URL that it is cached under.
#[derive(Default)]
pub(crate) struct Strippers(Mutex<Vec<Weak<Stripper>>>);

impl Strippers {
    /// Makes and registers the stripper for a new proxy, if its settings remove anything.
    pub(crate) fn add(&self, settings: &Settings) -> Option<Arc<Stripper>> {
        let stripper = Arc::new(Stripper::new(settings)?);
        let mut all = lock(&self.0);
        all.retain(|stripper| stripper.strong_count() > 0);
        all.push(Arc::downgrade(&stripper));
        Some(stripper)
    }

    /// What else a path and query may be filed under.
    pub(crate) fn stripped_targets(&self, target: &str) -> Vec<String> {
        lock(&self.0)
            .iter()
            .filter_map(|stripper| stripper.upgrade()?.stripped_target(target))
            .collect()
    }
}

fn cookies(line: &HeaderValue) -> impl Iterator<Item = &[u8]> {
    let pairs = line.as_bytes().split(|&byte| byte == b';');
    pairs.map(<[u8]>::trim_ascii).filter(|pair| !pair.is_empty())
}

/// Whether the name in `name=value`, or a bare `name`, matches one of `patterns`.
fn is_named(patterns: &[NamePattern], pair: &[u8]) -> bool {
    let name = pair.split(|&byte| byte == b'=').next().unwrap_or_default();
    NamePattern::any_matches(patterns, name.trim_ascii())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::test;

    #[test]
    fn the_tracking_lists_are_valid() {
        for name in TRACKING_PARAMETERS.iter().chain(TRACKING_COOKIES) {
            assert!(NamePattern::new(name).is_ok(), "{name}");
        }
    }
}
