//! The variants that wait to be compressed again at the best level, the most valuable first.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use crate::cache::lock;
use crate::model::content::Variant;
use crate::time::Timestamp;

const MAX_QUEUED: usize = 256;
/// How long one upgrade may take before its task is presumed to have vanished.
const LEASE: Duration = Duration::from_secs(120);

/// A bounded queue, which one background task at a time works through.
#[derive(Default)]
pub(crate) struct UpgradeQueue(Mutex<Queue>);

#[derive(Default)]
struct Queue {
    /// Weak, so that waiting here keeps nothing in memory.
    waiting: Vec<Weak<Variant>>,
    busy_until: Timestamp,
}

/// About the bytes that an upgrade would have saved so far. Zero for an evicted variant.
fn worth(variant: &Weak<Variant>) -> u64 {
    variant
        .upgrade()
        .map_or(0, |variant| u64::from(variant.uses.load(Relaxed)) * variant.bytes.len() as u64)
}

impl UpgradeQueue {
    /// Queues a variant, dropping the least valuable if the queue is full. Returns whether no task
    /// is at work, so that the caller must start one.
    pub(crate) fn add(&self, variant: &Arc<Variant>, now: Timestamp) -> bool {
        let (mut queue, variant) = (lock(&self.0), Arc::downgrade(variant));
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
    pub(crate) fn next(&self, now: Timestamp) -> Option<Weak<Variant>> {
        let mut queue = lock(&self.0);
        let next = queue.take(|worth| worth);
        queue.busy_until = if next.is_some() { now + LEASE } else { Timestamp::EPOCH };
        next
    }

    /// Empties the queue, so that the next variant to be added starts a new task.
    pub(crate) fn abandon(&self) -> Vec<Weak<Variant>> {
        std::mem::take(&mut *lock(&self.0)).waiting
    }
}

impl Queue {
    fn take(&mut self, rank: fn(u64) -> u64) -> Option<Weak<Variant>> {
        let highest =
            (0..self.waiting.len()).max_by_key(|&place| rank(worth(&self.waiting[place])))?;
        Some(self.waiting.swap_remove(highest))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::test;

    #[test]
    fn the_most_valuable_goes_first_and_a_full_queue_drops_the_least() {
        let (upgrades, now) = (UpgradeQueue::default(), Timestamp::from_millis(1));
        let worths = (0..300).map(|place| place * 7 % 300 + 1);
        let variants: Vec<_> = worths.map(|len| Variant::identity(vec![0; len].into())).collect();
        for (place, variant) in variants.iter().enumerate() {
            variant.uses.store(1, Relaxed);
            assert_eq!(upgrades.add(variant, now), place == 0);
        }
        let order: Vec<_> =
            std::iter::from_fn(|| upgrades.next(now)).map(|next| worth(&next)).collect();
        assert_eq!(order, (45..=300).rev().collect::<Vec<_>>());
    }
}
