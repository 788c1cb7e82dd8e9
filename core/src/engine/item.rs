//! What the engine keeps in the cache, under which keys, and at what cost.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use hashbrown::Equivalent;

use super::content::{Content, Digest, Recipe, Variant};
use super::dictionaries::Family;
use super::files::{Blocks, FileFacts, FileVersion, ResolvedPath, Rules};
use super::keep_old::KeptFile;
use super::proxy::{Document, HitForPass, Stored, Varies};
use crate::cache::Insert;
use crate::coding::Coding;
use crate::time::Timestamp;

/// What the allocator and a reference count add to a block of memory, roughly.
pub(super) const ALLOCATION: usize = 48;

/// The host of an address whose path is a key of the user's choosing. No real host is spelt so.
pub(super) const CUSTOM_KEY_HOST: &str = "*";

/// Names an entry. A lookup borrows its strings; a stored key owns them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Address<S = Arc<str>> {
    /// The serial number of the site or proxy.
    pub(super) owner: u64,
    pub(super) secure: bool,
    pub(super) host: S,
    pub(super) path: S,
    /// A digest of whatever else in the request the answer depends on.
    pub(super) selector: Option<Digest>,
}

impl Address<&str> {
    pub(super) fn into_owned(self) -> Address {
        let Self { owner, secure, host, path, selector } = self;
        Address { owner, secure, host: host.into(), path: path.into(), selector }
    }

    pub(super) fn to_key(self) -> Key {
        Key::Entry(self.into_owned())
    }
}

impl Address {
    pub(super) fn borrowed(&self) -> Address<&str> {
        let Self { owner, secure, ref host, ref path, selector } = *self;
        Address { owner, secure, host, path, selector }
    }
}

/// In few writes, since each costs a hit about as much as the bytes of a path do.
impl<S: AsRef<str>> Hash for Address<S> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let selector = self.selector.as_ref().map_or(0, Digest::word);
        hasher.write_u64((self.owner << 1 | u64::from(self.secure)) ^ selector);
        // A host has no slash and a path begins with one, so they need nothing between them.
        if !self.host.as_ref().is_empty() {
            hasher.write(self.host.as_ref().as_bytes());
        }
        hasher.write(self.path.as_ref().as_bytes());
    }
}

impl Equivalent<Key> for Address<&str> {
    fn equivalent(&self, key: &Key) -> bool {
        matches!(key, Key::Entry(address) if address.borrowed() == *self)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Key {
    Entry(Address),
    Variant(Digest, Coding),
    Document { content: Digest, is_template: bool },
    Delta { content: Digest, dictionary: Digest },
    Versions(Family),
    Kept(Address),
    Errand(Errand),
    File(Arc<FileVersion>),
    Rules { owner: u64, host: Arc<str> },
}

/// A dealing with the store, whose outcome is remembered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Errand {
    /// Reading a family's list of versions.
    Recall(Family),
    /// Saving one version of a family.
    Save(Family, Digest),
    /// Compressing a file that is too large for memory.
    LargeFile(Digest),
    /// Bringing the log of purges up to date.
    LogPurges,
}

/// Hashes no discriminant, so that an entry's key hashes like its borrowed [`Address`].
impl Hash for Key {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        match self {
            Self::Entry(address) | Self::Kept(address) => address.hash(hasher),
            Self::Variant(hash, coding) => hasher.write_u64(hash.word() ^ *coding as u64),
            Self::Document { content, is_template } => (content, is_template).hash(hasher),
            Self::Delta { content, dictionary } => (content, dictionary).hash(hasher),
            Self::Versions(family) => family.hash(hasher),
            Self::Errand(errand) => errand.hash(hasher),
            Self::File(file) => file.hash(hasher),
            Self::Rules { owner, host } => (owner, host).hash(hasher),
        }
    }
}

#[derive(Clone)]
pub(super) enum Item {
    /// What a path of a site resolves to.
    Page(Loaded<ResolvedPath>),
    /// What one version of a file holds.
    File(Loaded<FileFacts>),
    /// A site's rule files.
    Rules(Arc<Rules>),
    /// An origin's response.
    Stored(Loaded<Stored>),
    /// The request fields that choose among an origin's responses for a URL.
    Varies(Arc<Varies>),
    /// The origin's last response could not be shared, so nobody waits for the next.
    Unshared(HitForPass),
    /// A body made ready for Edge Side Includes.
    Document(Arc<Document>),
    /// A body in one coding.
    Variant(Arc<Variant>),
    /// The latest bodies of a family, newest first.
    Versions(Arc<[Content]>),
    /// An immutable file, for when its source has lost it.
    Kept(Arc<KeptFile>),
    /// Where the store has a large file.
    Blocks(Arc<Blocks>),
    /// An errand need not be run again until then, nor a variant tried again.
    NotBefore(Timestamp),
    /// The coding does not make the body smaller.
    NoGain,
}

/// A description of a body, and the body itself when it has just been loaded.
///
/// The cache never keeps `body` here, where it could not be evicted. A flight hands it to its
/// waiters, so that they are served even if the cache has no room for it.
pub(super) struct Loaded<T> {
    pub(super) about: Arc<T>,
    pub(super) body: Option<Arc<Variant>>,
}

impl<T> Loaded<T> {
    pub(super) fn without_body(&self) -> Self {
        Self { about: Arc::clone(&self.about), body: None }
    }
}

impl<T> Clone for Loaded<T> {
    fn clone(&self) -> Self {
        Self { about: Arc::clone(&self.about), body: self.body.clone() }
    }
}

impl Item {
    /// Weighs the item for storing under `key`.
    pub(super) fn under(self, key: Key) -> Insert<Key, Item> {
        let size = key.heap_size() + self.heap_size();
        Insert { key, value: self, size: size as u64 }
    }

    /// Whether this is the note of an errand that is not yet due again.
    pub(super) fn defers(&self, now: Timestamp) -> bool {
        matches!(self, Self::NotBefore(due) if now < *due)
    }

    fn heap_size(&self) -> usize {
        match self {
            Self::Page(page) => page.about.size(),
            Self::File(_) => size_of::<FileFacts>() + ALLOCATION,
            Self::Rules(_) => size_of::<Rules>() + 3 * ALLOCATION,
            Self::Stored(stored) => stored.about.size(),
            Self::Varies(varies) => varies.size(),
            Self::Document(document) => document.size(),
            Self::Variant(variant) => {
                size_of::<Variant>() + variant.bytes.len() + variant.etag.len() + 6 * ALLOCATION
            }
            Self::Versions(versions) => size_of_val(&**versions) + ALLOCATION,
            Self::Kept(kept) => kept.size(),
            Self::Blocks(blocks) => blocks.size(),
            Self::Unshared(mark) => mark.size(),
            Self::NotBefore(_) | Self::NoGain => 0,
        }
    }
}

impl Key {
    fn heap_size(&self) -> usize {
        match self {
            Self::Entry(address) | Self::Kept(address) => {
                address.host.len() + address.path.len() + 2 * ALLOCATION
            }
            Self::Variant(..)
            | Self::Document { .. }
            | Self::Delta { .. }
            | Self::Versions(_)
            | Self::Errand(_) => 0,
            Self::File(file) => file.size(),
            Self::Rules { host, .. } => host.len() + ALLOCATION,
        }
    }
}

impl Recipe {
    pub(super) fn key(self) -> Key {
        match self.dictionary {
            Some(dictionary) => {
                Key::Delta { content: self.content.hash, dictionary: dictionary.hash }
            }
            None => Key::Variant(self.content.hash, self.coding),
        }
    }
}

impl Variant {
    pub(super) fn to_insert(self: &Arc<Self>) -> Insert<Key, Item> {
        Item::Variant(Arc::clone(self)).under(self.recipe().key())
    }
}
