//! From an entry and a request to a response: negotiation, preconditions and ranges.
//!
//! A site or a proxy finds the entry, which is a [`Representation`]. A [`Reply`] weighs the request
//! against it, and says which variants would suit. [`hit`] then answers from the cache alone, or
//! [`miss`] after making the variant or from a stream. Both build their [`response`] in one way.

pub(crate) mod errors;
pub(crate) mod hit;
pub(crate) mod miss;
pub(crate) mod request;
pub(crate) mod response;

use std::sync::Arc;

use http::header::{ACCESS_CONTROL_ALLOW_ORIGIN, IF_RANGE, RANGE};
use http::request::Parts;
use http::{HeaderMap, Method, StatusCode};

use crate::coding::{Accepted, Coding};
use crate::engine::EngineState;
use crate::host::Host;
use crate::http::conditional::{self, Precondition, Validators};
use crate::http::dictionary;
use crate::model::content::{Content, Digest, Recipe, Variant};
use crate::model::family::Family;
use crate::model::items::View;
use crate::model::representation::Representation;
use crate::variants::{self, stored_dictionaries};

/// One request being answered from one entry.
pub(crate) struct Reply<'a> {
    request: &'a Parts,
    entry: &'a Representation,
    accepted: Accepted,
    /// The hash of the dictionary that the client holds, if it may be sent a delta.
    dictionary: Option<Digest>,
    precondition: Precondition,
    /// Whether the request has a `Range` that could apply.
    wants_range: bool,
}

/// How an origin server or a cache weighs a request's preconditions.
pub(crate) type Evaluate = fn(&HeaderMap, Validators<'_>, Accepted) -> Precondition;

impl<'a> Reply<'a> {
    pub(crate) fn new(
        request: &'a Parts,
        entry: &'a Representation,
        accepted: Accepted,
        evaluate: Evaluate,
    ) -> Self {
        let readable = |_: &_| {
            dictionary::is_readable(&request.headers, entry.field(&ACCESS_CONTROL_ALLOW_ORIGIN))
        };
        let dictionary = entry
            .family
            .and_then(|_| dictionary::available(&request.headers))
            .filter(readable)
            .map(Digest::from);
        let accepted = accepted.with_dictionary(dictionary.as_ref().map(Digest::short));
        let validators =
            Validators { etag: entry.etag.as_ref(), last_modified: entry.last_modified };
        let qualified = conditional::may_be_qualified(&request.headers);
        // RFC 9110 §13.2.1: an error or a redirect is sent whatever the conditions.
        let precondition = match qualified && entry.status.is_success() {
            true => evaluate(&request.headers, validators, accepted),
            false => Precondition::Proceed,
        };
        let takes_ranges = request.method == Method::GET && entry.status == StatusCode::OK;
        let wants_range = qualified && takes_ranges && request.headers.contains_key(RANGE);
        Self { request, entry, accepted, dictionary, precondition, wants_range }
    }

    /// The coding to send, or `None` if the client refuses all that there are.
    fn coding(&self) -> Option<Coding> {
        if self.has_bare_range() && self.allows(Coding::Identity) {
            return Some(Coding::Identity);
        }
        let plain = self.allows(Coding::Identity).then_some(Coding::Identity);
        self.accepted.choose(self.entry.codings).or(plain)
    }

    /// The recipes to try for this request, best first.
    fn recipes(
        &self,
        engine: &EngineState,
        content: Content,
        coding: Coding,
        dictionary: Option<Content>,
    ) -> impl Iterator<Item = Recipe> + use<> {
        // A body too large to compress may have a `.gz` beside it, though it has no `.br`.
        let precompressed_only = content.len > engine.max_compress && coding == Coding::Brotli;
        let fallback = if precompressed_only && self.accepted.allows(Coding::Gzip) {
            Coding::Gzip
        } else {
            Coding::Identity
        };
        variants::recipes(self.entry, content, coding, dictionary)
            .chain(variants::recipes(self.entry, content, fallback, None))
    }

    /// For a delta, the variant that the client would get without deltas, if that is cached.
    fn whole_beside<'v>(
        &self,
        view: &View<'v>,
        delta: &Variant,
        coding: Coding,
        engine: &EngineState,
        host: &dyn Host,
    ) -> Option<&'v Arc<Variant>> {
        delta.dictionary?;
        let recipes = self.recipes(engine, delta.content, coding, None);
        variants::cached(view, delta.content, recipes, host)
            .filter(|whole| self.allows(whole.coding))
    }

    /// The earlier version to send a delta from, if the client likes that as well as `coding`.
    fn delta_from(&self, view: &View<'_>, coding: Coding) -> Option<Content> {
        let (family, hash) = self.wanted_delta(coding)?;
        family.version(view, hash)
    }

    /// The entry's family, if memory does not list the client's dictionary and the store may.
    fn family_to_recall(&self, view: &View<'_>, coding: Coding, host: &dyn Host) -> Option<Family> {
        let (family, hash) = self.wanted_delta(coding).filter(|_| !self.entry.private)?;
        (family.version(view, hash).is_none()
            && stored_dictionaries::should_recall(view, host, family))
        .then_some(family)
    }

    /// The family and the dictionary's hash, if the client likes a delta as well as `coding`.
    fn wanted_delta(&self, coding: Coding) -> Option<(Family, Digest)> {
        let wanted = self.entry.family.zip(self.dictionary)?;
        let preferred = self.accepted.choose(&[Coding::Dcb, coding]) == Some(Coding::Dcb);
        (preferred && !self.has_bare_range()).then_some(wanted)
    }

    /// Whether a range comes with no `If-Range` or `If-Match` that could name a coded variant. Its
    /// offsets are then taken to be those of the plain bytes.
    fn has_bare_range(&self) -> bool {
        let headers = &self.request.headers;
        self.wants_range
            && !headers.contains_key(IF_RANGE)
            && conditional::if_match_lists(headers, self.entry.etag.as_ref()) != Some(false)
    }

    /// Whether the response may be sent in `coding`. Only a 200 is negotiated, since an error page
    /// is better sent plain than hidden behind a 406.
    fn allows(&self, coding: Coding) -> bool {
        let negotiated = self.entry.status == StatusCode::OK && !self.entry.codings.is_empty();
        !negotiated || self.accepted.allows(coding)
    }
}
