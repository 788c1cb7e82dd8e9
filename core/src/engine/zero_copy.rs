//! Moves a long body that is asked for often to where its host can send it without a copy.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::Shared;
use super::content::Variant;
use super::item::Item;
use super::task::Task;
use crate::host::{Host, Urgency};

/// Below this, a copy costs less than a second system call.
const MIN_LEN: usize = 16 << 10;
/// About how many copies must be spared to pay for the move.
const USES_BEFORE_MOVE: u32 = 64;

/// Counts a variant's uses until it is due to move, and then stops writing to memory.
#[derive(Default)]
pub(super) struct Uses(AtomicU32);

impl Uses {
    /// Whether this is the use that makes it due.
    fn count(&self) -> bool {
        let next = |uses| (uses < USES_BEFORE_MOVE).then_some(uses + 1);
        self.0.fetch_update(Relaxed, Relaxed, next) == Ok(USES_BEFORE_MOVE - 1)
    }
}

impl Shared {
    /// Part of a hit, on a variant that no upgrade will replace.
    pub(super) fn count_towards_move(
        self: &Arc<Self>,
        variant: &Arc<Variant>,
        host: &Arc<dyn Host>,
    ) {
        if variant.bytes.len() >= MIN_LEN && variant.uses.count() {
            let task = Task { engine: Arc::clone(self), host: Arc::clone(host) };
            host.spawn(Box::pin(task.move_body(Arc::clone(variant))));
        }
    }
}

impl Task {
    async fn move_body(self, variant: Arc<Variant>) {
        let (host, bytes) = (Arc::clone(&self.host), variant.bytes.clone());
        let copy = self.host.run(Urgency::Request, move || host.copy_for_sending(&bytes)).await;
        let Some(copy) = copy.flatten() else { return };
        let moved = variant.with_bytes(self.engine.room.occupy(copy.len() as u64).attach(copy));
        moved.uses.0.store(USES_BEFORE_MOVE, Relaxed);
        let held = self.engine.cache.peek(&variant.recipe().key());
        if matches!(held, Some(Item::Variant(held)) if Arc::ptr_eq(&held, &variant)) {
            self.engine.cache.put(moved.to_insert());
        }
    }
}
