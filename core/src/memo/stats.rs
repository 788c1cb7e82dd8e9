//! What a cache counts.

use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed};

use super::Cause;
use crate::striped::Striped;

/// The figures of a cache or a group. They can trail a write that is still under way.
///
/// ```
/// use hotpress_core::memo::{Cache, Stats};
///
/// let cache = Cache::builder(1 << 20, || std::time::SystemTime::now().into()).build();
/// cache.insert("known", 1);
/// cache.get_many(&["known", "unknown"]);
/// let Stats { hits, misses, entries, .. } = cache.stats();
/// assert_eq!((hits, misses, entries), (1, 1, 1));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Reads that found a value.
    pub hits: u64,
    /// Reads that found none, and computations.
    pub misses: u64,
    /// Reads that were answered by another's computation.
    pub collapsed: u64,
    /// Values that left for any [`Cause`] but being replaced.
    pub evictions: u64,
    /// The entries held, with those whose time is up but that have not been swept.
    pub entries: u64,
    /// Their bytes, bookkeeping included, or their sizes in [your units](super::Builder::own_units).
    pub bytes: u64,
}

#[derive(Default)]
pub(super) struct Counters {
    reads: Striped<Reads>,
    evictions: AtomicU64,
    /// Signed, since one thread may count a departure before another has counted the arrival.
    entries: AtomicI64,
    bytes: AtomicI64,
}

#[derive(Default)]
struct Reads {
    hits: AtomicU64,
    misses: AtomicU64,
    collapsed: AtomicU64,
}

impl Counters {
    pub(super) fn hit(&self) {
        self.reads.local().hits.fetch_add(1, Relaxed);
    }

    pub(super) fn miss(&self) {
        self.reads.local().misses.fetch_add(1, Relaxed);
    }

    pub(super) fn collapse(&self) {
        self.reads.local().collapsed.fetch_add(1, Relaxed);
    }

    pub(super) fn change(&self, size: u64, departure: Option<Cause>) {
        let sign = if departure.is_some() { -1 } else { 1 };
        self.entries.fetch_add(sign, Relaxed);
        self.bytes.fetch_add(size.cast_signed().wrapping_mul(sign), Relaxed);
        if departure.is_some_and(|cause| cause != Cause::Replaced) {
            self.evictions.fetch_add(1, Relaxed);
        }
    }

    pub(super) fn snapshot(&self) -> Stats {
        let sum = |of: fn(&Reads) -> &AtomicU64| {
            self.reads.iter().map(|reads| of(reads).load(Relaxed)).sum()
        };
        Stats {
            hits: sum(|reads| &reads.hits),
            misses: sum(|reads| &reads.misses),
            collapsed: sum(|reads| &reads.collapsed),
            evictions: self.evictions.load(Relaxed),
            entries: self.entries.load(Relaxed).try_into().unwrap_or(0),
            bytes: self.bytes.load(Relaxed).try_into().unwrap_or(0),
        }
    }
}
