//! What a loader builds a record with.

use std::hash::{Hash, Hasher};
use std::time::Duration;
use std::{fmt, io};

use bytes::Bytes;

use super::{Fragment, MAX_DEPTH, MAX_LEN, MAX_PIECES, Record, Records, Splice};
use crate::body::BoxError;
use crate::memo::{Entry, Error, Key, Source};

/// A record being built by its loader. Compression runs in the loader's own task.
///
/// ```
/// use std::io::Write;
/// use hotpress_core::BoxError;
/// use hotpress_core::records::{Records, Writer};
///
/// async fn render(key: &'static str, mut out: Writer<&'static str>) -> Result<Writer<&'static str>, BoxError> {
///     if key == "page" {
///         out.include("header").await?;
///     }
///     write!(out, "<p>{key}</p>")?;
///     Ok(out)
/// }
///
/// # futures_executor::block_on(async {
/// # let cache = hotpress_core::memo::Cache::builder(1 << 20, || std::time::SystemTime::now().into()).build();
/// let page = Records::new(&cache, render).load("page").await?;
/// assert_eq!(page.to_bytes()?, "<p>header</p><p>page</p>");
/// # Ok::<(), BoxError>(()) }).unwrap();
/// ```
///
/// The record depends on those that it includes or binds to: it leaves the cache when any of them
/// does, and is not stored if one has left by the time that it is finished.
///
/// A loader may go on after an include or a bind that failed. Nothing would then tell the record
/// when to leave, so it is stored only if it is given a lifetime.
pub struct Writer<K> {
    records: Records<K>,
    /// The load that this is for, which the writer takes along if it moves to another task.
    flight: u64,
    /// How many loaders are waiting on one another, this one included.
    loaders: usize,
    splice: Splice,
    /// Written since the last include, and not yet compressed.
    pending: Vec<u8>,
    /// The memory of its key, and of the fragments that are this record's own.
    size: usize,
    sources: Vec<Source<K>>,
    /// The includes and binds that were begun, whether or not they became sources.
    wanted: usize,
    lifetime: Option<Duration>,
}

impl<K: Key> Writer<K> {
    pub(super) fn new(records: Records<K>, key: &K, flight: u64, loaders: usize) -> Self {
        let (splice, pending, sources) = Default::default();
        Self {
            records,
            flight,
            loaders,
            splice,
            pending,
            size: heap_size(key),
            sources,
            wanted: 0,
            lifetime: None,
        }
    }

    /// Appends bytes. Consecutive writes are compressed together.
    pub fn write(&mut self, bytes: impl AsRef<[u8]>) -> Result<(), Error> {
        let bytes = bytes.as_ref();
        if self.splice.len() + self.pending.len() as u64 + bytes.len() as u64 > MAX_LEN {
            return Err(Error::TooLong);
        }
        self.pending.extend_from_slice(bytes);
        Ok(())
    }

    /// Appends another record, loading it if need be. It is neither copied nor compressed again.
    pub async fn include(&mut self, key: K) -> Result<(), Error> {
        self.include_from(&self.records.clone(), key).await
    }

    /// As [`include`](Self::include), for a record of `other`, which must be in the same cache.
    pub async fn include_from(&mut self, other: &Records<K>, key: K) -> Result<(), Error> {
        let record = self.bind_from(other, key).await?;
        self.compress_pending()?;
        self.splice.append(record.splice())
    }

    /// Reads another record's content, loading it if need be, and appends nothing.
    pub async fn bind(&mut self, key: K) -> Result<Bytes, Error> {
        let record = self.bind_from(&self.records.clone(), key).await?;
        Ok(record.to_bytes().map_err(BoxError::from)?)
    }

    /// As [`bind`](Self::bind), for a record of `other`, which must be in the same cache. It gives
    /// the record itself, to be read in any form.
    pub async fn bind_from(&mut self, other: &Records<K>, key: K) -> Result<Record, Error> {
        self.wanted = self.wanted.saturating_add(1);
        if !other.cache.shares_store_with(&self.records.cache) {
            return Err(Error::OtherCache);
        }
        if self.sources.len() >= MAX_PIECES {
            return Err(Error::TooManyPieces);
        }
        if self.loaders >= MAX_DEPTH {
            return Err(Error::TooDeep);
        }
        let load = other.load_within(key.clone(), self.loaders);
        let held = other.cache.on_behalf_of(self.flight, load).await?;
        // A record found in the cache adds no loaders to the chain, but its own depth still counts.
        let height = held.value.splice().height + 1;
        if height >= MAX_DEPTH {
            return Err(Error::TooDeep);
        }
        self.splice.height = self.splice.height.max(height);
        self.sources.push(other.cache.source(key, &held));
        Ok(held.value.clone())
    }

    /// Has the record expire this long after it is stored, if nothing that it depends on does so
    /// sooner. Without this it has the cache's default lifetime.
    pub fn expires_in(&mut self, lifetime: Duration) {
        self.lifetime = Some(lifetime);
    }

    pub(super) fn finish(mut self) -> Result<(Entry<Record>, Vec<Source<K>>), Error> {
        self.compress_pending()?;
        if self.splice.len() == 0 {
            return Err(Error::Empty);
        }
        let record = self.splice.finish();
        let size = self.size + record.size();
        let is_incomplete = self.wanted != self.sources.len();
        let mut entry = Entry::new(record, size);
        if let Some(lifetime) = self.lifetime.or(is_incomplete.then_some(Duration::ZERO)) {
            entry = entry.expires_in(lifetime);
        }
        Ok((entry, self.sources))
    }

    fn compress_pending(&mut self) -> Result<(), Error> {
        if !self.pending.is_empty() {
            let fragment = Fragment::new(&self.pending, self.records.level, Bytes::from)?;
            self.splice.push(&fragment)?;
            self.size += fragment.size();
            self.pending.clear();
        }
        Ok(())
    }
}

/// For `write!`, `io::copy` and template engines. Flushing does nothing, and so costs no bytes.
impl<K: Key> io::Write for Writer<K> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Self::write(self, bytes).map(|()| bytes.len()).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Estimates what a key owns by what it gives a hasher, so that long keys count in the budget.
fn heap_size(key: &impl Hash) -> usize {
    struct Counter(usize);

    impl Hasher for Counter {
        fn write(&mut self, bytes: &[u8]) {
            self.0 += bytes.len();
        }

        fn finish(&self) -> u64 {
            self.0 as u64
        }
    }

    let mut counter = Counter(0);
    key.hash(&mut counter);
    counter.0
}

#[cfg(feature = "json")]
impl<K: Key> Writer<K> {
    /// Appends a value as JSON. Needs the feature `json`.
    pub fn write_json(&mut self, value: &(impl serde::Serialize + ?Sized)) -> Result<(), Error> {
        self.write(serde_json::to_vec(value).map_err(BoxError::from)?)
    }

    /// As [`bind`](Self::bind), parsing the content. Needs the feature `json`.
    pub async fn bind_json<T: serde::de::DeserializeOwned>(&mut self, key: K) -> Result<T, Error> {
        Ok(serde_json::from_slice(&self.bind(key).await?).map_err(BoxError::from)?)
    }
}

impl<K> fmt::Debug for Writer<K> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let len = self.splice.len() + self.pending.len() as u64;
        formatter.debug_struct("Writer").field("len", &len).finish_non_exhaustive()
    }
}
