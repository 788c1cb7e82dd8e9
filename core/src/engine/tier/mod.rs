//! Using the host's [`Store`], in such a way that no request depends on it.

mod breaker;
mod dictionaries;
mod variants;

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use bytes::Bytes;

use self::breaker::Breaker;
pub(super) use self::dictionaries::{RENEW_INTERVAL, RETRY_INTERVAL, should_recall, should_save};
use super::context::EngineContext;
use super::memory::MemoryLimiter;
use crate::host::Urgency;
use crate::store::{self, StoreKey};

/// How long the store may take where no response waits to begin.
const BACKGROUND_PATIENCE: Duration = Duration::from_secs(5);
/// The most bytes that wait to be written, unless one body is larger.
const MAX_UNWRITTEN: u64 = 32 << 20;
/// Damage is logged once in this time, however many entries have it.
const DAMAGE_LOG_INTERVAL: Duration = Duration::from_secs(60);

/// What the engine knows of its store.
pub(super) struct StoreClient {
    patience: Duration,
    /// Apart, because a store that is full can still be read.
    reads: Breaker,
    writes: Breaker,
    unwritten: Arc<MemoryLimiter>,
    quiet_about_damage_until: AtomicU64,
}

/// The store is absent or failing, so nothing is known of what it holds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Unavailable;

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

impl EngineContext {
    /// Reads a payload of at most `limit` bytes. One that `verify` refuses counts as missing.
    pub(super) async fn read_stored<T: Send + 'static>(
        &self,
        key: StoreKey,
        limit: u64,
        urgency: Urgency,
        verify: impl FnOnce(&[u8]) -> Option<T> + Send + 'static,
    ) -> Result<Option<T>, Unavailable> {
        let (store, tier) = (self.host.store().ok_or(Unavailable)?, &self.engine.tier);
        let limit = usize::try_from(limit).unwrap_or(usize::MAX).saturating_add(store::OVERHEAD);
        let patience = match urgency {
            Urgency::Request => tier.patience,
            Urgency::Background => tier.patience.max(BACKGROUND_PATIENCE),
        };
        let read = self.guarded(&tier.reads, patience, || store.get(&key, limit));
        let Some(entry) = read.await? else { return Ok(None) };
        let name = key.clone();
        let open =
            move || store::open(&key, &entry).filter(|_| entry.len() <= limit).and_then(verify);
        let value = self.compute(open).await.or(Err(Unavailable))?;
        match value {
            Some(_) => self.engine.counters.count_store_hit(),
            None => self.report_damage(&name),
        }
        Ok(value)
    }

    /// No request may await this.
    pub(super) async fn write_stored(
        &self,
        key: StoreKey,
        payload: Bytes,
    ) -> Result<(), Unavailable> {
        let (store, tier) = (self.host.store().ok_or(Unavailable)?, &self.engine.tier);
        let write = || async {
            let _memory = (tier.unwritten.try_reserve(payload.len() as u64)).ok_or_else(|| {
                io::Error::new(ErrorKind::ResourceBusy, "too many writes are waiting")
            })?;
            // The entry is a copy, so a slow store holds none of the memory that loads wait for.
            let name = key.clone();
            let entry = self.scan(payload.len(), move || store::seal(&name, &payload)).await;
            store.put(&key, entry.map_err(io::Error::other)?).await
        };
        self.guarded(&tier.writes, tier.patience.max(BACKGROUND_PATIENCE), write).await?;
        self.engine.counters.count_store_write();
        Ok(())
    }

    async fn guarded<T, F: Future<Output = io::Result<T>>>(
        &self,
        breaker: &Breaker,
        patience: Duration,
        operation: impl FnOnce() -> F,
    ) -> Result<T, Unavailable> {
        let start = self.host.now();
        if !breaker.admits(start) {
            return Err(Unavailable);
        }
        let late = || Err(io::Error::other(format!("no answer within {patience:?}")));
        let outcome = self.host.until(start + patience, operation()).await.unwrap_or_else(late);
        match &outcome {
            // That one entry is turned away says nothing of the next.
            Err(error)
                if matches!(error.kind(), ErrorKind::FileTooLarge | ErrorKind::ResourceBusy) =>
            {
                tracing::debug!("an entry is not stored: {error}");
            }
            _ => breaker.record(outcome.as_ref().err(), self.host.now()),
        }
        outcome.map_err(|_| {
            self.engine.counters.count_store_error();
            Unavailable
        })
    }

    fn report_damage(&self, key: &StoreKey) {
        self.engine.counters.count_store_error();
        let now = self.host.now();
        let next =
            |until| (until <= now.as_millis()).then(|| (now + DAMAGE_LOG_INTERVAL).as_millis());
        if self.engine.tier.quiet_about_damage_until.fetch_update(Relaxed, Relaxed, next).is_ok() {
            tracing::warn!("the store's entry {key} is damaged; going without it");
        }
    }
}
