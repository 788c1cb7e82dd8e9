//! Using the host's [`Store`](crate::Store), in such a way that no request depends on it.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use bytes::Bytes;

use super::breaker::Breaker;
use super::context::EngineContext;
use crate::host::Urgency;
use crate::model::memory::MemoryLimiter;
use crate::store::{self, StoreKey};

/// The timeout for operations that no request waits for.
const BACKGROUND_PATIENCE: Duration = Duration::from_secs(5);
/// The most bytes that wait to be written, unless one body is larger.
const MAX_UNWRITTEN: u64 = 32 << 20;
/// Damage is logged once in this time, however many entries have it.
const DAMAGE_LOG_INTERVAL: Duration = Duration::from_secs(60);

/// What the engine knows of its store.
pub(crate) struct StoreClient {
    patience: Duration,
    /// Reads and writes have a breaker each, because a store that is full can still be read.
    reads: Breaker,
    writes: Breaker,
    unwritten: Arc<MemoryLimiter>,
    quiet_about_damage_until: AtomicU64,
}

/// The store is absent or failing, so nothing is known of what it holds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Unavailable;

impl StoreClient {
    pub(super) fn new(patience: Duration, max_body: u64) -> Self {
        Self {
            patience,
            reads: Breaker::new("read"),
            writes: Breaker::new("written"),
            unwritten: MemoryLimiter::new(MAX_UNWRITTEN.max(max_body)),
            quiet_about_damage_until: AtomicU64::new(0),
        }
    }

    pub(super) fn try_again_now(&self) {
        self.reads.end_pause();
        self.writes.end_pause();
    }
}

/// Reads a payload of at most `limit` bytes. One that `verify` refuses counts as missing.
pub(crate) async fn read<T: Send + 'static>(
    ctx: &EngineContext,
    key: StoreKey,
    limit: u64,
    urgency: Urgency,
    verify: impl FnOnce(&[u8]) -> Option<T> + Send + 'static,
) -> Result<Option<T>, Unavailable> {
    let (store, client) = (ctx.host.store().ok_or(Unavailable)?, &ctx.engine.store_client);
    let limit = usize::try_from(limit).unwrap_or(usize::MAX).saturating_add(store::OVERHEAD);
    let patience = match urgency {
        Urgency::Request => client.patience,
        Urgency::Background => client.patience.max(BACKGROUND_PATIENCE),
    };
    let read = guarded(ctx, &client.reads, patience, || store.get(&key, limit));
    let Some(entry) = read.await? else { return Ok(None) };
    let name = key.clone();
    let open = move || store::open(&key, &entry).filter(|_| entry.len() <= limit).and_then(verify);
    let value = ctx.compute(open).await.or(Err(Unavailable))?;
    match value {
        Some(_) => ctx.engine.counters.count_store_hit(),
        None => report_damage(ctx, &name),
    }
    Ok(value)
}

/// Writes a payload. It can take seconds, so call it only from a background task.
pub(crate) async fn write(
    ctx: &EngineContext,
    key: StoreKey,
    payload: Bytes,
) -> Result<(), Unavailable> {
    let (store, client) = (ctx.host.store().ok_or(Unavailable)?, &ctx.engine.store_client);
    let write = || async {
        let _memory = (client.unwritten.try_reserve(payload.len() as u64)).ok_or_else(|| {
            io::Error::new(ErrorKind::ResourceBusy, "too many writes are waiting")
        })?;
        // The entry is a copy, so a slow store holds none of the memory that loads wait for.
        let name = key.clone();
        let entry = ctx.scan(payload.len(), move || store::seal(&name, &payload)).await;
        store.put(&key, entry.map_err(io::Error::other)?).await
    };
    guarded(ctx, &client.writes, client.patience.max(BACKGROUND_PATIENCE), write).await?;
    ctx.engine.counters.count_store_write();
    Ok(())
}

/// Runs `operation` with a timeout, unless `breaker` is leaving a failing store alone.
async fn guarded<T, F: Future<Output = io::Result<T>>>(
    ctx: &EngineContext,
    breaker: &Breaker,
    patience: Duration,
    operation: impl FnOnce() -> F,
) -> Result<T, Unavailable> {
    let start = ctx.host.now();
    if !breaker.admits(start) {
        return Err(Unavailable);
    }
    let late = || Err(io::Error::other(format!("no answer within {patience:?}")));
    let outcome = ctx.host.until(start + patience, operation()).await.unwrap_or_else(late);
    match &outcome {
        // The store has refused this one entry, which is no sign of an outage.
        Err(error) if matches!(error.kind(), ErrorKind::FileTooLarge | ErrorKind::ResourceBusy) => {
            tracing::debug!("an entry is not stored: {error}");
        }
        _ => breaker.record(outcome.as_ref().err(), ctx.host.now()),
    }
    outcome.map_err(|_| {
        ctx.engine.counters.count_store_error();
        Unavailable
    })
}

fn report_damage(ctx: &EngineContext, key: &StoreKey) {
    ctx.engine.counters.count_store_error();
    let now = ctx.host.now();
    let next = |until| (until <= now.as_millis()).then(|| (now + DAMAGE_LOG_INTERVAL).as_millis());
    if ctx.engine.store_client.quiet_about_damage_until.fetch_update(Relaxed, Relaxed, next).is_ok()
    {
        tracing::warn!("the store's entry {key} is damaged; going without it");
    }
}
