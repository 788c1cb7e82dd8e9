//! A bound on the bytes of files that were read before the core asked for them, and that its
//! budget so does not count.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytes::Bytes;

/// For all the requests of an isolate together.
pub(super) const MAX_BYTES: usize = 4 << 20;

static KEPT: AtomicUsize = AtomicUsize::new(0);

/// The same bytes, counted until they are dropped. `None` if they would pass the bound.
pub(super) fn keep(chunk: Bytes) -> Option<Bytes> {
    let with_chunk = |kept: usize| kept.checked_add(chunk.len()).filter(|&sum| sum <= MAX_BYTES);
    KEPT.fetch_update(Relaxed, Relaxed, with_chunk).ok()?;
    Some(Bytes::from_owner(Counted(chunk)))
}

struct Counted(Bytes);

impl AsRef<[u8]> for Counted {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        KEPT.fetch_sub(self.0.len(), Relaxed);
    }
}
