//! The core's [`Host`] on tokio.

pub(crate) mod pool;

use std::num::NonZeroUsize;
use std::sync::{Arc, LazyLock};
use std::thread;
use std::time::SystemTime;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use hotpress_core::{Host, Signal, Store, Timestamp, Urgency};
use tokio::runtime::Handle;

use self::pool::{Job, Pool, Priority};

/// The host of every layer and folder, so that one bound on compressions covers the process.
pub(crate) fn shared() -> &'static Arc<dyn Host> {
    static SHARED: LazyLock<Arc<dyn Host>> = LazyLock::new(|| Arc::new(TokioHost::new(cores())));
    &SHARED
}

pub(crate) fn cores() -> NonZeroUsize {
    thread::available_parallelism().unwrap_or(NonZeroUsize::MIN)
}

type Copier = fn(&[u8]) -> Option<Bytes>;

/// Runs tasks on the caller's runtime, and CPU work on threads of its own.
pub(crate) struct TokioHost {
    urgent: Pool,
    background: Pool,
    pub(crate) store: Option<Arc<dyn Store>>,
    pub(crate) copy_for_sending: Option<Copier>,
}

impl TokioHost {
    /// At most `threads` jobs that requests wait for run at once.
    pub(crate) fn new(threads: NonZeroUsize) -> Self {
        Self {
            urgent: Pool::new("hotpress-cpu", threads, Priority::Normal),
            background: Pool::new("hotpress-idle", NonZeroUsize::MIN, Priority::Lowest),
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

    fn has_zero_copy(&self) -> bool {
        self.copy_for_sending.is_some()
    }

    fn copy_for_sending(&self, body: &[u8]) -> Option<Bytes> {
        self.copy_for_sending?(body)
    }

    fn wait(&self, signal: Signal, deadline: Timestamp) -> BoxFuture<'static, ()> {
        Box::pin(async move {
            let _ = tokio::time::timeout(deadline.since(SystemTime::now().into()), signal).await;
        })
    }
}
