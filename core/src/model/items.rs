//! One cache, under one budget, for items of any type.
//!
//! It stores them with their types erased. A [`Key`] names its item's type and is equal only to
//! keys of that type, so asking for the wrong kind of item does not compile.

use std::any::Any;
use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::Arc;

use super::content::Variant;
use super::fault::Fault;
use super::key::{AnyKey, Id, Key, KeyFor};
use super::representation::Representation;
use crate::cache::{self, Cache, Eviction, Landing, Lease, Usage};
use crate::time::Timestamp;

/// Something that can be kept in the cache.
pub(crate) trait Item: Any + Send + Sync {
    /// The memory that it takes, apart from a body, which is an item of its own.
    fn size(&self) -> usize;

    /// Whether it answers requests, and so is counted by a purge and listed for the operator.
    fn is_response(&self) -> bool {
        false
    }

    /// The status and fields that it holds, among which a purge looks for tags.
    fn representation(&self) -> Option<&Representation> {
        None
    }

    /// Another path that a purge may name it by, besides that of its key.
    fn alias(&self) -> Option<&str> {
        None
    }

    /// Whether it can stay after a purge may have been missed or the store emptied. An item that
    /// stays may mark itself to be checked before its next use.
    fn survives_doubt(&self) -> bool {
        true
    }
}

/// An item, and the body that it describes when that has just been loaded.
///
/// The cache never keeps `body` here, where it could not be evicted. A flight hands it to its
/// waiters, so that they are served even if the cache has no room for it.
pub(crate) struct Loaded<T: ?Sized> {
    pub(crate) item: Arc<T>,
    pub(crate) body: Option<Arc<Variant>>,
}

impl<T: ?Sized> Clone for Loaded<T> {
    fn clone(&self) -> Self {
        Self { item: Arc::clone(&self.item), body: self.body.clone() }
    }
}

impl<T: ?Sized> From<Arc<T>> for Loaded<T> {
    fn from(item: Arc<T>) -> Self {
        Self { item, body: None }
    }
}

type AnyItem = Loaded<dyn Item>;

/// An item on its way into the cache.
pub(crate) type Insert = cache::Insert<AnyKey, AnyItem>;

/// Weighs `item` for storing under `key`.
pub(crate) fn insert<T: Item>(key: &Key<T>, item: impl Into<Arc<T>>) -> Insert {
    let item: Arc<dyn Item> = item.into();
    let size = (key.heap_size() + item.size()) as u64;
    Insert { key: key.erased().clone(), value: item.into(), size }
}

fn as_typed<T: Item>(any: &AnyItem) -> Option<&T> {
    (&*any.item as &dyn Any).downcast_ref()
}

fn into_typed<T: Item>(AnyItem { item, body }: AnyItem) -> Option<Loaded<T>> {
    Some(Loaded { item: (item as Arc<dyn Any + Send + Sync>).downcast().ok()?, body })
}

/// A [`Cache`] with typed keys and items. Its methods are documented there.
pub(crate) struct ItemCache(Arc<Cache<AnyKey, AnyItem, Fault>>);

/// The three answers to [`ItemCache::claim`].
pub(crate) enum Claim<T> {
    Found(Loaded<T>),
    Lead(Leader<T>),
    Wait(Waiter<T>),
}

impl ItemCache {
    pub(crate) fn new(budget: u64, eviction: Eviction) -> Self {
        Self(Cache::new(budget, eviction))
    }

    /// Runs `lookups` under the shared lock. They must not call back into the cache, or start work.
    pub(crate) fn read<R>(&self, lookups: impl FnOnce(&View<'_>) -> R) -> R {
        self.0.read(|view| lookups(&View(view)))
    }

    pub(crate) fn get<T: Item>(&self, key: &impl KeyFor<T>) -> Option<Arc<T>> {
        self.read(|view| view.get_shared(key))
    }

    pub(crate) fn peek<T: Item>(&self, key: &Key<T>) -> Option<Arc<T>> {
        Some(into_typed(self.0.peek(key.erased())?)?.item)
    }

    pub(crate) fn put(&self, insert: Insert) {
        self.0.put(insert);
    }

    pub(crate) fn remove<T: Item>(&self, key: &Key<T>) {
        self.0.remove(key.erased());
    }

    /// `matches` gets no item for a load that is under way.
    pub(crate) fn remove_where(&self, matches: impl Fn(&Id, Option<&dyn Item>) -> bool) {
        self.0.remove_where(|key, any| matches(&key.id, any.map(|any| &*any.item)));
    }

    pub(crate) fn claim<T: Item>(
        &self,
        key: &Key<T>,
        lease: Lease,
        usable: impl Fn(&T) -> bool,
    ) -> Claim<T> {
        match self.0.claim(key.erased(), lease, |any| as_typed(any).is_some_and(&usable)) {
            cache::Claim::Found(any) => into_typed(any)
                .map_or_else(|| Claim::Lead(self.lead_alone(key, lease)), Claim::Found),
            cache::Claim::Lead(leader) => Claim::Lead(Leader(leader, PhantomData)),
            cache::Claim::Wait(waiter) => Claim::Wait(Waiter(waiter, PhantomData)),
        }
    }

    pub(crate) fn lead_alone<T: Item>(&self, key: &Key<T>, lease: Lease) -> Leader<T> {
        Leader(self.0.lead_alone(key.erased(), lease), PhantomData)
    }

    pub(crate) fn close_flight<T: Item>(&self, key: &Key<T>, serial: u64, at: Timestamp) {
        self.0.close_flight(key.erased(), serial, at);
    }

    pub(crate) fn usage(&self) -> Usage {
        self.0.usage()
    }
}

/// Lookups that see one state of the cache.
pub(crate) struct View<'a>(cache::View<'a, AnyKey, AnyItem>);

impl<'a> View<'a> {
    /// Finds an item, which counts as a use of it.
    pub(crate) fn get<T: Item>(&self, key: &impl KeyFor<T>) -> Option<&'a T> {
        as_typed(self.0.get(key)?)
    }

    /// As [`get`](Self::get), for an item that is wanted after the lock is released.
    pub(crate) fn get_shared<T: Item>(&self, key: &impl KeyFor<T>) -> Option<Arc<T>> {
        Some(into_typed(self.0.get(key)?.clone())?.item)
    }

    /// Finds an item without making it likelier to stay.
    pub(crate) fn peek<T: Item>(&self, key: &Key<T>) -> Option<&'a T> {
        as_typed(self.0.peek(key)?)
    }

    /// Every item, in no order.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (&'a Id, &'a dyn Item)> {
        self.0.iter_at(Timestamp::EPOCH).map(|(key, any)| (&key.id, &*any.item))
    }
}

/// The duty to load a `T`.
pub(crate) struct Leader<T>(cache::Leader<AnyKey, AnyItem, Fault>, PhantomData<fn(T)>);

impl<T: Item> Leader<T> {
    pub(crate) fn land(self, landing: Landing<Loaded<T>, Fault>, keep: Vec<Insert>) {
        self.0.land(landing.and_then(|Loaded { item, body }| Some(AnyItem { item, body })), keep);
    }
}

impl<T> Deref for Leader<T> {
    type Target = cache::Leader<AnyKey, AnyItem, Fault>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

/// A place among those waiting for a `T`.
pub(crate) struct Waiter<T>(cache::Waiter<AnyItem, Fault>, PhantomData<fn() -> T>);

impl<T: Item> Waiter<T> {
    pub(crate) fn landing(self) -> Landing<Loaded<T>, Fault> {
        self.0.landing().and_then(into_typed)
    }
}

impl<T> Deref for Waiter<T> {
    type Target = cache::Waiter<AnyItem, Fault>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}
