//! Dictionary-compressed brotli (RFC 9842 §4): a body in terms of an earlier version of itself.

use super::{CodingError, Effort, Flush, brotli};

const MAGIC: [u8; 4] = *b"\xffDCB";

/// Encodes `source` for a client that holds `dictionary`, whose SHA-256 is `hash`.
///
/// `None` if the two do not fit in one window, or the result is no smaller than `source`.
pub(crate) fn delta(
    effort: Effort,
    source: &[u8],
    dictionary: &[u8],
    hash: &[u8; 32],
) -> Result<Option<Vec<u8>>, CodingError> {
    let Some(mut compressor) = brotli::Compressor::after(dictionary, effort, source) else {
        return Ok(None);
    };
    let mut out = [&MAGIC[..], hash].concat();
    compressor.push(source, Flush::Finish, &mut out)?;
    Ok((out.len() < source.len()).then_some(out))
}
