//! How much of inotify a process takes. A user has only so much, for all programs together.

use std::fs;
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};

/// A user has 128 by default.
const MAX_INSTANCES: i32 = 16;
/// Each watch holds about a kilobyte of the kernel's memory.
const MAX_WATCHES: i32 = 1 << 16;

/// What is left. Either count is below zero for as long as it is overdrawn.
pub(in crate::disk) struct Quota {
    instances: AtomicI32,
    watches: AtomicI32,
}

/// What one inotify instance has taken, until this is dropped.
pub(super) struct Share {
    quota: Arc<Quota>,
    watches: AtomicI32,
}

impl Quota {
    /// Leaves at least half of the user's watches to other programs.
    pub(in crate::disk) fn of_process() -> Arc<Self> {
        static QUOTA: LazyLock<Arc<Quota>> = LazyLock::new(|| {
            let limit = fs::read_to_string("/proc/sys/fs/inotify/max_user_watches");
            let limit = limit.ok().and_then(|limit| limit.trim().parse::<i32>().ok());
            Quota::new(limit.map_or(0, |limit| MAX_WATCHES.min(limit / 2)))
        });
        Arc::clone(&QUOTA)
    }

    pub(super) fn new(watches: i32) -> Arc<Self> {
        Arc::new(Self { instances: MAX_INSTANCES.into(), watches: watches.into() })
    }

    pub(super) fn share(self: &Arc<Self>) -> Option<Share> {
        let share = Share { quota: Arc::clone(self), watches: 0.into() };
        (self.instances.fetch_sub(1, Relaxed) > 0).then_some(share)
    }
}

impl Share {
    /// Notes a watch's number, which is how many the instance has had, and tells whether it may add
    /// more.
    pub(super) fn grow_to(&self, watches: i32) -> bool {
        let more = watches - self.watches.fetch_max(watches, Relaxed);
        more <= 0 || self.quota.watches.fetch_sub(more, Relaxed) > more
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.quota.instances.fetch_add(1, Relaxed);
        self.quota.watches.fetch_add(*self.watches.get_mut(), Relaxed);
    }
}
