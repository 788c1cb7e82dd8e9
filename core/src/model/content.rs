//! Bodies, named by their hash, and their variants: the same body in each coding.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use bytes::Bytes;
use http::HeaderValue;
use sha2::{Digest as _, Sha256};

use super::items::{Insert, Item, insert};
use super::key::{ALLOCATION, Key};
use super::serial::Serial;
use crate::coding::{Coding, Effort};
use crate::hex::Hex;
use crate::host::Host;
use crate::http::{etag, fields};
use crate::time::Timestamp;

/// A SHA-256 hash.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Digest([u8; 32]);

impl Digest {
    pub(crate) fn of(bytes: &[u8]) -> Self {
        Self(Sha256::digest(bytes).into())
    }

    /// The hash of all that `write` gives its sink.
    pub(crate) fn of_parts(write: impl FnOnce(&mut dyn FnMut(&[u8]))) -> Self {
        let mut hasher = Sha256::new();
        write(&mut |part| hasher.update(part));
        Self(hasher.finalize().into())
    }

    /// A strong entity tag of the first 96 bits.
    pub(crate) fn etag(&self) -> HeaderValue {
        etag::for_hash(&self.0)
    }

    pub(crate) fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    /// The first 64 bits, for hash tables.
    pub(crate) fn word(&self) -> u64 {
        self.0.first_chunk().copied().map_or(0, u64::from_le_bytes)
    }

    /// The first 32 bits, for entity tags.
    pub(crate) fn short(&self) -> u32 {
        let [a, b, c, d, ..] = self.0;
        u32::from_be_bytes([a, b, c, d])
    }
}

impl From<[u8; 32]> for Digest {
    fn from(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }
}

impl Hash for Digest {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(self.word());
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}", Hex(&self.0[..12]))
    }
}

/// A body, wherever its bytes are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Content {
    pub(crate) hash: Digest,
    pub(crate) len: u64,
}

/// How to make a variant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Recipe {
    pub(crate) content: Content,
    pub(crate) coding: Coding,
    /// For a delta, the body that it starts from.
    pub(crate) dictionary: Option<Content>,
    /// Whether the result must stay out of the store.
    pub(crate) private: bool,
}

impl Recipe {
    /// The bytes that an encoder must work through.
    pub(crate) fn input_len(self) -> u64 {
        self.content.len.saturating_add(self.dictionary.map_or(0, |dictionary| dictionary.len))
    }

    pub(crate) fn key(self) -> Key<VariantState> {
        let base = self.dictionary.map(|dictionary| dictionary.hash);
        Key::hashed(self.coding as u64, self.content.hash, base)
    }

    /// For a delta, the recipe that it must beat: the same body in brotli, with no dictionary.
    pub(crate) fn whole_brotli(self) -> Self {
        Self { coding: Coding::Brotli, dictionary: None, ..self }
    }

    pub(crate) fn plain(content: Content) -> Self {
        Self { content, coding: Coding::Identity, dictionary: None, private: true }
    }
}

/// A body in one coding, with the header values that go with it.
pub(crate) struct Variant {
    pub(crate) serial: Serial,
    pub(crate) content: Content,
    pub(crate) coding: Coding,
    pub(crate) dictionary: Option<Content>,
    private: bool,
    /// `Best` once there is nothing more to gain.
    pub(crate) effort: Effort,
    /// Counts uses to decide when to upgrade it to the best level, and then when to seal it.
    pub(crate) uses: AtomicU32,
    /// On a brotli variant: how many deltas of its content have been tried.
    pub(crate) deltas: AtomicU32,
    pub(crate) bytes: Bytes,
    pub(crate) length: HeaderValue,
    /// The `ETag` to send where the source gave none, made from the content's hash.
    pub(crate) etag: HeaderValue,
    /// Tells these bytes from other encodings of the same content.
    checksum: u32,
}

impl Variant {
    /// Hashes a body as it is.
    pub(crate) fn identity(bytes: Bytes) -> Arc<Self> {
        let content = Content { hash: Digest::of(&bytes), len: bytes.len() as u64 };
        Self::new(Recipe::plain(content), Effort::Best, bytes, 0)
    }

    pub(crate) fn coded(recipe: Recipe, effort: Effort, bytes: Bytes) -> Arc<Self> {
        let checksum = Digest::of(&bytes).short();
        Self::new(recipe, effort, bytes, checksum)
    }

    fn new(recipe: Recipe, effort: Effort, bytes: Bytes, checksum: u32) -> Arc<Self> {
        let Recipe { content, coding, dictionary, private } = recipe;
        let (length, etag) = (bytes.len().into(), content.hash.etag());
        let mut variant = Self {
            serial: Serial::next(),
            content,
            coding,
            dictionary,
            private,
            effort,
            uses: AtomicU32::new(0),
            deltas: AtomicU32::new(0),
            bytes,
            length,
            etag,
            checksum,
        };
        // In one buffer, since most bodies are short enough for a second to count.
        let etag = variant.etag_from(&variant.etag);
        let mut text = Bytes::from([variant.length.as_bytes(), etag.as_bytes()].concat());
        variant.length = fields::value(text.split_to(variant.length.len()));
        variant.etag = fields::value(text);
        Arc::new(variant)
    }

    /// The same variant, with its bytes in another place.
    pub(crate) fn with_bytes(&self, bytes: Bytes) -> Arc<Self> {
        let moved = Self::new(self.recipe(), self.effort, bytes, self.checksum);
        moved.deltas.store(self.deltas.load(Relaxed), Relaxed);
        moved
    }

    pub(crate) fn recipe(&self) -> Recipe {
        let Self { content, coding, dictionary, private, .. } = *self;
        Recipe { content, coding, dictionary, private }
    }

    pub(crate) fn to_insert(self: &Arc<Self>) -> Insert {
        insert(&self.recipe().key(), VariantState::Ready(Arc::clone(self)))
    }

    /// The tag that names exactly these bytes, given the tag of the plain body.
    pub(crate) fn etag_from(&self, plain: &HeaderValue) -> HeaderValue {
        match self.dictionary {
            Some(dictionary) => etag::for_delta(plain, dictionary.hash.short(), self.checksum),
            None => etag::for_variant(plain, self.coding, self.checksum),
        }
    }
}

/// What the cache knows of one recipe.
pub(crate) enum VariantState {
    Ready(Arc<Variant>),
    /// The coding does not make the body smaller.
    NoGain,
    /// It could not be made, and is not tried again until then.
    NotBefore(Timestamp),
}

impl VariantState {
    pub(crate) fn ready(&self) -> Option<&Arc<Variant>> {
        if let Self::Ready(variant) = self { Some(variant) } else { None }
    }

    pub(crate) fn is_due_again(&self, host: &dyn Host) -> bool {
        matches!(self, Self::NotBefore(due) if *due <= host.now())
    }
}

impl Item for VariantState {
    fn size(&self) -> usize {
        let size = |variant: &Arc<Variant>| {
            size_of::<Variant>() + variant.bytes.len() + variant.etag.len() + 6 * ALLOCATION
        };
        ALLOCATION + self.ready().map_or(0, size)
    }

    fn survives_doubt(&self) -> bool {
        !matches!(self, Self::NotBefore(_))
    }
}
