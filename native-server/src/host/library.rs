//! The host of the layers and folders, which runs inside its users' runtimes and tests.
//!
//! A test may pause tokio's clock. Time then follows that clock, so that responses expire when
//! the test sleeps. tokio also skips ahead whenever it has nothing to run, which it must not do
//! while a compression is under way, or every deadline would pass before the result came.

use std::sync::{Arc, LazyLock, mpsc};
use std::time::{Instant, SystemTime};

use futures_util::future::BoxFuture;
use hotpress_core::{Host, Signal, Store, Timestamp, Urgency};
use tokio::runtime::Handle;

use super::pool::Job;
use super::{TokioHost, cores, wait_at_most};

/// All layers and folders use these threads, so that the limit on compressions covers the process.
static THREADS: LazyLock<TokioHost> = LazyLock::new(|| TokioHost::new(cores()));

pub(crate) fn for_library(store: Option<Arc<dyn Store>>) -> Arc<dyn Host> {
    Arc::new(LibraryHost { store })
}

struct LibraryHost {
    store: Option<Arc<dyn Store>>,
}

impl Host for LibraryHost {
    fn now(&self) -> Timestamp {
        let (wall, real) = (SystemTime::now(), Instant::now());
        let runtime = tokio::time::Instant::now().into_std();
        let shifted = match runtime.checked_duration_since(real) {
            Some(ahead) => wall.checked_add(ahead),
            None => wall.checked_sub(real - runtime),
        };
        shifted.unwrap_or(wall).into()
    }

    fn compute(&self, urgency: Urgency, job: Job) {
        let Some(runtime) = is_paused().then(Handle::try_current).and_then(Result::ok) else {
            return THREADS.compute(urgency, job);
        };
        // tokio does not advance a paused clock while a blocking task runs, so keep one waiting
        // until the job is done.
        let (running, finished) = mpsc::channel::<()>();
        drop(runtime.spawn_blocking(move || finished.recv()));
        let job = move || {
            job();
            drop(running);
        };
        THREADS.compute(Urgency::Request, Box::new(job));
    }

    fn is_saturated(&self) -> bool {
        THREADS.is_saturated()
    }

    fn spawn(&self, work: BoxFuture<'static, ()>) {
        THREADS.spawn(work);
    }

    fn store(&self) -> Option<Arc<dyn Store>> {
        self.store.clone()
    }

    fn wait(&self, signal: Signal, deadline: Timestamp) -> BoxFuture<'static, ()> {
        wait_at_most(deadline.since(self.now()), signal)
    }
}

/// Whether tokio's clock stands still through a tick of the real one.
fn is_paused() -> bool {
    let (before, start) = (tokio::time::Instant::now(), Instant::now());
    while Instant::now() == start {}
    tokio::time::Instant::now() == before
}
