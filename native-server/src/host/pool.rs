//! A fixed number of threads for CPU work.

use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread;

/// A shorter queue is the burst of one page's assets, which passes in a few milliseconds.
const BACKLOG_PER_THREAD: usize = 8;

pub(crate) type Job = Box<dyn FnOnce() + Send>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Priority {
    Normal,
    Lowest,
}

/// Runs jobs in order of arrival. Its threads start with the first job and end with the pool.
pub(crate) struct ThreadPool {
    name: &'static str,
    threads: NonZeroUsize,
    priority: Priority,
    queue: OnceLock<Sender<Job>>,
    /// The jobs that no thread has taken yet.
    waiting: Arc<AtomicUsize>,
}

impl ThreadPool {
    pub(crate) fn new(name: &'static str, threads: NonZeroUsize, priority: Priority) -> Self {
        Self { name, threads, priority, queue: OnceLock::new(), waiting: Arc::default() }
    }

    pub(crate) fn run(&self, job: Job) {
        self.waiting.fetch_add(1, Relaxed);
        // If no thread could start, the job is dropped, which fails whatever waits for it.
        let _ = self.queue.get_or_init(|| self.start()).send(job);
    }

    /// Whether jobs come faster than the threads finish them.
    pub(crate) fn is_saturated(&self) -> bool {
        self.waiting.load(Relaxed) >= BACKLOG_PER_THREAD * self.threads.get()
    }

    fn start(&self) -> Sender<Job> {
        let (queue, jobs) = channel();
        let jobs = Arc::new(Mutex::new(jobs));
        for _ in 0..self.threads.get() {
            let (jobs, waiting, priority) = (jobs.clone(), self.waiting.clone(), self.priority);
            let builder = thread::Builder::new().name(self.name.to_owned());
            if let Err(error) = builder.spawn(move || work(&jobs, &waiting, priority)) {
                tracing::error!("cannot start a thread to compress on: {error}");
            }
        }
        queue
    }
}

fn work(jobs: &Mutex<Receiver<Job>>, waiting: &AtomicUsize, priority: Priority) {
    if priority == Priority::Lowest {
        #[cfg(target_os = "linux")]
        lower_priority();
    }
    let next = || jobs.lock().ok()?.recv().ok();
    while let Some(job) = next() {
        waiting.fetch_sub(1, Relaxed);
        let _ = catch_unwind(AssertUnwindSafe(job));
    }
}

/// Gives this thread the lowest priority. Outside Linux, these calls would affect the whole
/// process.
#[cfg(target_os = "linux")]
fn lower_priority() {
    use thread_priority::{NormalThreadSchedulePolicy, ThreadPriority, ThreadSchedulePolicy};

    // A thread that is merely nice finishes its time slice while a request waits; an idle one does not.
    let idle = ThreadSchedulePolicy::Normal(NormalThreadSchedulePolicy::Idle);
    let thread = thread_priority::thread_native_id();
    if thread_priority::set_thread_priority_and_policy(thread, ThreadPriority::Min, idle).is_err() {
        let _ = rustix::process::setpriority_process(None, 19);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::sync::Barrier;

    use super::*;

    fn on<T: Send + 'static>(
        pool: &ThreadPool,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Receiver<T> {
        let (send, result) = channel();
        pool.run(Box::new(move || drop(send.send(job()))));
        result
    }

    #[test]
    fn a_panic_fails_only_its_own_job() {
        let pool = ThreadPool::new("test", NonZeroUsize::MIN, Priority::Normal);
        assert!(on::<()>(&pool, || panic!("on purpose")).recv().is_err());
        assert_eq!(on(&pool, || 7).recv(), Ok(7));
    }

    #[test]
    fn it_is_saturated_only_while_a_backlog_waits() {
        let pool = ThreadPool::new("test", NonZeroUsize::MIN, Priority::Normal);
        let (release, released) = channel::<()>();
        let _blocker = on(&pool, move || released.recv());
        assert!(!pool.is_saturated());
        let backlog: Vec<_> = (0..BACKLOG_PER_THREAD).map(|_| on(&pool, || ())).collect();
        assert!(pool.is_saturated());
        drop(release);
        backlog.iter().for_each(|job| job.recv().unwrap());
        assert!(!pool.is_saturated());
    }

    #[test]
    fn jobs_run_side_by_side_on_no_more_threads_than_given() {
        let pool = ThreadPool::new("test", NonZeroUsize::new(2).unwrap(), Priority::Normal);
        let pair = Arc::new(Barrier::new(2));
        let meet = |pair: Arc<Barrier>| on(&pool, move || (pair.wait(), thread::current().id()).1);
        let results: Vec<_> = std::iter::repeat_n(pair, 20).map(meet).collect();
        let threads: HashSet<_> = results.iter().map(|result| result.recv().unwrap()).collect();
        assert_eq!(threads.len(), 2);
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn the_lowest_priority_holds_for_the_pool_alone() {
        use thread_priority::{NormalThreadSchedulePolicy::Idle, ThreadSchedulePolicy::Normal};

        let policy = || {
            let thread = thread_priority::thread_native_id();
            thread_priority::thread_schedule_policy_param(thread).unwrap().0
        };
        let before = policy();
        let pool = ThreadPool::new("test", NonZeroUsize::MIN, Priority::Lowest);
        assert_eq!(on(&pool, policy).recv(), Ok(Normal(Idle)));
        assert_eq!(policy(), before);
    }
}
