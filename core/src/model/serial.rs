//! Identity for things that never change once they are made.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Tells one thing from every other that the process has made. The default is that of none.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Serial(u64);

impl Serial {
    pub(crate) fn next() -> Self {
        static LAST: AtomicU64 = AtomicU64::new(0);
        Self(LAST.fetch_add(1, Relaxed) + 1)
    }
}
