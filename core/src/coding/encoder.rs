//! Encoding chunk by chunk, so that a source need not be held twice.

use super::{Coding, CodingError, Effort, Flush, brotli, deflate, gzip};

const CHUNK: usize = 64 * 1024;

/// Encodes one body. Each method appends to `out`.
pub(crate) struct Encoder(Format);

enum Format {
    Identity,
    Brotli(brotli::Compressor),
    Gzip(gzip::Compressor),
    Deflate(deflate::Compressor),
    Unsupported(Coding),
}

impl Encoder {
    /// For a source of any length, in about [`stream_memory`] at most.
    pub(crate) fn for_stream(coding: Coding) -> Self {
        Self(match coding {
            Coding::Identity => Format::Identity,
            Coding::Brotli => Format::Brotli(brotli::Compressor::for_stream()),
            Coding::Gzip => Format::Gzip(gzip::Compressor::new()),
            Coding::Deflate => Format::Deflate(deflate::Compressor::new(coding)),
            Coding::Zstd | Coding::Dcb => Format::Unsupported(coding),
        })
    }

    /// For bare deflate blocks, at one of zlib's levels.
    pub(crate) fn for_blocks(level: u8) -> Self {
        Self(Format::Deflate(deflate::Compressor::at_level(Coding::Gzip, level)))
    }

    /// Takes the next chunk. Its output may be held back until a later call.
    pub(crate) fn write(&mut self, chunk: &[u8], out: &mut Vec<u8>) -> Result<(), CodingError> {
        self.push(chunk, Flush::None, out)
    }

    /// Makes all that was written so far decodable.
    pub(crate) fn flush(&mut self, out: &mut Vec<u8>) -> Result<(), CodingError> {
        self.push(&[], Flush::Sync, out)
    }

    /// Ends the body.
    pub(crate) fn finish(mut self, out: &mut Vec<u8>) -> Result<(), CodingError> {
        self.push(&[], Flush::Finish, out)
    }

    fn whole(mut self, source: &[u8], out: &mut Vec<u8>) -> Result<(), CodingError> {
        source.chunks(CHUNK).try_for_each(|chunk| self.write(chunk, out))?;
        self.finish(out)
    }

    fn push(&mut self, input: &[u8], flush: Flush, out: &mut Vec<u8>) -> Result<(), CodingError> {
        match &mut self.0 {
            Format::Identity => {
                out.extend_from_slice(input);
                Ok(())
            }
            Format::Brotli(compressor) => compressor.push(input, flush, out),
            Format::Gzip(compressor) => compressor.push(input, flush, out),
            Format::Deflate(compressor) => compressor.push(input, flush, out),
            Format::Unsupported(coding) => Err(CodingError::Unsupported(*coding)),
        }
    }
}

/// About the most state that [`Encoder::for_stream`] holds.
pub(crate) fn stream_memory(coding: Coding) -> u64 {
    if coding == Coding::Brotli { 2 << 20 } else { 384 << 10 }
}

/// Encodes a whole source, or returns `None` if that would not make it smaller. The output is the
/// same on every platform.
pub(crate) fn compress(
    coding: Coding,
    effort: Effort,
    source: &[u8],
) -> Result<Option<Vec<u8>>, CodingError> {
    let mut out = Vec::new();
    match (coding, effort) {
        (Coding::Identity, _) => return Ok(None),
        (Coding::Gzip | Coding::Deflate, Effort::Best) => {
            deflate::zopfli(coding, source, &mut out)?
        }
        #[cfg(feature = "zstd")]
        (Coding::Zstd, _) => {
            out = super::zstd::compress(effort, source).or(Err(CodingError::Encoder(coding)))?
        }
        (Coding::Brotli, _) => {
            Encoder(Format::Brotli(brotli::Compressor::for_body(effort, source)))
                .whole(source, &mut out)?
        }
        // The others' state is small, and the same for every length.
        _ => Encoder::for_stream(coding).whole(source, &mut out)?,
    }
    if out.len() >= source.len() {
        return Ok(None);
    }
    // The cache counts the length, so spare capacity would escape its budget.
    out.shrink_to_fit();
    Ok(Some(out))
}
