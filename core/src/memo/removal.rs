//! Taking values out, now or later.

use std::borrow::Borrow;
use std::hash::Hash;
use std::sync::Arc;
use std::time::Duration;

use super::namespace::Namespace;
use super::{Cache, Key, Value};

impl<K: Key, V: Value> Cache<K, V> {
    /// Removes a value. A computation of it that is under way answers those who were already
    /// waiting, and is not stored.
    pub fn remove<Q>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let removed = self.shared.store.remove_at(&self.namespace.lookup(key), self.now());
        removed.map(|held| held.value.clone())
    }

    /// Removes the values that match, and counts them. Computations under way have no value to
    /// test yet, so none of them is stored.
    pub fn remove_where(&self, matches: impl FnMut(&K, &V) -> bool) -> usize {
        self.shared.store.void_where(|name| name.namespace.is(&self.namespace));
        self.remove_where_after(Duration::ZERO, matches)
    }

    /// Empties a group, or the cache with all its groups. Computations under way are not stored.
    pub fn clear(&self) {
        self.sweep();
        self.shared.store.remove_where(|name, _| self.namespace.covers(&name.namespace));
    }

    /// Removes the value that is under `key` now, after `delay`, and tells whether there is one.
    ///
    /// If it is due to leave sooner, that stands. A newer value under the key is not touched.
    pub fn remove_after<Q>(&self, delay: Duration, key: &Q) -> bool
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let (store, now) = (&self.shared.store, self.now());
        store.sweep(now);
        let name = self.namespace.lookup(key);
        let version = store.read(|view| view.peek(&name).map(|held| held.version));
        let found = version.map(|version| (name, version));
        store.schedule_removal(found.as_slice(), now + delay, now);
        found.is_some()
    }

    /// As [`remove_after`](Self::remove_after), for the values that match now. Counts them.
    pub fn remove_where_after(
        &self,
        delay: Duration,
        matches: impl FnMut(&K, &V) -> bool,
    ) -> usize {
        self.schedule(delay, |namespace| namespace.is(&self.namespace), matches)
    }

    /// As [`remove_after`](Self::remove_after), for all that [`clear`](Self::clear) would remove.
    pub fn clear_after(&self, delay: Duration) {
        self.schedule(delay, |namespace| self.namespace.covers(namespace), |_, _| true);
    }

    /// As [`clear`](Self::clear) or, with a delay, [`clear_after`](Self::clear_after), sparing the
    /// keys that others have [taken](Self::take_keys).
    pub(crate) fn clear_own(&self, delay: Option<Duration>) {
        let is_own = |namespace: &Namespace| self.namespace.owns(namespace);
        if delay.is_none() {
            self.sweep();
            self.shared.store.void_where(|name| is_own(&name.namespace));
        }
        self.schedule(delay.unwrap_or_default(), is_own, |_, _| true);
    }

    /// Frees the entries whose time is up, in every group, and counts them. It does not look at
    /// the others.
    ///
    /// No read returns such an entry, and every write sweeps, so this matters for a quiet cache.
    pub fn sweep(&self) -> usize {
        self.shared.store.sweep(self.now())
    }

    /// A [`sweep`](Self::sweep) for a timer to call. It does not keep the cache alive, and gives
    /// `None` once that is gone.
    pub fn sweeper(&self) -> impl Fn() -> Option<usize> + Send + Sync + use<K, V> {
        let shared = Arc::downgrade(&self.shared);
        move || shared.upgrade().map(|shared| shared.store.sweep(shared.clock.now()))
    }

    fn schedule(
        &self,
        delay: Duration,
        within: impl Fn(&Namespace) -> bool,
        mut matches: impl FnMut(&K, &V) -> bool,
    ) -> usize {
        let entries = self.snapshot(within).into_iter();
        let matching = entries.filter(|(name, held)| matches(&name.key, &held.value));
        let versions: Vec<_> = matching.map(|(name, held)| (name, held.version)).collect();
        let now = self.now();
        self.shared.store.schedule_removal(&versions, now + delay, now);
        versions.len()
    }
}
