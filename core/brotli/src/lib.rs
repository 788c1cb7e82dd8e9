//! The `brotli` crate's encoder and decoder, behind types that are not generic.
//!
//! Generic code is optimised as the crate that uses it is. The Worker builds `hotpress-core` for
//! size, which would make brotli a third slower, and this crate for speed. That is also why the
//! methods that do the work are never inlined.
//!
//! This is a part of `hotpress-core`, and has no stable API.

mod recycler;

use brotli::enc::StandardAlloc;
use brotli::enc::encode::BrotliEncoderStateStruct;
use brotli::{BrotliDecompressStream, BrotliState};

pub use brotli::BrotliResult as Progress;
pub use brotli::enc::BrotliEncoderParams as Params;
pub use brotli::enc::backward_references::BrotliEncoderMode as Mode;
pub use brotli::enc::encode::BrotliEncoderOperation as Operation;

pub use self::recycler::Memory;

/// Encodes one stream.
#[expect(missing_debug_implementations, reason = "brotli's state has none")]
pub struct Encoder(Box<BrotliEncoderStateStruct<Memory>>);

impl Encoder {
    /// An encoder with brotli's default parameters.
    pub fn new(memory: Memory) -> Self {
        Self(Box::new(BrotliEncoderStateStruct::new(memory)))
    }

    /// The parameters, which can be changed until the first input.
    pub fn params(&mut self) -> &mut Params {
        &mut self.0.params
    }

    /// Puts `dictionary` in the window, so that the stream may copy from it.
    #[inline(never)]
    pub fn set_dictionary(&mut self, dictionary: &[u8]) {
        self.0.set_custom_dictionary(dictionary.len(), dictionary);
    }

    /// Advances `input`, and returns how much of `out` it filled, or `None` if it failed.
    #[inline(never)]
    pub fn step(
        &mut self,
        operation: Operation,
        input: &mut &[u8],
        out: &mut [u8],
    ) -> Option<usize> {
        let (mut read, mut written) = (0, 0);
        let succeeded = self.0.compress_stream(
            operation,
            &mut input.len(),
            input,
            &mut read,
            &mut out.len(),
            out,
            &mut written,
            &mut None,
            &mut |_, _, _, _| (),
        );
        *input = input.get(read..).unwrap_or_default();
        succeeded.then_some(written)
    }

    /// Whether output is waiting for another step.
    pub fn has_more_output(&self) -> bool {
        self.0.has_more_output()
    }

    /// Whether the end of the stream has been given out.
    pub fn is_finished(&self) -> bool {
        self.0.is_finished()
    }
}

/// Decodes one stream.
#[expect(missing_debug_implementations, reason = "brotli's state has none")]
pub struct Decoder(Box<BrotliState<StandardAlloc, StandardAlloc, StandardAlloc>>);

impl Decoder {
    /// A decoder that refuses the large-window extension.
    pub fn strict() -> Self {
        let heap = StandardAlloc::default;
        Self(Box::new(BrotliState::new_strict(heap(), heap(), heap())))
    }

    /// Advances `input`, and returns how much of `out` it filled and why it stopped.
    #[inline(never)]
    pub fn step(&mut self, input: &mut &[u8], out: &mut [u8]) -> (usize, Progress) {
        let (mut read, mut written) = (0, 0);
        let progress = BrotliDecompressStream(
            &mut input.len(),
            &mut read,
            input,
            &mut out.len(),
            &mut written,
            out,
            &mut 0,
            &mut self.0,
        );
        *input = input.get(read..).unwrap_or_default();
        (written, progress)
    }
}
