//! The cache's reads and removals. A put is left out: it would share fragments that nothing counts.

use std::borrow::Borrow;
use std::hash::Hash;
use std::time::Duration;

use super::{Record, Records};
#[cfg(doc)]
use crate::memo::Cache;
use crate::memo::{Key, Stats};

impl<K: Key> Records<K> {
    /// As [`Cache::get`].
    pub fn get<Q>(&self, key: &Q) -> Option<Record>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.cache.get(key)
    }

    /// As [`Cache::get_many`].
    pub fn get_many(&self, keys: &[K]) -> Vec<Option<Record>> {
        self.cache.get_many(keys)
    }

    /// As [`Cache::iter`].
    pub fn iter(&self) -> impl Iterator<Item = (K, Record)> + use<K> {
        self.cache.iter()
    }

    /// As [`Cache::filter`].
    pub fn filter(&self, matches: impl FnMut(&K, &Record) -> bool) -> Vec<(K, Record)> {
        self.cache.filter(matches)
    }

    /// As [`Cache::remove`].
    pub fn remove<Q>(&self, key: &Q) -> Option<Record>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.cache.remove(key)
    }

    /// As [`Cache::remove_where`].
    pub fn remove_where(&self, matches: impl FnMut(&K, &Record) -> bool) -> usize {
        self.cache.remove_where(matches)
    }

    /// As [`Cache::clear`], sparing the records of a later `Records` on the same cache.
    pub fn clear(&self) {
        self.cache.clear_own(None);
    }

    /// As [`Cache::remove_after`].
    pub fn remove_after<Q>(&self, delay: Duration, key: &Q) -> bool
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.cache.remove_after(delay, key)
    }

    /// As [`Cache::remove_where_after`].
    pub fn remove_where_after(
        &self,
        delay: Duration,
        matches: impl FnMut(&K, &Record) -> bool,
    ) -> usize {
        self.cache.remove_where_after(delay, matches)
    }

    /// As [`clear`](Self::clear), after `delay`, for the records that are there now.
    pub fn clear_after(&self, delay: Duration) {
        self.cache.clear_own(Some(delay));
    }

    /// As [`Cache::sweep`].
    pub fn sweep(&self) -> usize {
        self.cache.sweep()
    }

    /// As [`Cache::stats`].
    pub fn stats(&self) -> Stats {
        self.whole.stats()
    }
}
