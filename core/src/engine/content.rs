//! Bodies, named by their hash, and the forms that they are kept in.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use bytes::Bytes;
use http::HeaderValue;
use sha2::{Digest as _, Sha256};

use super::sealing::Uses;
use super::serial::Serial;
use super::upgrades::Demand;
use crate::coding::{Coding, Effort};
use crate::hex::Hex;
use crate::http::etag;

/// A SHA-256 hash.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Digest([u8; 32]);

impl Digest {
    pub(super) fn of(bytes: &[u8]) -> Self {
        Self(Sha256::digest(bytes).into())
    }

    /// The hash of all that `write` gives its sink.
    pub(super) fn of_parts(write: impl FnOnce(&mut dyn FnMut(&[u8]))) -> Self {
        let mut hasher = Sha256::new();
        write(&mut |part| hasher.update(part));
        Self(hasher.finalize().into())
    }

    /// A strong entity tag of the first 96 bits.
    pub(super) fn etag(&self) -> HeaderValue {
        etag::for_hash(&self.0)
    }

    pub(super) fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    /// Enough of it to choose a place in a table.
    pub(super) fn word(&self) -> u64 {
        self.0.first_chunk().copied().map_or(0, u64::from_le_bytes)
    }

    pub(super) fn short(&self) -> u32 {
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
pub(super) struct Content {
    pub(super) hash: Digest,
    pub(super) len: u64,
}

/// How to make a variant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Recipe {
    pub(super) content: Content,
    pub(super) coding: Coding,
    /// For a delta, the body that it starts from.
    pub(super) dictionary: Option<Content>,
    /// Whether the result must stay out of the store.
    pub(super) private: bool,
}

impl Recipe {
    /// The bytes that an encoder must work through.
    pub(super) fn input_len(self) -> u64 {
        self.content.len.saturating_add(self.dictionary.map_or(0, |dictionary| dictionary.len))
    }

    pub(super) fn plain(content: Content) -> Self {
        Self { content, coding: Coding::Identity, dictionary: None, private: true }
    }
}

/// A body in one coding, with the header values that go with it.
pub(super) struct Variant {
    pub(super) serial: Serial,
    pub(super) content: Content,
    pub(super) coding: Coding,
    pub(super) dictionary: Option<Content>,
    private: bool,
    /// `Best` once there is nothing more to gain.
    pub(super) effort: Effort,
    pub(super) demand: Demand,
    pub(super) uses: Uses,
    /// How many deltas have been measured against this variant.
    pub(super) deltas: AtomicU32,
    pub(super) bytes: Bytes,
    pub(super) length: HeaderValue,
    /// The tag for an entry that is itself tagged by its content.
    pub(super) etag: HeaderValue,
    /// Tells these bytes from other encodings of the same content.
    checksum: u32,
}

impl Variant {
    /// Hashes a body as it is.
    pub(super) fn identity(bytes: Bytes) -> Arc<Self> {
        let content = Content { hash: Digest::of(&bytes), len: bytes.len() as u64 };
        Self::new(Recipe::plain(content), Effort::Best, bytes, 0)
    }

    pub(super) fn coded(recipe: Recipe, effort: Effort, bytes: Bytes) -> Arc<Self> {
        let checksum = Digest::of(&bytes).short();
        Self::new(recipe, effort, bytes, checksum)
    }

    fn new(recipe: Recipe, effort: Effort, bytes: Bytes, checksum: u32) -> Arc<Self> {
        let Recipe { content, coding, dictionary, private } = recipe;
        let (length, etag, demand) = (bytes.len().into(), content.hash.etag(), Demand::default());
        let mut variant = Self {
            serial: Serial::next(),
            content,
            coding,
            dictionary,
            private,
            effort,
            demand,
            uses: Uses::default(),
            deltas: AtomicU32::new(0),
            bytes,
            length,
            etag,
            checksum,
        };
        variant.etag = variant.etag_from(&variant.etag);
        Arc::new(variant)
    }

    /// The same variant, with its bytes in another place.
    pub(super) fn with_bytes(&self, bytes: Bytes) -> Arc<Self> {
        let moved = Self::new(self.recipe(), self.effort, bytes, self.checksum);
        moved.deltas.store(self.deltas.load(Relaxed), Relaxed);
        moved
    }

    pub(super) fn recipe(&self) -> Recipe {
        let Self { content, coding, dictionary, private, .. } = *self;
        Recipe { content, coding, dictionary, private }
    }

    /// The tag that names exactly these bytes, given that of the plain form.
    pub(super) fn etag_from(&self, plain: &HeaderValue) -> HeaderValue {
        match self.dictionary {
            Some(dictionary) => etag::for_delta(plain, dictionary.hash.short(), self.checksum),
            None => etag::for_variant(plain, self.coding, self.checksum),
        }
    }
}
