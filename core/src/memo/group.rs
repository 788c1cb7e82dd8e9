//! Named groups under one budget.

use std::collections::HashMap;
use std::fmt;
use std::ops::Deref;
use std::sync::{Arc, Mutex};

use super::namespace::Namespace;
use super::{Cache, Entry, Error, Key, Loader, MaybeSend, Value};
use crate::body::BoxError;
use crate::cache::lock;

pub(super) type Groups<K, V> = Mutex<HashMap<String, (Arc<Namespace>, Loader<K, Entry<V>>)>>;

/// A part of a [`Cache`] with its own keys, loader and statistics.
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
        let loader: Loader<K, Entry<V>> = Arc::new(move |key| Box::pin(loader(key)));
        let namespace = self.namespace.group(name);
        let mut groups = lock(&self.shared.groups);
        if groups.contains_key(name) {
            return Err(Error::GroupExists(name.into()));
        }
        groups.insert(name.into(), (Arc::clone(&namespace), Arc::clone(&loader)));
        Ok(self.handle((namespace, loader)))
    }

    /// The group of this name.
    pub fn group(&self, name: &str) -> Option<Group<K, V>> {
        lock(&self.shared.groups).get(name).cloned().map(|group| self.handle(group))
    }

    /// Removes a group with its entries, and tells whether there was one. Handles to it then
    /// store nothing, and their loads fail.
    pub fn drop_group(&self, name: &str) -> bool {
        let Some(removed) = lock(&self.shared.groups).remove(name) else { return false };
        let group = self.handle(removed);
        group.namespace.mark_dropped();
        group.clear();
        true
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
