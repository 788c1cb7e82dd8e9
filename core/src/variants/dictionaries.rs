//! Keeping each [`Family`]'s list of versions, so that later ones can be sent as deltas.
//!
//! [`Family`]: crate::model::family::Family

use std::sync::Arc;

use super::{BodySource, stored_dictionaries};
use crate::engine::context::EngineContext;
use crate::host::Host;
use crate::model::content::{Content, Variant};
use crate::model::family::{Family, Versions};
use crate::model::items::{View, insert};
use crate::model::representation::Representation;

/// Lists an entry's body in its family, if it has one.
pub(crate) fn remember_version(
    ctx: &EngineContext,
    entry: &Representation,
    body: Option<&Arc<Variant>>,
) {
    let Some((family, content)) = entry.as_dictionary() else { return };
    if !known_versions(ctx, family).0.contains(&content) {
        list_versions(ctx, family, &[content], &[]);
    }
    let source = BodySource { content, at_hand: body.cloned(), reload: None };
    stored_dictionaries::save(ctx, family, source);
}

/// Whether [`remember_version`] can be skipped for this entry. Asking counts as a use of the
/// family's list, which keeps that cached.
pub(crate) fn is_remembered(view: &View<'_>, host: &dyn Host, entry: &Representation) -> bool {
    entry.as_dictionary().is_none_or(|(family, version)| {
        view.get(&family.key::<Versions>(None)).is_some()
            && !stored_dictionaries::should_save(view, host, family, version.hash)
    })
}

pub(super) fn known_versions(ctx: &EngineContext, family: Family) -> Arc<Versions> {
    ctx.engine.cache.get(&family.key(None)).unwrap_or_default()
}

/// Adds versions before and after those that are known.
pub(super) fn list_versions(
    ctx: &EngineContext,
    family: Family,
    newer: &[Content],
    older: &[Content],
) {
    let versions = family.merged([newer, &known_versions(ctx, family).0, older]);
    ctx.engine.cache.put(insert(&family.key::<Versions>(None), Versions(versions.into())));
}
