//! DEFLATE (RFC 1951), bare or in the zlib format (RFC 1950).

use std::num::NonZeroU64;

use miniz_oxide::deflate::core::{CompressorOxide, TDEFLFlush, TDEFLStatus, compress_to_output};
use miniz_oxide::inflate::TINFLStatus;
use miniz_oxide::inflate::stream::{InflateState, inflate};
use miniz_oxide::{DataFormat, MZError, MZFlush, MZStatus};

use super::{Coding, CodingError, Flush};

/// The default of zlib, and quick enough for a request to wait for.
const LEVEL: u8 = 6;
/// Further passes take as long again, and save a few bytes in ten thousand.
const ZOPFLI_PASSES: NonZeroU64 = NonZeroU64::new(3).unwrap();

/// Writes a whole gzip or zlib body, about 4% smaller than a [`Compressor`] can.
pub(super) fn zopfli(coding: Coding, source: &[u8], out: &mut Vec<u8>) -> Result<(), CodingError> {
    let format = if coding == Coding::Gzip { zopfli::Format::Gzip } else { zopfli::Format::Zlib };
    let options = zopfli::Options { iteration_count: ZOPFLI_PASSES, ..Default::default() };
    zopfli::compress(options, format, source, out).or(Err(CodingError::Encoder(coding)))
}

pub(super) struct Compressor {
    state: Box<CompressorOxide>,
    coding: Coding,
}

impl Compressor {
    /// Writes the zlib format for `Coding::Deflate`, and bare blocks for gzip to frame.
    pub(super) fn new(coding: Coding) -> Self {
        Self::at_level(coding, LEVEL)
    }

    pub(super) fn at_level(coding: Coding, level: u8) -> Self {
        let format = if coding == Coding::Deflate { DataFormat::Zlib } else { DataFormat::Raw };
        let mut state = Box::<CompressorOxide>::default();
        state.set_format_and_level(format, level);
        Self { state, coding }
    }

    pub(super) fn push(
        &mut self,
        input: &[u8],
        flush: Flush,
        out: &mut Vec<u8>,
    ) -> Result<(), CodingError> {
        let flush = match flush {
            Flush::None => TDEFLFlush::None,
            Flush::Sync => TDEFLFlush::Sync,
            Flush::Finish => TDEFLFlush::Finish,
        };
        let outcome = compress_to_output(&mut self.state, input, flush, |bytes| {
            out.extend_from_slice(bytes);
            true
        });
        match outcome {
            (TDEFLStatus::Okay | TDEFLStatus::Done, read) if read == input.len() => Ok(()),
            _ => Err(CodingError::Encoder(self.coding)),
        }
    }
}

pub(super) struct Decompressor {
    /// Made at the first byte, which tells the format.
    state: Option<Box<InflateState>>,
    coding: Coding,
    ended: bool,
}

impl Decompressor {
    pub(super) fn new(coding: Coding) -> Self {
        Self { state: None, coding, ended: false }
    }

    /// Advances `input`, and returns how much of `out` it filled.
    pub(super) fn step(&mut self, input: &mut &[u8], out: &mut [u8]) -> Result<usize, CodingError> {
        let state = match (&mut self.state, input.first()) {
            (Some(_), _) if self.ended => return Ok(0),
            (Some(state), _) => state,
            (None, None) => return Ok(0),
            (unset, Some(&first)) => {
                unset.insert(InflateState::new_boxed(format(self.coding, first)))
            }
        };
        let result = inflate(state, input, out, MZFlush::None);
        match result.status {
            Ok(status) => self.ended = status == MZStatus::StreamEnd,
            // It only waits for more input.
            Err(MZError::Buf) => {}
            Err(_) if state.last_status() == TINFLStatus::Adler32Mismatch => {
                return Err(CodingError::Checksum(self.coding));
            }
            Err(_) => return Err(CodingError::Corrupt(self.coding)),
        }
        *input = input.get(result.bytes_consumed..).unwrap_or_default();
        Ok(result.bytes_written)
    }

    pub(super) fn has_ended(&self) -> bool {
        self.ended
    }
}

/// Some servers send `deflate` without its zlib wrapper (RFC 9110 8.4.1.2). The wrapper opens with
/// method 8; a bare stream that did would be a stored block with a padding bit set.
fn format(coding: Coding, first_byte: u8) -> DataFormat {
    let wrapped = coding == Coding::Deflate && first_byte & 0x0f == 8;
    if wrapped { DataFormat::Zlib } else { DataFormat::Raw }
}
