//! When values must leave. Those with no deadline are not in here, and cost nothing.

use std::collections::{BTreeSet, HashMap};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::Cause;
use crate::time::Timestamp;

/// A moment to leave at, and the reason to give.
type Deadline = (Timestamp, Cause);

pub(super) struct Deadlines {
    idle: Option<Duration>,
    timers: HashMap<usize, Timer>,
    queue: BTreeSet<(Timestamp, usize)>,
}

struct Timer {
    fixed: Deadline,
    /// Written under the shared lock, where the queue cannot be changed.
    last_used: AtomicU64,
    /// Its time in the queue. A use can move the deadline past this, which `next_due` corrects.
    queued: Timestamp,
}

impl Timer {
    fn deadline(&self, idle: Option<Duration>) -> Deadline {
        match idle.map(|idle| Timestamp::from_millis(self.last_used.load(Relaxed)) + idle) {
            Some(unused) if unused < self.fixed.0 => (unused, Cause::Idle),
            _ => self.fixed,
        }
    }
}

impl Deadlines {
    /// What one deadline costs, doubled because the tables are at least half full.
    const BYTES: u64 = 2 * (size_of::<(usize, Timer)>() + size_of::<(Timestamp, usize)>()) as u64;

    pub(super) fn new(idle: Option<Duration>) -> Self {
        Self { idle, timers: HashMap::new(), queue: BTreeSet::new() }
    }

    /// The bytes that a value with this deadline takes here.
    pub(super) fn cost(&self, at: Timestamp) -> u64 {
        if self.is_timed(at) { Self::BYTES } else { 0 }
    }

    /// Gives a value a deadline, unless it has an earlier one.
    pub(super) fn advance(&mut self, id: usize, fixed: Deadline, now: Timestamp) {
        if !self.is_timed(fixed.0) {
            return;
        }
        let last_used = AtomicU64::new(now.as_millis());
        let timer = self.timers.entry(id).or_insert(Timer { fixed, last_used, queued: now });
        if fixed.0 < timer.fixed.0 {
            timer.fixed = fixed;
        }
        self.queue.remove(&(timer.queued, id));
        timer.queued = timer.deadline(self.idle).0;
        self.queue.insert((timer.queued, id));
    }

    /// A value's deadline apart from the idle limit, so one that no use postpones.
    pub(super) fn fixed(&self, id: usize) -> Timestamp {
        self.timers.get(&id).map_or(Timestamp::NEVER, |timer| timer.fixed.0)
    }

    #[inline]
    pub(super) fn has_passed(&self, id: usize, now: Timestamp) -> bool {
        !self.timers.is_empty()
            && self.timers.get(&id).is_some_and(|timer| timer.deadline(self.idle).0 <= now)
    }

    #[inline]
    pub(super) fn touch(&self, id: usize, now: Timestamp) {
        let timer = self.idle.and_then(|_| self.timers.get(&id));
        // Reading first keeps a hot value's cache line shared within each millisecond.
        if let Some(timer) = timer.filter(|timer| timer.last_used.load(Relaxed) < now.as_millis()) {
            timer.last_used.fetch_max(now.as_millis(), Relaxed);
        }
    }

    pub(super) fn forget(&mut self, id: usize) {
        // The check spares a cache without deadlines the hashing.
        if !self.timers.is_empty()
            && let Some(timer) = self.timers.remove(&id)
        {
            self.queue.remove(&(timer.queued, id));
        }
    }

    /// A value whose time is up. The caller must then [`forget`](Self::forget) it.
    pub(super) fn next_due(&mut self, now: Timestamp) -> Option<(usize, Cause)> {
        loop {
            let &(_, id) = self.queue.first().filter(|(queued, _)| *queued <= now)?;
            let timer = self.timers.get_mut(&id)?;
            let (deadline, cause) = timer.deadline(self.idle);
            if deadline <= now {
                return Some((id, cause));
            }
            timer.queued = deadline;
            self.queue.pop_first();
            self.queue.insert((deadline, id));
        }
    }

    fn is_timed(&self, at: Timestamp) -> bool {
        at != Timestamp::NEVER || self.idle.is_some()
    }
}
