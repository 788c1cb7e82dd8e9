//! Which earlier bodies a body may be sent as a delta from (RFC 9842).
//!
//! The files that one `Use-As-Dictionary` pattern describes form a family, and the cache lists each
//! family's latest versions. A delta is made only within a family.

use std::time::Duration;

use http::header::CONTENT_ENCODING;
use http::{HeaderMap, StatusCode};

use super::content::{Content, Digest};
use super::items::{Item, View};
use super::key::{ALLOCATION, Key};
use super::representation::Payload;
use crate::http::cache_control::Directives;
use crate::http::dictionary::{self, USE_AS_DICTIONARY};
use crate::http::fields;
use crate::site::versions::{Pattern, RANKS, Ranking};

/// How many versions of each rank (a class of sizes) are listed. Counting by rank keeps small files
/// from pushing out a large one.
pub(crate) const MAX_VERSIONS: usize = 8;

/// The files of one site that one pattern matches, in all their versions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Family {
    owner: u64,
    /// A hash of the host and the pattern, so the same in every process.
    pub(crate) name: Digest,
    pub(crate) ranking: Ranking,
}

/// Where a response is served.
pub(crate) struct ServedAt<'a> {
    pub(crate) host: &'a str,
    /// Percent-encoded.
    pub(crate) path: &'a str,
    /// Whether a framework's router may have stripped the start of the path.
    pub(crate) nested: bool,
}

impl Family {
    /// Offers a response as the dictionary for its next version, if browsers would keep it. The
    /// caller has checked that its type is one to compress.
    pub(crate) fn offer(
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
        let is_plain = payload.may_be_compressed() && !headers.contains_key(CONTENT_ENCODING);
        if !stays_fresh || !ours_to_offer || !is_plain {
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

    /// The key for something about the family, or about one `version` of it.
    pub(crate) fn key<T: Item>(self, version: Option<Digest>) -> Key<T> {
        Key::hashed(self.owner, self.name, version)
    }

    /// The version with this hash, if the family has had it lately.
    pub(crate) fn version(self, view: &View<'_>, hash: Digest) -> Option<Content> {
        let Versions(versions) = view.get(&self.key(None))?;
        versions.iter().copied().find(|version| version.hash == hash)
    }

    /// The first [`MAX_VERSIONS`] different versions of each rank in these lists.
    pub(crate) fn merged(self, lists: [&[Content]; 3]) -> Vec<Content> {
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

/// The latest bodies of a family, newest first.
#[derive(Default)]
pub(crate) struct Versions(pub(crate) Box<[Content]>);

impl Item for Versions {
    fn size(&self) -> usize {
        size_of_val(&*self.0) + 2 * ALLOCATION
    }
}
