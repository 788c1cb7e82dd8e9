//! A memoising cache for any key and value, within a budget of bytes.
//!
//! ```
//! use std::time::{Duration, SystemTime};
//! use hotpress_core::memo::Cache;
//!
//! let cache = Cache::builder(16 << 20, || SystemTime::now().into())
//!     .weigher(|name: &String, greeting: &String| name.len() + greeting.len())
//!     .default_ttl(Duration::from_secs(60))
//!     .build();
//!
//! let greeting = cache.get_with_blocking("ada", || Ok(String::from("Hello, Ada")))?;
//! assert_eq!(cache.get("ada"), Some(greeting));
//! # Ok::<(), hotpress_core::memo::Error>(())
//! ```
//!
//! This is the cache that an [`Engine`](crate::Engine) runs on. Reads clone the value under a
//! shared lock, so put a large one in an `Arc` or in `Bytes`, and do not use the cache in its
//! `clone`.

// A `Builder` makes one `Shared`, whose `store` is the generic cache of `crate::cache`. A `Cache`
// or a `Group` is a handle to that with a `Namespace`, which turns a user's key into the store's
// `Name`. An `Entry` is stored as a `Held`, by a write or by `get_or_compute`. That claims
// the key, then computes or waits, while `Waits` refuses a wait that would be a cycle. The methods
// of `Cache` are grouped in files by topic.

#[cfg(not(target_arch = "wasm32"))]
mod blocking;
mod builder;
mod clock;
mod compute;
mod cycles;
mod entry;
pub(crate) mod error;
mod group;
#[cfg(feature = "json")]
mod json;
mod loader;
mod namespace;
mod removal;
mod stats;
#[cfg(test)]
mod tests;
mod transaction;
mod wait;

use std::borrow::Borrow;
use std::fmt;
use std::hash::Hash;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

pub use self::builder::{Builder, Event};
pub use self::clock::Clock;
use self::cycles::Waits;
use self::entry::Weigher;
pub use self::entry::{Entry, IntoEntry, Stored};
pub(crate) use self::entry::{Held, Source};
pub use self::error::Error;
pub use self::group::Group;
use self::group::Groups;
pub use self::loader::MaybeSend;
pub(crate) use self::loader::{Loader, Loading};
use self::namespace::{Name, Namespace};
pub use self::stats::Stats;
pub use self::transaction::Transaction;
use crate::cache;
pub use crate::cache::{Cause, Eviction};
use crate::time::Timestamp;

/// What a [`Cache`] can be keyed by. Every type that meets the bounds is one.
///
/// ```
/// use hotpress_core::memo::{Cache, Key};
///
/// fn visits<K: Key>(cache: &Cache<K, u64>, page: &K) -> u64 {
///     cache.get(page).unwrap_or(0)
/// }
/// # let cache = Cache::builder(1 << 20, || std::time::SystemTime::now().into()).build();
/// assert_eq!(visits(&cache, &("example.com", 443)), 0);
/// ```
pub trait Key: Hash + Eq + Clone + Send + Sync + 'static {}
impl<K: Hash + Eq + Clone + Send + Sync + 'static> Key for K {}

/// What a [`Cache`] can hold. Every type that meets the bounds is one.
///
/// ```
/// use std::sync::Arc;
/// use hotpress_core::memo::{Cache, Value};
///
/// fn remember<V: Value>(cache: &Cache<u32, V>, value: V) -> bool {
///     cache.insert(0, value)
/// }
/// # let cache = Cache::builder(1 << 20, || std::time::SystemTime::now().into()).build();
/// // Reads clone the value, which an `Arc` makes cheap.
/// assert!(remember(&cache, Arc::new([0u8; 4096])));
/// ```
pub trait Value: Clone + Send + Sync + 'static {}
impl<V: Clone + Send + Sync + 'static> Value for V {}

/// Maps keys to values within a budget, and computes a missing value once however many ask.
///
/// ```
/// use hotpress_core::memo::Cache;
///
/// # futures_executor::block_on(async {
/// // At most 10,000 entries.
/// let cache = Cache::builder(10_000, || std::time::SystemTime::now().into()).own_units().build();
///
/// let length: usize = cache.get_with("hello", || async { Ok("hello".len()) }).await?;
/// assert_eq!(cache.get("hello"), Some(length));
/// # Ok::<(), hotpress_core::BoxError>(()) }).unwrap();
/// ```
///
/// Clones are handles to the same cache.
pub struct Cache<K, V> {
    shared: Arc<Shared<K, V>>,
    /// The keys that this handle sees: the cache's own, or a group's.
    namespace: Arc<Namespace>,
}

struct Shared<K, V> {
    store: Arc<cache::Cache<Name<K>, Arc<Held<V>>, Error>>,
    clock: Box<dyn Clock>,
    lease: Duration,
    default_ttl: Duration,
    weigher: Option<Weigher<K, V>>,
    counts_bookkeeping: bool,
    groups: Groups<K, V>,
    waits: Waits,
    last_version: AtomicU64,
}

impl<K: Key, V: Value> Cache<K, V> {
    /// Starts on a cache of at most `budget` bytes, its own bookkeeping included.
    /// [`Builder::own_units`] reads `budget` in other units.
    pub fn builder(budget: u64, clock: impl Clock) -> Builder<K, V> {
        Builder::new(budget, Box::new(clock))
    }

    /// The value under `key`, unless its time is up.
    pub fn get<Q>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let (name, now) = (self.namespace.lookup(key), self.now());
        self.shared.store.read(|view| self.counted(view.get_at(&name, now)))
    }

    /// The value under `key` with its size and expiry. This is no use of it: it counts as neither a
    /// hit nor a miss, and makes the value no likelier to stay.
    pub fn peek<Q>(&self, key: &Q) -> Option<Stored<V>>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let (name, now) = (self.namespace.lookup(key), self.now());
        let stored = |(held, charge): (&Arc<Held<V>>, _)| Stored::new(held.value.clone(), charge);
        self.shared.store.read(|view| view.peek_at(&name, now).map(stored))
    }

    /// Whether [`peek`](Self::peek) would find a value. It clones none.
    pub fn contains_key<Q>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let (name, now) = (self.namespace.lookup(key), self.now());
        self.shared.store.read(|view| view.peek_at(&name, now).is_some())
    }

    /// The values under several keys, all at one moment: no part of a [`Transaction`] shows
    /// without the rest.
    pub fn get_many(&self, keys: &[K]) -> Vec<Option<V>> {
        let now = self.now();
        self.shared.store.read(|view| {
            let found = keys.iter().map(|key| view.get_at(&self.namespace.lookup(key), now));
            found.map(|held| self.counted(held)).collect()
        })
    }

    /// Stores a plain value or an [`Entry`], and tells whether it was stored. One that is larger
    /// than the budget, or whose time is up, only removes the old value.
    ///
    /// Those who wait for its key get it, and the result of the computation that they waited for is
    /// not stored.
    pub fn insert(&self, key: K, value: impl IntoEntry<V>) -> bool {
        let now = self.now();
        let put = self.prepare(self.namespace.name_of(key), value.into_entry(), Vec::new(), now);
        let has_time = put.1.expires > now;
        self.apply(vec![put], &[], now) && has_time
    }

    /// As [`insert`](Self::insert), with no result.
    pub fn put(&self, key: K, entry: Entry<V>) {
        self.insert(key, entry);
    }

    /// The keys and values at this moment, in no order. Reading them is no use of them.
    pub fn iter(&self) -> impl Iterator<Item = (K, V)> + use<K, V> {
        self.filter(|_, _| true).into_iter()
    }

    /// As [`iter`](Self::iter), but clones only what `matches`.
    pub fn filter(&self, mut matches: impl FnMut(&K, &V) -> bool) -> Vec<(K, V)> {
        let own = self.snapshot(|namespace| namespace.is(&self.namespace)).into_iter();
        let matching = own.filter(|(name, held)| matches(&name.key, &held.value));
        matching.map(|(name, held)| (K::clone(&name.key), held.value.clone())).collect()
    }

    /// The figures of a group, or of the cache with all its groups.
    pub fn stats(&self) -> Stats {
        self.namespace.counters.snapshot()
    }

    /// A handle with a namespace that no other caller of this gets. The first gets this handle's.
    pub(crate) fn take_keys(&self) -> Self {
        Self { shared: Arc::clone(&self.shared), namespace: self.namespace.take() }
    }

    /// Whether both are handles to one cache, whatever their namespaces.
    pub(crate) fn shares_store_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }

    fn now(&self) -> Timestamp {
        self.shared.clock.now()
    }

    /// Counts a hit or a miss, and clones the value. It runs under the lock, so that readers need
    /// not write to the reference count of what they find.
    fn counted(&self, found: Option<&Arc<Held<V>>>) -> Option<V> {
        self.namespace
            .count(|counters| if found.is_some() { counters.hit() } else { counters.miss() });
        found.map(|held| held.value.clone())
    }

    /// Copies out the entries, so that the user's predicates can run outside the lock.
    fn snapshot(&self, wanted: impl Fn(&Namespace) -> bool) -> Vec<(Name<K>, Arc<Held<V>>)> {
        let now = self.now();
        self.shared.store.read(|view| {
            let entries = view.iter_at(now).filter(|(name, _)| wanted(&name.namespace));
            entries.map(|(name, held)| (name.clone(), Arc::clone(held))).collect()
        })
    }
}

impl<K, V> Clone for Cache<K, V> {
    fn clone(&self) -> Self {
        Self { shared: Arc::clone(&self.shared), namespace: Arc::clone(&self.namespace) }
    }
}

impl<K, V> fmt::Debug for Cache<K, V> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Cache").field(&self.namespace.counters.snapshot()).finish()
    }
}
