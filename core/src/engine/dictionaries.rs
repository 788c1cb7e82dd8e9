//! Which earlier bodies a body may be sent as a delta from (RFC 9842).
//!
//! The files that one `Use-As-Dictionary` pattern describes form a family, and the cache lists each
//! family's latest versions. A delta is made only within a family.

use std::sync::Arc;
use std::time::Duration;

use http::{HeaderMap, StatusCode};

use super::content::{Content, Digest, Variant};
use super::context::EngineContext;
use super::item::{Item, Key};
use super::representation::{Payload, Representation, is_compressible};
use super::tier;
use super::variants::BodySource;
use crate::cache::View;
use crate::host::Host;
use crate::http::cache_control::Directives;
use crate::http::dictionary::{self, USE_AS_DICTIONARY};
use crate::http::fields;
use crate::site::versions::{Pattern, RANKS, Ranking};

/// How many versions of each rank are listed, so that small files cannot push out a large one.
pub(super) const MAX_VERSIONS: usize = 8;

/// The files of one site that one pattern matches, in all their versions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Family {
    owner: u64,
    /// Of the host and the pattern, so the same in every process.
    pub(super) name: Digest,
    pub(super) ranking: Ranking,
}

/// Where a response is served.
pub(super) struct ServedAt<'a> {
    pub(super) host: &'a str,
    /// Percent-encoded.
    pub(super) path: &'a str,
    /// Whether a router may have stripped the start of the path.
    pub(super) nested: bool,
}

impl Family {
    /// Offers a response as the dictionary for its next version, if browsers would keep it.
    pub(super) fn offer(
        owner: u64,
        ServedAt { host, path, nested }: ServedAt<'_>,
        status: StatusCode,
        headers: &mut HeaderMap,
        payload: Payload,
    ) -> Option<Self> {
        // RFC 9842 §2.2.1: a browser uses a dictionary only while it is fresh.
        let policy = Directives::of_response(headers);
        let stays_fresh =
            policy.max_age > Some(Duration::ZERO) && !policy.no_cache && !policy.no_store;
        let ours_to_offer = status == StatusCode::OK && !headers.contains_key(&USE_AS_DICTIONARY);
        if !stays_fresh || !ours_to_offer || !is_compressible(headers, payload) {
            return None;
        }
        let pattern = Pattern::of(path, policy.immutable);
        let offer = dictionary::offer(&pattern.for_file(payload.len(), nested))?;
        headers.insert(&USE_AS_DICTIONARY, offer);
        fields::add_vary(headers, "Accept-Encoding");
        fields::add_vary(headers, "Available-Dictionary");
        let name = Digest::of(format!("{host}\n{}", pattern.name()).as_bytes());
        Some(Self { owner, name, ranking: pattern.ranking() })
    }

    /// Whether nothing need be done to keep a version on offer. Asking counts as a use of the list.
    pub(super) fn is_kept(
        self,
        view: &View<'_, Key, Item>,
        host: &dyn Host,
        version: Content,
    ) -> bool {
        view.get(&Key::Versions(self)).is_some()
            && !tier::should_save(view, host, self, version.hash)
    }

    /// The version with this hash, if the family has had it lately.
    pub(super) fn version(self, view: &View<'_, Key, Item>, hash: Digest) -> Option<Content> {
        let Item::Versions(versions) = view.get(&Key::Versions(self))? else { return None };
        versions.iter().copied().find(|version| version.hash == hash)
    }

    /// The first [`MAX_VERSIONS`] different versions of each rank in these lists.
    pub(super) fn merged(self, lists: [&[Content]; 3]) -> Vec<Content> {
        let (mut versions, mut counts) = (Vec::new(), [0; RANKS]);
        for version in lists.into_iter().flatten() {
            let count = &mut counts[self.ranking.rank(version.len)];
            if *count < MAX_VERSIONS && !versions.contains(version) {
                versions.push(*version);
                *count += 1;
            }
        }
        versions
    }
}

impl Representation {
    /// Its body as a version of its family. A private one is none, so that its hash stays here.
    pub(super) fn as_dictionary(&self) -> Option<(Family, Content)> {
        self.family.zip(self.payload.content()).filter(|_| !self.private)
    }
}

impl EngineContext {
    /// Lists an entry's body in its family, if it has one.
    pub(super) fn remember_version(&self, entry: &Representation, body: Option<&Arc<Variant>>) {
        let Some((family, content)) = entry.as_dictionary() else { return };
        if !self.known_versions(family).contains(&content) {
            self.list_versions(family, &[content], &[]);
        }
        self.save_dictionary(family, BodySource { content, at_hand: body.cloned(), reload: None });
    }

    pub(super) fn known_versions(&self, family: Family) -> Arc<[Content]> {
        match self.engine.cache.get(&Key::Versions(family)) {
            Some(Item::Versions(versions)) => versions,
            _ => Arc::default(),
        }
    }

    /// Adds versions before and after those that are known.
    pub(super) fn list_versions(&self, family: Family, newer: &[Content], older: &[Content]) {
        let versions = family.merged([newer, &self.known_versions(family), older]);
        self.engine.cache.put(Item::Versions(versions.into()).under(Key::Versions(family)));
    }
}
