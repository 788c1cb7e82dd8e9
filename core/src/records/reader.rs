//! Reading a record, as bytes or as a body.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::{fmt, io, mem};

use bytes::{Buf, Bytes};
use http_body::{Frame, SizeHint};

use super::{Format, Record};
use crate::coding::{Coding, Decoder};

/// The most that is decompressed at once.
const STEP: usize = 32 * 1024;

/// One pass over a [`Record`], as [`io::Read`] or as an [`http_body::Body`].
///
/// ```
/// use hotpress_core::records::Format;
///
/// # futures_executor::block_on(async {
/// # let cache = hotpress_core::memo::Cache::builder(1 << 20, || std::time::SystemTime::now().into()).build();
/// # let pages = hotpress_core::records::Records::new(&cache, |_, mut page| async move {
/// #     page.write("<p>Hello</p>".repeat(100))?;
/// #     Ok(page)
/// # });
/// let page = pages.load("home").await?;
/// let mut file = Vec::new();
/// std::io::copy(&mut page.reader(Format::Gzip), &mut file)?;
/// assert_eq!(file.len() as u64, page.len(Format::Gzip));
/// # Ok::<(), hotpress_core::BoxError>(()) }).unwrap();
/// ```
///
/// As a body in a compressed format, it gives the stored fragments themselves, not copies.
pub struct Reader {
    record: Record,
    format: Format,
    next_index: usize,
    /// For the plain format: the decoder, and what it has yet to take of the last chunk.
    inflating: Option<(Decoder, Bytes)>,
    /// What `read` had no room for.
    unread: Bytes,
    /// The bytes that have not been taken from the record.
    remaining: u64,
}

impl Reader {
    pub(super) fn new(record: Record, format: Format) -> Self {
        let inflating =
            (format == Format::Plain).then(|| (Decoder::new(Coding::Deflate), Bytes::new()));
        let remaining = record.len(format);
        Self { record, format, next_index: 0, inflating, unread: Bytes::new(), remaining }
    }

    /// Never an empty chunk.
    pub(super) fn next_chunk(&mut self) -> io::Result<Option<Bytes>> {
        if !self.unread.is_empty() {
            return Ok(Some(mem::take(&mut self.unread)));
        }
        if self.remaining == 0 {
            return Ok(None);
        }
        let mut next_stored = || {
            self.next_index += 1;
            self.record.chunk(self.format, self.next_index - 1).ok_or(io::ErrorKind::UnexpectedEof)
        };
        let chunk = match &mut self.inflating {
            None => next_stored()?,
            Some((decoder, input)) => {
                let wanted = self.remaining.min(STEP as u64) as usize;
                let mut output = Vec::with_capacity(wanted);
                loop {
                    let (mut rest, room) = (&input[..], wanted - output.len());
                    decoder.decode(&mut rest, &mut output, room).map_err(io::Error::other)?;
                    input.advance(input.len() - rest.len());
                    if output.len() == wanted {
                        break output.into();
                    }
                    *input = next_stored()?;
                }
            }
        };
        self.remaining -= chunk.len() as u64;
        Ok(Some(chunk))
    }

    fn left(&self) -> u64 {
        self.remaining + self.unread.len() as u64
    }
}

impl io::Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.unread = self.next_chunk()?.unwrap_or_default();
        let len = self.unread.len().min(buffer.len());
        self.unread.copy_to_slice(&mut buffer[..len]);
        Ok(len)
    }
}

impl http_body::Body for Reader {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        Poll::Ready(self.next_chunk().map(|chunk| chunk.map(Frame::data)).transpose())
    }

    fn is_end_stream(&self) -> bool {
        self.left() == 0
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.left())
    }
}

impl fmt::Debug for Reader {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Reader")
            .field("format", &self.format)
            .field("left", &self.left())
            .finish()
    }
}
