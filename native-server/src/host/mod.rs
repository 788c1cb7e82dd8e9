//! The core's [`Host`] on tokio: its clock, its tasks and the threads that compress.
//!
//! The program makes one [`TokioHost`]. That has a [`ThreadPool`] for the jobs that requests wait
//! for, and one of the lowest priority for the rest. The layers and folders share another through
//! [`for_library`], which wraps it so that it follows a test's paused clock.

mod library;
pub(crate) mod pool;

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use hotpress_core::{Host, Signal, Store, Timestamp, Urgency};
use tokio::runtime::Handle;

pub(crate) use self::library::for_library;
use self::pool::{Job, Priority, ThreadPool};

pub(crate) fn cores() -> NonZeroUsize {
    thread::available_parallelism().unwrap_or(NonZeroUsize::MIN)
}

type CopyForSending = fn(&[u8]) -> Option<Bytes>;

/// Runs tasks on the caller's runtime, and CPU work on threads of its own.
pub(crate) struct TokioHost {
    urgent: ThreadPool,
    background: ThreadPool,
    pub(crate) store: Option<Arc<dyn Store>>,
    pub(crate) copy_for_sending: Option<CopyForSending>,
}

impl TokioHost {
    /// At most `threads` jobs that requests wait for run at once.
    pub(crate) fn new(threads: NonZeroUsize) -> Self {
        Self {
            urgent: ThreadPool::new("hotpress-cpu", threads, Priority::Normal),
            background: ThreadPool::new("hotpress-idle", NonZeroUsize::MIN, Priority::Lowest),
            store: None,
            copy_for_sending: None,
        }
    }
}

impl Host for TokioHost {
    fn now(&self) -> Timestamp {
        SystemTime::now().into()
    }

    fn compute(&self, urgency: Urgency, job: Job) {
        match urgency {
            Urgency::Background => self.background.run(job),
            _ => self.urgent.run(job),
        }
    }

    fn spawn(&self, work: BoxFuture<'static, ()>) {
        match Handle::try_current() {
            Ok(runtime) => drop(runtime.spawn(work)),
            Err(error) => tracing::error!("cannot start a task: {error}"),
        }
    }

    fn store(&self) -> Option<Arc<dyn Store>> {
        self.store.clone()
    }

    fn is_saturated(&self) -> bool {
        self.urgent.is_saturated()
    }

    fn has_zero_copy(&self) -> bool {
        self.copy_for_sending.is_some()
    }

    fn copy_for_sending(&self, body: &[u8]) -> Option<Bytes> {
        self.copy_for_sending?(body)
    }

    fn wait(&self, signal: Signal, deadline: Timestamp) -> BoxFuture<'static, ()> {
        wait_at_most(deadline.since(self.now()), signal)
    }
}

pub(crate) fn wait_at_most(time: Duration, signal: Signal) -> BoxFuture<'static, ()> {
    let timer_start = tokio::time::Instant::now();
    Box::pin(async move {
        let _ = tokio::time::timeout(time.saturating_sub(timer_start.elapsed()), signal).await;
    })
}
