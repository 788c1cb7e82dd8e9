//! The state that all the sites and proxies of a process share, and how a request works with it.
//!
//! An [`Engine`] is a handle to one [`EngineState`]: the cache, the limits on memory, the counters,
//! the queue of upgrades and the client of the store. A request that is not a plain hit pairs that
//! state with its [`Host`](crate::Host) in an [`EngineContext`](context::EngineContext), which
//! every layer above passes on as `ctx`. Work that several requests need is done once, through
//! [`flight::share`].

mod breaker;
pub(crate) mod context;
pub(crate) mod flight;
pub(crate) mod purge_log;
mod recent_plain;
pub(crate) mod stats;
pub(crate) mod store_client;
mod upgrade_queue;

use std::cell::Cell;
use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use self::purge_log::KeepOld;
use self::recent_plain::RecentPlain;
use self::stats::{Counters, Stats};
use self::store_client::StoreClient;
use self::upgrade_queue::UpgradeQueue;
use crate::model::header_maps::HeaderMapCache;
use crate::model::items::{Item, ItemCache};
use crate::model::key::{Address, Id};
use crate::model::memory::MemoryLimiter;
use crate::model::purge::Purge;
use crate::model::site_directory::SiteDirectory;
use crate::model::strip::Strippers;
use crate::settings::Settings;

/// The least memory beyond the budget that is allowed for bodies being loaded or sent.
const MIN_HEADROOM: u64 = 16 << 20;
const MIN_ENCODER_MEMORY: u64 = 32 << 20;
/// What one download of a large file holds, or one compression besides its encoder.
pub(crate) const LARGE_FILE_BUFFERS: u64 = 256 << 10;
/// The most compressed downloads of large files at once. Further clients get the plain file.
const MAX_LARGE_DOWNLOADS: u64 = 128;

/// One cache under one budget, shared by any number of [`Site`](crate::Site)s and
/// [`Proxy`](crate::Proxy)s.
///
/// ```
/// use hotpress_core::{Engine, Proxy, Purge, Settings, Site};
///
/// let settings = Settings::builder().cache_size(64 << 20).build()?;
/// let engine = Engine::new(&settings);
/// let (site, proxy) = (Site::new(&engine, &settings), Proxy::new(&engine, &settings));
///
/// // A purge reaches both.
/// assert_eq!(engine.purge(&Purge::prefix("/blog/")), 0);
/// # Ok::<(), hotpress_core::SettingError>(())
/// ```
///
/// Clones are handles to the same cache.
#[derive(Clone)]
pub struct Engine(pub(crate) Arc<EngineState>);

pub(crate) struct EngineState {
    pub(crate) cache: ItemCache,
    /// For all bodies, whether cached, being loaded or being sent.
    pub(crate) memory: Arc<MemoryLimiter>,
    /// For the encoders of streams. It is separate because a slow client can hold one indefinitely.
    pub(crate) encoders: Arc<MemoryLimiter>,
    pub(crate) header_maps: HeaderMapCache,
    pub(crate) counters: Counters,
    pub(crate) budget: u64,
    /// The largest body that is held in memory.
    pub(crate) max_body: u64,
    /// The largest bodies that are compressed at all, and at the best level.
    pub(crate) max_compress: u64,
    pub(crate) max_best: u64,
    pub(crate) upgrades: UpgradeQueue,
    pub(crate) recent_plain: RecentPlain,
    pub(crate) store_client: StoreClient,
    pub(crate) keep_old: KeepOld,
    /// These admit one compression of a large file at a time, and [`MAX_LARGE_DOWNLOADS`] downloads
    /// of the results.
    pub(crate) large_compressions: Arc<MemoryLimiter>,
    pub(crate) large_downloads: Arc<MemoryLimiter>,
    pub(crate) strippers: Strippers,
    pub(crate) sites: SiteDirectory,
    last_serial: AtomicU64,
}

impl Engine {
    /// An empty cache, sized by `cache-size`, `eviction` and the `max-*-size` settings.
    pub fn new(settings: &Settings) -> Self {
        let budget = settings.cache_size;
        // A body and its compressed form must fit together, or each would evict the other.
        let max_body = settings.max_file_size.min(budget / 2).min(u64::from(u32::MAX / 2));
        Self(Arc::new(EngineState {
            cache: ItemCache::new(budget, settings.eviction),
            memory: MemoryLimiter::new(budget + MIN_HEADROOM.max(2 * max_body)),
            encoders: MemoryLimiter::new(budget.max(MIN_ENCODER_MEMORY)),
            header_maps: HeaderMapCache::new(budget),
            counters: Counters::default(),
            budget,
            max_body,
            max_compress: settings.max_compress_size,
            max_best: settings.max_best_size,
            upgrades: UpgradeQueue::default(),
            recent_plain: RecentPlain::default(),
            store_client: StoreClient::new(settings.store_timeout, max_body),
            keep_old: KeepOld::new(settings.keep_old),
            large_compressions: MemoryLimiter::new(LARGE_FILE_BUFFERS),
            large_downloads: MemoryLimiter::new(MAX_LARGE_DOWNLOADS * LARGE_FILE_BUFFERS),
            strippers: Strippers::default(),
            sites: SiteDirectory::default(),
            last_serial: AtomicU64::new(0),
        }))
    }

    /// What the cache holds, and what the engine has done since it was made.
    pub fn stats(&self) -> Stats {
        self.0.counters.snapshot(self.0.budget, self.0.cache.usage())
    }

    /// Forgets responses, and counts them. A load of one that is under way will not be stored.
    pub fn purge(&self, purge: &Purge) -> usize {
        for purge in [purge].into_iter().chain(&purge.stripped(&self.0.strippers)) {
            self.0.keep_old.log(purge);
        }
        self.purge_for_replica(purge)
    }

    /// As [`purge`](Self::purge), for one that another replica has made and told the store of.
    #[doc(hidden)]
    pub fn purge_for_replica(&self, purge: &Purge) -> usize {
        let purge = &purge.among(&self.0.sites);
        let (responses, stripped) = (Cell::new(0), purge.stripped(&self.0.strippers));
        let purges = || [purge].into_iter().chain(&stripped);
        self.0.cache.remove_where(|id, item| match id {
            Id::Url(address) if purges().any(|purge| purge.covers(address, item)) => {
                responses.set(responses.get() + usize::from(item.is_some_and(Item::is_response)));
                true
            }
            // Rules and files are read again, though they look unchanged.
            Id::Folder { host, .. } => purge.covers_host(host),
            Id::Url(_) | Id::Hashed { .. } => false,
        });
        responses.get()
    }

    /// For a replica that may have missed purges, or whose store may have been emptied: checks
    /// each response with its source before using it again, and asks the store afresh.
    pub fn revalidate_all(&self) {
        self.0.store_client.try_again_now();
        self.0.cache.remove_where(|id, item| match item {
            Some(item) => !item.survives_doubt(),
            None => !matches!(id, Id::Hashed { .. }),
        });
    }

    /// Frees the entries of sites and proxies that are no longer used, given their serials.
    #[doc(hidden)]
    pub fn forget_sources(&self, serials: &HashSet<u64>) {
        self.0.cache.remove_where(|id, _| match id {
            Id::Url(Address { owner, .. }) | Id::Folder { owner, .. } => serials.contains(owner),
            Id::Hashed { .. } => false,
        });
    }

    /// A number that this engine gives out once.
    pub(crate) fn serial(&self) -> u64 {
        self.0.last_serial.fetch_add(1, Relaxed) + 1
    }
}

impl fmt::Debug for Engine {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Engine").field(&self.stats()).finish()
    }
}
