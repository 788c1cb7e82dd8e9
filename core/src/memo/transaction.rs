//! Several writes that readers see at once.

use std::collections::HashSet;
use std::fmt;

use super::{Cache, Entry, Key, Value};

/// Puts and removes that take effect together on [`commit`](Self::commit), or not at all.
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
}

impl<K: Key, V: Value> Transaction<'_, K, V> {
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
        if cache.namespace.is_dropped() {
            return false;
        }
        let (now, is_single) = (cache.now(), writes.len() == 1);
        let (mut puts, mut removals, mut written) = (Vec::new(), Vec::new(), HashSet::new());
        for (key, entry) in writes.into_iter().rev() {
            let is_last = is_single || written.insert(key.clone());
            let name = cache.namespace.name_of(key);
            match entry {
                _ if !is_last => {}
                Some(entry) => puts.push(cache.prepare(name, entry, Vec::new(), now)),
                None => removals.push(name),
            }
        }
        puts.reverse();
        let fits = cache.shared.store.apply(puts, &removals, now);
        // The group may have been dropped since the first check.
        if cache.namespace.is_dropped() {
            cache.clear();
            return false;
        }
        fits
    }

    /// Discards the writes, as dropping the transaction does.
    pub fn rollback(self) {}
}

impl<K, V> fmt::Debug for Transaction<'_, K, V> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Transaction").field("writes", &self.writes.len()).finish()
    }
}
