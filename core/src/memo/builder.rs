//! Setting a cache up, and telling its listeners what it does.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::entry::Weigher;
use super::namespace::{Name, Namespace};
use super::{Cache, Cause, Clock, Eviction, Held, Key, Shared, Stored, Value};
use crate::cache::{self, Change, Limits};
use crate::time::Timestamp;

type Listener<K, V> = Box<dyn Fn(&Event<'_, K, V>, Option<Cause>) + Send + Sync>;

/// The options of a [`Cache`].
///
/// ```
/// use std::time::{Duration, SystemTime};
/// use hotpress_core::memo::Cache;
///
/// let cache = Cache::builder(64 << 20, || SystemTime::now().into())
///     .weigher(|name: &String, page: &String| name.len() + page.len())
///     .default_ttl(Duration::from_secs(60))
///     .build();
/// assert!(cache.insert("home".to_owned(), "<h1>Hello</h1>".to_owned()));
/// ```
#[must_use]
pub struct Builder<K, V> {
    limits: Limits,
    eviction: Eviction,
    lease: Duration,
    default_ttl: Duration,
    weigher: Option<Weigher<K, V>>,
    clock: Box<dyn Clock>,
    listeners: Vec<Listener<K, V>>,
}

/// The entry that a listener is told of.
///
/// ```
/// use hotpress_core::memo::{Cache, Event};
///
/// let (tell, told) = std::sync::mpsc::channel();
/// let cache = Cache::builder(10, || std::time::SystemTime::now().into())
///     .own_units()
///     .on_insert(move |&Event { key, size, expires, .. }| _ = tell.send((*key, size, expires)))
///     .build();
/// cache.insert("answer", 42);
/// assert_eq!(told.try_recv(), Ok(("answer", 1, None)));
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub struct Event<'a, K, V> {
    /// The name of its group, if it is in one.
    pub group: Option<&'a str>,
    /// Its key.
    pub key: &'a K,
    /// Its value.
    pub value: &'a V,
    /// As [`Stored::size`].
    pub size: u64,
    /// As [`Stored::expires`].
    pub expires: Option<Timestamp>,
}

impl<K: Key, V: Value> Builder<K, V> {
    pub(super) fn new(budget: u64, clock: Box<dyn Clock>) -> Self {
        Self {
            limits: Limits::bytes(budget),
            eviction: Eviction::default(),
            lease: Duration::MAX,
            default_ttl: Duration::MAX,
            weigher: None,
            clock,
            listeners: Vec::new(),
        }
    }

    /// Gives the size of each value that states none: the heap bytes that it and its key own.
    /// Without a weigher they are taken to own none.
    ///
    /// It is called once for each value, outside any lock.
    pub fn weigher(mut self, weigher: impl Fn(&K, &V) -> usize + Send + Sync + 'static) -> Self {
        self.weigher = Some(Box::new(weigher));
        self
    }

    /// Reads the budget in the units of the [`weigher`](Self::weigher), which then sizes every value
    /// and record. Nothing is added, and the bytes that an [`Entry`](super::Entry) states are ignored.
    ///
    /// Without a weigher each weighs 1, so the budget is a count of entries. Values that weigh 0 are
    /// bounded by [`max_entries`](Self::max_entries) alone.
    pub fn own_units(mut self) -> Self {
        self.limits.counts_bookkeeping = false;
        self
    }

    /// The lifetime of every value that states none.
    pub fn default_ttl(mut self, lifetime: Duration) -> Self {
        self.default_ttl = lifetime;
        self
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
        let Self { limits, eviction, lease, default_ttl, weigher, clock, listeners } = self;
        let partition_of = |name: &Name<K>| name.namespace.partition();
        let observer = Box::new(move |changes: &[_]| announce(changes, &listeners));
        let shared = Shared {
            store: cache::Cache::with_limits(limits, eviction, partition_of, Some(observer)),
            clock,
            lease,
            default_ttl,
            weigher,
            counts_bookkeeping: limits.counts_bookkeeping,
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
    for Change { key: name, charge, cause, .. } in changes {
        name.namespace.count(|counters| counters.change(charge.size, *cause));
    }
    for Change { key: name, value: held, charge, cause } in changes {
        let Stored { value, size, expires } = Stored::new(&held.value, *charge);
        let group = name.namespace.name();
        match cause {
            None => tracing::trace!(group, size, "inserted"),
            Some(cause) => tracing::trace!(group, size, ?cause, "evicted"),
        }
        let event = Event { group, key: &*name.key, value, size, expires };
        listeners.iter().for_each(|listener| listener(&event, *cause));
    }
}

impl<K, V> fmt::Debug for Builder<K, V> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Builder").field("limits", &self.limits).finish_non_exhaustive()
    }
}
