//! Moves a long body that is asked for often to where its host can send it without a copy.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::EngineState;
use super::content::Variant;
use super::context::EngineContext;
use super::item::Item;
use crate::host::{Host, Urgency};

/// Below this, a copy costs less than a second system call.
const MIN_LEN: usize = 16 << 10;
/// About how many copies must be spared to pay for the move.
const USES_BEFORE_MOVE: u32 = 64;
const MOVED: u32 = u32::MAX;

/// Counts a variant's uses until it has moved, and then stops writing to memory.
#[derive(Default)]
pub(super) struct Uses(AtomicU32);

impl Uses {
    /// Whether this use calls for a move. One that fails is tried again each time the uses double.
    fn count(&self) -> bool {
        let before = self.0.fetch_update(Relaxed, Relaxed, |uses| uses.checked_add(1));
        before.is_ok_and(|uses| uses >= USES_BEFORE_MOVE && uses.is_power_of_two())
    }
}

impl EngineState {
    /// Part of a hit, on a variant that no upgrade will replace.
    pub(super) fn count_towards_move(
        self: &Arc<Self>,
        variant: &Arc<Variant>,
        host: &Arc<dyn Host>,
    ) {
        if variant.bytes.len() >= MIN_LEN && host.has_zero_copy() && variant.uses.count() {
            let ctx = EngineContext { engine: Arc::clone(self), host: Arc::clone(host) };
            host.spawn(Box::pin(ctx.move_body(Arc::clone(variant))));
        }
    }
}

impl EngineContext {
    async fn move_body(self, variant: Arc<Variant>) {
        let (host, bytes) = (Arc::clone(&self.host), variant.bytes.clone());
        let Some(reservation) = self.engine.memory.try_reserve(bytes.len() as u64) else { return };
        // Background work would starve under the very load that makes the move worth it.
        let copy = self.host.run(Urgency::Request, move || host.copy_for_sending(&bytes)).await;
        let Some(copy) = copy.flatten() else { return };
        let moved = variant.with_bytes(reservation.attach(copy));
        moved.uses.0.store(MOVED, Relaxed);
        let held = self.engine.cache.peek(&variant.recipe().key());
        if matches!(held, Some(Item::Variant(held)) if Arc::ptr_eq(&held, &variant)) {
            self.engine.cache.put(moved.to_insert());
        }
    }
}
