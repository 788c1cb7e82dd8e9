//! A client's TCP stream, which notes its activity.

use std::cell::RefCell;
use std::io::{self, IoSlice};
use std::mem::MaybeUninit;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::OwnedSemaphorePermit;

use super::activity::Activity;

/// Up to this many bytes, copying slices together costs less than `writev` does over `send`.
const MAX_GATHERED: usize = 4 << 10;

thread_local! {
    static GATHERED: RefCell<Vec<u8>> = RefCell::new(Vec::with_capacity(MAX_GATHERED));
}

pub(super) struct Socket {
    stream: TcpStream,
    activity: Arc<Activity>,
    shut_down: bool,
    /// Counts towards the limit on connections until the socket closes, even after an upgrade.
    _permit: OwnedSemaphorePermit,
}

impl Socket {
    pub(super) fn new(
        stream: TcpStream,
        activity: Arc<Activity>,
        permit: OwnedSemaphorePermit,
    ) -> Self {
        Self { stream, activity, shut_down: false, _permit: permit }
    }

    pub(super) fn stream(&self) -> &TcpStream {
        &self.stream
    }

    fn poll_write_long(
        &mut self,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        // If `sendfile` fails, as in a sandbox that forbids it, fall back to an ordinary write.
        // That also reports the error if the connection is broken.
        #[cfg(target_os = "linux")]
        if let Some(write) = super::sealed::SealedWrite::of(slices)
            && let Ok(sent) = ready!(write.poll_send(&self.stream, context))
        {
            return Poll::Ready(Ok(sent));
        }
        Pin::new(&mut self.stream).poll_write_vectored(context, slices)
    }

    /// Closing with bytes unread resets the connection, which can cost the client the refusal
    /// that it was just sent (RFC 9112 §9.6). So read until it closes; the watchdog bounds that.
    fn poll_linger(&mut self, context: &mut Context<'_>) -> Poll<()> {
        let mut space = [MaybeUninit::uninit(); 4096];
        loop {
            let mut discarded = ReadBuf::uninit(&mut space);
            let read = ready!(Pin::new(&mut *self).poll_read(context, &mut discarded));
            if read.is_err() || discarded.filled().is_empty() {
                return Poll::Ready(());
            }
        }
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        if self.activity.needs_reset() {
            let _ = SockRef::from(&self.stream).set_linger(Some(Duration::ZERO));
        }
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        ready!(Pin::new(&mut self.stream).poll_read(context, buffer))?;
        self.activity.note_read();
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write(context, bytes);
        self.activity.note_write(written.is_pending());
        written
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if slices.iter().map(|slice| slice.len()).sum::<usize>() <= MAX_GATHERED {
            return GATHERED.with_borrow_mut(|gathered| {
                gathered.clear();
                slices.iter().for_each(|slice| gathered.extend_from_slice(slice));
                self.poll_write(context, gathered)
            });
        }
        let written = self.poll_write_long(context, slices);
        self.activity.note_write(written.is_pending());
        written
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        if !self.shut_down {
            ready!(Pin::new(&mut self.stream).poll_shutdown(context))?;
            self.shut_down = true;
        }
        if self.activity.may_receive_more() {
            ready!(self.poll_linger(context));
        }
        Poll::Ready(Ok(()))
    }
}
