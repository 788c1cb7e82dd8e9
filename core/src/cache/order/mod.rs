//! Which value leaves when a partition of the cache is full.

mod queue;
mod s3fifo;

use std::sync::Mutex;

use self::queue::{Links, Queue};
use self::s3fifo::S3Fifo;
pub(super) use self::s3fifo::Standing;
use super::lock;

/// The most bookkeeping that either policy keeps for one value.
pub(super) const BYTES_PER_SLOT: usize = Links::BYTES_PER_SLOT + S3Fifo::BYTES_PER_SLOT;

/// How the cache chooses what to evict.
///
/// ```
/// use hotpress_core::memo::{Cache, Eviction};
///
/// let builder = Cache::builder(2, || std::time::SystemTime::now().into());
/// let cache = builder.own_units().eviction(Eviction::Lru).build();
/// cache.insert("a", 1);
/// cache.insert("b", 2);
/// cache.get(&"a");
/// cache.insert("c", 3);
/// assert!(cache.contains_key(&"a") && !cache.contains_key(&"b"));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Eviction {
    /// Exactly the least recently used value goes. Each hit takes a lock to record itself.
    Lru,
    /// New values must be used again to stay, so a crawl does not flush the hot ones. Hits take no
    /// exclusive lock.
    #[default]
    S3Fifo,
}

/// The eviction order over slot numbers, with separate queues for each partition.
pub(super) enum Order {
    Lru(Mutex<Recency>),
    S3Fifo(S3Fifo),
}

#[derive(Default)]
pub(super) struct Recency {
    links: Links,
    queues: Vec<Queue>,
}

impl Order {
    /// It has no partition until one is added.
    pub(super) fn new(eviction: Eviction) -> Self {
        match eviction {
            Eviction::Lru => Self::Lru(Mutex::default()),
            Eviction::S3Fifo => Self::S3Fifo(S3Fifo::default()),
        }
    }

    pub(super) fn add_partition(&mut self) {
        match self {
            Self::Lru(recency) => lock(recency).queues.push(Queue::default()),
            Self::S3Fifo(order) => order.add_partition(),
        }
    }

    /// Hits call this, so `partition` is asked only where the answer matters.
    #[inline]
    pub(super) fn touch(&self, id: usize, partition: impl FnOnce() -> usize) {
        match self {
            Self::Lru(recency) => {
                let Recency { links, queues } = &mut *lock(recency);
                let queue = match &mut queues[..] {
                    [only] => only,
                    queues => &mut queues[partition()],
                };
                queue.remove(links, id);
                queue.push(links, id);
            }
            Self::S3Fifo(order) => order.touch(id),
        }
    }

    /// How well a value is protected from eviction, for its replacement to inherit.
    pub(super) fn standing(&self, id: usize) -> Standing {
        match self {
            Self::Lru(_) => Standing::default(),
            Self::S3Fifo(order) => order.standing(id),
        }
    }

    pub(super) fn admit(
        &mut self,
        id: usize,
        partition: usize,
        hash: u64,
        size: u64,
        inherited: Option<Standing>,
    ) {
        match self {
            Self::Lru(recency) => {
                let Recency { links, queues } = &mut *lock(recency);
                queues[partition].push(links, id);
            }
            Self::S3Fifo(order) => order.admit(id, partition, hash, size, inherited),
        }
    }

    pub(super) fn forget(&mut self, id: usize, partition: usize) {
        match self {
            Self::Lru(recency) => {
                let Recency { links, queues } = &mut *lock(recency);
                queues[partition].remove(links, id);
            }
            Self::S3Fifo(order) => order.forget(id, partition),
        }
    }

    /// The slot to evict next. The caller must then [`forget`](Self::forget) it.
    pub(super) fn victim(&mut self, partition: usize) -> Option<usize> {
        match self {
            Self::Lru(recency) => lock(recency).queues[partition].oldest(),
            Self::S3Fifo(order) => order.victim(partition),
        }
    }
}
