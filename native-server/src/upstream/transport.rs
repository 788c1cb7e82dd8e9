//! The byte stream under a connection to the origin.

use std::io::{self, ErrorKind, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

pub(super) trait Transport: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Transport for T {}

/// A socket that discards what is written once its peer has closed.
///
/// An origin that refuses an upload answers and closes, and the next write fails. hyper would give
/// up there, with the answer still unread. This way, reading is what ends the connection.
pub(super) struct ReadsAfterReset<S> {
    socket: S,
    has_read: bool,
    write_failed: bool,
}

impl<S> ReadsAfterReset<S> {
    pub(super) fn new(socket: S) -> Self {
        Self { socket, has_read: false, write_failed: false }
    }

    fn unless_closed(&mut self, written: io::Result<usize>, len: usize) -> io::Result<usize> {
        written.or_else(|error| match error.kind() {
            ErrorKind::BrokenPipe | ErrorKind::ConnectionReset => {
                self.write_failed = true;
                Ok(len)
            }
            _ => Err(error),
        })
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for ReadsAfterReset<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.socket).poll_read(context, buffer))?;
        self.has_read |= buffer.filled().len() > before;
        // The system reports a reset only once, and a write has already swallowed it. With no
        // answer read, report it here.
        if self.write_failed && !self.has_read {
            return Poll::Ready(Err(ErrorKind::ConnectionReset.into()));
        }
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for ReadsAfterReset<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.socket).poll_write(context, bytes);
        written.map(|written| self.unless_closed(written, bytes.len()))
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.socket).poll_write_vectored(context, slices);
        written.map(|written| {
            self.unless_closed(written, slices.iter().map(|slice| slice.len()).sum())
        })
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex};

    use super::*;

    #[tokio::test]
    async fn a_failed_write_leaves_the_answer_to_be_read_or_else_the_failure() {
        for (answer, expected) in [("413", Ok(3)), ("", Err(ErrorKind::ConnectionReset))] {
            let (ours, mut theirs) = duplex(64);
            theirs.write_all(answer.as_bytes()).await.unwrap();
            drop(theirs);
            let mut socket = ReadsAfterReset::new(ours);
            socket.write_all(b"upload").await.unwrap();
            let read = socket.read_to_end(&mut Vec::new()).await;
            assert_eq!(read.map_err(|error| error.kind()), expected);
        }
    }
}
