//! A value on its way into the cache, and as it is kept there.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::namespace::Name;
use super::{Cache, Key, Value};
use crate::cache::{Charge, Insert, Retention};
use crate::time::Timestamp;

/// What the allocator and the reference counts add to a key and a value, roughly.
const ALLOCATIONS: usize = 64;

/// A value with a size and a lifetime of its own.
///
/// ```
/// use std::time::{Duration, SystemTime};
/// use hotpress_core::memo::{Cache, Entry};
///
/// let cache = Cache::builder(1 << 20, || SystemTime::now().into()).build();
/// let token = String::from("3fa85f64");
/// let (size, end) = (token.len(), SystemTime::now() + Duration::from_secs(300));
///
/// assert!(cache.insert("token", Entry::new(token, size).expires_at(end)));
/// let stored: Option<String> = cache.get(&"token");
/// assert_eq!(stored.as_deref(), Some("3fa85f64"));
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Entry<V> {
    value: V,
    /// `None` asks the cache's weigher.
    size: Option<usize>,
    /// `None` takes the cache's default.
    expiry: Option<Expiry>,
}

#[derive(Clone, Copy, Debug)]
enum Expiry {
    After(Duration),
    At(Timestamp),
}

impl<V> Entry<V> {
    /// A value with the cache's [default lifetime](super::Builder::default_ttl), which is for ever
    /// unless one is set. `size` is the heap bytes that it and its key own; the cache adds their
    /// inline size and its own bookkeeping. A cache in [your own units](super::Builder::own_units)
    /// ignores `size`.
    pub fn new(value: V, size: usize) -> Self {
        Self { value, size: Some(size), expiry: None }
    }

    /// As [`new`](Self::new), with the size that the cache's [weigher](super::Builder::weigher) gives.
    pub fn of(value: V) -> Self {
        Self { value, size: None, expiry: None }
    }

    /// Expires this long after it is stored. With zero, it is shared with those who are waiting
    /// for it, and not stored. With [`Duration::MAX`], it never expires.
    pub fn expires_in(self, lifetime: Duration) -> Self {
        Self { expiry: Some(Expiry::After(lifetime)), ..self }
    }

    /// Expires at this moment, such as a `SystemTime`. One that has passed counts as a lifetime of
    /// zero.
    pub fn expires_at(self, moment: impl Into<Timestamp>) -> Self {
        Self { expiry: Some(Expiry::At(moment.into())), ..self }
    }
}

/// A plain value, which gets the cache's weigher and default lifetime, or an [`Entry`].
///
/// ```
/// use hotpress_core::memo::{Cache, Entry};
///
/// let cache = Cache::<_, u32>::builder(1 << 20, || std::time::SystemTime::now().into()).build();
/// cache.insert("plain", 1);
/// cache.insert("brief", Entry::of(2).expires_in(std::time::Duration::from_secs(5)));
/// assert_eq!(cache.get_many(&["plain", "brief"]), [Some(1), Some(2)]);
/// ```
///
/// An `Entry` could itself be a plain value, so the compiler cannot infer a cache's value type from
/// one. If a cache is given nothing else, name that type, as above.
// `From<V> for Entry<V>` would conflict with the `From` that a user may have written for a value.
pub trait IntoEntry<V> {
    /// Makes the entry.
    fn into_entry(self) -> Entry<V>;
}

impl<V> IntoEntry<V> for V {
    fn into_entry(self) -> Entry<V> {
        Entry::of(self)
    }
}

impl<V> IntoEntry<V> for Entry<V> {
    fn into_entry(self) -> Self {
        self
    }
}

/// A value with what the cache knows of it. See [`Cache::peek`].
///
/// ```
/// use std::time::{Duration, SystemTime};
/// use hotpress_core::memo::{Cache, Stored};
///
/// let clock = || SystemTime::now().into();
/// let cache = Cache::builder(100, clock).own_units().default_ttl(Duration::from_secs(60)).build();
/// cache.insert("answer", 42);
///
/// let Stored { value, size, expires, .. } = cache.peek(&"answer").ok_or("missing")?;
/// assert_eq!((value, size), (42, 1));
/// assert!(expires.is_some_and(|moment| moment.since(clock()) <= Duration::from_secs(60)));
/// # Ok::<(), &str>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stored<V> {
    /// The value.
    pub value: V,
    /// How much of the budget it takes, with the bookkeeping if that is counted.
    pub size: u64,
    /// When its lifetime ends or a delayed removal is due. The idle limit may remove it sooner.
    pub expires: Option<Timestamp>,
}

impl<V> Stored<V> {
    pub(super) fn new(value: V, Charge { size, until }: Charge) -> Self {
        Self { value, size, expires: (until != Timestamp::NEVER).then_some(until) }
    }
}

/// A value as the cache holds it.
pub(crate) struct Held<V> {
    pub(crate) value: V,
    pub(super) version: u64,
    /// Whether it was built from other values.
    pub(super) derived: bool,
}

/// The key and version of a value that another was built from.
pub(crate) struct Source<K>(Name<K>, u64);

/// An entry as the store takes it.
pub(super) type Prepared<K, V> = (Insert<Name<K>, Arc<Held<V>>>, Retention<Name<K>>);

pub(super) type Weigher<K, V> = Box<dyn Fn(&K, &V) -> usize + Send + Sync>;

impl<K: Key, V: Value> Cache<K, V> {
    /// Names `held`, which this handle has under `key`, to any handle of the same cache.
    pub(crate) fn source(&self, key: K, held: &Held<V>) -> Source<K> {
        Source(self.namespace.name_of(key), held.version)
    }

    /// It may call the user's weigher, so no lock may be held.
    pub(super) fn prepare(
        &self,
        key: Name<K>,
        Entry { value, size, expiry }: Entry<V>,
        sources: Vec<Source<K>>,
        now: Timestamp,
    ) -> Prepared<K, V> {
        let shared = &*self.shared;
        let weighed = || Some(shared.weigher.as_ref()?(&key.key, &value));
        let inline = size_of::<K>() + size_of::<Held<V>>() + ALLOCATIONS;
        let size = match shared.counts_bookkeeping {
            true => size.or_else(weighed).unwrap_or(0).saturating_add(inline),
            false => weighed().unwrap_or(1),
        };
        let expires = match expiry.unwrap_or(Expiry::After(shared.default_ttl)) {
            Expiry::After(lifetime) => now + lifetime,
            Expiry::At(moment) => moment,
        };
        let version = shared.last_version.fetch_add(1, Relaxed) + 1;
        let value = Arc::new(Held { value, version, derived: !sources.is_empty() });
        let sources = sources.into_iter().map(|Source(name, version)| (name, version)).collect();
        (Insert { key, value, size: size as u64 }, Retention { expires, version, sources })
    }
}
