//! Streams one version of a file.

use std::fs::{File, Metadata};
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::stream::try_unfold;
use hotpress_core::Body;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::beneath::{Location, Opened};
use super::{blocking, version};

/// The most that is read in one trip to the blocking pool.
const LARGE_CHUNK: u64 = 128 << 10;
const SMALL_CHUNK: u64 = 16 << 10;

/// Large chunks make few trips, but each slow reader holds one. So streams share this many, and
/// go on with small ones while all are out.
static LARGE_CHUNKS: Semaphore = Semaphore::const_new(32);

pub(super) fn stream(location: Location, version: Arc<[u8]>, range: Range<u64>) -> Body {
    let reader = Reader { source: Source::Closed(location, version), rest: range };
    Body::from_stream(try_unfold(Some(reader), |reader| async move {
        let Some(reader) = reader else { return Ok(None) };
        blocking(move || reader.next()).await.map(Some)
    }))
}

struct Reader {
    source: Source,
    rest: Range<u64>,
}

enum Source {
    Closed(Location, Arc<[u8]>),
    Open(File, Metadata),
}

impl Reader {
    /// Reads a chunk, and gives the reader back unless that was the last.
    fn next(self) -> io::Result<(Bytes, Option<Self>)> {
        let Self { source, mut rest } = self;
        let wanted = rest.end.saturating_sub(rest.start);
        // A whole small file may stay in the cache, so it must not hold on to a shared chunk.
        let whole = matches!(source, Source::Closed(..)) && wanted <= LARGE_CHUNK;
        let share = if whole { None } else { LARGE_CHUNKS.try_acquire().ok() };
        let len = wanted.min(if whole || share.is_some() { LARGE_CHUNK } else { SMALL_CHUNK });

        let (file, before) = source.open()?;
        let mut bytes = vec![0; len as usize];
        let read = file.read_exact_at(&mut bytes, rest.start);
        let after = file.metadata()?;
        if !version::same_content(&before, &after) {
            return Err(changed());
        }
        read?;

        rest.start += len;
        let chunk = match share {
            Some(share) => Bytes::from_owner(LargeChunk { bytes, _share: share }),
            None => bytes.into(),
        };
        Ok((chunk, (!rest.is_empty()).then(|| Self { source: Source::Open(file, after), rest })))
    }
}

impl Source {
    fn open(self) -> io::Result<Opened> {
        match self {
            Self::Open(file, metadata) => Ok((file, metadata)),
            Self::Closed(location, expected) => match location.open()? {
                Some((file, found)) if version::version(&found) == *expected => Ok((file, found)),
                _ => Err(changed()),
            },
        }
    }
}

fn changed() -> io::Error {
    io::Error::other("the file changed while it was being read")
}

struct LargeChunk {
    bytes: Vec<u8>,
    _share: SemaphorePermit<'static>,
}

impl AsRef<[u8]> for LargeChunk {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}
