//! The threads that serve. Each has a runtime of its own, so no task moves between cores.

use std::num::NonZeroUsize;
use std::{io, thread};

use tokio::runtime::{Builder, Handle, Runtime};

use crate::disk;

pub(crate) fn runtime() -> io::Result<Runtime> {
    Builder::new_current_thread()
        .enable_all()
        .thread_name("hotpress-disk")
        .max_blocking_threads(disk::MAX_OPERATIONS)
        .build()
}

/// The runtimes of the serving threads. There is at least one.
#[derive(Clone)]
pub(crate) struct Workers(Vec<Handle>);

impl Workers {
    /// Starts threads that run until the process ends.
    pub(crate) fn start(count: NonZeroUsize) -> io::Result<Self> {
        let start = |_| {
            let runtime = runtime()?;
            let handle = runtime.handle().clone();
            let thread = thread::Builder::new().name("hotpress-serve".into());
            thread.spawn(move || runtime.block_on(std::future::pending::<()>()))?;
            Ok(handle)
        };
        (0..count.get()).map(start).collect::<io::Result<_>>().map(Self)
    }

    /// The caller's own thread.
    pub(crate) fn current() -> Self {
        Self(vec![Handle::current()])
    }

    /// Gives `task` to the thread whose turn it is.
    pub(super) fn spawn(&mut self, task: impl Future<Output = ()> + Send + 'static) {
        self.0.rotate_left(1);
        self.0[0].spawn(task);
    }
}
