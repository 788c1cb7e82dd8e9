//! Which form of the body a request should get.

use std::sync::Arc;

use http::StatusCode;
use http::header::IF_RANGE;

use super::Reply;
use crate::cache::View;
use crate::coding::{Coding, Effort};
use crate::engine::content::{Content, Digest, Recipe, Variant};
use crate::engine::dictionaries::Family;
use crate::engine::item::{Item, Key};
use crate::engine::{EngineState, tier, variants};
use crate::host::Host;
use crate::http::conditional;

impl Reply<'_> {
    /// The coding to send, or `None` if the client refuses all that there are.
    pub(super) fn coding(&self) -> Option<Coding> {
        if self.has_bare_range() && self.allows(Coding::Identity) {
            return Some(Coding::Identity);
        }
        let plain = self.allows(Coding::Identity).then_some(Coding::Identity);
        self.accepted.choose(self.entry.codings).or(plain)
    }

    pub(super) fn recipes(
        &self,
        engine: &EngineState,
        content: Content,
        coding: Coding,
        dictionary: Option<Content>,
    ) -> impl Iterator<Item = Recipe> + use<> {
        // A body too large to compress may have a `.gz` beside it, though it has no `.br`.
        let ready_made_only = content.len > engine.max_compress && coding == Coding::Brotli;
        let fallback = if ready_made_only && self.accepted.allows(Coding::Gzip) {
            Coding::Gzip
        } else {
            Coding::Identity
        };
        variants::recipes(self.entry, content, coding, dictionary)
            .chain(variants::recipes(self.entry, content, fallback, None))
    }

    /// `variant`, unless it is a delta and the client would get no more bytes without one. Either
    /// may have been upgraded since the delta was made.
    pub(super) fn no_larger_than_whole<'v>(
        &self,
        view: &View<'v, Key, Item>,
        variant: &'v Arc<Variant>,
        coding: Coding,
        engine: &Arc<EngineState>,
        host: &Arc<dyn Host>,
    ) -> &'v Arc<Variant> {
        if variant.dictionary.is_none() {
            return variant;
        }
        let recipes = self.recipes(engine, variant.content, coding, None);
        match variants::cached(view, variant.content, recipes, &**host) {
            Some(whole)
                if whole.bytes.len() <= variant.bytes.len() && self.allows(whole.coding) =>
            {
                whole
            }
            // Without deltas, this request would have counted towards its upgrade.
            Some(whole) if whole.effort == Effort::Fast && is_close(variant, whole) => {
                engine.notice(whole, host);
                variant
            }
            _ => variant,
        }
    }

    /// The earlier version to send a delta from, if the client likes that as well as `coding`.
    pub(super) fn delta_from(&self, view: &View<'_, Key, Item>, coding: Coding) -> Option<Content> {
        let (family, hash) = self.wanted_delta(coding)?;
        family.version(view, hash)
    }

    /// The entry's family, if the store may know the client's dictionary though memory does not.
    pub(super) fn family_to_recall(
        &self,
        view: &View<'_, Key, Item>,
        coding: Coding,
        host: &dyn Host,
    ) -> Option<Family> {
        let (family, hash) = self.wanted_delta(coding).filter(|_| !self.entry.private)?;
        (family.version(view, hash).is_none() && tier::should_recall(view, host, family))
            .then_some(family)
    }

    fn wanted_delta(&self, coding: Coding) -> Option<(Family, Digest)> {
        let wanted = self.entry.family.zip(self.dictionary)?;
        let preferred = self.accepted.choose(&[Coding::Dcb, coding]) == Some(Coding::Dcb);
        (preferred && !self.has_bare_range()).then_some(wanted)
    }

    /// Whether a range comes with no tag to say that the client has the rest in some coding.
    pub(super) fn has_bare_range(&self) -> bool {
        let headers = &self.request.headers;
        self.wants_range
            && !headers.contains_key(IF_RANGE)
            && conditional::if_match_lists(headers, self.entry.etag.as_ref()) != Some(false)
    }

    /// An error page is better sent plain than hidden behind a 406.
    pub(super) fn allows(&self, coding: Coding) -> bool {
        let negotiated = self.entry.status == StatusCode::OK && !self.entry.codings.is_empty();
        !negotiated || self.accepted.allows(coding)
    }
}

/// Whether the best level could take `whole` below `delta`. It saves far less than three quarters.
fn is_close(delta: &Variant, whole: &Variant) -> bool {
    delta.bytes.len() > whole.bytes.len() / 4
}
