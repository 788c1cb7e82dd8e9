//! A byte-bounded cache with single-flight loading. Knows nothing of HTTP.
//!
//! A [`Cache`] is read through a [`View`]. On a miss, [`Cache::claim`] makes the first caller the
//! [`Leader`] of a flight (one load for everybody), and each later one a [`Waiter`]. The leader
//! ends it with a [`Landing`], which stores its [`Insert`]s and wakes the waiters. [`Slots`] holds
//! the values, and asks [`order`] which to evict and [`deadlines`] which have expired. The budget
//! can be divided into [`partitions`]. An [`Observer`] is told of each [`Change`] once the
//! lock is released.
//!
//! Values and flights share one lock, so "is it stored, is someone loading it, or must I?" has one
//! answer. Readers take their own shard of that lock and do not contend with each other.

mod change;
mod deadlines;
mod dependencies;
mod flight;
mod lock;
mod order;
mod partitions;
mod slots;
#[cfg(test)]
mod tests;

use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::Arc;
use std::time::Duration;

use hashbrown::Equivalent;

pub use self::change::Cause;
use self::change::Journal;
pub(crate) use self::change::{Change, Charge, Observer};
use self::flight::Flights;
pub(crate) use self::flight::{Landing, Leader, Lease, Waiter};
use self::lock::Lock;
pub(crate) use self::lock::lock;
pub use self::order::Eviction;
pub(crate) use self::partitions::COMMON;
use self::slots::Slots;
use crate::time::Timestamp;

/// What a cache can be keyed by.
pub(crate) trait Key: Hash + Eq + Clone {}
impl<K: Hash + Eq + Clone> Key for K {}

/// Maps `K` to `V` within a budget of bytes. `E` is how a load fails.
pub(crate) struct Cache<K, V, E> {
    hasher: RandomState,
    state: Lock<State<K, V, E>>,
    observer: Option<Observer<K, V>>,
}

/// How much a cache may hold, and for how long unused.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) bytes: u64,
    pub(crate) items: usize,
    pub(crate) idle: Option<Duration>,
    /// Whether the memory of the cache's own tables is added to each value's size.
    pub(crate) counts_bookkeeping: bool,
}

impl Limits {
    pub(crate) fn bytes(bytes: u64) -> Self {
        Self { bytes, items: usize::MAX, idle: None, counts_bookkeeping: true }
    }
}

struct State<K, V, E> {
    slots: Slots<K, V>,
    flights: Flights<K, V, E>,
}

/// A value on its way into the cache.
pub(crate) struct Insert<K, V> {
    pub(crate) key: K,
    pub(crate) value: V,
    /// The heap bytes that the key and value own. The cache adds its own bookkeeping.
    pub(crate) size: u64,
}

/// For how long a value may stay.
pub(crate) struct Retention<K> {
    pub(crate) expires: Timestamp,
    /// Tells the value from others that its key has had.
    pub(crate) version: u64,
    /// The keys and versions of the values that it was built from. It is stored only if they are
    /// all still cached, and leaves when any of them does.
    pub(crate) sources: Vec<(K, u64)>,
}

impl<K> Default for Retention<K> {
    fn default() -> Self {
        Self { expires: Timestamp::NEVER, version: 0, sources: Vec::new() }
    }
}

/// The three answers to [`Cache::claim`].
pub(crate) enum Claim<K: Key, V: Clone, E: Clone> {
    /// The value is stored and usable.
    Found(V),
    /// Nobody is loading the value, so the caller must.
    Lead(Leader<K, V, E>),
    /// Somebody else is loading the value.
    Wait(Waiter<V, E>),
}

/// How full the cache is and what it has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Usage {
    pub(crate) bytes: u64,
    pub(crate) items: u64,
    pub(crate) evictions: u64,
    pub(crate) flights: u64,
}

/// Lookups that see one state of the cache and clone nothing.
pub(crate) struct View<'a, K, V> {
    hasher: &'a RandomState,
    slots: &'a Slots<K, V>,
}

impl<'a, K: Key, V> View<'a, K, V> {
    /// Finds a value, which counts as a use of it.
    pub(crate) fn get<Q: Hash + Equivalent<K>>(&self, key: &Q) -> Option<&'a V> {
        self.slots.get(self.hasher.hash_one(key), key)
    }

    /// Finds a value without making it likelier to stay.
    pub(crate) fn peek<Q: Hash + Equivalent<K>>(&self, key: &Q) -> Option<&'a V> {
        self.slots.peek(self.hasher.hash_one(key), key)
    }

    /// As [`get`](Self::get), but misses a value whose [`Retention`] has run out.
    pub(crate) fn get_at<Q: Hash + Equivalent<K>>(&self, key: &Q, now: Timestamp) -> Option<&'a V> {
        self.slots.get_at(self.hasher.hash_one(key), key, now)
    }

    /// As [`peek`](Self::peek), but misses a value whose [`Retention`] has run out.
    pub(crate) fn peek_at<Q: Hash + Equivalent<K>>(
        &self,
        key: &Q,
        now: Timestamp,
    ) -> Option<(&'a V, Charge)> {
        self.slots.peek_at(self.hasher.hash_one(key), key, now)
    }

    /// The values whose time is not up, in no order.
    pub(crate) fn iter_at(&self, now: Timestamp) -> impl Iterator<Item = (&'a K, &'a V)> {
        self.slots.iter_at(now)
    }
}

impl<K: Key, V: Clone, E: Clone> Cache<K, V, E> {
    pub(crate) fn new(budget: u64, eviction: Eviction) -> Arc<Self> {
        Self::with_limits(Limits::bytes(budget), eviction, |_| COMMON, None)
    }

    /// `partition_of` must give [`COMMON`], or a number that [`reserve`](Self::reserve) has given.
    pub(crate) fn with_limits(
        limits: Limits,
        eviction: Eviction,
        partition_of: fn(&K) -> usize,
        observer: Option<Observer<K, V>>,
    ) -> Arc<Self> {
        let slots = Slots::new(limits, eviction, partition_of, observer.is_some());
        let state = Lock::new(State { slots, flights: Flights::default() });
        Arc::new(Self { hasher: RandomState::new(), state, observer })
    }

    /// Runs `lookups` under the shared lock. They must not call back into the cache.
    pub(crate) fn read<T>(&self, lookups: impl FnOnce(View<'_, K, V>) -> T) -> T {
        lookups(View { hasher: &self.hasher, slots: &self.state.read().slots })
    }

    #[cfg(test)]
    pub(crate) fn get(&self, key: &K) -> Option<V> {
        self.read(|view| view.get(key).cloned())
    }

    pub(crate) fn peek(&self, key: &K) -> Option<V> {
        self.read(|view| view.peek(key).cloned())
    }

    /// Finds a stored value that is `usable`, or else joins or starts the flight for it.
    pub(crate) fn claim(
        self: &Arc<Self>,
        key: &K,
        lease: Lease,
        usable: impl Fn(&V) -> bool,
    ) -> Claim<K, V, E> {
        let hash = self.hasher.hash_one(key);
        let find = |slots: &Slots<K, V>| {
            slots.get_at(hash, key, lease.start).filter(|value| usable(value)).cloned()
        };
        if let Some(value) = find(&self.state.read().slots) {
            return Claim::Found(value);
        }
        let mut state = self.state.write();
        if let Some(value) = find(&state.slots) {
            return Claim::Found(value);
        }
        let overdue = state.flights.take_overdue(hash, key, lease.start);
        let claim = match state.flights.join(hash, key, lease.start) {
            Some(waiter) => Claim::Wait(waiter),
            None => Claim::Lead(Leader::new(self, state.flights.start(hash, key, lease, true))),
        };
        drop(state);
        drop(overdue);
        claim
    }

    /// Joins the flight for `key`, if there is one within its lease. It starts none.
    pub(crate) fn join<Q: Hash + Equivalent<K>>(
        &self,
        key: &Q,
        now: Timestamp,
    ) -> Option<Waiter<V, E>> {
        let waiter = self.state.read().flights.join(self.hasher.hash_one(key), key, now);
        waiter.filter(|waiter| now < waiter.deadline())
    }

    /// Starts a flight that nobody can join. A removal of its key still keeps its result from being
    /// stored.
    pub(crate) fn lead_alone(self: &Arc<Self>, key: &K, lease: Lease) -> Leader<K, V, E> {
        let hash = self.hasher.hash_one(key);
        Leader::new(self, self.state.write().flights.start(hash, key, lease, false))
    }

    /// Lets nobody join the flight with this [`Leader::serial`] from `at` on.
    pub(crate) fn close_flight(&self, key: &K, serial: u64, at: Timestamp) {
        self.state.write().flights.close(self.hasher.hash_one(key), serial, at);
    }

    /// Stores a value. Those waiting for its key get it, and their leader's result is dropped.
    pub(crate) fn put(&self, insert: Insert<K, V>) {
        self.apply(vec![(insert, Retention::default())], &[], Timestamp::EPOCH);
    }

    /// Removes a value. A load of it that is under way will not be stored.
    pub(crate) fn remove(&self, key: &K) -> Option<V> {
        self.remove_at(key, Timestamp::EPOCH)
    }

    /// Removes the values that match, and counts them. A load under way is offered to `matches`
    /// without a value, and will not be stored if it matches.
    pub(crate) fn remove_where(&self, matches: impl Fn(&K, Option<&V>) -> bool) -> usize {
        let (removed, changes) = self.write(|state| {
            state.flights.void_where(|key| matches(key, None));
            state.slots.remove_where(|key, value| matches(key, Some(value)))
        });
        self.report(changes);
        removed
    }

    pub(crate) fn usage(&self) -> Usage {
        let state = self.state.read();
        Usage { flights: state.flights.len() as u64, ..state.slots.usage() }
    }

    /// Makes puts and removals, each for a different key, in one step. Tells whether the values fit
    /// together; if not, none is stored, and the old values under their keys are removed.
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

    /// Schedules these versions of values to leave at `at`, which may be `now`, unless they are due
    /// to leave sooner.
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

    /// Sets `bytes` of the budget aside as a partition, and gives its number. An error gives the
    /// bytes that are left to set aside.
    /// The caller must then [`trim`](Self::trim).
    pub(crate) fn reserve(&self, bytes: u64) -> Result<Arc<usize>, u64> {
        self.state.write().slots.reserve(bytes)
    }

    /// Evicts what a [`reserve`](Self::reserve) has left no room for.
    pub(crate) fn trim(&self) {
        let ((), changes) = self.write(|state| state.slots.trim());
        self.report(changes);
    }

    /// Undoes a [`reserve`](Self::reserve), removing the partition's values.
    pub(crate) fn release(&self, partition: usize) {
        let ((), changes) = self.write(|state| state.slots.release(partition));
        self.report(changes);
    }

    /// Runs `change` under the exclusive lock. The journal is for [`report`](Self::report).
    fn write<T>(&self, change: impl FnOnce(&mut State<K, V, E>) -> T) -> (T, Journal<K, V>) {
        let mut state = self.state.write();
        (change(&mut state), state.slots.take_journal())
    }

    fn report(&self, journal: Journal<K, V>) {
        if let Some(observer) = &self.observer {
            observer(&journal.changes);
        }
    }
}
