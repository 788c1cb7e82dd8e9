//! Best-level variants in the store, so that a fleet makes each of them once.

use std::sync::Arc;

use crate::coding::{self, Coding, Effort};
use crate::engine::context::EngineContext;
use crate::engine::store_client;
use crate::host::Urgency;
use crate::model::content::{Digest, Recipe, Variant};
use crate::store::{Kind, StoreKey};

/// The variant, if this process or another has saved it.
pub(super) async fn load(
    ctx: &EngineContext,
    recipe: Recipe,
    urgency: Urgency,
) -> Option<Arc<Variant>> {
    let (key, memory) = (variant_key(ctx, recipe)?, Arc::clone(&ctx.engine.memory));
    let verify = move |coded: &[u8]| {
        let bytes = || memory.occupy(coded.len() as u64).hold(coded.to_vec());
        decodes_to_content(recipe, coded).then(|| Variant::coded(recipe, Effort::Best, bytes()))
    };
    store_client::read(ctx, key, recipe.content.len, urgency, verify).await.ok()?
}

/// Writes in the background.
pub(super) fn save(ctx: &EngineContext, variant: &Variant) {
    let Some(key) = variant_key(ctx, variant.recipe()) else { return };
    let (host, ctx, bytes) = (&ctx.host, ctx.clone(), variant.bytes.clone());
    host.spawn(Box::pin(async move {
        let _ = store_client::write(&ctx, key, bytes).await;
    }));
}

/// `None` for what is never stored. Not even the hash of a private body leaves the process.
fn variant_key(ctx: &EngineContext, recipe: Recipe) -> Option<StoreKey> {
    let Recipe { content, coding, dictionary, private } = recipe;
    ctx.host.store().filter(|_| !private && content.len <= ctx.engine.max_best)?;
    let hash = dictionary.map_or(content.hash, |dictionary| {
        Digest::of([*content.hash.as_bytes(), *dictionary.hash.as_bytes()].as_flattened())
    });
    Some(StoreKey::new(Kind::Variant(coding), hash.as_bytes()))
}

/// Whether `coded` decodes to the content. For a coding that we cannot decode, we rely on the store
/// entry's checksum, which covers its key.
fn decodes_to_content(Recipe { content, coding, .. }: Recipe, coded: &[u8]) -> bool {
    let decoded = || coding::decompress(coding, coded, content.len.try_into().ok()?).ok();
    !Coding::REVERSIBLE.contains(&coding)
        || decoded().is_some_and(|plain| Digest::of(&plain) == content.hash)
}
