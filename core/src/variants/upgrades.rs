//! Fast first, best soon after: recompressing in the background what is asked for again.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{BodySource, stored_variants};
use crate::coding::Effort;
use crate::engine::EngineState;
use crate::engine::context::EngineContext;
use crate::host::Urgency;
use crate::model::content::Variant;
use crate::model::fault::Fault;
use crate::model::items::insert;
use crate::variants;

/// After this many uses a variant stops counting them, so that its hits stop writing to memory.
const MAX_USES: u32 = 1 << 16;

pub(crate) fn awaits_upgrade(engine: &EngineState, variant: &Variant) -> bool {
    variant.effort < Effort::Best && variant.recipe().input_len() <= engine.max_best
}

/// Counts a use, and tells whether the variant should now be [queued](enqueue). That is so each
/// time its uses double, since a full queue may have turned it away.
pub(crate) fn count_use(variant: &Variant) -> bool {
    variant.uses.load(Relaxed) < MAX_USES
        && (variant.uses.fetch_add(1, Relaxed) + 1).is_power_of_two()
}

pub(crate) fn enqueue(ctx: &EngineContext, variant: &Arc<Variant>) {
    if ctx.engine.upgrades.add(variant, ctx.host.now()) {
        let upgrader = Upgrader { ctx: ctx.clone(), current: None, is_done: false };
        ctx.host.spawn(Box::pin(upgrader.run()));
    }
}

/// The task that works through the queue.
struct Upgrader {
    ctx: EngineContext,
    current: Option<Arc<Variant>>,
    is_done: bool,
}

impl Upgrader {
    async fn run(mut self) {
        while let Some(next) = self.ctx.engine.upgrades.next(self.ctx.host.now()) {
            self.current = next.upgrade();
            let Some(variant) = &self.current else { continue };
            if let Err(fault) = upgrade(&self.ctx, variant, Urgency::Background).await {
                tracing::debug!(
                    coding = variant.coding.token(),
                    "a body stays at the fast level: {fault}"
                );
            }
        }
        self.is_done = true;
    }
}

/// A runtime that shuts down drops its tasks, while the cache may live on in another runtime.
impl Drop for Upgrader {
    fn drop(&mut self) {
        if self.is_done {
            return;
        }
        // With its count reset, each variant is queued again at its next use, by a new task.
        let waiting =
            self.ctx.engine.upgrades.abandon().into_iter().filter_map(|variant| variant.upgrade());
        for variant in waiting.chain(self.current.take()) {
            variant.uses.store(0, Relaxed);
        }
    }
}

/// Replaces a fast variant with the best one, or marks it as the best if that is no smaller.
pub(crate) async fn upgrade(
    ctx: &EngineContext,
    fast: &Arc<Variant>,
    urgency: Urgency,
) -> Result<(), Fault> {
    let recipe = fast.recipe();
    let held = variants::peek(ctx, recipe);
    if !held.is_some_and(|held| awaits_upgrade(&ctx.engine, &held)) {
        return Ok(());
    }
    // Stops the count of uses first, so that an upgrade that fails is not queued over and over.
    fast.uses.store(MAX_USES, Relaxed);
    let best = if let Some(stored) = stored_variants::load(ctx, recipe, urgency).await {
        stored
    } else {
        let source = BodySource::cached(fast.content);
        let best = variants::encode(ctx, source, recipe, Effort::Best, urgency).await?;
        let best = best.filter(|best| best.bytes.len() < fast.bytes.len());
        let best = best.unwrap_or_else(|| Variant::coded(recipe, Effort::Best, fast.bytes.clone()));
        stored_variants::save(ctx, &best);
        variants::release_plain_later(ctx, recipe.content);
        best
    };
    ctx.engine.cache.put(insert(&recipe.key(), variants::unless_beaten(ctx, best)));
    Ok(())
}
