//! Compressed copies that lie beside their source, such as `app.js.br`.

use crate::coding::{self, Coding, Effort, MIN_COMPRESSED_SIZE};
use crate::site::media::{self, Charset};
use crate::site::path;

/// A kind of precompressed file. A [`Site`](crate::Site) sends one in place of compressing, but
/// only after checking that it decodes to the current source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precompressed {
    /// `.br`
    Brotli,
    /// `.gz`
    Gzip,
}

impl Precompressed {
    /// Every kind.
    pub const ALL: &[Self] = &[Self::Brotli, Self::Gzip];

    /// Whether a site would compress a file of `len` bytes at this decoded URL path.
    pub fn suits(url_path: &str, len: u64) -> bool {
        let compressible =
            media::is_compressible(media::content_type(url_path, Charset::Utf8).as_bytes());
        compressible && len >= MIN_COMPRESSED_SIZE && !path::is_hidden(url_path)
    }

    /// What its name adds to its source's, with the dot.
    pub const fn suffix(self) -> &'static str {
        match self {
            Self::Brotli => ".br",
            Self::Gzip => ".gz",
        }
    }

    /// Compresses at the best level. `None` if that gains nothing.
    pub fn compress(self, source: &[u8]) -> Option<Vec<u8>> {
        coding::compress(self.coding(), Effort::Best, source).ok().flatten()
    }

    /// Whether `file` is smaller than `source` and decodes to exactly that.
    pub fn is_current(self, file: &[u8], source: &[u8]) -> bool {
        // Chromium stops after a gzip file's first member. The file ends with the checksum and
        // length of the whole source only if it has just one member.
        let trailer =
            || [crc32fast::hash(source), source.len() as u32].map(u32::to_le_bytes).concat();
        let is_one_piece = self != Self::Gzip || file.ends_with(&trailer());
        is_one_piece
            && file.len() < source.len()
            && coding::decompress(self.coding(), file, source.len())
                .is_ok_and(|plain| plain == source)
    }

    pub(crate) fn of(coding: Coding) -> Option<Self> {
        Self::ALL.iter().copied().find(|kind| kind.coding() == coding)
    }

    const fn coding(self) -> Coding {
        match self {
            Self::Brotli => Coding::Brotli,
            Self::Gzip => Coding::Gzip,
        }
    }
}
