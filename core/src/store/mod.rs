//! The second tier: what an adapter must provide, and the keys and entries that it is given.
//!
//! An adapter implements [`Store`], which maps a [`StoreKey`] to bytes. The core makes each key
//! from a [`Kind`] and a hash. It wraps a payload with [`seal`] before a `put`, and checks it with
//! [`open`] after a `get`, so a damaged entry reads as a missing one. Timeouts and outages are
//! handled above, by the engine's store client.

mod entry;
#[cfg(test)]
mod tests;

use std::{fmt, io};

use bytes::Bytes;
use futures_util::future::BoxFuture;

pub(crate) use self::entry::{OVERHEAD, open, seal};
use crate::coding::Coding;
use crate::hex::Hex;

/// Part of each key too, so that releases with different formats can share a store.
const VERSION: u8 = 1;

/// Bytes by key, somewhere that outlives the process. See [`Host::store`](crate::Host::store).
///
/// ```
/// use std::io;
/// use std::path::PathBuf;
///
/// use bytes::Bytes;
/// use futures_util::future::BoxFuture;
/// use hotpress_core::{Store, StoreKey};
/// use tokio::task::spawn_blocking;
///
/// /// A file for each entry. A real one would also bound the folder's size.
/// struct InFolder(PathBuf);
///
/// impl Store for InFolder {
///     fn get(&self, key: &StoreKey, limit: usize) -> BoxFuture<'static, io::Result<Option<Bytes>>> {
///         let path = self.0.join(key.as_str());
///         let read = move || match std::fs::File::open(path) {
///             Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
///             file => {
///                 let mut entry = Vec::new();
///                 io::copy(&mut io::Read::take(file?, limit as u64), &mut entry)?;
///                 Ok(Some(entry.into()))
///             }
///         };
///         Box::pin(async { spawn_blocking(read).await? })
///     }
///
///     fn put(&self, key: &StoreKey, entry: Bytes) -> BoxFuture<'static, io::Result<()>> {
///         let path = self.0.join(key.as_str());
///         Box::pin(async { spawn_blocking(|| std::fs::write(path, entry)).await? })
///     }
/// }
/// let store: std::sync::Arc<dyn Store> = std::sync::Arc::new(InFolder("cache".into()));
/// ```
///
/// It may lose or damage anything. The core verifies what it reads, and does the timing out, by
/// dropping the future. Errors are logged, so they must not hold credentials.
pub trait Store: Send + Sync + 'static {
    /// The entry under `key`. One of more than `limit` bytes is damaged, and may be cut short.
    fn get(&self, key: &StoreKey, limit: usize) -> BoxFuture<'static, io::Result<Option<Bytes>>>;

    /// Adds or replaces the entry under `key`.
    fn put(&self, key: &StoreKey, entry: Bytes) -> BoxFuture<'static, io::Result<()>>;

    /// The most bytes that a file too large for memory may take here, once it is compressed.
    /// A store that is slower to read than the file itself leaves this at zero.
    fn room_for_a_large_file(&self) -> u64 {
        0
    }
}

/// The name of an entry, such as `v1-<64 hex digits>.br`. It is safe as a file name and in a URL.
///
/// ```
/// // For `Store::put`: what cannot be made again goes where it is kept longest.
/// fn object_name(key: &hotpress_core::StoreKey) -> String {
///     format!("{}/{key}", if key.is_irreplaceable() { "durable" } else { "scratch" })
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct StoreKey {
    name: String,
    kind: Kind,
}

/// What an entry holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    /// A body, compressed at the best level.
    Variant(Coding),
    /// A plain body: the base of a delta, or an old file that is still served.
    Dictionary,
    /// The list of a file's earlier versions.
    Versions,
    /// The list of a large file's compressed blocks.
    Blocks,
    /// One of those blocks.
    Block,
    /// The record of a file that `keep-old` may serve.
    Kept,
    /// The log of recent purges.
    Purges,
}

impl Kind {
    fn all() -> impl Iterator<Item = Self> {
        let others =
            [Self::Dictionary, Self::Versions, Self::Blocks, Self::Block, Self::Kept, Self::Purges];
        Coding::ALL.into_iter().map(Self::Variant).chain(others)
    }

    fn extension(self) -> &'static str {
        match self {
            Self::Variant(coding) => coding.token(),
            Self::Dictionary => "dictionary",
            Self::Versions => "versions",
            Self::Blocks => "blocks",
            Self::Block => "block",
            Self::Kept => "kept",
            Self::Purges => "purges",
        }
    }
}

impl StoreKey {
    pub(crate) fn new(kind: Kind, hash: &[u8; 32]) -> Self {
        let name = format!("v{VERSION}-{}.{}", Hex(hash), kind.extension());
        Self { name, kind }
    }

    /// The key that has this name, if it is of a known kind in any version of the format.
    #[doc(hidden)]
    pub fn from_name(name: &str) -> Option<Self> {
        let (version, rest) = name.strip_prefix('v')?.split_once('-')?;
        let (hash, extension) = rest.split_once('.')?;
        let kind = Kind::all().find(|kind| kind.extension() == extension)?;
        let is_hash = hash.len() == 64 && hash.bytes().all(|digit| digit.is_ascii_hexdigit());
        (version.parse::<u8>().is_ok() && is_hash).then(|| Self { name: name.into(), kind })
    }

    /// Whether the entry is a piece of a file that is too large for memory.
    #[doc(hidden)]
    pub fn is_block(&self) -> bool {
        self.kind == Kind::Block
    }

    /// The name.
    pub fn as_str(&self) -> &str {
        &self.name
    }

    /// Whether the entry tells of an earlier release, and so cannot be made again after a deploy.
    pub fn is_irreplaceable(&self) -> bool {
        matches!(self.kind, Kind::Dictionary | Kind::Versions | Kind::Kept | Kind::Purges)
    }
}

impl fmt::Display for StoreKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.name)
    }
}
