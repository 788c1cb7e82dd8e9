//! S3-FIFO (Yang et al., SOSP 2023), weighing its queues in bytes.
//!
//! A new value is on probation. If it is used there it moves to the main queue, where each use
//! buys it another lap. If not it is evicted, but remembered as a ghost, and skips probation should
//! it come back soon.

use std::collections::{HashMap, VecDeque};
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use super::queue::{Links, Queue};

const MAX_USES: u8 = 3;
/// Probation is evicted from while it holds at least one part in this many of the bytes.
const PROBATION_SHARE: u64 = 10;

#[derive(Default)]
pub(in crate::cache) struct S3Fifo {
    residents: Vec<Resident>,
    links: Links,
    partitions: Vec<Queues>,
}

#[derive(Default)]
struct Queues {
    probation: Queue,
    main: Queue,
    probation_bytes: u64,
    bytes: u64,
    len: usize,
    ghosts: Ghosts,
}

#[derive(Default)]
struct Resident {
    uses: AtomicU8,
    in_main: bool,
    hash: u64,
    size: u64,
}

/// A value's count of uses and its queue, which decide how soon it is evicted.
#[derive(Clone, Copy, Default)]
pub(in crate::cache) struct Standing {
    uses: u8,
    in_main: bool,
}

impl S3Fifo {
    pub(super) const BYTES_PER_SLOT: usize = size_of::<Resident>() + 3 * size_of::<u64>();

    pub(super) fn touch(&self, id: usize) {
        // A hot value is only read, so threads keep their copies of its cache line.
        let uses = &self.residents[id].uses;
        let seen = uses.load(Relaxed);
        if seen < MAX_USES {
            uses.store(seen + 1, Relaxed);
        }
    }

    pub(super) fn standing(&self, id: usize) -> Standing {
        let resident = &self.residents[id];
        Standing { uses: resident.uses.load(Relaxed), in_main: resident.in_main }
    }

    pub(super) fn add_partition(&mut self) {
        self.partitions.push(Queues::default());
    }

    pub(super) fn admit(
        &mut self,
        id: usize,
        partition: usize,
        hash: u64,
        size: u64,
        inherited: Option<Standing>,
    ) {
        let queues = &mut self.partitions[partition];
        let Standing { uses, in_main } =
            inherited.unwrap_or_else(|| Standing { uses: 0, in_main: queues.ghosts.take(hash) });
        if id >= self.residents.len() {
            self.residents.resize_with(id + 1, Resident::default);
        }
        self.residents[id] = Resident { uses: AtomicU8::new(uses), in_main, hash, size };
        if in_main {
            queues.main.push(&mut self.links, id);
        } else {
            queues.probation.push(&mut self.links, id);
            queues.probation_bytes += size;
        }
        queues.bytes += size;
        queues.len += 1;
    }

    pub(super) fn forget(&mut self, id: usize, partition: usize) {
        let (Resident { in_main, size, .. }, queues) =
            (&self.residents[id], &mut self.partitions[partition]);
        if *in_main {
            queues.main.remove(&mut self.links, id);
        } else {
            queues.probation.remove(&mut self.links, id);
            queues.probation_bytes -= size;
        }
        queues.bytes -= size;
        queues.len -= 1;
    }

    /// Constant time when amortised: each pass of the loop spends a use that a hit paid for.
    pub(super) fn victim(&mut self, partition: usize) -> Option<usize> {
        loop {
            let queues = &self.partitions[partition];
            let crowded = queues.probation_bytes >= queues.bytes / PROBATION_SHARE;
            let (first, second) = (queues.probation.oldest(), queues.main.oldest());
            let id = if crowded { first.or(second) } else { second.or(first) }?;
            let Standing { uses, in_main } = self.standing(id);
            let Resident { hash, size, .. } = self.residents[id];
            if uses == 0 {
                if !in_main {
                    let Queues { ghosts, len, .. } = &mut self.partitions[partition];
                    ghosts.remember(hash, *len);
                }
                return Some(id);
            }
            self.forget(id, partition);
            let uses = if in_main { uses - 1 } else { 0 };
            self.admit(id, partition, hash, size, Some(Standing { uses, in_main: true }));
        }
    }
}

/// The hashes of the keys that most recently failed probation.
#[derive(Default)]
struct Ghosts {
    queue: VecDeque<u64>,
    /// Each hash's latest place in `queue`, counted from the first ghost ever.
    places: HashMap<u64, u64>,
    dropped: u64,
}

impl Ghosts {
    fn remember(&mut self, hash: u64, limit: usize) {
        self.places.insert(hash, self.dropped + self.queue.len() as u64);
        self.queue.push_back(hash);
        for old in self.queue.drain(..self.queue.len().saturating_sub(limit)) {
            if self.places.get(&old) == Some(&self.dropped) {
                self.places.remove(&old);
            }
            self.dropped += 1;
        }
    }

    fn take(&mut self, hash: u64) -> bool {
        self.places.remove(&hash).is_some()
    }
}
