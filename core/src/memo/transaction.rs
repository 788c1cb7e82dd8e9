//! Several writes that readers see at once.

use std::collections::HashSet;
use std::fmt;

use super::entry::Prepared;
use super::namespace::Name;
use super::{Cache, Entry, IntoEntry, Key, Value};
use crate::time::Timestamp;

/// Puts and removes that take effect together on [`commit`](Self::commit), or not at all.
///
/// ```
/// use hotpress_core::memo::Cache;
///
/// let cache = Cache::builder(1 << 20, || std::time::SystemTime::now().into()).build();
/// let mut transfer = cache.transaction();
/// transfer.insert("ada", 70);
/// transfer.insert("grace", 130);
/// assert!(transfer.commit());
/// assert_eq!(cache.get_many(&["ada", "grace"]), [Some(70), Some(130)]);
/// ```
///
/// It holds no lock and reads nothing, so it neither blocks nor conflicts: the later commit wins.
#[must_use = "a transaction does nothing until it is committed"]
pub struct Transaction<'a, K, V> {
    cache: &'a Cache<K, V>,
    /// `None` removes.
    writes: Vec<(K, Option<Entry<V>>)>,
}

impl<K: Key, V: Value> Cache<K, V> {
    /// Starts a batch of writes.
    pub fn transaction(&self) -> Transaction<'_, K, V> {
        Transaction { cache: self, writes: Vec::new() }
    }

    /// Makes writes to different keys in one step, and tells whether the values fit.
    pub(super) fn apply(
        &self,
        puts: Vec<Prepared<K, V>>,
        removals: &[Name<K>],
        now: Timestamp,
    ) -> bool {
        if self.namespace.is_dropped() {
            return false;
        }
        let fits = self.shared.store.apply(puts, removals, now);
        // The group may have been dropped since the first check.
        if self.namespace.is_dropped() {
            self.clear();
            return false;
        }
        fits
    }
}

impl<K: Key, V: Value> Transaction<'_, K, V> {
    /// Adds a [`Cache::insert`].
    pub fn insert(&mut self, key: K, value: impl IntoEntry<V>) {
        self.put(key, value.into_entry());
    }

    /// Adds a [`Cache::put`].
    pub fn put(&mut self, key: K, entry: Entry<V>) {
        self.writes.push((key, Some(entry)));
    }

    /// Adds a [`Cache::remove`].
    pub fn remove(&mut self, key: K) {
        self.writes.push((key, None));
    }

    /// Makes the last write to each key, all in one step, and tells whether the values fit.
    ///
    /// If together they exceed the cache's limits, none is stored and all the keys are left empty.
    /// Otherwise they are then evicted like any others.
    pub fn commit(self) -> bool {
        let Self { cache, writes } = self;
        let now = cache.now();
        let (mut puts, mut removals, mut written) = (Vec::new(), Vec::new(), HashSet::new());
        for (key, entry) in writes.into_iter().rev() {
            let is_last = written.insert(key.clone());
            let name = cache.namespace.name_of(key);
            match entry {
                _ if !is_last => {}
                Some(entry) => puts.push(cache.prepare(name, entry, Vec::new(), now)),
                None => removals.push(name),
            }
        }
        puts.reverse();
        cache.apply(puts, &removals, now)
    }

    /// Discards the writes, as dropping the transaction does.
    pub fn rollback(self) {}
}

impl<K, V> fmt::Debug for Transaction<'_, K, V> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Transaction").field("writes", &self.writes.len()).finish()
    }
}
