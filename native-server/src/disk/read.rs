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

use super::beneath::{Opened, RootedPath};
use super::{blocking, version};

/// The most that one task on the blocking pool reads.
const LARGE_CHUNK: u64 = 128 << 10;
const SMALL_CHUNK: u64 = 16 << 10;

/// Large chunks need fewer blocking tasks, but each slow client keeps one in memory. So only this
/// many exist at once, and streams read small chunks while none is free.
static LARGE_CHUNKS: Semaphore = Semaphore::const_new(32);

pub(super) fn stream(location: RootedPath, version: Arc<[u8]>, range: Range<u64>) -> Body {
    let reader = Reader { state: FileState::Closed(location, version), rest: range };
    Body::from_stream(try_unfold(Some(reader), |reader| async move {
        let Some(reader) = reader else { return Ok(None) };
        #[cfg(target_os = "linux")]
        if let FileState::Closed(location, version) = &reader.state
            && reader.rest.end.saturating_sub(reader.rest.start) <= LARGE_CHUNK
            && let Some(bytes) = super::linux::cached::read(location, version, &reader.rest)
        {
            return Ok(Some((bytes.into(), None)));
        }
        blocking(move || reader.next()).await.map(Some)
    }))
}

struct Reader {
    state: FileState,
    rest: Range<u64>,
}

enum FileState {
    Closed(RootedPath, Arc<[u8]>),
    Open(File, Metadata),
}

impl Reader {
    /// Reads a chunk, and gives the reader back unless that was the last.
    fn next(self) -> io::Result<(Bytes, Option<Self>)> {
        let Self { state, mut rest } = self;
        let wanted = rest.end.saturating_sub(rest.start);
        // A small file that is read whole may stay in the cache, where it would keep a permit for
        // good.
        let whole = matches!(state, FileState::Closed(..)) && wanted <= LARGE_CHUNK;
        let permit = if whole { None } else { LARGE_CHUNKS.try_acquire().ok() };
        let len = wanted.min(if whole || permit.is_some() { LARGE_CHUNK } else { SMALL_CHUNK });

        let (file, before) = state.open()?;
        let mut bytes = vec![0; len as usize];
        let read = file.read_exact_at(&mut bytes, rest.start);
        let after = file.metadata()?;
        if !version::same_content(&before, &after) {
            return Err(changed());
        }
        read?;

        rest.start += len;
        let chunk = match permit {
            Some(permit) => Bytes::from_owner(LargeChunk { bytes, _permit: permit }),
            None => bytes.into(),
        };
        Ok((chunk, (!rest.is_empty()).then(|| Self { state: FileState::Open(file, after), rest })))
    }
}

impl FileState {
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
    _permit: SemaphorePermit<'static>,
}

impl AsRef<[u8]> for LargeChunk {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}
