//! The one thread that frees expired entries for every [`Memo`](super::Memo) of the process.
//!
//! It starts with the first cache, and ends when none is left to sweep.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{fmt, thread};

static SCHEDULE: Mutex<Schedule> =
    Mutex::new(Schedule { due: BTreeMap::new(), last_turn: 0, has_thread: false });
static SCHEDULE_CHANGED: Condvar = Condvar::new();

/// The value of [`Sweep::turn`] while sweeping is stopped.
const STOPPED: u64 = 0;

struct Schedule {
    /// By time and turn.
    due: BTreeMap<(Instant, u64), Arc<Sweep>>,
    last_turn: u64,
    has_thread: bool,
}

/// The sweeping of one cache.
pub(super) struct Sweep {
    /// Gives `None` once the cache is gone.
    run: Box<dyn Fn() -> Option<usize> + Send + Sync>,
    interval: Duration,
    /// Numbers its latest start, so that a sweep that was under way at a stop does not come again.
    turn: AtomicU64,
}

impl Sweep {
    pub(super) fn new(
        run: impl Fn() -> Option<usize> + Send + Sync + 'static,
        interval: Duration,
    ) -> Arc<Self> {
        Arc::new(Self { run: Box::new(run), interval, turn: AtomicU64::new(STOPPED) })
    }

    pub(super) fn start(self: &Arc<Self>) {
        let mut schedule = schedule();
        if self.turn.load(SeqCst) == STOPPED {
            schedule.last_turn += 1;
            self.turn.store(schedule.last_turn, SeqCst);
            schedule.add(Arc::clone(self), self.turn.load(SeqCst));
            SCHEDULE_CHANGED.notify_one();
        }
        if !schedule.has_thread {
            match thread::Builder::new().name("hotpress-sweep".into()).spawn(work) {
                Ok(_) => schedule.has_thread = true,
                Err(error) => {
                    drop(schedule);
                    tracing::error!(
                        "cannot start the sweeper, so only writes will free expired entries: {error}"
                    );
                }
            }
        }
    }

    pub(super) fn stop(&self) {
        let mut schedule = schedule();
        let stopped = self.turn.swap(STOPPED, SeqCst);
        schedule.due.retain(|&(_, turn), _| turn != stopped);
    }

    /// Sweeps, and tells whether the cache is still there.
    fn run_once(&self) -> bool {
        // Sweeping can go on after a panic: listeners run only once the cache is consistent.
        let swept = catch_unwind(AssertUnwindSafe(&self.run));
        swept
            .inspect_err(|_| tracing::error!("a listener panicked during a sweep"))
            .map_or(true, |swept| swept.is_some())
    }
}

impl Schedule {
    fn add(&mut self, sweep: Arc<Sweep>, turn: u64) {
        // An interval too long for the clock never ends.
        if let Some(time) = Instant::now().checked_add(sweep.interval) {
            self.due.insert((time, turn), sweep);
        }
    }
}

fn schedule() -> MutexGuard<'static, Schedule> {
    SCHEDULE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Sweeps with the schedule unlocked, since a listener may make a cache or start its sweeping.
fn work() {
    while let Some((turn, sweep)) = next_due() {
        if sweep.turn.load(SeqCst) == turn && sweep.run_once() {
            schedule().add(sweep, turn);
        }
    }
}

fn next_due() -> Option<(u64, Arc<Sweep>)> {
    let mut schedule = schedule();
    while let Some(first) = schedule.due.first_entry() {
        let (time, turn) = *first.key();
        match time.checked_duration_since(Instant::now()) {
            None => return Some((turn, first.remove())),
            Some(left) => {
                let woken = SCHEDULE_CHANGED.wait_timeout(schedule, left);
                schedule = woken.unwrap_or_else(PoisonError::into_inner).0;
            }
        }
    }
    schedule.has_thread = false;
    None
}

impl fmt::Debug for Sweep {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Sweep").field("interval", &self.interval).finish_non_exhaustive()
    }
}
