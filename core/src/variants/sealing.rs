//! Sealing: moving a long body that is often asked for to read-only memory, from which the host can
//! send it without a copy.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::engine::context::EngineContext;
use crate::host::{Host, Urgency};
use crate::model::content::Variant;
use crate::variants;

/// Below this, copying the body costs less than the extra system call that would spare the copy.
const MIN_LEN: usize = 16 << 10;
/// About how many copies must be spared to pay for the move.
const USES_BEFORE_SEALING: u32 = 64;
/// The count of uses of a sealed body. It cannot rise, so its hits do not write to memory.
const SEALED: u32 = u32::MAX;

/// Counts a use, and tells whether the body should now be [sealed](seal). In case that fails, it
/// says so again each time the count doubles.
pub(crate) fn count_use(variant: &Variant, host: &dyn Host) -> bool {
    let count = || variant.uses.fetch_update(Relaxed, Relaxed, |uses| uses.checked_add(1));
    variant.bytes.len() >= MIN_LEN
        && host.has_zero_copy()
        && count().is_ok_and(|uses| uses >= USES_BEFORE_SEALING && uses.is_power_of_two())
}

pub(crate) async fn seal(ctx: EngineContext, variant: Arc<Variant>) {
    let (host, bytes) = (Arc::clone(&ctx.host), variant.bytes.clone());
    let Some(reservation) = ctx.engine.memory.try_reserve(bytes.len() as u64) else { return };
    // Background work would starve under the very load that makes the move worth it.
    let copy = ctx.host.run(Urgency::Request, move || host.copy_for_sending(&bytes)).await;
    let Some(copy) = copy.flatten() else { return };
    let sealed = variant.with_bytes(reservation.attach(copy));
    sealed.uses.store(SEALED, Relaxed);
    if variants::peek(&ctx, variant.recipe()).is_some_and(|held| Arc::ptr_eq(&held, &variant)) {
        ctx.engine.cache.put(sealed.to_insert());
    }
}
