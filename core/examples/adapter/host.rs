use std::time::SystemTime;

use futures_util::future::BoxFuture;
use hotpress_core::{Host, Signal, Timestamp, Urgency};

/// The platform: tokio's tasks, threads and timer.
pub(crate) struct Tokio;

impl Host for Tokio {
    fn now(&self) -> Timestamp {
        SystemTime::now().into()
    }

    /// The runtime's `max_blocking_threads` bounds how many jobs run at once.
    fn compute(&self, _: Urgency, job: Box<dyn FnOnce() + Send>) {
        tokio::task::spawn_blocking(job);
    }

    fn spawn(&self, work: BoxFuture<'static, ()>) {
        tokio::spawn(work);
    }

    fn wait(&self, signal: Signal, deadline: Timestamp) -> BoxFuture<'static, ()> {
        let timeout = tokio::time::timeout(deadline.since(self.now()), signal);
        Box::pin(async { _ = timeout.await })
    }
}
