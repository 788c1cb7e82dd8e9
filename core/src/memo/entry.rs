//! A value on its way into the cache, and as it is kept there.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::namespace::Name;
use super::{Cache, Key, Value};
use crate::cache::{Insert, Retention};
use crate::time::Timestamp;

/// What the allocator and the reference counts add to a key and a value, roughly.
const ALLOCATIONS: usize = 64;

/// A value with its size and its lifetime.
#[derive(Clone, Debug)]
#[must_use]
pub struct Entry<V> {
    value: V,
    size: usize,
    lifetime: Duration,
}

impl<V> Entry<V> {
    /// A value that never expires. `size` is the heap bytes that it and its key own; the cache
    /// adds their inline size and its own bookkeeping.
    pub fn new(value: V, size: usize) -> Self {
        Self { value, size, lifetime: Duration::MAX }
    }

    /// Expires this long after it is stored. With zero, it is shared with those who are waiting
    /// for it, and not stored.
    pub fn expires_in(mut self, lifetime: Duration) -> Self {
        self.lifetime = lifetime;
        self
    }
}

/// A value as the cache holds it.
pub(crate) struct Held<V> {
    pub(crate) value: V,
    pub(crate) version: u64,
    /// Whether it was built from other values.
    pub(super) derived: bool,
}

/// The key and version of a value that another was built from.
pub(crate) type Source<K> = (K, u64);

/// An entry as the store takes it.
pub(super) type Prepared<K, V> = (Insert<Name<K>, Arc<Held<V>>>, Retention<Name<K>>);

impl<K: Key, V: Value> Cache<K, V> {
    pub(super) fn prepare(
        &self,
        key: Name<K>,
        entry: Entry<V>,
        sources: Vec<Source<K>>,
        now: Timestamp,
    ) -> Prepared<K, V> {
        let version = self.shared.last_version.fetch_add(1, Relaxed) + 1;
        let value = Arc::new(Held { value: entry.value, version, derived: !sources.is_empty() });
        let size = entry.size.saturating_add(size_of::<K>() + size_of::<Held<V>>() + ALLOCATIONS);
        let sources =
            sources.into_iter().map(|(key, version)| (self.namespace.name_of(key), version));
        let retention =
            Retention { expires: now + entry.lifetime, version, sources: sources.collect() };
        (Insert { key, value, size: size as u64 }, retention)
    }
}
