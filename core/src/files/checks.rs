//! When a site's files were looked at, and for how long what was found holds.
//!
//! A look holds for one `recheck` interval. Where the source counts its changes, the count is read
//! once in each interval, and a look holds for as long as the count stays what it was before it.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use crate::time::Timestamp;

/// How long the count is trusted, since some changes escape it, such as writes through a mapping.
const MAX_TRUST: Duration = Duration::from_secs(60);

/// When the files were looked at.
#[derive(Clone, Copy, Debug)]
pub(super) struct CheckTime {
    pub(super) at: Timestamp,
    pub(super) generation: u64,
}

impl CheckTime {
    /// Whether this check is recent enough for a request made at `asked`.
    pub(super) fn covers(self, asked: CheckTime, interval: Duration) -> bool {
        // A check far in the future means that the clock was set back.
        let near = asked.at < self.at + interval && self.at < asked.at + interval;
        near && self.generation >= asked.generation
    }
}

/// The latest result of [`Files::count_changes`](super::Files::count_changes).
#[derive(Default)]
pub(super) struct LatestCount {
    changes: AtomicU64,
    at: AtomicU64,
}

impl LatestCount {
    /// `at` is a time before the count was asked for.
    pub(super) fn set(&self, changes: u64, at: Timestamp) {
        // In this order, so that no reader pairs the new time with the old count.
        self.changes.fetch_max(changes, Relaxed);
        self.at.store(at.as_millis(), Release);
    }

    /// `checked`, moved up to the latest time at which the count was still `changes`.
    pub(super) fn renew(&self, checked: CheckTime, changes: u64) -> Option<CheckTime> {
        let at = Timestamp::from_millis(self.at.load(Acquire));
        let holds = self.changes.load(Relaxed) == changes && at < checked.at + MAX_TRUST;
        holds.then_some(CheckTime { at, ..checked })
    }
}
