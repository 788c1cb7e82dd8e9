//! Brotli (RFC 7932).

use hotpress_brotli::{Decoder, Encoder, Memory, Mode, Operation, Progress};

use super::{Coding, CodingError, Effort, Flush, SCRATCH};

/// Below this, the encoder no longer sizes its match table, which then takes 32 MiB.
const MIN_WINDOW_BITS: u32 = 17;
const MAX_WINDOW_BITS: u32 = 22;
/// The 16 MiB that RFC 9842 allows.
const MAX_DELTA_WINDOW_BITS: u32 = 24;
const STREAM_WINDOW_BITS: i32 = 16;
/// A window is this many bytes short of its power of two (RFC 7932 9.1).
const WINDOW_GAP: usize = 16;

fn window_bits(len: usize) -> u32 {
    (len.saturating_add(WINDOW_GAP - 1).ilog2() + 1).max(MIN_WINDOW_BITS)
}

pub(super) struct Compressor(Encoder);

impl Compressor {
    pub(super) fn for_body(effort: Effort, source: &[u8]) -> Self {
        let mut compressor = Self::new(effort, source.len());
        compressor.tune_for(source);
        compressor
    }

    fn new(effort: Effort, len: usize) -> Self {
        let memory = if effort == Effort::Best { Memory::Fresh } else { Memory::Recycled };
        Self::in_memory(memory, effort, len)
    }

    fn in_memory(memory: Memory, effort: Effort, len: usize) -> Self {
        let mut encoder = Encoder::new(memory);
        let params = encoder.params();
        params.quality = match effort {
            Effort::Hasty => 4,
            Effort::Fast => 5,
            Effort::Best => 11,
        };
        params.lgwin = window_bits(len).min(MAX_WINDOW_BITS).cast_signed();
        // Left at zero, the hint would be taken from the first chunk's size.
        params.size_hint = len.clamp(1, 1 << 30);
        if effort == Effort::Best {
            // Blocks of 64 KiB come out a little smaller than the default, and need less memory.
            params.lgblock = 16;
        }
        Self(encoder)
    }

    /// WebAssembly comes out 1% smaller if each byte is modelled on the high bits of the last.
    fn tune_for(&mut self, source: &[u8]) {
        if source.starts_with(b"\0asm") {
            self.0.params().mode = Mode::BROTLI_FORCE_MSB_PRIOR;
        }
    }

    /// For a source that may copy from `dictionary`. The encoder preloads the dictionary into its
    /// window. That gives a valid shared-dictionary stream only if both fit there, or else this is
    /// `None`.
    pub(super) fn after(dictionary: &[u8], effort: Effort, source: &[u8]) -> Option<Self> {
        let total = source.len().checked_add(dictionary.len())?;
        let bits = Some(window_bits(total)).filter(|&bits| bits <= MAX_DELTA_WINDOW_BITS)?;
        let mut compressor = Self::new(effort, total);
        compressor.0.params().lgwin = bits.cast_signed();
        compressor.0.set_dictionary(dictionary);
        compressor.tune_for(source);
        Some(compressor)
    }

    /// A 64 KiB window with a 512 KiB match table. On long streams this also compresses better than
    /// the next few window sizes, whose match finder does worse once its ring buffer has wrapped.
    pub(super) fn for_stream() -> Self {
        // A stream's memory is budgeted by what it touches, which in fresh memory is less.
        let mut compressor = Self::in_memory(Memory::Fresh, Effort::Fast, 1 << STREAM_WINDOW_BITS);
        let params = compressor.0.params();
        params.lgwin = STREAM_WINDOW_BITS;
        params.hasher.bucket_bits = 13;
        params.hasher.block_bits = 4;
        params.hasher.hash_len = 4;
        compressor
    }

    pub(super) fn push(
        &mut self,
        mut input: &[u8],
        flush: Flush,
        out: &mut Vec<u8>,
    ) -> Result<(), CodingError> {
        let operation = match flush {
            Flush::None => Operation::BROTLI_OPERATION_PROCESS,
            Flush::Sync => Operation::BROTLI_OPERATION_FLUSH,
            Flush::Finish => Operation::BROTLI_OPERATION_FINISH,
        };
        let mut scratch = [0; SCRATCH];
        loop {
            let written = self.0.step(operation, &mut input, &mut scratch);
            let written = written.ok_or(CodingError::Encoder(Coding::Brotli))?;
            out.extend_from_slice(&scratch[..written]);
            let drained = input.is_empty() && !self.0.has_more_output();
            if drained && (flush != Flush::Finish || self.0.is_finished()) {
                return Ok(());
            }
        }
    }
}

pub(super) struct Decompressor {
    decoder: Decoder,
    ended: bool,
}

impl Decompressor {
    pub(super) fn new() -> Self {
        // Strict, because the large-window extension lets a few bytes ask for a gigabyte.
        Self { decoder: Decoder::strict(), ended: false }
    }

    /// Advances `input`, and returns how much of `out` it filled.
    pub(super) fn step(&mut self, input: &mut &[u8], out: &mut [u8]) -> Result<usize, CodingError> {
        if self.ended {
            return Ok(0);
        }
        let (written, progress) = self.decoder.step(input, out);
        match progress {
            Progress::ResultFailure => return Err(CodingError::Corrupt(Coding::Brotli)),
            Progress::ResultSuccess => self.ended = true,
            Progress::NeedsMoreInput | Progress::NeedsMoreOutput => {}
        }
        Ok(written)
    }

    pub(super) fn has_ended(&self) -> bool {
        self.ended
    }
}
