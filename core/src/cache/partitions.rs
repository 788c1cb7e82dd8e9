//! Parts of the budget. A value makes room among those of its own partition, so that the others
//! are safe from it.

use std::sync::{Arc, Weak};

/// The partition that has whatever part of the budget is not reserved.
pub(crate) const COMMON: usize = 0;

/// The partitions, by number. Their limits add up to the budget.
pub(super) struct Partitions(Vec<Partition>);

#[derive(Default)]
pub(super) struct Partition {
    pub(super) limit: u64,
    pub(super) bytes: u64,
    pub(super) items: usize,
    /// Its number is given out again only when this is gone, since a write to a released partition
    /// may still be under way.
    number: Weak<usize>,
}

impl Partitions {
    pub(super) fn new(budget: u64) -> Self {
        Self(vec![Partition { limit: budget, ..Partition::default() }])
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn get(&self, number: usize) -> &Partition {
        &self.0[number]
    }

    pub(super) fn bytes(&self) -> u64 {
        self.0.iter().map(|partition| partition.bytes).sum()
    }

    pub(super) fn add(&mut self, number: usize, size: u64) {
        self.0[number].bytes += size;
        self.0[number].items += 1;
    }

    pub(super) fn subtract(&mut self, number: usize, size: u64) {
        self.0[number].bytes -= size;
        self.0[number].items -= 1;
    }

    /// Moves `limit` from the common partition to a new one. An error gives the most that it could.
    pub(super) fn reserve(&mut self, limit: u64) -> Result<Arc<usize>, u64> {
        let free = self.0[COMMON].limit;
        self.0[COMMON].limit = free.checked_sub(limit).ok_or(free)?;
        let is_vacant = |&at: &usize| self.0[at].number.strong_count() == 0;
        let number = Arc::new((COMMON + 1..self.0.len()).find(is_vacant).unwrap_or(self.0.len()));
        if *number == self.0.len() {
            self.0.push(Partition::default());
        }
        (self.0[*number].limit, self.0[*number].number) = (limit, Arc::downgrade(&number));
        Ok(number)
    }

    /// Gives the limit of an empty partition back to the common one.
    pub(super) fn release(&mut self, number: usize) {
        self.0[COMMON].limit += std::mem::take(&mut self.0[number].limit);
    }

    /// Where to evict under the limit on items, which is not divided: where there are the most,
    /// counting the `count` that are about to join `number`.
    pub(super) fn most_crowded(&self, number: usize, count: usize) -> usize {
        let crowding = |&(at, partition): &(usize, &Partition)| {
            (partition.items + if at == number { count } else { 0 }, at == number)
        };
        let occupied = self.0.iter().enumerate().filter(|(_, partition)| partition.items > 0);
        occupied.max_by_key(crowding).map_or(number, |(at, _)| at)
    }
}
