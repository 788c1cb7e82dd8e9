//! Named groups under one budget.

use std::collections::HashMap;
use std::fmt;
use std::ops::Deref;
use std::sync::{Arc, Mutex};

use futures_util::TryFutureExt;

use super::namespace::Namespace;
use super::{Cache, Entry, Error, IntoEntry, Key, Loader, MaybeSend, Value};
use crate::body::BoxError;
use crate::cache::lock;

pub(super) type Groups<K, V> = Mutex<HashMap<String, (Arc<Namespace>, Loader<K, Entry<V>>)>>;

/// A part of a [`Cache`] with its own keys, loader and statistics.
///
/// ```
/// use hotpress_core::memo::Cache;
///
/// # futures_executor::block_on(async {
/// let cache = Cache::builder(64 << 20, || std::time::SystemTime::now().into()).build();
/// let square = |n: u64| async move { Ok(n * n) };
/// let squares = cache.create_group_within("squares", 1 << 20, square)?;
///
/// assert_eq!(squares.load(12).await?, 144);
/// assert!(squares.contains_key(&12) && !cache.contains_key(&12));
/// # Ok::<(), hotpress_core::BoxError>(()) }).unwrap();
/// ```
///
/// It has every method of a cache, for its own entries alone.
#[derive(Clone)]
pub struct Group<K, V> {
    cache: Cache<K, V>,
    loader: Loader<K, Entry<V>>,
}

impl<K: Key, V: Value> Cache<K, V> {
    /// Makes a group, which lasts until [`drop_group`](Self::drop_group). So does its loader: one
    /// that holds a handle to the cache keeps the cache alive until then.
    pub fn create_group<F>(
        &self,
        name: &str,
        loader: impl Fn(K) -> F + Send + Sync + 'static,
    ) -> Result<Group<K, V>, Error>
    where
        F: Future<Output = Result<Entry<V>, BoxError>> + MaybeSend + 'static,
    {
        self.add_group(name, None, Arc::new(move |key| Box::pin(loader(key))))
    }

    /// As [`create_group`](Self::create_group), with a part of the cache's budget that is the
    /// group's alone: it holds no more, and no other entry takes its room. A record in it still leaves
    /// with any record that it depends on, wherever that is kept.
    ///
    /// The cache's own entries and the groups without a budget share what is left, and are evicted
    /// now if they exceed it. [`max_entries`](super::Builder::max_entries) is not divided: it evicts
    /// from the part that has the most entries. The loader may give a plain value.
    pub fn create_group_within<F, T>(
        &self,
        name: &str,
        budget: u64,
        loader: impl Fn(K) -> F + Send + Sync + 'static,
    ) -> Result<Group<K, V>, Error>
    where
        F: Future<Output = Result<T, BoxError>> + MaybeSend + 'static,
        T: IntoEntry<V> + 'static,
    {
        let loader: Loader<K, Entry<V>> =
            Arc::new(move |key| Box::pin(loader(key).map_ok(T::into_entry)));
        let group = self.add_group(name, Some(budget), loader)?;
        // This runs the listeners, so it waits until the group can be found and dropped.
        self.shared.store.trim();
        Ok(group)
    }

    /// The group of this name.
    pub fn group(&self, name: &str) -> Option<Group<K, V>> {
        lock(&self.shared.groups).get(name).cloned().map(|group| self.handle(group))
    }

    /// Removes a group with its entries, and tells whether there was one. Its budget goes back
    /// to the cache. Handles to it then store nothing, and their loads fail.
    pub fn drop_group(&self, name: &str) -> bool {
        let Some(removed) = lock(&self.shared.groups).remove(name) else { return false };
        let group = self.handle(removed);
        group.namespace.mark_dropped();
        match group.namespace.own_partition.as_deref() {
            Some(&partition) => {
                self.shared.store.void_where(|name| group.namespace.covers(&name.namespace));
                self.shared.store.release(partition);
            }
            None => group.clear(),
        }
        true
    }

    fn add_group(
        &self,
        name: &str,
        budget: Option<u64>,
        loader: Loader<K, Entry<V>>,
    ) -> Result<Group<K, V>, Error> {
        let mut groups = lock(&self.shared.groups);
        if groups.contains_key(name) {
            return Err(Error::GroupExists(name.into()));
        }
        let partition = budget.map(|budget| self.shared.store.reserve(budget)).transpose();
        let partition = partition.map_err(|left| Error::BudgetTaken { left })?;
        let namespace = self.namespace.group(name, partition);
        groups.insert(name.into(), (Arc::clone(&namespace), Arc::clone(&loader)));
        Ok(self.handle((namespace, loader)))
    }

    fn handle(&self, (namespace, loader): (Arc<Namespace>, Loader<K, Entry<V>>)) -> Group<K, V> {
        Group { cache: Self { shared: Arc::clone(&self.shared), namespace }, loader }
    }
}

impl<K: Key, V: Value> Group<K, V> {
    /// [`Cache::get_or_compute`] with the group's loader.
    pub async fn load(&self, key: K) -> Result<V, Error> {
        self.cache.get_or_compute(key.clone(), || (self.loader)(key)).await
    }
}

impl<K, V> Deref for Group<K, V> {
    type Target = Cache<K, V>;

    fn deref(&self) -> &Cache<K, V> {
        &self.cache
    }
}

impl<K, V> fmt::Debug for Group<K, V> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Group").field(&self.namespace.name()).field(&self.cache).finish()
    }
}
