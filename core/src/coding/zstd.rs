//! Zstandard (RFC 8878), for whole bodies: its encoder cannot move between threads, as a stream's
//! must. We never need to read it.

use std::cell::Cell;
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use structured_zstd::encoding::{
    CompressionContext, CompressionLevel, CompressionParameters, RowMatchFinderMode, Strategy,
};

use super::Effort;

const FAST_LEVEL: i32 = 7;
/// The highest level whose window stays within the 8 MiB that RFC 9659 allows.
const BEST_LEVEL: i32 = 19;
/// The largest encoder that a thread keeps for its next body, and how many threads may keep one.
const MAX_KEPT_BYTES: usize = 2 << 20;
const MAX_KEPT: usize = 4;

static KEPT_COUNT: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// A new encoder's tables cost more in page faults than a short body costs to compress.
    static KEPT: Cell<Option<(Effort, Box<CompressionContext>, Permit)>> = const { Cell::new(None) };
}

/// Counts towards [`MAX_KEPT`] until it is dropped.
struct Permit;

impl Permit {
    fn take() -> Option<Self> {
        let one_more = |count| (count < MAX_KEPT).then_some(count + 1);
        KEPT_COUNT.fetch_update(Relaxed, Relaxed, one_more).ok().map(|_| Self)
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        KEPT_COUNT.fetch_sub(1, Relaxed);
    }
}

pub(super) fn compress(effort: Effort, source: &[u8]) -> io::Result<Vec<u8>> {
    let kept = KEPT.take().filter(|(kept_for, ..)| *kept_for == effort);
    let mut encoder = kept.map_or_else(|| new_encoder(effort), |(_, encoder, _)| Ok(encoder))?;
    let mut frame = Vec::new();
    encoder.set_pledged_content_size(source.len() as u64)?;
    let mut rest = source;
    while !rest.is_empty() {
        rest = &rest[encoder.write(&mut frame, rest)?..];
    }
    encoder.finish_frame(&mut frame)?;
    if effort != Effort::Best && encoder.heap_size() <= MAX_KEPT_BYTES {
        KEPT.set(Permit::take().map(|permit| (effort, encoder, permit)));
    }
    Ok(frame)
}

fn new_encoder(effort: Effort) -> io::Result<Box<CompressionContext>> {
    let level =
        CompressionLevel::from_level(if effort == Effort::Best { BEST_LEVEL } else { FAST_LEVEL });
    let mut encoder = Box::new(CompressionContext::new(level));
    if effort == Effort::Hasty {
        // On web pages this is twice as fast as the fast level, for about 4% more bytes. The next
        // quicker level gives 7 to 11% more.
        let parameters = CompressionParameters::builder(CompressionLevel::from_level(5))
            .strategy(Strategy::Greedy)
            .row_match_finder(RowMatchFinderMode::Disable)
            .search_log(2)
            .min_match(5);
        encoder.set_parameters(&parameters.build().map_err(io::Error::other)?)?;
    }
    Ok(encoder)
}
