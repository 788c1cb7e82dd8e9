//! Deflate blocks that can stand anywhere in a stream (RFC 1951).
//!
//! None of them is final, they end on a byte boundary, and they refer to nothing before them.

use std::sync::Arc;

use bytes::Bytes;
use sha2::{Digest, Sha256};

use crate::coding::Encoder;
use crate::memo::Error;

/// Deflating so little gains less than the flush costs.
const MAX_STORED: u16 = 64;
/// RFC 1950 §8.2.
const ADLER_BASE: u64 = 65_521;
/// What the allocator and the reference counts add to a fragment, roughly.
const ALLOCATIONS: usize = 128;

/// How hard a record's own bytes are compressed. See [`Records::with_level`](super::Records::with_level).
///
/// ```
/// use hotpress_core::records::{Format, Level, Records};
///
/// # futures_executor::block_on(async {
/// # let cache = hotpress_core::memo::Cache::builder(1 << 20, || std::time::SystemTime::now().into()).build();
/// let reports = Records::new(&cache, |rows: u32, mut report| async move {
///     (0..rows).try_for_each(|row| report.write(format!("<tr><td>{row}")))?;
///     Ok(report)
/// });
/// let report = reports.with_level(Level::Best).load(1_000).await?;
/// assert!(report.len(Format::Gzip) < report.len(Format::Plain) / 4);
/// # Ok::<(), hotpress_core::BoxError>(()) }).unwrap();
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Level {
    /// zlib's level 1, for records that are rebuilt often.
    Fast,
    /// zlib's level 6.
    #[default]
    Balanced,
    /// zlib's level 9, for records that are sent many times.
    Best,
}

pub(crate) struct Fragment {
    pub(super) blocks: Bytes,
    pub(super) sums: Sums,
    /// The SHA-256 of the blocks, which names them and so the content too.
    pub(super) digest: [u8; 32],
}

/// What the trailers of gzip and zlib say of some content.
#[derive(Clone, Copy)]
pub(super) struct Sums {
    pub(super) len: u64,
    pub(super) crc: u32,
    pub(super) adler: u32,
}

impl Fragment {
    /// Compresses `content`. `hold` turns the blocks into shared bytes.
    pub(crate) fn new(
        content: &[u8],
        level: Level,
        hold: impl FnOnce(Vec<u8>) -> Bytes,
    ) -> Result<Arc<Self>, Error> {
        let mut blocks = deflate(content, level)?;
        blocks.shrink_to_fit();
        let digest = Sha256::digest(&blocks).into();
        Ok(Arc::new(Self { blocks: hold(blocks), sums: Sums::of(content), digest }))
    }

    /// The memory that it takes.
    pub(crate) fn size(&self) -> usize {
        size_of::<Self>() + self.blocks.len() + ALLOCATIONS
    }
}

fn deflate(content: &[u8], level: Level) -> Result<Vec<u8>, Error> {
    if let Ok(len @ ..=MAX_STORED) = u16::try_from(content.len()) {
        // RFC 1951 §3.2.4.
        return Ok([&[0][..], &len.to_le_bytes(), &(!len).to_le_bytes(), content].concat());
    }
    let mut encoder = Encoder::for_blocks(match level {
        Level::Fast => 1,
        Level::Balanced => 6,
        Level::Best => 9,
    });
    let mut stream = Vec::new();
    let flushed = encoder.write(content, &mut stream).and_then(|()| encoder.flush(&mut stream));
    flushed.map_err(|error| Error::Failed(Arc::new(error)))?;
    Ok(stream)
}

impl Sums {
    fn of(content: &[u8]) -> Self {
        let (crc, adler) = (crc32fast::hash(content), adler2::adler32_slice(content));
        Self { len: content.len() as u64, crc, adler }
    }

    /// The sums of this content followed by the `next`, found without reading either.
    pub(super) fn then(self, next: Self) -> Self {
        let mut crc = crc32fast::Hasher::new_with_initial_len(self.crc, self.len);
        crc.combine(&crc32fast::Hasher::new_with_initial_len(next.crc, next.len));

        // Adler's low half is one plus the sum of the bytes, and its high half adds up the low
        // half after each byte. So what came before raises each of the next lows by `carried`.
        let halves = |adler: u32| (u64::from(adler & 0xffff), u64::from(adler >> 16));
        let ((low, high), (next_low, next_high)) = (halves(self.adler), halves(next.adler));
        let carried = low + ADLER_BASE - 1;
        let low = (next_low + carried) % ADLER_BASE;
        let high = (high + next_high + next.len % ADLER_BASE * carried) % ADLER_BASE;
        Self { len: self.len + next.len, crc: crc.finalize(), adler: (high << 16 | low) as u32 }
    }
}

impl Default for Sums {
    fn default() -> Self {
        Self::of(&[])
    }
}
