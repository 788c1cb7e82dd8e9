//! The way of a request, from a source through the cache to a response.
//!
//! ```text
//! request ─► entry:    (site, path, Vary values) ─► headers, content hash    one load per key
//!         ─► variant:  (content hash, coding)    ─► bytes                    one compression per key
//!         ─► response: preconditions, range, headers
//! ```
//!
//! [`files`] and [`proxy`] each make entries in their own way, and share the rest.

mod admin;
mod cache_status;
mod content;
mod context;
mod dictionaries;
mod fault;
mod files;
mod item;
mod keep_old;
mod memory;
mod proxy;
mod purge;
mod reply;
mod representation;
mod request;
mod sealing;
mod serial;
mod stats;
#[cfg(test)]
mod tests;
mod tier;
mod transcode;
mod upgrades;
mod variants;

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub use self::admin::{Admin, Answered, Traffic};
use self::fault::Fault;
pub use self::fault::plain;
use self::files::LargeFiles;
pub use self::files::{FileInfo, FilePath, Files, Root, RoutePrefix, Site};
use self::item::{Item, Key};
use self::keep_old::KeepOld;
use self::memory::MemoryLimiter;
use self::proxy::Strippers;
pub use self::proxy::{
    ConnectionRefused, ExpectContinue, Origin, Peer, Placement, Proxy, has_undeclared_body,
    is_repeatable,
};
pub use self::purge::{Purge, PurgeError};
use self::reply::HeaderMapCache;
use self::stats::Counters;
pub use self::stats::{Compressions, Stats};
use self::tier::StoreClient;
use self::upgrades::Upgrades;
use crate::cache::Cache;
use crate::settings::Settings;

/// The least memory beyond the budget that bodies may take while they are loaded or sent.
const MIN_HEADROOM: u64 = 16 << 20;
const MIN_ENCODER_MEMORY: u64 = 32 << 20;

/// One cache under one budget, shared by any number of [`Site`]s and [`Proxy`]s.
///
/// Clones are handles to the same cache.
#[derive(Clone)]
pub struct Engine(Arc<EngineState>);

struct EngineState {
    cache: Arc<Cache<Key, Item, Fault>>,
    memory: Arc<MemoryLimiter>,
    /// For the encoders of streams, which last as long as their clients like.
    encoders: Arc<MemoryLimiter>,
    header_maps: HeaderMapCache,
    counters: Counters,
    budget: u64,
    /// The largest body that is held in memory.
    max_body: u64,
    /// The largest bodies that are compressed at all, and at the best level.
    max_compress: u64,
    max_best: u64,
    upgrades: Upgrades,
    tier: StoreClient,
    keep_old: KeepOld,
    large_files: LargeFiles,
    strippers: Strippers,
    last_serial: AtomicU64,
}

impl Engine {
    /// An empty cache, sized by `cache-size`, `eviction` and the `max-*-size` settings.
    pub fn new(settings: &Settings) -> Self {
        let budget = settings.cache_size;
        // A body and its compressed form must fit together, or each would evict the other.
        let max_body = settings.max_file_size.min(budget / 2).min(u64::from(u32::MAX / 2));
        Self(Arc::new(EngineState {
            cache: Cache::new(budget, settings.eviction),
            memory: MemoryLimiter::new(budget + MIN_HEADROOM.max(2 * max_body)),
            encoders: MemoryLimiter::new(budget.max(MIN_ENCODER_MEMORY)),
            header_maps: HeaderMapCache::new(budget),
            counters: Counters::default(),
            budget,
            max_body,
            max_compress: settings.max_compress_size,
            max_best: settings.max_best_size,
            upgrades: Upgrades::default(),
            tier: StoreClient::new(settings.store_timeout, max_body),
            keep_old: KeepOld::new(settings.keep_old),
            large_files: LargeFiles::default(),
            strippers: Strippers::default(),
            last_serial: AtomicU64::new(0),
        }))
    }

    /// What the cache holds, and what the engine has done since it was made.
    pub fn stats(&self) -> Stats {
        self.0.counters.snapshot(self.0.budget, self.0.cache.usage())
    }

    /// A number that this engine gives out once.
    fn serial(&self) -> u64 {
        self.0.last_serial.fetch_add(1, Relaxed) + 1
    }
}

impl fmt::Debug for Engine {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Engine").field(&self.stats()).finish()
    }
}
