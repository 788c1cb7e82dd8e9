//! Fast first, best soon after: recompressing in the background what is asked for again.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use super::EngineState;
use super::content::Variant;
use super::context::EngineContext;
use super::fault::Fault;
use super::item::Item;
use super::variants::BodySource;
use crate::coding::Effort;
use crate::host::{Host, Urgency};
use crate::time::Timestamp;

const MAX_QUEUED: usize = 256;
/// After this many uses a variant stops counting them, so that its hits stop writing to memory.
const MAX_DEMAND: u32 = 1 << 16;
/// How long one upgrade may take before its task is presumed to have vanished.
const LEASE: Duration = Duration::from_secs(120);

/// The variants that wait for an upgrade, and the one task that does them.
#[derive(Default)]
pub(super) struct Upgrades(Mutex<Queue>);

#[derive(Default)]
struct Queue {
    /// Weak, so that waiting here keeps nothing in memory.
    waiting: Vec<Weak<Variant>>,
    busy_until: Timestamp,
}

/// How often a variant has been asked for since the request that made it.
#[derive(Default)]
pub(super) struct Demand(AtomicU32);

/// About the bytes that an upgrade would have saved so far. Zero for an evicted variant.
fn worth(variant: &Weak<Variant>) -> u64 {
    variant
        .upgrade()
        .map_or(0, |variant| u64::from(variant.demand.0.load(Relaxed)) * variant.bytes.len() as u64)
}

impl EngineState {
    /// Notes that a cached variant has been asked for again. This is part of a hit.
    pub(super) fn notice(self: &Arc<Self>, variant: &Arc<Variant>, host: &Arc<dyn Host>) {
        if variant.effort == Effort::Best || variant.recipe().input_len() > self.max_best {
            return self.count_towards_move(variant, host);
        }
        let Demand(demand) = &variant.demand;
        if demand.load(Relaxed) >= MAX_DEMAND {
            return;
        }
        // A variant that a full queue has turned away applies again each time its demand doubles.
        if (demand.fetch_add(1, Relaxed) + 1).is_power_of_two()
            && self.upgrades.add(variant, host.now())
        {
            let ctx = EngineContext { engine: Arc::clone(self), host: Arc::clone(host) };
            host.spawn(Box::pin(Upgrader { ctx, current: None, is_done: false }.run()));
        }
    }
}

impl Upgrades {
    /// Returns whether the caller must start the task.
    fn add(&self, variant: &Arc<Variant>, now: Timestamp) -> bool {
        let (mut queue, variant) = (self.lock(), Arc::downgrade(variant));
        if !queue.waiting.iter().any(|waiting| waiting.ptr_eq(&variant)) {
            queue.waiting.push(variant);
        }
        if queue.waiting.len() > MAX_QUEUED {
            queue.take(|worth| u64::MAX - worth);
        }
        let idle = queue.busy_until <= now;
        if idle {
            queue.busy_until = now + LEASE;
        }
        idle
    }

    /// The most valuable variant. After `None` the task must end.
    fn next(&self, now: Timestamp) -> Option<Weak<Variant>> {
        let mut queue = self.lock();
        let next = queue.take(|worth| worth);
        queue.busy_until = if next.is_some() { now + LEASE } else { Timestamp::EPOCH };
        next
    }

    fn lock(&self) -> MutexGuard<'_, Queue> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Queue {
    fn take(&mut self, rank: fn(u64) -> u64) -> Option<Weak<Variant>> {
        let highest =
            (0..self.waiting.len()).max_by_key(|&place| rank(worth(&self.waiting[place])))?;
        Some(self.waiting.swap_remove(highest))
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
            if let Err(fault) = self.ctx.upgrade(variant, Urgency::Background).await {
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
        let mut queue = self.ctx.engine.upgrades.lock();
        queue.busy_until = Timestamp::EPOCH;
        // Their next use then starts a new task.
        let waiting = queue.waiting.drain(..).filter_map(|variant| variant.upgrade());
        for variant in waiting.chain(self.current.take()) {
            variant.demand.0.store(0, Relaxed);
        }
    }
}

impl EngineContext {
    /// Replaces a fast variant with the best one, or marks it as the best if that is no smaller.
    pub(super) async fn upgrade(&self, fast: &Arc<Variant>, urgency: Urgency) -> Result<(), Fault> {
        let (cache, recipe) = (&self.engine.cache, fast.recipe());
        let still_fast = matches!(cache.peek(&recipe.key()), Some(Item::Variant(held)) if held.effort == Effort::Fast);
        if !still_fast || recipe.input_len() > self.engine.max_best {
            return Ok(());
        }
        // Spent whatever comes of it, so that an upgrade that fails is not tried over and over.
        fast.demand.0.store(MAX_DEMAND, Relaxed);
        if let Some(best) = self.stored_variant(recipe, urgency).await {
            cache.put(self.unless_beaten(best).under(recipe.key()));
            return Ok(());
        }
        let best =
            self.encode(BodySource::cached(fast.content), recipe, Effort::Best, urgency).await?;
        let best = best.filter(|best| best.bytes.len() < fast.bytes.len());
        let best = best.unwrap_or_else(|| Variant::coded(recipe, Effort::Best, fast.bytes.clone()));
        self.save_variant(&best);
        cache.put(self.unless_beaten(best).under(recipe.key()));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::test;

    #[test]
    fn the_most_valuable_goes_first_and_a_full_queue_drops_the_least() {
        let (upgrades, now) = (Upgrades::default(), Timestamp::from_millis(1));
        let worths = (0..300).map(|place| place * 7 % 300 + 1);
        let variants: Vec<_> = worths.map(|len| Variant::identity(vec![0; len].into())).collect();
        for (place, variant) in variants.iter().enumerate() {
            variant.demand.0.store(1, Relaxed);
            assert_eq!(upgrades.add(variant, now), place == 0);
        }
        let order: Vec<_> =
            std::iter::from_fn(|| upgrades.next(now)).map(|next| worth(&next)).collect();
        assert_eq!(order, (45..=300).rev().collect::<Vec<_>>());
    }
}
