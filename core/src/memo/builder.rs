//! Setting a cache up, and telling its listeners what it does.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::namespace::{Name, Namespace};
use super::{Cache, Cause, Clock, Eviction, Held, Key, Shared, Value};
use crate::cache::{self, Change, Limits};

type Listener<K, V> = Box<dyn Fn(&Event<'_, K, V>, Option<Cause>) + Send + Sync>;

/// The options of a [`Cache`]. See [`Cache::builder`].
#[must_use]
pub struct Builder<K, V> {
    limits: Limits,
    eviction: Eviction,
    lease: Duration,
    clock: Box<dyn Clock>,
    listeners: Vec<Listener<K, V>>,
}

/// The entry that a listener is told of.
#[derive(Debug)]
#[non_exhaustive]
pub struct Event<'a, K, V> {
    /// The name of its group, if it is in one.
    pub group: Option<&'a str>,
    /// Its key.
    pub key: &'a K,
    /// Its value.
    pub value: &'a V,
}

impl<K: Key, V: Value> Builder<K, V> {
    pub(super) fn new(budget: u64, clock: Box<dyn Clock>) -> Self {
        let (limits, eviction) = (Limits::bytes(budget), Eviction::default());
        Self { limits, eviction, lease: Duration::MAX, clock, listeners: Vec::new() }
    }

    /// Holds at most this many entries.
    pub fn max_entries(mut self, count: usize) -> Self {
        self.limits.items = count;
        self
    }

    /// Evicts an entry that nobody has read for this long.
    pub fn max_idle(mut self, time: Duration) -> Self {
        self.limits.idle = Some(time);
        self
    }

    /// Chooses what makes room when the cache is full.
    pub fn eviction(mut self, policy: Eviction) -> Self {
        self.eviction = policy;
        self
    }

    /// Lets another caller take over from a computation that has run this long. Set it where a
    /// future can be abandoned without being dropped, as in a Cloudflare Worker.
    pub fn lease(mut self, time: Duration) -> Self {
        self.lease = time;
        self
    }

    /// Adds a listener for each value that is stored.
    ///
    /// Listeners run on the thread that made the change, outside any lock, and may use the cache.
    /// Changes made by different threads can reach them in either order.
    pub fn on_insert(self, listener: impl Fn(&Event<'_, K, V>) + Send + Sync + 'static) -> Self {
        self.listen(move |event, cause| {
            if cause.is_none() {
                listener(event);
            }
        })
    }

    /// Adds a listener for each value that leaves. It runs as for [`on_insert`](Self::on_insert).
    pub fn on_evict(
        self,
        listener: impl Fn(&Event<'_, K, V>, Cause) + Send + Sync + 'static,
    ) -> Self {
        self.listen(move |event, cause| {
            if let Some(cause) = cause {
                listener(event, cause);
            }
        })
    }

    /// Makes the cache.
    pub fn build(self) -> Cache<K, V> {
        let Self { limits, eviction, lease, clock, listeners } = self;
        let observer = Box::new(move |changes: &[_]| announce(changes, &listeners));
        let shared = Shared {
            store: cache::Cache::with_limits(limits, eviction, Some(observer)),
            clock,
            lease,
            groups: Default::default(),
            waits: Default::default(),
            last_version: Default::default(),
        };
        Cache { shared: Arc::new(shared), namespace: Namespace::root() }
    }

    fn listen(
        mut self,
        listener: impl Fn(&Event<'_, K, V>, Option<Cause>) + Send + Sync + 'static,
    ) -> Self {
        self.listeners.push(Box::new(listener));
        self
    }
}

/// Counts first, so that a listener that panics leaves the figures right.
fn announce<K, V>(changes: &[Change<Name<K>, Arc<Held<V>>>], listeners: &[Listener<K, V>]) {
    for Change { key: name, size, cause, .. } in changes {
        name.namespace.count(|counters| counters.change(*size, *cause));
    }
    for Change { key: name, value: held, size, cause } in changes {
        let group = name.namespace.name();
        match cause {
            None => tracing::trace!(group, size, "inserted"),
            Some(cause) => tracing::trace!(group, size, ?cause, "evicted"),
        }
        let event = Event { group, key: &*name.key, value: &held.value };
        listeners.iter().for_each(|listener| listener(&event, *cause));
    }
}

impl<K, V> fmt::Debug for Builder<K, V> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Builder").field("limits", &self.limits).finish_non_exhaustive()
    }
}
