//! Writes that know the time: batches, deadlines and sweeps.

use std::hash::{BuildHasher, Hash};

use hashbrown::Equivalent;

use super::change::Journal;
use super::{Cache, Insert, Key, Landing, State};
use crate::time::Timestamp;

/// For how long a value may stay.
pub(crate) struct Retention<K> {
    pub(crate) expires: Timestamp,
    /// Tells the value from others that its key has had.
    pub(crate) version: u64,
    /// The keys and versions that it was built from. It is stored only if they all still are, and
    /// leaves when any of them does.
    pub(crate) sources: Vec<(K, u64)>,
}

impl<K> Default for Retention<K> {
    fn default() -> Self {
        Self { expires: Timestamp::NEVER, version: 0, sources: Vec::new() }
    }
}

impl<K: Key, V: Clone, E: Clone> Cache<K, V, E> {
    /// Makes puts and removals, each for a different key, in one step. Tells whether the values
    /// fit together; if not, none is stored, and those that they outdate are gone too.
    pub(crate) fn apply(
        &self,
        puts: Vec<(Insert<K, V>, Retention<K>)>,
        removals: &[K],
        now: Timestamp,
    ) -> bool {
        let mut overtaken = Vec::new();
        let (fits, changes) = self.write(|State { slots, flights }| {
            slots.expire(now);
            for key in removals {
                let hash = self.hasher.hash_one(key);
                flights.void(hash, key);
                slots.remove(hash, key);
            }
            for (Insert { key, value, .. }, _) in &puts {
                let flights = flights.take_all(self.hasher.hash_one(key), key);
                overtaken.extend(flights.into_iter().map(|flight| (flight, value.clone())));
            }
            slots.insert_all(&self.hasher, puts, now)
        });
        for (flight, value) in overtaken {
            flight.land(Landing::Value(value));
        }
        self.report(changes);
        fits
    }

    /// As [`remove`](Self::remove), but gives no value whose time is up.
    pub(crate) fn remove_at<Q: Hash + Equivalent<K>>(&self, key: &Q, now: Timestamp) -> Option<V> {
        let hash = self.hasher.hash_one(key);
        let (removed, changes) = self.write(|State { slots, flights }| {
            slots.expire(now);
            flights.void(hash, key);
            slots.remove(hash, key)
        });
        self.report(changes);
        removed
    }

    /// Has these versions of values leave at `at`, which may be `now`, unless they leave sooner.
    pub(crate) fn schedule_removal<Q: Hash + Equivalent<K>>(
        &self,
        values: &[(Q, u64)],
        at: Timestamp,
        now: Timestamp,
    ) {
        let ((), changes) = self.write(|State { slots, .. }| {
            for (key, version) in values {
                slots.schedule_removal(self.hasher.hash_one(key), key, *version, at, now);
            }
            slots.expire(now);
        });
        self.report(changes);
    }

    /// Keeps the matching loads that are under way from being stored or joined.
    pub(crate) fn void_where(&self, matches: impl Fn(&K) -> bool) {
        self.state.write().flights.void_where(matches);
    }

    /// Removes the values whose time is up, and counts them.
    pub(crate) fn sweep(&self, now: Timestamp) -> usize {
        let ((), journal) = self.write(|state| state.slots.expire(now));
        let swept = journal.changes.len();
        self.report(journal);
        swept
    }

    /// Runs `change` under the exclusive lock. The journal is for [`report`](Self::report).
    pub(super) fn write<T>(
        &self,
        change: impl FnOnce(&mut State<K, V, E>) -> T,
    ) -> (T, Journal<K, V>) {
        let mut state = self.state.write();
        (change(&mut state), state.slots.take_journal())
    }

    pub(super) fn report(&self, journal: Journal<K, V>) {
        if let Some(observer) = &self.observer {
            observer(&journal.changes);
        }
    }
}
