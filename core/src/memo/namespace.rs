//! Namespaces: the cache's own, one for each group and one for each further `Records`, all in
//! one store.

use std::borrow::Borrow;
use std::hash::{Hash, Hasher};
use std::iter::successors;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use hashbrown::Equivalent;

use super::stats::Counters;
use crate::cache::COMMON;

/// A separate set of keys. Namespaces are compared by their address in memory. Each key holds its
/// namespace alive, so an address is not reused while a key of the old one is left.
#[derive(Default)]
pub(super) struct Namespace {
    /// The namespace whose figures and removals cover this one. The cache's own has none.
    parent: Option<Arc<Namespace>>,
    group_name: Option<Box<str>>,
    /// The part of the budget that a group has to itself.
    pub(super) own_partition: Option<Arc<usize>>,
    dropped: AtomicBool,
    is_taken: AtomicBool,
    pub(super) counters: Counters,
}

impl Namespace {
    pub(super) fn root() -> Arc<Self> {
        Arc::default()
    }

    /// A new group of the cache that this namespace belongs to.
    pub(super) fn group(
        self: &Arc<Self>,
        name: &str,
        own_partition: Option<Arc<usize>>,
    ) -> Arc<Self> {
        let root = successors(Some(self), |namespace| namespace.parent.as_ref()).last().cloned();
        Arc::new(Self {
            parent: root,
            group_name: Some(name.into()),
            own_partition,
            ..Self::default()
        })
    }

    /// This namespace for the first caller, and a new one within it for each of the others.
    pub(super) fn take(self: &Arc<Self>) -> Arc<Self> {
        match self.is_taken.swap(true, SeqCst) {
            false => Arc::clone(self),
            true => Arc::new(Self { parent: Some(Arc::clone(self)), ..Self::default() }),
        }
    }

    pub(super) fn name(&self) -> Option<&str> {
        self.and_ancestors().find_map(|namespace| namespace.group_name.as_deref())
    }

    pub(super) fn partition(&self) -> usize {
        let own = self.and_ancestors().find_map(|namespace| namespace.own_partition.as_deref());
        own.copied().unwrap_or(COMMON)
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        ptr::eq(self, other)
    }

    pub(super) fn covers(&self, other: &Self) -> bool {
        other.and_ancestors().any(|namespace| self.is(namespace))
    }

    /// As [`covers`](Self::covers), less the namespaces that [`take`](Self::take) has added.
    pub(super) fn owns(&self, other: &Self) -> bool {
        self.is(other) || (self.covers(other) && other.group_name.is_some())
    }

    pub(super) fn mark_dropped(&self) {
        self.dropped.store(true, SeqCst);
    }

    pub(super) fn is_dropped(&self) -> bool {
        self.and_ancestors().any(|namespace| namespace.dropped.load(SeqCst))
    }

    /// Counts for this namespace and for those that cover it.
    pub(super) fn count(&self, count: impl Fn(&Counters)) {
        self.and_ancestors().for_each(|namespace| count(&namespace.counters));
    }

    fn and_ancestors(&self) -> impl Iterator<Item = &Self> {
        successors(Some(self), |namespace| namespace.parent.as_deref())
    }

    pub(super) fn name_of<K>(self: &Arc<Self>, key: K) -> Name<K> {
        Name { namespace: Arc::clone(self), key: Arc::new(key) }
    }

    pub(super) fn lookup<'a, Q: ?Sized>(&'a self, key: &'a Q) -> Lookup<'a, Q> {
        Lookup { namespace: self, key }
    }
}

/// A key of the store. Cloning one under the lock runs none of the user's code.
#[derive(Clone)]
pub(super) struct Name<K> {
    pub(super) namespace: Arc<Namespace>,
    pub(super) key: Arc<K>,
}

/// A borrowed [`Name`].
pub(super) struct Lookup<'a, Q: ?Sized> {
    namespace: &'a Namespace,
    key: &'a Q,
}

impl<Q: Hash + ?Sized> Hash for Lookup<'_, Q> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        // The cache's own keys are the usual ones, and are spared a round of the hash.
        if self.namespace.parent.is_some() {
            ptr::hash(self.namespace, hasher);
        }
        self.key.hash(hasher);
    }
}

impl<K: Borrow<Q>, Q: Eq + ?Sized> Equivalent<Name<K>> for Lookup<'_, Q> {
    fn equivalent(&self, name: &Name<K>) -> bool {
        self.namespace.is(&name.namespace) && self.key == K::borrow(&name.key)
    }
}

impl<K: Hash> Hash for Name<K> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.namespace.lookup(&*self.key).hash(hasher);
    }
}

impl<K: Eq> PartialEq for Name<K> {
    fn eq(&self, other: &Self) -> bool {
        self.namespace.is(&other.namespace) && self.key == other.key
    }
}

impl<K: Eq> Eq for Name<K> {}
