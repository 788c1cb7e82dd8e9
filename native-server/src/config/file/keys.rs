//! Which keys the file has, where each may stand, and what to say of any other.

use std::path::Path;

use crate::config::flags::{self, Flag};

/// A kind of table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Level {
    Top,
    Site,
    Route,
}

impl Level {
    const ALL: [Self; 3] = [Self::Top, Self::Site, Self::Route];

    /// The key and the level of the tables within it.
    pub(super) fn child(self) -> Option<(&'static str, Self)> {
        match self {
            Self::Top => Some(("site", Self::Site)),
            Self::Site => Some(("route", Self::Route)),
            Self::Route => None,
        }
    }

    pub(super) fn header(self) -> &'static str {
        match self {
            Self::Top => "the top, before the first [[site]]",
            Self::Site => "[[site]]",
            Self::Route => "[[site.route]]",
        }
    }

    fn flags(self) -> impl Iterator<Item = Flag> {
        use flags::{DOMAIN, HOST, PATH, PROXY_KEY, SERVE, TLS_CERT, TLS_KEY};
        let own: Vec<_> = match self {
            Self::Top => flags::for_server().chain([TLS_CERT, TLS_KEY]).collect(),
            Self::Site => vec![DOMAIN, HOST, SERVE, PROXY_KEY, TLS_CERT, TLS_KEY],
            Self::Route => vec![PATH, SERVE, PROXY_KEY],
        };
        own.into_iter().chain(flags::for_folder()).chain(flags::for_origin())
    }

    /// The setting that `key` names here. An error says where it belongs, or what was meant.
    pub(super) fn setting(self, key: &str) -> Result<Flag, String> {
        if let Some(flag) = self.flags().find(|flag| flag.name == key) {
            return Ok(flag);
        }
        let nearest = nearest(key);
        let places =
            Self::ALL.into_iter().filter(|level| level.names().any(|name| name == nearest));
        let places: Vec<_> = places.map(Self::header).collect();
        let places = places.join(" or ");
        Err(match self.names().any(|name| name == nearest) {
            _ if key == "route" => "a route starts with the line [[site.route]]".into(),
            _ if nearest == key => format!("{key} cannot stand here; it belongs in {places}"),
            true => format!("there is no key {key:?}; the nearest is {nearest}"),
            false => format!("there is no key {key:?}; the nearest is {nearest}, in {places}"),
        })
    }

    fn names(self) -> impl Iterator<Item = &'static str> {
        self.flags().map(|flag| flag.name).chain(self.child().map(|(key, _)| key))
    }
}

fn nearest(key: &str) -> &'static str {
    let key: String = key.chars().take(64).flat_map(char::to_lowercase).collect();
    // What other servers, or our own variables, call these.
    let key = match key.trim_start_matches('-') {
        "root" | "dir" | "folder" => "serve".into(),
        "origin" | "upstream" | "backend" => "proxy".into(),
        "port" | "bind" | "address" => "listen".into(),
        "server_name" | "name" => "domain".into(),
        "location" => "path".into(),
        "email" => "acme-email".into(),
        other => other.replace('_', "-"),
    };
    // The first measure knows swapped letters, and the second favours a shared start.
    let likeness = |name: &&str| {
        let sum =
            strsim::normalized_damerau_levenshtein(&key, name) + strsim::jaro_winkler(&key, name);
        (sum * 1e6) as u32
    };
    Level::ALL.into_iter().flat_map(Level::names).max_by_key(likeness).unwrap_or_default()
}

/// `text`, with any relative path in it starting from `folder`.
pub(super) fn rebase(flag: &Flag, text: &str, folder: &Path) -> String {
    let text = text.trim();
    let is_unix = text.get(..5).is_some_and(|scheme| scheme.eq_ignore_ascii_case("unix:"));
    let start = match flag.name {
        "serve" | "tls-cert" | "tls-key" | "origin-ca" | "acme-ca" | "state-dir" => Some(0),
        "store" if !text.contains(':') => Some(0),
        "mount" => text.find('=').map(|equals| equals + 1),
        "proxy" | "listen" | "listen-http" if is_unix => Some(5),
        _ => None,
    };
    match start.map(|start| text.split_at(start)).filter(|(_, path)| !path.trim().is_empty()) {
        Some((before, path)) => format!("{before}{}", folder.join(path.trim()).display()),
        None => text.to_owned(),
    }
}
