//! The stored values, their index and the count of their bytes. A slot is one value's place in a
//! slab, and the other tables refer to the value by that slot's number, its `id`.

use std::hash::{BuildHasher, RandomState};
use std::mem;
use std::sync::Arc;

use hashbrown::{Equivalent, HashTable};
use slab::Slab;

use super::change::Journal;
use super::deadlines::Deadlines;
use super::dependencies::Dependencies;
use super::order::{self, Eviction, Order, Standing};
use super::partitions::{COMMON, Partitions};
use super::{Cause, Change, Charge, Insert, Key, Limits, Retention, Usage};
use crate::time::Timestamp;

pub(super) struct Slots<K, V> {
    slab: Slab<Slot<K, V>>,
    index: HashTable<usize>,
    order: Order,
    deadlines: Deadlines,
    dependencies: Dependencies,
    journal: Journal<K, V>,
    /// Whether arrivals go in the journal too.
    observed: bool,
    limits: Limits,
    partitions: Partitions,
    partition_of: fn(&K) -> usize,
    evictions: u64,
}

struct Slot<K, V> {
    hash: u64,
    key: K,
    value: V,
    size: u64,
    version: u64,
}

impl<K: Key, V> Slots<K, V> {
    /// What one value costs in the tables, doubled because they grow by doubling.
    pub(super) const OVERHEAD: u64 =
        2 * (size_of::<Slot<K, V>>() + size_of::<usize>() + order::BYTES_PER_SLOT) as u64;

    pub(super) fn new(
        limits: Limits,
        eviction: Eviction,
        partition_of: fn(&K) -> usize,
        observed: bool,
    ) -> Self {
        let mut order = Order::new(eviction);
        order.add_partition();
        Self {
            slab: Slab::new(),
            index: HashTable::new(),
            order,
            deadlines: Deadlines::new(limits.idle),
            dependencies: Dependencies::default(),
            journal: Journal::default(),
            observed,
            limits,
            partitions: Partitions::new(limits.bytes),
            partition_of,
            evictions: 0,
        }
    }

    pub(super) fn get(&self, hash: u64, key: &impl Equivalent<K>) -> Option<&V> {
        let id = self.find(hash, key)?;
        self.order.touch(id, || self.partition(id));
        Some(&self.slab[id].value)
    }

    pub(super) fn peek(&self, hash: u64, key: &impl Equivalent<K>) -> Option<&V> {
        self.find(hash, key).map(|id| &self.slab[id].value)
    }

    /// Also counts as a use of the values that it was built from, whose eviction would remove it
    /// too.
    pub(super) fn get_at(&self, hash: u64, key: &impl Equivalent<K>, now: Timestamp) -> Option<&V> {
        let id = self.find_at(hash, key, now)?;
        self.touch(&[id], now);
        if !self.dependencies.is_empty() {
            self.touch(self.dependencies.sources(id), now);
        }
        Some(&self.slab[id].value)
    }

    pub(super) fn peek_at(
        &self,
        hash: u64,
        key: &impl Equivalent<K>,
        now: Timestamp,
    ) -> Option<(&V, Charge)> {
        self.find_at(hash, key, now).map(|id| (&self.slab[id].value, self.charge(id)))
    }

    pub(super) fn iter_at(&self, now: Timestamp) -> impl Iterator<Item = (&K, &V)> {
        let live = self.slab.iter().filter(move |&(id, _)| !self.deadlines.has_passed(id, now));
        live.map(|(_, slot)| (&slot.key, &slot.value))
    }

    pub(super) fn usage(&self) -> Usage {
        let items = self.slab.len() as u64;
        Usage { bytes: self.partitions.bytes(), items, evictions: self.evictions, flights: 0 }
    }

    fn touch(&self, ids: &[usize], now: Timestamp) {
        for &id in ids {
            self.order.touch(id, || self.partition(id));
            self.deadlines.touch(id, now);
        }
    }

    fn find(&self, hash: u64, key: &impl Equivalent<K>) -> Option<usize> {
        self.index.find(hash, |&id| key.equivalent(&self.slab[id].key)).copied()
    }

    fn find_at(&self, hash: u64, key: &impl Equivalent<K>, now: Timestamp) -> Option<usize> {
        self.find(hash, key).filter(|&id| !self.deadlines.has_passed(id, now))
    }

    fn partition(&self, id: usize) -> usize {
        (self.partition_of)(&self.slab[id].key)
    }

    fn charge(&self, id: usize) -> Charge {
        Charge { size: self.slab[id].size, until: self.deadlines.fixed(id) }
    }

    fn find_version(&self, hash: u64, key: &impl Equivalent<K>, version: u64) -> Option<usize> {
        self.find(hash, key).filter(|&id| self.slab[id].version == version)
    }
}

impl<K: Key, V: Clone> Slots<K, V> {
    /// Stores a value. If it cannot be kept, only the old value under its key is removed.
    pub(super) fn insert(
        &mut self,
        hasher: &RandomState,
        insert: Insert<K, V>,
        retention: Retention<K>,
        now: Timestamp,
    ) {
        let standing = self.displace(hasher, &insert.key);
        self.admit(hasher, insert, retention, standing, now);
    }

    /// Stores all of the values or none, and tells which. Their keys differ and are of one
    /// partition, and they have no sources. Room is made once, so that none evicts another.
    pub(super) fn insert_all(
        &mut self,
        hasher: &RandomState,
        batch: Vec<(Insert<K, V>, Retention<K>)>,
        now: Timestamp,
    ) -> bool {
        let standings: Vec<_> =
            batch.iter().map(|(insert, _)| self.displace(hasher, &insert.key)).collect();
        let (mut size, mut count) = (0u64, 0);
        for (insert, retention) in batch.iter().filter(|(_, retention)| retention.expires > now) {
            size = size.saturating_add(self.cost(insert.size, retention.expires, 0));
            count += 1;
        }
        let partition = batch.first().map_or(COMMON, |(first, _)| (self.partition_of)(&first.key));
        let fits = self.make_room(partition, size, count, &[]);
        for ((insert, retention), standing) in batch.into_iter().zip(standings) {
            match fits {
                true => self.admit(hasher, insert, retention, standing, now),
                false => self.journal.refused.push((insert.key, insert.value)),
            }
        }
        fits
    }

    /// Removes the old value under `key`, and gives its standing for the new one to inherit.
    fn displace(&mut self, hasher: &RandomState, key: &K) -> Option<Standing> {
        let id = self.find(hasher.hash_one(key), key)?;
        let standing = self.order.standing(id);
        self.evict(id, Cause::Replaced);
        Some(standing)
    }

    /// A value's size with its bookkeeping.
    fn cost(&self, size: u64, deadline: Timestamp, sources: usize) -> u64 {
        if !self.limits.counts_bookkeeping {
            return size;
        }
        let links = sources as u64 * Dependencies::BYTES_PER_LINK;
        size.saturating_add(Self::OVERHEAD + self.deadlines.cost(deadline) + links)
    }

    /// Stores a value under a key that has none, if it can be kept.
    fn admit(
        &mut self,
        hasher: &RandomState,
        Insert { key, value, size }: Insert<K, V>,
        retention: Retention<K>,
        standing: Option<Standing>,
        now: Timestamp,
    ) {
        let (hash, partition) = (hasher.hash_one(&key), (self.partition_of)(&key));
        let Some(sources) = self.find_sources(hasher, &retention.sources) else {
            return self.journal.refused.push((key, value));
        };
        let inherited =
            sources.iter().map(|&source| (self.deadlines.fixed(source), Cause::Dependency));
        let own = (retention.expires, Cause::Expired);
        let deadline =
            inherited.fold(own, |first, next| if next.0 < first.0 { next } else { first });
        let size = self.cost(size, deadline.0, sources.len());
        self.touch(&sources, now);
        if deadline.0 <= now || !self.make_room(partition, size, 1, &sources) {
            return self.journal.refused.push((key, value));
        }
        if self.observed {
            let (key, value) = (key.clone(), value.clone());
            let charge = Charge { size, until: deadline.0 };
            self.journal.changes.push(Change { key, value, charge, cause: None });
        }
        let id = self.slab.insert(Slot { hash, key, value, size, version: retention.version });
        self.index.insert_unique(hash, id, |&id| self.slab[id].hash);
        self.order.admit(id, partition, hash, size, standing);
        self.deadlines.advance(id, deadline, now);
        // Its sources become more recent than it is, so that it is evicted before them.
        self.touch(&sources, now);
        self.dependencies.link(id, sources);
        self.partitions.add(partition, size);
    }

    pub(super) fn remove(&mut self, hash: u64, key: &impl Equivalent<K>) -> Option<V> {
        let id = self.find(hash, key)?;
        let value = self.slab[id].value.clone();
        self.evict(id, Cause::Removed);
        Some(value)
    }

    pub(super) fn remove_where(&mut self, matches: impl Fn(&K, &V) -> bool) -> usize {
        let matching = self.slab.iter().filter(|(_, slot)| matches(&slot.key, &slot.value));
        let ids: Vec<usize> = matching.map(|(id, _)| id).collect();
        for &id in &ids {
            if self.slab.contains(id) {
                self.evict(id, Cause::Removed);
            }
        }
        ids.len()
    }

    pub(super) fn schedule_removal(
        &mut self,
        hash: u64,
        key: &impl Equivalent<K>,
        version: u64,
        at: Timestamp,
        now: Timestamp,
    ) {
        let Some(id) = self.find_version(hash, key, version) else { return };
        self.deadlines.advance(id, (at, Cause::Removed), now);
        for dependent in self.dependencies.dependents(id) {
            self.deadlines.advance(dependent, (at, Cause::Dependency), now);
        }
    }

    /// Removes the values whose time is up.
    pub(super) fn expire(&mut self, now: Timestamp) {
        while let Some((id, cause)) = self.deadlines.next_due(now) {
            self.evict(id, cause);
        }
    }

    pub(super) fn reserve(&mut self, limit: u64) -> Result<Arc<usize>, u64> {
        let known = self.partitions.len();
        let partition = self.partitions.reserve(limit)?;
        if *partition == known {
            self.order.add_partition();
        }
        Ok(partition)
    }

    /// Evicts what no longer fits in the common partition.
    pub(super) fn trim(&mut self) {
        self.make_room(COMMON, 0, 0, &[]);
    }

    /// Removes the values of a reserved partition, and gives its limit back.
    pub(super) fn release(&mut self, partition: usize) {
        let partition_of = self.partition_of;
        self.remove_where(|key, _| partition_of(key) == partition);
        self.partitions.release(partition);
    }

    pub(super) fn take_journal(&mut self) -> Journal<K, V> {
        mem::take(&mut self.journal)
    }

    /// The slots of these values and of all that they were built from. `None` if one has left.
    fn find_sources(&self, hasher: &RandomState, sources: &[(K, u64)]) -> Option<Box<[usize]>> {
        let find =
            |(key, version): &(K, u64)| self.find_version(hasher.hash_one(key), key, *version);
        Some(self.dependencies.closure(&sources.iter().map(find).collect::<Option<Vec<_>>>()?))
    }

    /// Evicts until `count` values of `size` in all fit in `partition`, and tells whether they then
    /// do with their sources still there.
    fn make_room(&mut self, partition: usize, size: u64, count: usize, sources: &[usize]) -> bool {
        let (bytes, items) = (self.partitions.get(partition).limit, self.limits.items);
        let neighbours = sources.iter().filter(|&&id| self.partition(id) == partition);
        let beside: u64 = neighbours.map(|&id| self.slab[id].size).sum();
        if size.saturating_add(beside) > bytes || sources.len() + count > items {
            return false;
        }
        loop {
            let full = if self.partitions.get(partition).bytes > bytes - size {
                partition
            } else if self.slab.len() + count > items {
                self.partitions.most_crowded(partition, count)
            } else {
                break;
            };
            let Some(victim) = self.order.victim(full) else { break };
            self.evict(victim, Cause::Capacity);
            self.evictions += 1;
        }
        sources.iter().all(|&id| self.slab.contains(id))
    }

    /// Removes a value, and with it all that was built from it.
    fn evict(&mut self, id: usize, cause: Cause) {
        let dependents = self.dependencies.dependents(id);
        self.take(id, cause);
        for dependent in dependents {
            self.take(dependent, Cause::Dependency);
        }
    }

    fn take(&mut self, id: usize, cause: Cause) {
        let (partition, charge) = (self.partition(id), self.charge(id));
        let Slot { hash, key, value, .. } = self.slab.remove(id);
        if let Ok(indexed) = self.index.find_entry(hash, |&other| other == id) {
            indexed.remove();
        }
        self.order.forget(id, partition);
        self.deadlines.forget(id);
        self.dependencies.unlink(id);
        self.partitions.subtract(partition, charge.size);
        self.journal.changes.push(Change { key, value, charge, cause: Some(cause) });
    }
}
