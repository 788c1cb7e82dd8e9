//! Values for a [`Memo`](crate::Memo) that move to temporary files when they are large.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::num::NonZeroU64;
use std::path::PathBuf;
use std::sync::Arc;

use bytes::Bytes;
use hotpress_core::memo::Entry;
use tempfile::TempPath;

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
        let mut start = Vec::new();
        source.by_ref().take(self.limit.saturating_add(1)).read_to_end(&mut start)?;
        let size = start.len();
        if size as u64 <= self.limit {
            return Ok(Entry::new(Blob(Storage::Memory(start.into_boxed_slice().into())), size));
        }
        let mut file = tempfile::Builder::new().prefix("hotpress-").tempfile_in(&self.folder)?;
        let len = io::copy(&mut start.chain(source), &mut file)?;
        let weight = len.div_ceil(self.discount.get()) + FILE_OVERHEAD;
        let blob = Blob(Storage::File { path: Arc::new(file.into_temp_path()), len });
        Ok(Entry::new(blob, weight.try_into().unwrap_or(usize::MAX)))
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
}
