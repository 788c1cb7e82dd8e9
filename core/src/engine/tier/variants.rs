//! Best-level variants in the store, so that a fleet makes each of them once.

use std::sync::Arc;

use crate::coding::{self, Coding, Effort};
use crate::engine::content::{Digest, Recipe, Variant};
use crate::engine::context::EngineContext;
use crate::host::Urgency;
use crate::store::{Kind, StoreKey};

impl EngineContext {
    /// The variant, if this process or another has saved it.
    pub(in crate::engine) async fn stored_variant(
        &self,
        recipe: Recipe,
        urgency: Urgency,
    ) -> Option<Arc<Variant>> {
        let (key, memory) = (self.variant_key(recipe)?, Arc::clone(&self.engine.memory));
        let verify = move |coded: &[u8]| {
            let bytes = || memory.occupy(coded.len() as u64).hold(coded.to_vec());
            follows(recipe, coded).then(|| Variant::coded(recipe, Effort::Best, bytes()))
        };
        self.read_stored(key, recipe.content.len, urgency, verify).await.ok()?
    }

    /// Writes in the background.
    pub(in crate::engine) fn save_variant(&self, variant: &Variant) {
        let Some(key) = self.variant_key(variant.recipe()) else { return };
        let (ctx, bytes) = (self.clone(), variant.bytes.clone());
        self.host.spawn(Box::pin(async move {
            let _ = ctx.write_stored(key, bytes).await;
        }));
    }

    /// `None` for what is never stored. Not even the hash of a private body leaves the process.
    fn variant_key(&self, recipe: Recipe) -> Option<StoreKey> {
        let Recipe { content, coding, dictionary, private } = recipe;
        self.host.store().filter(|_| !private && content.len <= self.engine.max_best)?;
        let hash = dictionary.map_or(content.hash, |dictionary| {
            Digest::of([*content.hash.as_bytes(), *dictionary.hash.as_bytes()].as_flattened())
        });
        Some(StoreKey::new(Kind::Variant(coding), hash.as_bytes()))
    }
}

/// Whether `coded` decodes to the content. The codings that we cannot decode rest on the entry's
/// checksum, which covers its key.
fn follows(Recipe { content, coding, .. }: Recipe, coded: &[u8]) -> bool {
    let decoded = || coding::decompress(coding, coded, content.len.try_into().ok()?).ok();
    !Coding::REVERSIBLE.contains(&coding)
        || decoded().is_some_and(|plain| Digest::of(&plain) == content.hash)
}
