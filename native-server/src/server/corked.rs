//! Gathers the frames of an HTTP/2 connection into few writes.
//!
//! h2 flushes after each DATA frame, which would cost every response a system call and a TLS record
//! of its own. Here a flush only wakes the connection's task, and h2 goes on writing what it has
//! ready into a buffer. That is sent at the start of the task's next [`Turn`]. h2 begins each turn
//! with a read, so `poll_read` is what sends it.

use std::future::poll_fn;
use std::io::{self, ErrorKind, IoSlice};
use std::mem;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll, ready};

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// Tells a [`Corked`] stream when its connection is polled anew. h2 also reads between the requests
/// of one turn, and a read alone does not show which kind it is.
#[derive(Clone, Default)]
pub(super) struct Turn(Arc<AtomicBool>);

impl Turn {
    pub(super) async fn run<T>(&self, connection: impl Future<Output = T>) -> T {
        let mut connection = pin!(connection);
        poll_fn(|context| {
            self.0.store(true, Relaxed);
            connection.as_mut().poll(context)
        })
        .await
    }

    /// True once in each turn.
    fn has_begun(&self) -> bool {
        self.0.swap(false, Relaxed)
    }
}

pub(super) struct Corked<S> {
    stream: S,
    /// Has no memory while it is empty, so that an idle connection costs none.
    held: BytesMut,
    limit: usize,
    written_since_flush: bool,
    turn: Turn,
}

impl<S: AsyncWrite + Unpin> Corked<S> {
    /// Holds back at most `limit` bytes.
    pub(super) fn new(stream: S, limit: usize, turn: Turn) -> Self {
        Self { stream, held: BytesMut::new(), limit, written_since_flush: false, turn }
    }

    fn poll_send(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        while !self.held.is_empty() {
            match ready!(Pin::new(&mut self.stream).poll_write(context, &self.held))? {
                0 => return Poll::Ready(Err(ErrorKind::WriteZero.into())),
                sent => self.held.advance(sent),
            }
        }
        self.held = BytesMut::new();
        Pin::new(&mut self.stream).poll_flush(context)
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncRead for Corked<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.turn.has_begun() {
            // A client that is slow to read is still listened to. The write wakes the task later.
            let _ = self.poll_send(context)?;
        }
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Corked<S> {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if self.held.len() >= self.limit {
            ready!(self.poll_send(context))?;
        }
        let (before, limit) = (self.held.len(), self.limit);
        self.held.reserve(limit - before);
        for slice in slices {
            let fitting = slice.len().min(limit - self.held.len());
            self.held.extend_from_slice(&slice[..fitting]);
        }
        self.written_since_flush = true;
        Poll::Ready(Ok(self.held.len() - before))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        if mem::take(&mut self.written_since_flush) {
            context.waker().wake_by_ref();
        }
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_send(context))?;
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex};

    use super::*;

    #[tokio::test]
    async fn flushed_writes_leave_together_in_the_next_turn() {
        let (server, mut client) = duplex(100);
        let turn = Turn::default();
        let (mut corked, mut received) = (Corked::new(server, 100, turn.clone()), Vec::new());
        for frame in ["one", "two"] {
            corked.write_all(frame.as_bytes()).await.unwrap();
            corked.flush().await.unwrap();
            assert!(corked.read_u8().now_or_never().is_none());
        }
        assert!(client.read_buf(&mut received).now_or_never().is_none());
        assert!(turn.run(corked.read_u8()).now_or_never().is_none());
        client.read_buf(&mut received).await.unwrap();
        assert_eq!(received, b"onetwo");
    }

    #[tokio::test]
    async fn a_slow_reader_holds_up_writes_but_not_reads_and_gets_every_byte() {
        let (server, mut client) = duplex(7);
        let mut corked = Corked::new(server, 20, Turn::default());
        let bytes: Vec<u8> = (0..=255).collect();
        let mut rest = &bytes[..];
        assert!(corked.write_all_buf(&mut rest).now_or_never().is_none());
        assert!(bytes.len() - rest.len() <= 7 + 20);
        client.write_u8(42).await.unwrap();
        assert_eq!(corked.read_u8().await.unwrap(), 42);

        let mut received = Vec::new();
        let finish = async { corked.write_all(rest).await.and(corked.shutdown().await) };
        tokio::try_join!(finish, client.read_to_end(&mut received)).unwrap();
        assert_eq!(received, bytes);
    }
}
