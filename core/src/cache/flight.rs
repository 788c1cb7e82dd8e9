//! Single-flight: one load for a key, however many ask.
//!
//! A flight's record lives exactly as long as its [`Leader`], or its lease if the leader is never
//! dropped. When a flight ends without a result its waiters claim the key again, which makes one
//! of them the next leader.

use std::future::Future;
use std::sync::Arc;
use std::time::Duration;

use futures_channel::oneshot;
use futures_util::FutureExt;
use futures_util::future::Shared;
use hashbrown::{Equivalent, HashTable};

use super::{Cache, Insert, Key, Retention};
use crate::time::Timestamp;

/// How often the whole table is searched for flights whose leaders have vanished.
const SWEEP_INTERVAL: Duration = Duration::from_secs(10);

/// The time that a leader has before a waiter may replace it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lease {
    pub(crate) start: Timestamp,
    pub(crate) length: Duration,
}

impl Lease {
    pub(crate) fn end(self) -> Timestamp {
        self.start + self.length
    }
}

/// How a flight ended, as its waiters see it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Landing<V, E> {
    /// The load gave this value.
    Value(V),
    /// The load failed. The failure is not remembered.
    Failed(E),
    /// The result may not be shared, so every waiter loads for itself.
    Released,
    /// The leader panicked, was dropped or overran its lease. Claim the key again.
    Abandoned,
}

impl<V, E> Landing<V, E> {
    /// Converts the value. If there is none, the flight counts as abandoned.
    pub(crate) fn and_then<W>(self, convert: impl FnOnce(V) -> Option<W>) -> Landing<W, E> {
        match self {
            Self::Value(value) => convert(value).map_or(Landing::Abandoned, Landing::Value),
            Self::Failed(error) => Landing::Failed(error),
            Self::Released => Landing::Released,
            Self::Abandoned => Landing::Abandoned,
        }
    }
}

type Landed<V, E> = Shared<oneshot::Receiver<Landing<V, E>>>;

pub(super) struct Flight<K, V, E> {
    ticket: Ticket,
    key: K,
    deadline: Timestamp,
    /// From then on nobody may join. Those who have joined still get the result.
    closes_at: Timestamp,
    /// Cloned for each waiter. `None` once nobody may join.
    landed: Option<Landed<V, E>>,
    /// Sends the result to the waiters. `None` if there can be none.
    announce: Option<oneshot::Sender<Landing<V, E>>>,
    /// Set by a purge: the result may predate it, and must not be stored.
    void: bool,
}

impl<K, V, E> Flight<K, V, E> {
    pub(super) fn land(self, landing: Landing<V, E>) {
        if let Some(announce) = self.announce {
            // Every waiter may have left.
            let _ = announce.send(landing);
        }
    }

    fn make_void(&mut self) {
        self.void = true;
        self.landed = None;
    }
}

/// Names one flight among those for a key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Ticket {
    hash: u64,
    serial: u64,
}

pub(super) struct Flights<K, V, E> {
    table: HashTable<Flight<K, V, E>>,
    started: u64,
    next_sweep: Timestamp,
}

impl<K, V, E> Default for Flights<K, V, E> {
    fn default() -> Self {
        Self { table: HashTable::new(), started: 0, next_sweep: Timestamp::EPOCH }
    }
}

impl<K: Key, V: Clone, E: Clone> Flights<K, V, E> {
    pub(super) fn len(&self) -> usize {
        self.table.len()
    }

    pub(super) fn start(&mut self, hash: u64, key: &K, lease: Lease, joinable: bool) -> Ticket {
        self.started += 1;
        let ticket = Ticket { hash, serial: self.started };
        let channel = joinable.then(oneshot::channel);
        let (announce, landed) = channel.map(|(send, receive)| (send, receive.shared())).unzip();
        let (key, deadline) = (key.clone(), lease.end());
        let flight = Flight {
            ticket,
            key,
            deadline,
            closes_at: Timestamp::NEVER,
            landed,
            announce,
            void: false,
        };
        self.table.insert_unique(hash, flight, |flight| flight.ticket.hash);
        ticket
    }

    pub(super) fn join(
        &self,
        hash: u64,
        key: &impl Equivalent<K>,
        now: Timestamp,
    ) -> Option<Waiter<V, E>> {
        let is_open = |flight: &Flight<K, V, E>| flight.landed.is_some() && now < flight.closes_at;
        let open =
            self.table.find(hash, |flight| is_open(flight) && key.equivalent(&flight.key))?;
        Some(Waiter {
            serial: open.ticket.serial,
            landed: open.landed.clone()?,
            deadline: open.deadline,
        })
    }

    pub(super) fn close(&mut self, hash: u64, serial: u64, at: Timestamp) {
        if let Some(flight) = self.get_mut(Ticket { hash, serial }) {
            flight.closes_at = flight.closes_at.min(at);
        }
    }

    /// Takes the flights for `key` that overran their lease, and now and then those for all keys.
    pub(super) fn take_overdue(
        &mut self,
        hash: u64,
        key: &K,
        now: Timestamp,
    ) -> Vec<Flight<K, V, E>> {
        if now < self.next_sweep {
            return self.take_where(hash, |flight| flight.deadline <= now && flight.key == *key);
        }
        self.next_sweep = now + SWEEP_INTERVAL;
        self.table.extract_if(|flight| flight.deadline <= now).collect()
    }

    pub(super) fn take_all(&mut self, hash: u64, key: &K) -> Vec<Flight<K, V, E>> {
        self.take_where(hash, |flight| flight.key == *key)
    }

    pub(super) fn void(&mut self, hash: u64, key: &impl Equivalent<K>) {
        let flights = self.table.iter_hash_mut(hash);
        flights.filter(|flight| key.equivalent(&flight.key)).for_each(Flight::make_void);
    }

    pub(super) fn void_where(&mut self, matches: impl Fn(&K) -> bool) {
        self.table.iter_mut().filter(|flight| matches(&flight.key)).for_each(Flight::make_void);
    }

    fn take_where(
        &mut self,
        hash: u64,
        matches: impl Fn(&Flight<K, V, E>) -> bool,
    ) -> Vec<Flight<K, V, E>> {
        std::iter::from_fn(|| Some(self.table.find_entry(hash, &matches).ok()?.remove().0))
            .collect()
    }

    fn take(&mut self, ticket: Ticket) -> Option<Flight<K, V, E>> {
        let found = self.table.find_entry(ticket.hash, |flight| flight.ticket == ticket);
        Some(found.ok()?.remove().0)
    }

    fn get_mut(&mut self, ticket: Ticket) -> Option<&mut Flight<K, V, E>> {
        self.table.find_mut(ticket.hash, |flight| flight.ticket == ticket)
    }
}

/// The duty to load a value. Dropping it, by a panic too, passes the duty to a waiter.
pub(crate) struct Leader<K: Key, V: Clone, E: Clone> {
    cache: Arc<Cache<K, V, E>>,
    /// Taken when the flight lands.
    ticket: Option<Ticket>,
}

impl<K: Key, V: Clone, E: Clone> Leader<K, V, E> {
    pub(super) fn new(cache: &Arc<Cache<K, V, E>>, ticket: Ticket) -> Self {
        Self { cache: Arc::clone(cache), ticket: Some(ticket) }
    }

    /// Ends the flight, storing `inserts` in the same step unless the flight was purged or its
    /// leader replaced.
    pub(crate) fn land(mut self, landing: Landing<V, E>, inserts: Vec<Insert<K, V>>) {
        let inserts = inserts.into_iter().map(|insert| (insert, Retention::default()));
        self.finish(landing, inserts, Timestamp::EPOCH);
    }

    /// As [`land`](Self::land), with one value that is stored for as long as `retention` allows.
    pub(crate) fn land_on(mut self, insert: Insert<K, V>, retention: Retention<K>, now: Timestamp) {
        self.finish(Landing::Value(insert.value.clone()), [(insert, retention)].into_iter(), now);
    }

    /// Tells this flight from the cache's others.
    pub(crate) fn serial(&self) -> u64 {
        self.ticket.map_or(0, |ticket| ticket.serial)
    }

    /// Lets the waiters go and load for themselves. The result can still be stored.
    pub(crate) fn release_waiters(&self) {
        let announce = self.with_flight(|flight| {
            flight.landed = None;
            flight.announce.take()
        });
        if let Some(announce) = announce.flatten() {
            let _ = announce.send(Landing::Released);
        }
    }

    /// Whether its key has been removed since it began, so that its result will not be stored.
    pub(crate) fn is_void(&self) -> bool {
        self.with_flight(|flight| flight.void).unwrap_or(true)
    }

    /// Extends the lease of a load that is slow but making progress.
    pub(crate) fn renew(&self, lease: Lease) {
        self.with_flight(|flight| flight.deadline = lease.end());
    }

    fn with_flight<T>(&self, change: impl FnOnce(&mut Flight<K, V, E>) -> T) -> Option<T> {
        self.cache.state.write().flights.get_mut(self.ticket?).map(change)
    }

    fn finish(
        &mut self,
        landing: Landing<V, E>,
        mut inserts: impl Iterator<Item = (Insert<K, V>, Retention<K>)>,
        now: Timestamp,
    ) {
        let Some(ticket) = self.ticket.take() else { return };
        let (flight, changes) = self.cache.write(|state| {
            let flight = state.flights.take(ticket)?;
            if !flight.void {
                state.slots.expire(now);
                for (insert, retention) in &mut inserts {
                    state.slots.insert(&self.cache.hasher, insert, retention, now);
                }
            }
            Some(flight)
        });
        if let Some(flight) = flight {
            flight.land(landing);
        }
        self.cache.report(changes);
    }
}

impl<K: Key, V: Clone, E: Clone> Drop for Leader<K, V, E> {
    fn drop(&mut self) {
        self.finish(Landing::Abandoned, std::iter::empty(), Timestamp::EPOCH);
    }
}

/// A place among those waiting for a flight.
pub(crate) struct Waiter<V, E> {
    serial: u64,
    landed: Landed<V, E>,
    deadline: Timestamp,
}

impl<V: Clone, E: Clone> Waiter<V, E> {
    /// The [`Leader::serial`] of the flight.
    pub(crate) fn serial(&self) -> u64 {
        self.serial
    }

    /// When the leader's lease ends, and waiting should.
    pub(crate) fn deadline(&self) -> Timestamp {
        self.deadline
    }

    /// Completes when the flight does. It is woken by whichever thread lands the flight.
    pub(crate) fn landed(&self) -> impl Future<Output = ()> + use<V, E> {
        self.landed.clone().map(drop)
    }

    /// How the flight ended. One that is still under way counts as abandoned.
    pub(crate) fn landing(self) -> Landing<V, E> {
        self.landed.now_or_never().and_then(Result::ok).unwrap_or(Landing::Abandoned)
    }
}
