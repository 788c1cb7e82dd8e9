//! The part of a platform that a cache needs.

use std::sync::Arc;

use futures_util::future::BoxFuture;

use crate::host::{Host, Signal};
use crate::time::Timestamp;

/// The time, and a way to wait. A closure that gives the time is one, and so is a [`Host`].
///
/// ```
/// use std::sync::Arc;
/// use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
/// use std::time::Duration;
/// use hotpress_core::{Timestamp, memo::Cache};
///
/// // A clock that a test moves by hand.
/// let millis = Arc::new(AtomicU64::new(0));
/// let shown = Arc::clone(&millis);
/// let cache = Cache::builder(1 << 20, move || Timestamp::from_millis(shown.load(Relaxed)))
///     .default_ttl(Duration::from_secs(1))
///     .build();
///
/// cache.insert("answer", 42);
/// millis.store(1_000, Relaxed);
/// assert_eq!(cache.get(&"answer"), None);
/// ```
pub trait Clock: Send + Sync + 'static {
    /// The time. It is never read under a lock.
    fn now(&self) -> Timestamp;

    /// As [`Host::wait`]. The default awaits the signal alone, which suits any executor on which
    /// one task may wake another.
    fn wait(&self, signal: Signal, deadline: Timestamp) -> BoxFuture<'static, ()> {
        let _ = deadline;
        Box::pin(signal)
    }
}

impl<F: Fn() -> Timestamp + Send + Sync + 'static> Clock for F {
    fn now(&self) -> Timestamp {
        self()
    }
}

impl<H: Host + ?Sized> Clock for Arc<H> {
    fn now(&self) -> Timestamp {
        H::now(self)
    }

    fn wait(&self, signal: Signal, deadline: Timestamp) -> BoxFuture<'static, ()> {
        H::wait(self, signal, deadline)
    }
}
