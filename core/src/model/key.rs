//! The keys of the cache. Each has the type of the item that it finds.

use std::any::TypeId;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::sync::Arc;

use hashbrown::Equivalent;

use super::content::Digest;

/// What the allocator and a reference count add to a block of memory, roughly.
pub(crate) const ALLOCATION: usize = 48;

/// The host of an address whose path is a key of the user's choosing. No real host is spelt so.
pub(crate) const CUSTOM_KEY_HOST: &str = "*";

/// Where a response is filed. A lookup borrows its strings; a stored key owns them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Address<S = Arc<str>> {
    /// The serial number of the site or proxy.
    pub(crate) owner: u64,
    pub(crate) secure: bool,
    pub(crate) host: S,
    pub(crate) path: S,
    /// A digest of whatever else in the request the answer depends on.
    pub(crate) selector: Option<Digest>,
}

impl<S: AsRef<str>> Address<S> {
    pub(crate) fn borrowed(&self) -> Address<&str> {
        let Self { owner, secure, selector, .. } = *self;
        Address { owner, secure, host: self.host.as_ref(), path: self.path.as_ref(), selector }
    }

    pub(crate) fn owned(&self) -> Address {
        let Address { owner, secure, host, path, selector } = self.borrowed();
        // The default takes no memory.
        let host = if host.is_empty() { Arc::default() } else { host.into() };
        Address { owner, secure, host, path: path.into(), selector }
    }
}

/// What an item is about, which also decides the purges that remove it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Id {
    /// A URL. A purge that names it removes the item.
    Url(Address),
    /// Something read from a site's folder. Any purge that covers the host removes the item.
    Folder { owner: u64, host: Arc<str>, file: Option<Digest> },
    /// Something named by hashes, which cannot go stale. `tag` and `base` tell apart the items for
    /// one hash, such as a body's codings and the dictionaries of its deltas.
    Hashed { tag: u64, hash: Digest, base: Option<Digest> },
}

/// Finds a `T` and nothing else. Keys of different types never meet, whatever their ids.
pub(crate) struct Key<T>(AnyKey, PhantomData<fn() -> T>);

/// As a [`Key`] for a URL, but borrowed from the request, so that a hit allocates nothing.
pub(crate) struct UrlKey<'a, T>(Address<&'a str>, PhantomData<fn() -> T>);

/// A key as the cache stores it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct AnyKey {
    item_type: TypeId,
    pub(crate) id: Id,
}

/// Either kind of key for a `T`.
pub(crate) trait KeyFor<T>: Hash + Equivalent<AnyKey> {}
impl<T> KeyFor<T> for Key<T> {}
impl<T: 'static> KeyFor<T> for UrlKey<'_, T> {}

impl<T: 'static> Key<T> {
    pub(crate) fn new(id: Id) -> Self {
        Self(AnyKey { item_type: TypeId::of::<T>(), id }, PhantomData)
    }

    pub(crate) fn url(address: Address) -> Self {
        Self::new(Id::Url(address))
    }

    pub(crate) fn hashed(tag: u64, hash: Digest, base: Option<Digest>) -> Self {
        Self::new(Id::Hashed { tag, hash, base })
    }

    pub(super) fn erased(&self) -> &AnyKey {
        &self.0
    }

    pub(super) fn heap_size(&self) -> usize {
        match &self.0.id {
            Id::Url(address) => address.host.len() + address.path.len() + 2 * ALLOCATION,
            Id::Folder { host, .. } => host.len() + ALLOCATION,
            Id::Hashed { .. } => 0,
        }
    }
}

impl<'a, T> UrlKey<'a, T> {
    pub(crate) fn new(address: Address<&'a str>) -> Self {
        Self(address, PhantomData)
    }
}

impl<T> Clone for Key<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<T> Equivalent<AnyKey> for Key<T> {
    fn equivalent(&self, key: &AnyKey) -> bool {
        self.0 == *key
    }
}

impl<T: 'static> Equivalent<AnyKey> for UrlKey<'_, T> {
    fn equivalent(&self, key: &AnyKey) -> bool {
        key.item_type == TypeId::of::<T>()
            && matches!(&key.id, Id::Url(address) if address.borrowed() == self.0)
    }
}

// These call the hasher as seldom as they can: each call costs about as much as hashing a path.

impl Hash for AnyKey {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        match &self.id {
            Id::Url(address) => UrlKey::<()>::new(address.borrowed()).hash(hasher),
            Id::Folder { owner, host, file } => (owner, host, file).hash(hasher),
            Id::Hashed { tag, hash, base } => {
                hasher.write_u64(tag ^ hash.word() ^ base.map_or(0, |base| base.word() << 1));
            }
        }
    }
}

impl<T> Hash for Key<T> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.hash(hasher);
    }
}

impl<T> Hash for UrlKey<'_, T> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let Address { owner, secure, host, path, selector } = self.0;
        hasher.write_u64((owner << 1 | u64::from(secure)) ^ selector.map_or(0, |by| by.word()));
        // A host has no slash and a path begins with one, so they need nothing between them.
        if !host.is_empty() {
            hasher.write(host.as_bytes());
        }
        hasher.write(path.as_bytes());
    }
}
