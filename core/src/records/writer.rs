//! What a loader builds a record with.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::time::Duration;

use bytes::Bytes;

use super::{Fragment, MAX_DEPTH, MAX_LEN, MAX_PIECES, Record, Records, Splice};
use crate::body::BoxError;
use crate::memo::{Entry, Error, Key, Source};

/// A record being built by its loader. Compression runs in the loader's own task.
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
        let record = self.depend_on(key).await?;
        self.compress_pending()?;
        self.splice.append(record.splice())
    }

    /// Reads another record's content, loading it if need be, and appends nothing.
    pub async fn bind(&mut self, key: K) -> Result<Bytes, Error> {
        Ok(self.depend_on(key).await?.to_bytes().map_err(BoxError::from)?)
    }

    /// Has the record expire this long after it is stored, if nothing that it depends on does so
    /// sooner.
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
        let is_complete = self.wanted == self.sources.len();
        let lifetime =
            self.lifetime.unwrap_or(if is_complete { Duration::MAX } else { Duration::ZERO });
        Ok((Entry::new(record, size).expires_in(lifetime), self.sources))
    }

    async fn depend_on(&mut self, key: K) -> Result<Record, Error> {
        self.wanted = self.wanted.saturating_add(1);
        if self.sources.len() >= MAX_PIECES {
            return Err(Error::TooManyPieces);
        }
        if self.loaders >= MAX_DEPTH {
            return Err(Error::TooDeep);
        }
        let load = self.records.load_within(key.clone(), self.loaders);
        let held = self.records.cache.on_behalf_of(self.flight, load).await?;
        // A record found in the cache adds no loaders to the chain, but its own depth still counts.
        let height = held.value.splice().height + 1;
        if height >= MAX_DEPTH {
            return Err(Error::TooDeep);
        }
        self.splice.height = self.splice.height.max(height);
        self.sources.push((key, held.version));
        Ok(held.value.clone())
    }

    fn compress_pending(&mut self) -> Result<(), Error> {
        if !self.pending.is_empty() {
            let fragment = Fragment::new(&self.pending, Bytes::from)?;
            self.splice.push(&fragment)?;
            self.size += fragment.size();
            self.pending.clear();
        }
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
