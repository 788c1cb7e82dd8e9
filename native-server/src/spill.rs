//! Values for a [`Memo`](crate::Memo) that move to temporary files when they are large.

use std::fs::File;
use std::io::{self, BufWriter, Cursor, Read, Write};
use std::num::NonZeroU64;
use std::path::PathBuf;
use std::sync::Arc;

use bytes::Bytes;
use hotpress_core::memo::Entry;
use tempfile::{NamedTempFile, TempPath};

const DEFAULT_DISCOUNT: NonZeroU64 = NonZeroU64::new(64).unwrap();
/// More than the memory that a file's name takes.
const FILE_OVERHEAD: u64 = 512;

/// Makes cache entries of bytes, keeping those above a size in temporary files.
///
/// ```
/// use hotpress::{Memo, Spill};
///
/// let (cache, spill) = (Memo::new(16 << 20), Spill::above(1 << 20));
/// cache.put("export", spill.entry(&vec![7; 20 << 20][..])?);
///
/// let export = cache.get(&"export").expect("it fits, as it is in a file");
/// assert_eq!(std::io::copy(&mut export.reader()?, &mut std::io::sink())?, 20 << 20);
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// Files are read and written on the calling thread.
#[derive(Clone, Debug)]
#[must_use]
pub struct Spill {
    limit: u64,
    folder: PathBuf,
    discount: NonZeroU64,
}

/// Bytes in memory or in a temporary file, which is removed when the last clone is dropped.
///
/// ```
/// use hotpress::{Blob, Memo, Spill};
///
/// let cache: Memo<&str, Blob> = Memo::new(1 << 20);
/// cache.insert("note", Spill::above(4).entry(&b"in a file"[..])?);
/// assert_eq!(cache.get(&"note").ok_or("evicted")?.to_bytes()?, "in a file");
/// # Ok::<(), hotpress::BoxError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Blob(Storage);

#[derive(Clone, Debug)]
enum Storage {
    Memory(Bytes),
    File { path: Arc<TempPath>, len: u64 },
}

impl Spill {
    /// Values of more than `limit` bytes go to the system's folder for temporary files.
    pub fn above(limit: u64) -> Self {
        Self { limit, folder: std::env::temp_dir(), discount: DEFAULT_DISCOUNT }
    }

    /// Keeps the files in `folder`, which must exist.
    pub fn folder(self, folder: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into(), ..self }
    }

    /// This many bytes in a file weigh as one in the cache's budget; 64 unless set. So a cache's
    /// files take at most this many times its budget.
    pub fn discount(self, discount: NonZeroU64) -> Self {
        Self { discount, ..self }
    }

    /// Reads `source` to its end, holding no more of it in memory than the limit.
    pub fn entry(&self, mut source: impl Read) -> io::Result<Entry<Blob>> {
        let mut spool = Spool::new(self);
        io::copy(&mut source, &mut spool)?;
        spool.finish()
    }

    /// As [`entry`](Self::entry), for a value as JSON. Needs the feature `json`.
    #[cfg(feature = "json")]
    pub fn json(&self, value: &(impl serde::Serialize + ?Sized)) -> io::Result<Entry<Blob>> {
        let mut spool = Spool::new(self);
        serde_json::to_writer(&mut spool, value)?;
        spool.finish()
    }
}

/// Collects bytes in memory, and moves them to a file when they pass the limit.
struct Spool<'a> {
    spill: &'a Spill,
    memory: Vec<u8>,
    file: Option<BufWriter<NamedTempFile>>,
    len: u64,
}

impl<'a> Spool<'a> {
    fn new(spill: &'a Spill) -> Self {
        Self { spill, memory: Vec::new(), file: None, len: 0 }
    }

    fn finish(self) -> io::Result<Entry<Blob>> {
        let Self { spill, memory, file, len } = self;
        let (storage, weight) = match file {
            None => (Storage::Memory(memory.into_boxed_slice().into()), len),
            Some(file) => {
                let path = Arc::new(file.into_inner()?.into_temp_path());
                (Storage::File { path, len }, len.div_ceil(spill.discount.get()) + FILE_OVERHEAD)
            }
        };
        Ok(Entry::new(Blob(storage), weight.try_into().unwrap_or(usize::MAX)))
    }
}

impl Write for Spool<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.len += bytes.len() as u64;
        if self.file.is_none() && self.len > self.spill.limit {
            let file =
                tempfile::Builder::new().prefix("hotpress-").tempfile_in(&self.spill.folder)?;
            self.file.insert(BufWriter::new(file)).write_all(&std::mem::take(&mut self.memory))?;
        }
        match &mut self.file {
            Some(file) => file.write_all(bytes)?,
            None => self.memory.extend_from_slice(bytes),
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.iter_mut().try_for_each(Write::flush)
    }
}

impl Blob {
    /// The number of bytes.
    pub fn len(&self) -> u64 {
        match &self.0 {
            Storage::Memory(bytes) => bytes.len() as u64,
            Storage::File { len, .. } => *len,
        }
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Reads the bytes from their start. It fails if another program has removed their file.
    pub fn reader(&self) -> io::Result<Box<dyn Read + Send>> {
        Ok(match &self.0 {
            Storage::Memory(bytes) => Box::new(Cursor::new(bytes.clone())),
            Storage::File { path, .. } => Box::new(File::open(&**path)?),
        })
    }

    /// All the bytes, in memory.
    pub fn to_bytes(&self) -> io::Result<Bytes> {
        match &self.0 {
            Storage::Memory(bytes) => Ok(bytes.clone()),
            Storage::File { path, .. } => std::fs::read(&**path).map(Bytes::from),
        }
    }

    /// The bytes, parsed as they are read. Needs the feature `json`.
    #[cfg(feature = "json")]
    pub fn to_json<T: serde::de::DeserializeOwned>(&self) -> serde_json::Result<T> {
        serde_json::from_reader(io::BufReader::new(self.reader().map_err(serde_json::Error::io)?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Memo;

    #[test]
    fn files_hold_what_is_large_and_leave_with_their_entries() {
        let folder = tempfile::tempdir().unwrap();
        let files = || folder.path().read_dir().unwrap().count();
        let spill = Spill::above(100).folder(folder.path());
        let cache = Memo::builder(40 << 10).build();

        cache.put(0, spill.entry(&[0; 100][..]).unwrap());
        assert_eq!((files(), cache.get(&0).unwrap().to_bytes().unwrap()), (0, vec![0; 100].into()));
        for key in 1..=5 {
            cache.put(key, spill.entry(io::repeat(key).take(1 << 20)).unwrap());
        }
        assert_eq!(files(), 2);

        let held = cache.get(&5).unwrap();
        drop(cache);
        assert_eq!((files(), held.len()), (1, 1 << 20));
        assert!(held.to_bytes().unwrap() == vec![5; 1 << 20]);
        drop(held);
        assert_eq!(files(), 0);
    }

    #[cfg(feature = "json")]
    #[test]
    fn json_spills_when_it_is_large_and_leaves_no_file_if_it_fails() {
        let folder = tempfile::tempdir().unwrap();
        let files = || folder.path().read_dir().unwrap().count();
        let (spill, cache) = (Spill::above(100).folder(folder.path()), Memo::new(1 << 20));
        for (count, spilled) in [(3, 0), (10_000, 1)] {
            let numbers: Vec<u32> = (0..count).collect();
            cache.put(count, spill.json(&numbers).unwrap());
            assert_eq!(files(), spilled);
            assert_eq!(cache.get(&count).unwrap().to_json::<Vec<u32>>().unwrap(), numbers);
        }
        assert!(cache.get(&3).unwrap().to_json::<bool>().is_err());
        let with_bad_key = (vec![0; 1000], std::collections::BTreeMap::from([((1, 2), 3)]));
        assert!(spill.json(&with_bad_key).is_err());
        assert_eq!(files(), 1);
    }
}
