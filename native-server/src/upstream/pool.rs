//! The connections to an origin that are kept between requests.

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};
use std::thread::{self, ThreadId};
use std::time::Duration;

use bytes::Bytes;
use hotpress_core::Body;
use http_body::{Frame, SizeHint};
use hyper::body::Incoming;
use hyper::client::conn::http1;
use hyper_util::rt::TokioIo;
use tokio::task::AbortHandle;
use tokio::time::Instant;

use super::error::ConnectError;
use super::transport::Transport;

/// Node, uvicorn and Apache close an idle connection after five seconds. Closing ours sooner means
/// that few requests meet a closed one and have to be repeated.
const IDLE_TIMEOUT: Duration = Duration::from_secs(4);
/// How long a connection may have been idle for a request that cannot be repeated. This is well
/// under the two seconds after which gunicorn closes it.
const SAFE_IDLE_TIME: Duration = Duration::from_millis(500);
const MAX_IDLE_CONNECTIONS: usize = 256;
/// The most that a connection buffers, and so the largest head of a response.
const MAX_BUFFER: usize = 64 << 10;

pub(super) struct Connection {
    pub(super) sender: http1::SendRequest<Body>,
    /// Does the reading and writing, and ends once it is idle and the sender is gone.
    task: AbortHandle,
    /// Where the task runs. No other thread uses the connection, so none has to wake another.
    thread: ThreadId,
}

impl Connection {
    pub(super) async fn over(transport: Box<dyn Transport>) -> Result<Self, ConnectError> {
        let handshake =
            http1::Builder::new().max_buf_size(MAX_BUFFER).handshake(TokioIo::new(transport));
        let (sender, driver) = handshake.await?;
        let task = tokio::spawn(driver.with_upgrades()).abort_handle();
        Ok(Self { sender, task, thread: thread::current().id() })
    }
}

#[derive(Default)]
pub(super) struct ConnectionPool(Mutex<Idle>);

#[derive(Default)]
struct Idle {
    /// Each with the time of its last use, oldest first.
    connections: VecDeque<(Connection, Instant)>,
    has_sweeper: bool,
}

impl ConnectionPool {
    /// The connection that this thread used last, unless the origin may be about to close it.
    pub(super) fn take(&self, repeatable: bool) -> Option<Connection> {
        let max_idle = if repeatable { IDLE_TIMEOUT } else { SAFE_IDLE_TIME };
        let here = thread::current().id();
        let connections = &mut self.lock().connections;
        let at = connections
            .iter()
            .rposition(|(connection, _)| connection.thread == here && connection.sender.is_ready())
            .filter(|&at| connections[at].1.elapsed() < max_idle)?;
        connections.remove(at).map(|(connection, _)| connection)
    }

    /// Wraps `body` so that dropping it returns `connection` to the pool.
    pub(super) fn lend(
        self: &Arc<Self>,
        connection: Connection,
        body: Incoming,
        upload_refused: bool,
    ) -> PooledBody {
        PooledBody { body, connection: Some(connection), pool: Arc::clone(self), upload_refused }
    }

    fn put(self: &Arc<Self>, connection: Connection) {
        let mut idle = self.lock();
        if idle.connections.len() == MAX_IDLE_CONNECTIONS {
            idle.connections.pop_front();
        }
        idle.connections.push_back((connection, Instant::now()));
        // A body may be dropped on a thread that compresses, which has no runtime.
        if !idle.has_sweeper
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            idle.has_sweeper = true;
            runtime.spawn(Arc::clone(self).sweep());
        }
    }

    /// Closes connections that have been idle for too long, until there are none left to watch.
    async fn sweep(self: Arc<Self>) {
        loop {
            tokio::time::sleep(IDLE_TIMEOUT / 4).await;
            let mut idle = self.lock();
            idle.connections.retain(|(connection, since)| {
                !connection.sender.is_closed() && since.elapsed() < IDLE_TIMEOUT
            });
            if idle.connections.is_empty() {
                idle.has_sweeper = false;
                return;
            }
        }
    }

    fn lock(&self) -> MutexGuard<'_, Idle> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A response's body, with the connection that it comes on.
pub(super) struct PooledBody {
    body: Incoming,
    connection: Option<Connection>,
    pool: Arc<ConnectionPool>,
    upload_refused: bool,
}

impl Drop for PooledBody {
    fn drop(&mut self) {
        let Some(connection) = self.connection.take() else { return };
        if self.upload_refused && !connection.sender.is_ready() {
            // It is still trying to send a body that the origin may never read.
            connection.task.abort();
        } else if !connection.sender.is_closed() {
            self.pool.put(connection);
        }
    }
}

impl http_body::Body for PooledBody {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        Pin::new(&mut self.body).poll_frame(context)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
