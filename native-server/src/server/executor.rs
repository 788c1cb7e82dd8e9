//! Runs the streams of an HTTP/2 connection.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::task::{Context, Waker};

/// Polls a stream in its connection's task, and spawns it only if it has to wait. A hit is answered
/// in that one poll, so the frames of many hits are ready together and leave in one write.
#[derive(Clone, Copy)]
pub(super) struct EagerExecutor;

impl<F: Future<Output = ()> + Send + 'static> hyper::rt::Executor<F> for EagerExecutor {
    fn execute(&self, stream: F) {
        let mut stream = Box::pin(stream);
        // No wake-up is lost, since a new task polls its future again with a real waker.
        let poll = || stream.as_mut().poll(&mut Context::from_waker(Waker::noop()));
        // As in a task, a panic ends this stream and not the others.
        if catch_unwind(AssertUnwindSafe(poll)).is_ok_and(|outcome| outcome.is_pending()) {
            tokio::spawn(stream);
        }
    }
}
