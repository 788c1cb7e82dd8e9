//! What the engine counts.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::cache::Usage;
use crate::coding::{Coding, Effort};
use crate::http::no_cache_reason::NoCacheReason;
use crate::striped::Striped;

const EFFORTS: [Effort; 2] = [Effort::Fast, Effort::Best];

/// An [`Engine`](crate::Engine)'s figures at one moment.
///
/// ```
/// # let engine = hotpress_core::Engine::new(&Default::default());
/// let stats = engine.stats();
/// println!("{} of {} bytes are in use", stats.cache_bytes, stats.cache_budget_bytes);
/// assert!(stats.cache_bytes <= stats.cache_budget_bytes);
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The most bytes that the cache may hold.
    pub cache_budget_bytes: u64,
    /// The bytes that it holds, keys, headers and bookkeeping included.
    pub cache_bytes: u64,
    /// The entries and variants that it holds.
    pub cache_items: u64,
    /// Items evicted to make room.
    pub evictions: u64,
    /// Loads, checks and compressions under way.
    pub flights: u64,
    /// Files read into memory and requests sent to an origin.
    pub loads: u64,
    /// How many fewer bytes the whole responses have had than they would without compression.
    pub saved_bytes: u64,
    /// Requests to an origin that failed, timed out or were cut short while being stored.
    pub origin_errors: u64,
    /// Sound entries read from the store.
    pub store_hits: u64,
    /// Entries written to the store.
    pub store_writes: u64,
    /// Reads and writes that failed or timed out, and entries that were damaged.
    pub store_errors: u64,
    /// Compressions, for every coding and effort.
    pub compressions: Vec<Compressions>,
}

/// How many bodies were compressed in one way.
///
/// ```
/// # let engine = hotpress_core::Engine::new(&Default::default());
/// let rows = engine.stats().compressions;
/// let waited_for: u64 = rows.iter().filter(|row| row.effort == "fast").map(|row| row.count).sum();
/// assert_eq!(waited_for, 0);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Compressions {
    /// The coding's name in HTTP.
    pub coding: &'static str,
    /// `fast` where a request waited for it, `best` in the background.
    pub effort: &'static str,
    /// How many.
    pub count: u64,
}

#[derive(Default)]
pub(crate) struct Counters {
    loads: AtomicU64,
    saved_bytes: Striped<AtomicU64>,
    origin_errors: AtomicU64,
    store_hits: AtomicU64,
    store_writes: AtomicU64,
    store_errors: AtomicU64,
    late_refusals: [AtomicU64; NoCacheReason::ALL.len()],
    compressions: [[AtomicU64; EFFORTS.len()]; Coding::ALL.len()],
}

impl Counters {
    pub(crate) fn count_load(&self) {
        self.loads.fetch_add(1, Relaxed);
    }

    pub(crate) fn count_saving(&self, plain: u64, sent: u64) {
        self.saved_bytes.local().fetch_add(plain.saturating_sub(sent), Relaxed);
    }

    pub(crate) fn count_origin_error(&self) {
        self.origin_errors.fetch_add(1, Relaxed);
    }

    /// Counts a response that proved unfit for storing only after its headers were sent, too late
    /// for `Cache-Status` to say why.
    pub(crate) fn count_late_refusal(&self, reason: NoCacheReason) {
        self.late_refusals[reason as usize].fetch_add(1, Relaxed);
    }

    pub(crate) fn late_refusals(&self) -> [u64; NoCacheReason::ALL.len()] {
        self.late_refusals.each_ref().map(|count| count.load(Relaxed))
    }

    pub(crate) fn count_store_hit(&self) {
        self.store_hits.fetch_add(1, Relaxed);
    }

    pub(crate) fn count_store_write(&self) {
        self.store_writes.fetch_add(1, Relaxed);
    }

    pub(crate) fn count_store_error(&self) {
        self.store_errors.fetch_add(1, Relaxed);
    }

    pub(crate) fn count_compression(&self, coding: Coding, effort: Effort) {
        self.compressions[coding as usize][usize::from(effort == Effort::Best)]
            .fetch_add(1, Relaxed);
    }

    pub(super) fn snapshot(&self, cache_budget_bytes: u64, usage: Usage) -> Stats {
        let codings = Coding::STORED
            .iter()
            .copied()
            .filter(|&coding| coding != Coding::Identity)
            .chain([Coding::Dcb]);
        let compressions = codings.flat_map(|coding| {
            EFFORTS.map(|effort| Compressions {
                coding: coding.token(),
                effort: effort.name(),
                count: self.compressions[coding as usize][usize::from(effort == Effort::Best)]
                    .load(Relaxed),
            })
        });
        Stats {
            cache_budget_bytes,
            cache_bytes: usage.bytes,
            cache_items: usage.items,
            evictions: usage.evictions,
            flights: usage.flights,
            loads: self.loads.load(Relaxed),
            saved_bytes: self.saved_bytes.iter().map(|saved| saved.load(Relaxed)).sum(),
            origin_errors: self.origin_errors.load(Relaxed),
            store_hits: self.store_hits.load(Relaxed),
            store_writes: self.store_writes.load(Relaxed),
            store_errors: self.store_errors.load(Relaxed),
            compressions: compressions.collect(),
        }
    }
}
