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

// `Records::load` gives the loader a `Writer`. That compresses what is written into `Fragment`s,
// and lists them in a `Splice` with those of included records. The finished splice is a `Record`,
// which a `Reader` turns into a stream. `Records` has no `put`: a record put from outside would
// share fragments that the budget does not count.

mod fragment;
mod reader;
mod record;
mod response;
#[cfg(test)]
mod tests;
mod writer;

use std::borrow::Borrow;
use std::fmt;
use std::hash::Hash;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use self::fragment::Fragment;
pub use self::fragment::Level;
pub use self::reader::Reader;
pub(crate) use self::record::Splice;
pub use self::record::{Format, Record};
pub use self::writer::Writer;
use crate::body::BoxError;
pub use crate::memo::error::{MAX_DEPTH, MAX_LEN, MAX_PIECES};
use crate::memo::{Cache, Error, Held, Key, Loader, Loading, MaybeSend, Stats, Stored};

/// A [`Cache`] of [`Record`]s with the loader that builds them. Clones share both.
///
/// ```
/// use hotpress_core::{memo::Cache, records::Records};
///
/// # futures_executor::block_on(async {
/// let cache = Cache::builder(16 << 20, || std::time::SystemTime::now().into()).build();
/// let menus = Records::new(&cache, |language, mut menu| async move {
///     menu.write(format!("<nav lang={language}>"))?;
///     Ok(menu)
/// });
/// let included = menus.clone();
/// let pages = Records::new(&cache, move |title, mut page| {
///     let menus = included.clone();
///     async move {
///         page.include_from(&menus, "en").await?;
///         page.write(title)?;
///         Ok(page)
///     }
/// });
///
/// assert_eq!(pages.load("Home").await?.to_bytes()?, "<nav lang=en>Home");
/// menus.remove(&"en");
/// assert!(!pages.contains_key(&"Home"));
/// # Ok::<(), hotpress_core::BoxError>(()) }).unwrap();
/// ```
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
    level: Level,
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
            level: Level::default(),
        }
    }

    /// Compresses at this level what is written for the loads of this handle and its later clones.
    #[must_use]
    pub fn with_level(self, level: Level) -> Self {
        Self { level, ..self }
    }

    /// The record under `key`, built once however many ask.
    pub async fn load(&self, key: K) -> Result<Record, Error> {
        Ok(self.load_within(key, 0).await?.value.clone())
    }

    /// As [`Cache::get`].
    pub fn get<Q>(&self, key: &Q) -> Option<Record>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.cache.get(key)
    }

    /// As [`Cache::peek`].
    pub fn peek<Q>(&self, key: &Q) -> Option<Stored<Record>>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.cache.peek(key)
    }

    /// As [`Cache::contains_key`].
    pub fn contains_key<Q>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.cache.contains_key(key)
    }

    /// As [`Cache::get_many`].
    pub fn get_many(&self, keys: &[K]) -> Vec<Option<Record>> {
        self.cache.get_many(keys)
    }

    /// As [`Cache::iter`].
    pub fn iter(&self) -> impl Iterator<Item = (K, Record)> + use<K> {
        self.cache.iter()
    }

    /// As [`Cache::filter`].
    pub fn filter(&self, matches: impl FnMut(&K, &Record) -> bool) -> Vec<(K, Record)> {
        self.cache.filter(matches)
    }

    /// As [`Cache::remove`].
    pub fn remove<Q>(&self, key: &Q) -> Option<Record>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.cache.remove(key)
    }

    /// As [`Cache::remove_where`].
    pub fn remove_where(&self, matches: impl FnMut(&K, &Record) -> bool) -> usize {
        self.cache.remove_where(matches)
    }

    /// As [`Cache::clear`], sparing the records of a later `Records` on the same cache.
    pub fn clear(&self) {
        self.cache.clear_own(None);
    }

    /// As [`Cache::remove_after`].
    pub fn remove_after<Q>(&self, delay: Duration, key: &Q) -> bool
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.cache.remove_after(delay, key)
    }

    /// As [`Cache::remove_where_after`].
    pub fn remove_where_after(
        &self,
        delay: Duration,
        matches: impl FnMut(&K, &Record) -> bool,
    ) -> usize {
        self.cache.remove_where_after(delay, matches)
    }

    /// As [`clear`](Self::clear), after `delay`, for the records that are there now.
    pub fn clear_after(&self, delay: Duration) {
        self.cache.clear_own(Some(delay));
    }

    /// As [`Cache::sweep`].
    pub fn sweep(&self) -> usize {
        self.cache.sweep()
    }

    /// As [`Cache::stats`].
    pub fn stats(&self) -> Stats {
        self.whole.stats()
    }

    /// Loads a record for a chain of `loaders` nested loaders, each of which waits for the next.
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
