//! Runs the streams of an HTTP/2 connection.

use std::task::{Context, Waker};

/// Polls a stream in its connection's task, and spawns it only if it has to wait. A hit is answered
/// in that one poll, so the frames of many hits are ready together and leave in one write.
#[derive(Clone, Copy)]
pub(super) struct EagerExecutor;

impl<F: Future<Output = ()> + Send + 'static> hyper::rt::Executor<F> for EagerExecutor {
    fn execute(&self, stream: F) {
        let mut stream = Box::pin(stream);
        // No wake-up is lost, since a new task polls its future again with a real waker.
        if stream.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending() {
            tokio::spawn(stream);
        }
    }
}
