//! Values that are kept compressed and built from one another.
//!
//! ```
//! use std::time::SystemTime;
//! use hotpress_core::memo::Cache;
//! use hotpress_core::records::Records;
//!
//! # futures_executor::block_on(async {
//! let cache = Cache::builder(16 << 20, || SystemTime::now().into()).build();
//! let records = Records::new(&cache, |key, mut record| async move {
//!     match key {
//!         "page" => {
//!             record.write("<h1>News</h1>")?;
//!             record.include("headline").await?;
//!         }
//!         _ => record.write("<p>It rained.</p>")?,
//!     }
//!     Ok(record)
//! });
//!
//! assert_eq!(records.load("page").await?.to_bytes()?, "<h1>News</h1><p>It rained.</p>");
//! records.remove(&"headline");
//! assert!(records.get(&"page").is_none());
//! # Ok::<(), hotpress_core::BoxError>(()) }).unwrap();
//! ```
//!
//! Each run of written bytes is deflated once, by itself. A record is a list of such fragments,
//! its own and those of the records that it includes, which is sent as one gzip or zlib stream.

mod access;
mod fragment;
mod reader;
mod record;
mod response;
#[cfg(test)]
mod tests;
mod writer;

use std::fmt;
use std::sync::Arc;

pub(crate) use self::fragment::Fragment;
pub use self::reader::Reader;
pub(crate) use self::record::Splice;
pub use self::record::{Format, Record};
pub use self::writer::Writer;
use crate::body::BoxError;
pub use crate::memo::error::{MAX_DEPTH, MAX_LEN, MAX_PIECES};
use crate::memo::{Cache, Error, Held, Key, Loader, Loading, MaybeSend};

/// A [`Cache`] of [`Record`]s with the loader that builds them. Clones share both.
///
/// It reads and removes as the cache does, but only the loader writes. However a record leaves, all
/// that was built from it leaves too, so each fragment counts once against the budget for as long
/// as a stored record has it.
#[derive(Clone)]
pub struct Records<K> {
    /// The handle to this loader's keys.
    cache: Cache<K, Record>,
    /// The cache as it was given, whose figures cover all its `Records`.
    whole: Cache<K, Record>,
    loader: Loader<(K, Writer<K>), Writer<K>>,
}

impl<K: Key> Records<K> {
    /// Keeps records in `cache`. The loader fills in the writer for a key, and gives it back.
    ///
    /// Each call makes a separate set of keys under the cache's budget; clone a `Records` to share
    /// one. The cache's own methods that take a key reach the records of the first call.
    pub fn new<F>(
        cache: &Cache<K, Record>,
        loader: impl Fn(K, Writer<K>) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<Writer<K>, BoxError>> + MaybeSend + 'static,
    {
        Self {
            cache: cache.take_keys(),
            whole: cache.clone(),
            loader: Arc::new(move |(key, writer)| Box::pin(loader(key, writer))),
        }
    }

    /// The record under `key`, built once however many ask.
    pub async fn load(&self, key: K) -> Result<Record, Error> {
        Ok(self.load_within(key, 0).await?.value.clone())
    }

    /// Loads a record for the innermost of `loaders` that are waiting on one another.
    fn load_within(&self, key: K, loaders: usize) -> Loading<'_, Result<Arc<Held<Record>>, Error>> {
        Box::pin(self.cache.get_or_build(key.clone(), move |flight| async move {
            let writer = Writer::new(self.clone(), &key, flight, loaders + 1);
            Ok((self.loader)((key, writer)).await?.finish()?)
        }))
    }
}

impl<K> fmt::Debug for Records<K> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Records").field(&self.cache).finish()
    }
}
