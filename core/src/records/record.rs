//! A list of fragments, and the streams that it makes.

use std::sync::{Arc, OnceLock};
use std::{fmt, io};

use bytes::Bytes;
use http::HeaderValue;
use sha2::{Digest, Sha256};

use super::fragment::{Fragment, Sums};
use super::{MAX_LEN, MAX_PIECES, Reader};
use crate::coding::{Coding, GZIP_HEADER};
use crate::http::etag;
use crate::memo::Error;

/// RFC 1950 §2.2, with a window of 32 KiB.
const ZLIB_HEADER: &[u8] = &[0x78, 0x9c];
/// A final block with fixed codes and nothing in it.
const LAST_BLOCK: &[u8] = &[3, 0];
/// What the allocator adds to a record and its tag, roughly.
const ALLOCATIONS: usize = 192;

/// A form that a [`Record`] can be read in.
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
/// assert!(page.len(Format::Gzip) < page.len(Format::Plain));
/// # Ok::<(), hotpress_core::BoxError>(()) }).unwrap();
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// The content, decompressed as it is read.
    Plain,
    /// One gzip member.
    Gzip,
    /// One zlib stream, which HTTP calls `deflate`.
    Deflate,
}

impl Format {
    pub(super) fn coding(self) -> Coding {
        match self {
            Self::Plain => Coding::Identity,
            Self::Gzip => Coding::Gzip,
            Self::Deflate => Coding::Deflate,
        }
    }
}

/// Content that is kept compressed. It never changes, and clones share it.
///
/// ```
/// use http::{HeaderValue, Request};
///
/// # futures_executor::block_on(async {
/// # let cache = hotpress_core::memo::Cache::builder(1 << 20, || std::time::SystemTime::now().into()).build();
/// # let pages = hotpress_core::records::Records::new(&cache, |_, mut page| async move {
/// #     page.write("<p>Hello</p>".repeat(100))?;
/// #     Ok(page)
/// # });
/// let page = pages.load("home").await?;
/// let request = Request::get("/").header("accept-encoding", "gzip").body(())?;
/// let response = page.respond(&request, HeaderValue::from_static("text/html"));
/// assert_eq!(response.headers()["content-encoding"], "gzip");
/// # Ok::<(), hotpress_core::BoxError>(()) }).unwrap();
/// ```
#[derive(Clone)]
pub struct Record(Arc<Inner>);

struct Inner {
    splice: Splice,
    /// The length of all the fragments' blocks.
    deflated: u64,
    etag: HeaderValue,
    content_hash: OnceLock<[u8; 32]>,
}

/// A record being put together.
#[derive(Default)]
pub(crate) struct Splice {
    pieces: Vec<Arc<Fragment>>,
    sums: Sums,
    /// The longest chain of records below this one.
    pub(super) height: usize,
}

impl Splice {
    pub(crate) fn push(&mut self, fragment: &Arc<Fragment>) -> Result<(), Error> {
        self.extend(std::slice::from_ref(fragment), fragment.sums)
    }

    pub(crate) fn append(&mut self, other: &Self) -> Result<(), Error> {
        self.extend(&other.pieces, other.sums)
    }

    pub(super) fn len(&self) -> u64 {
        self.sums.len
    }

    pub(crate) fn finish(mut self) -> Record {
        self.pieces.shrink_to_fit();
        let mut hasher = Sha256::new();
        self.pieces.iter().for_each(|piece| hasher.update(piece.digest));
        let etag = etag::for_hash(&hasher.finalize().into());
        let deflated = self.pieces.iter().map(|piece| piece.blocks.len() as u64).sum();
        Record(Arc::new(Inner { splice: self, deflated, etag, content_hash: OnceLock::new() }))
    }

    fn extend(&mut self, pieces: &[Arc<Fragment>], sums: Sums) -> Result<(), Error> {
        if self.pieces.len() + pieces.len() > MAX_PIECES {
            return Err(Error::TooManyPieces);
        }
        if self.sums.len + sums.len > MAX_LEN {
            return Err(Error::TooLong);
        }
        self.pieces.extend_from_slice(pieces);
        self.sums = self.sums.then(sums);
        Ok(())
    }
}

impl Record {
    /// The number of bytes that a [`reader`](Self::reader) gives.
    pub fn len(&self, format: Format) -> u64 {
        match format {
            Format::Plain => self.0.splice.len(),
            _ => (header(format).len() + self.trailer(format).len()) as u64 + self.0.deflated,
        }
    }

    /// Reads the record from its start. Any number of readers can do so at once.
    pub fn reader(&self, format: Format) -> Reader {
        Reader::new(self.clone(), format)
    }

    /// The whole content, decompressed.
    pub fn to_bytes(&self) -> io::Result<Bytes> {
        // At most `MAX_LEN`.
        let mut content = Vec::with_capacity(self.len(Format::Plain) as usize);
        io::copy(&mut self.reader(Format::Plain), &mut content)?;
        Ok(content.into())
    }

    /// The content, parsed. Needs the feature `json`.
    #[cfg(feature = "json")]
    pub fn to_json<T: serde::de::DeserializeOwned>(&self) -> serde_json::Result<T> {
        serde_json::from_slice(&self.to_bytes().map_err(serde_json::Error::io)?)
    }

    /// The SHA-256 of the content, however that is divided into fragments. The first call
    /// decompresses the record.
    pub fn content_hash(&self) -> io::Result<[u8; 32]> {
        if let Some(hash) = self.0.content_hash.get() {
            return Ok(*hash);
        }
        let (mut reader, mut hasher) = (self.reader(Format::Plain), Sha256::new());
        while let Some(chunk) = reader.next_chunk()? {
            hasher.update(chunk);
        }
        Ok(*self.0.content_hash.get_or_init(|| hasher.finalize().into()))
    }

    /// A strong entity tag for the bytes of one format. Records with the same fragments have the
    /// same tags, in any process.
    pub fn etag(&self, format: Format) -> HeaderValue {
        etag::for_variant(&self.0.etag, format.coding(), self.0.splice.sums.crc)
    }

    pub(super) fn splice(&self) -> &Splice {
        &self.0.splice
    }

    /// The memory that it takes, apart from its fragments.
    pub(super) fn size(&self) -> usize {
        size_of::<Inner>() + size_of_val(&*self.0.splice.pieces) + ALLOCATIONS
    }

    /// A compressed stream is the header, each fragment's blocks, and the trailer.
    pub(super) fn chunk(&self, format: Format, index: usize) -> Option<Bytes> {
        let pieces = &self.0.splice.pieces;
        match index.checked_sub(1) {
            None => Some(Bytes::from_static(header(format))),
            Some(index) if index == pieces.len() => Some(self.trailer(format).into()),
            Some(index) => pieces.get(index).map(|piece| piece.blocks.clone()),
        }
    }

    fn trailer(&self, format: Format) -> Vec<u8> {
        let Sums { len, crc, adler } = self.0.splice.sums;
        match format {
            Format::Gzip => [LAST_BLOCK, &crc.to_le_bytes(), &(len as u32).to_le_bytes()].concat(),
            _ => [LAST_BLOCK, &adler.to_be_bytes()].concat(),
        }
    }
}

fn header(format: Format) -> &'static [u8] {
    if format == Format::Gzip { &GZIP_HEADER } else { ZLIB_HEADER }
}

impl fmt::Debug for Record {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut record = formatter.debug_struct("Record");
        record.field("len", &self.len(Format::Plain)).field("etag", &self.0.etag).finish()
    }
}
