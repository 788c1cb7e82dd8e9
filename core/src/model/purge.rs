//! Which responses a purge names. Bodies are named by their content, so they can stay.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use http::HeaderValue;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::items::Item;
use super::key::{Address, CUSTOM_KEY_HOST};
use super::representation::Representation;
use super::site_directory::{HostNames, SiteDirectory};
use super::strip::Strippers;
use crate::site::{path, unicode};

const MAX_TEXT: usize = 8 * 1024;
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');

/// Which responses to forget. Its text form is that of a URL's query.
///
/// ```
/// use hotpress_core::Purge;
///
/// let purge = Purge::prefix("/blog/").on_host("example.com");
/// assert_eq!(purge.to_string(), "prefix=/blog/&host=example.com");
/// assert_eq!("prefix=%2Fblog%2F&host=example.com".parse(), Ok(purge));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Purge {
    scope: Scope,
    host: Option<String>,
    /// The names of the site that has `host`, once that has been [looked up](Self::among).
    site: Option<HostNames>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Scope {
    Path(String),
    Prefix(String),
    Tag(String),
    All,
}

/// Text that is not a [`Purge`].
///
/// ```
/// let error = "path=blog".parse::<hotpress_core::Purge>().unwrap_err();
/// assert!(error.to_string().starts_with("the path must start with a slash"));
/// ```
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}. Give one of path=/a, prefix=/a/, tag=a or all, and optionally host=example.com")]
pub struct PurgeError(String);

impl Purge {
    /// One path, percent-encoded or not. Without a query, it covers every query.
    pub fn path(path: impl Into<String>) -> Self {
        Self::of(Scope::Path(path.into()))
    }

    /// Every URL whose path and query start with `prefix`.
    pub fn prefix(prefix: impl Into<String>) -> Self {
        Self::of(Scope::Prefix(prefix.into()))
    }

    /// Every response with `tag`, in any letter case, in `Cache-Tag` or `Surrogate-Key`.
    pub fn tag(tag: impl Into<String>) -> Self {
        Self::of(Scope::Tag(tag.into()))
    }

    /// Every response.
    pub fn all() -> Self {
        Self::of(Scope::All)
    }

    /// Spares the responses of other hosts. Without a port, `host` covers every port.
    #[must_use]
    pub fn on_host(self, host: impl Into<String>) -> Self {
        Self { host: Some(host.into()), ..self }
    }

    fn of(scope: Scope) -> Self {
        Self { scope, host: None, site: None }
    }

    /// The same purge, knowing which of the `sites` its host belongs to.
    pub(crate) fn among(&self, sites: &SiteDirectory) -> Self {
        Self { site: self.host.as_deref().and_then(|host| sites.site_of(host)), ..self.clone() }
    }

    /// The same purge for each URL that a proxy makes of this one by stripping query parameters.
    pub(crate) fn stripped(&self, strippers: &Strippers) -> Vec<Self> {
        let Scope::Path(target) = &self.scope else { return Vec::new() };
        let of_target = |target| Self { scope: Scope::Path(target), ..self.clone() };
        strippers.stripped_targets(target).into_iter().map(of_target).collect()
    }

    /// `item` is `None` for a load under way.
    pub(crate) fn covers(&self, address: &Address, item: Option<&dyn Item>) -> bool {
        // A load under a custom cache key could be for any URL.
        if item.is_none() && *address.host == *CUSTOM_KEY_HOST {
            return true;
        }
        let (entry, other_name) = (item.and_then(Item::representation), item.and_then(Item::alias));
        let is_named = |wanted: &str, matches: fn(&str, &str) -> bool| {
            let mut paths =
                [Some(&*address.path), other_name].into_iter().flatten().flat_map(spellings);
            paths.any(|path| spellings(wanted).iter().any(|wanted| matches(&path, wanted)))
        };
        self.covers_host(&address.host)
            && match &self.scope {
                Scope::Path(wanted) => is_named(wanted, |path, wanted| {
                    path.strip_prefix(wanted)
                        .is_some_and(|rest| rest.is_empty() || rest.starts_with('?'))
                }),
                Scope::Prefix(wanted) => is_named(wanted, |path, wanted| path.starts_with(wanted)),
                // Nobody knows yet which tags a load will bring.
                Scope::Tag(tag) => item.is_none() || entry.is_some_and(|entry| has_tag(entry, tag)),
                Scope::All => true,
            }
    }

    /// An entry that is filed under no host serves all that have no site of their own. A purge for
    /// one of a site's names covers the others too.
    pub(crate) fn covers_host(&self, host: &str) -> bool {
        let Some(wanted) = self.host.as_deref() else { return true };
        let is_of_site = |names: &HostNames| {
            path::site_name(host).is_some_and(|host| names.iter().any(|name| **name == *host))
        };
        if host.is_empty() {
            return self.site.is_none();
        } else if host == CUSTOM_KEY_HOST || self.site.as_ref().is_some_and(is_of_site) {
            return true;
        }
        let is_name_of = |name: &str, authority: &str| {
            authority.rsplit_once(':').is_some_and(|(own, _)| own.eq_ignore_ascii_case(name))
        };
        // A site's keys have no port, so either side may lack one.
        host.eq_ignore_ascii_case(wanted) || is_name_of(wanted, host) || is_name_of(host, wanted)
    }
}

/// A path as it is, and decoded and composed. A proxy's keys hold paths as they were sent, and a
/// site's hold decoded ones in any Unicode spelling.
fn spellings(path: &str) -> [Cow<'_, str>; 2] {
    let decoded = percent_decode_str(path).decode_utf8_lossy();
    let composed =
        if decoded.is_ascii() { decoded } else { unicode::composed(&decoded).into_owned().into() };
    [path.into(), composed]
}

fn has_tag(entry: &Representation, tag: &str) -> bool {
    let lists = |value: &HeaderValue| {
        let mut tags = value.as_bytes().split(|byte| b", \t".contains(byte));
        tags.any(|listed| listed.eq_ignore_ascii_case(tag.as_bytes()))
    };
    entry
        .fields()
        .any(|(name, value)| (name == "cache-tag" || name == "surrogate-key") && lists(value))
}

impl FromStr for Purge {
    type Err = PurgeError;

    fn from_str(text: &str) -> Result<Self, PurgeError> {
        let refuse = |cause: String| Err(PurgeError(cause));
        if text.len() > MAX_TEXT {
            return refuse(format!("a purge may have at most {MAX_TEXT} bytes"));
        }
        let (mut scope, mut host) = (None, None);
        for pair in text.trim().split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
            let value = percent_decode_str(value).decode_utf8_lossy().into_owned();
            let repeated = match name {
                "path" | "prefix" if !value.starts_with('/') => {
                    return refuse(format!("the {name} must start with a slash"));
                }
                "tag" | "host" if value.is_empty() || value.contains([' ', ',', '\t']) => {
                    return refuse(format!("the {name} must be one word"));
                }
                "all" if !value.is_empty() => return refuse("`all` takes no value".into()),
                "path" => scope.replace(Scope::Path(value)).is_some(),
                "prefix" => scope.replace(Scope::Prefix(value)).is_some(),
                "tag" => scope.replace(Scope::Tag(value)).is_some(),
                "all" => scope.replace(Scope::All).is_some(),
                "host" => host.replace(value).is_some(),
                _ => return refuse(format!("{name:?} is not part of a purge")),
            };
            if repeated {
                return refuse(format!("`{name}` is one too many"));
            }
        }
        scope.map_or_else(
            || refuse("nothing is named to purge".into()),
            |scope| Ok(Self { host, ..Self::of(scope) }),
        )
    }
}

impl fmt::Display for Purge {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let escaped = |text| utf8_percent_encode(text, ESCAPED);
        match &self.scope {
            Scope::Path(path) => write!(formatter, "path={}", escaped(path)),
            Scope::Prefix(prefix) => write!(formatter, "prefix={}", escaped(prefix)),
            Scope::Tag(tag) => write!(formatter, "tag={}", escaped(tag)),
            Scope::All => formatter.write_str("all"),
        }?;
        self.host.iter().try_for_each(|host| write!(formatter, "&host={}", escaped(host)))
    }
}
