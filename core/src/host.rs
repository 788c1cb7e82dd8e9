//! What the core needs from the platform that it runs on.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Either, lazy, pending, select};

use crate::store::Store;
use crate::time::Timestamp;

/// The time, a place for CPU work, background tasks and a way to wait.
///
/// ```
#[doc = include_str!("../examples/adapter/host.rs")]
/// let host: std::sync::Arc<dyn Host> = std::sync::Arc::new(Tokio);
/// ```
///
/// Loading is not here but in [`Files`](crate::Files) and [`Origin`](crate::Origin), so that one
/// host serves every source. Futures are `Send` because tower needs that; a single-threaded
/// platform wraps its own.
pub trait Host: Send + Sync + 'static {
    /// The wall-clock time. It is read once on every hit, so it should be cheap.
    fn now(&self) -> Timestamp;

    /// Runs CPU-heavy work where it does not hold up other requests, a bounded amount at once.
    /// A job that panics or is dropped fails only what waited for it.
    fn compute(&self, urgency: Urgency, job: Box<dyn FnOnce() + Send>);

    /// Runs `work` to its end, even if the request that started it goes away.
    fn spawn(&self, work: BoxFuture<'static, ()>);

    /// Completes when `signal` does or at `deadline`, whichever is first.
    ///
    /// The signal's waker is called by another request. The core crosses from one request to
    /// another nowhere else, so this is the one place where a Worker must take care.
    fn wait(&self, signal: Signal, deadline: Timestamp) -> BoxFuture<'static, ()>;

    /// The second tier, if there is one. It is asked for at each use, as a Worker's bindings
    /// change.
    fn store(&self) -> Option<Arc<dyn Store>> {
        None
    }

    /// Whether work for requests reaches [`compute`](Self::compute) faster than it is done.
    #[doc(hidden)]
    fn is_saturated(&self) -> bool {
        false
    }

    /// Whether [`copy_for_sending`](Self::copy_for_sending) is worth asking. Hits call this.
    #[doc(hidden)]
    fn has_zero_copy(&self) -> bool {
        false
    }

    /// A copy of `body` in memory that is cheaper to send from, unless there is none to spare.
    #[doc(hidden)]
    fn copy_for_sending(&self, body: &[u8]) -> Option<Bytes> {
        let _ = body;
        None
    }
}

/// Whether anybody is waiting for a piece of CPU work.
///
/// ```
/// use hotpress_core::Urgency;
///
/// // For `Host::compute`: keep background work from taking the threads that requests need.
/// fn pool_for(urgency: Urgency) -> &'static str {
///     if urgency == Urgency::Background { "idle" } else { "main" }
/// }
/// assert_eq!(pool_for(Urgency::Request), "main");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Urgency {
    /// A request waits for it.
    Request,
    /// It should yield to everything else.
    Background,
}

/// An event in another request, for [`Host::wait`].
///
/// ```
/// use std::time::Duration;
///
/// // It is a future, which `Host::wait` races against a timer.
/// async fn wait_at_most(time: Duration, signal: hotpress_core::Signal) {
///     _ = tokio::time::timeout(time, signal).await;
/// }
/// ```
pub struct Signal(BoxFuture<'static, ()>);

impl Signal {
    pub(crate) fn new(event: impl Future<Output = ()> + Send + 'static) -> Self {
        Self(Box::pin(event))
    }
}

impl Future for Signal {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        self.0.as_mut().poll(context)
    }
}

impl fmt::Debug for Signal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Signal")
    }
}

impl dyn Host {
    /// Runs `job` through [`Host::compute`]. `None` means that it panicked or was dropped.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        urgency: Urgency,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Option<T> {
        let (send, receive) = futures_channel::oneshot::channel();
        self.compute(urgency, Box::new(move || drop(send.send(job()))));
        receive.await.ok()
    }

    /// Awaits work of this same request, giving `None` at `deadline`.
    pub(crate) async fn until<T>(
        &self,
        deadline: Timestamp,
        work: impl Future<Output = T>,
    ) -> Option<T> {
        // Lazy, so that work that is ready at once sets no timer.
        let timer = lazy(|_| self.wait(Signal::new(pending()), deadline)).flatten();
        match select(std::pin::pin!(work), timer).await {
            Either::Left((done, _)) => Some(done),
            Either::Right(_) => None,
        }
    }
}
