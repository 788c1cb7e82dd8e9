//! Content codings: choosing one, encoding and decoding. Knows nothing of caching.
//!
//! [`Accepted`] reads a request's `Accept-Encoding` and chooses a [`Coding`] from those on offer. A
//! whole body then goes through [`compress`] or [`delta()`] at some [`Effort`], and back through
//! [`decompress`]. A stream goes chunk by chunk through an [`Encoder`] or a [`Decoder`]. The
//! modules named after formats adapt one codec each to those two.

mod accepted;
mod brotli;
mod decoder;
mod deflate;
mod delta;
mod encoder;
mod gzip;
#[cfg(test)]
mod tests;
#[cfg(feature = "zstd")]
mod zstd;

pub(crate) use self::accepted::Accepted;
pub(crate) use self::decoder::{Decoder, decompress};
pub(crate) use self::delta::delta;
pub(crate) use self::encoder::{Encoder, compress, stream_memory};
pub(crate) use self::gzip::HEADER as GZIP_HEADER;

/// Below this, what a coding saves is spent on the header that announces it.
pub(crate) const MIN_COMPRESSED_SIZE: u64 = 256;

/// The size of the stack buffer through which a codec's output passes.
const SCRATCH: usize = 16 * 1024;

/// A content coding (RFC 9110 8.4.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Coding {
    Identity,
    Brotli,
    Gzip,
    /// The zlib format, whatever its name suggests.
    Deflate,
    /// Known to every build, but offered only with the `zstd` feature.
    Zstd,
    /// Brotli with a dictionary that the client holds (RFC 9842).
    Dcb,
}

impl Coding {
    pub(crate) const ALL: [Self; 6] =
        [Self::Dcb, Self::Brotli, Self::Zstd, Self::Gzip, Self::Deflate, Self::Identity];
    /// The codings that we can decode too, and apply to a stream.
    pub(crate) const REVERSIBLE: [Self; 4] =
        [Self::Brotli, Self::Gzip, Self::Deflate, Self::Identity];
    /// The offer for a stored body. A tie between q-values goes to the smallest, which is first.
    pub(crate) const STORED: &[Self] = match cfg!(feature = "zstd") {
        true => &[Self::Brotli, Self::Zstd, Self::Gzip, Self::Deflate, Self::Identity],
        false => &Self::REVERSIBLE,
    };
    /// The offer for a whole body that is compressed anew for each client, where speed counts too.
    pub(crate) const PASSING: &[Self] = match cfg!(feature = "zstd") {
        true => &[Self::Zstd, Self::Brotli, Self::Gzip, Self::Deflate, Self::Identity],
        false => &Self::REVERSIBLE,
    };

    /// The name in `Accept-Encoding` and `Content-Encoding`.
    pub(crate) const fn token(self) -> &'static str {
        match self {
            Self::Identity => "identity",
            Self::Brotli => "br",
            Self::Gzip => "gzip",
            Self::Deflate => "deflate",
            Self::Zstd => "zstd",
            Self::Dcb => "dcb",
        }
    }

    /// The coding with this name, in any letter case.
    pub(crate) fn from_token(token: &[u8]) -> Option<Self> {
        let is = |name: &str| token.eq_ignore_ascii_case(name.as_bytes());
        let named = Self::ALL.into_iter().find(|coding| is(coding.token()));
        named.or_else(|| is("x-gzip").then_some(Self::Gzip))
    }
}

/// How hard an encoder works.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Effort {
    /// For when requests queue for the encoders. With gzip and deflate it is `Fast`.
    Hasty,
    /// Quick enough for a request to wait for.
    Fast,
    /// The smallest output, for work in the background.
    Best,
}

impl Effort {
    /// The label in metrics and logs.
    pub(crate) const fn name(self) -> &'static str {
        match self {
            Self::Hasty | Self::Fast => "fast",
            Self::Best => "best",
        }
    }
}

/// How much of its pending input a compressor must give up.
#[derive(Clone, Copy, PartialEq)]
enum Flush {
    None,
    Sync,
    Finish,
}

/// Why a body could not be encoded or decoded.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum CodingError {
    #[error("the {} encoder failed", .0.token())]
    Encoder(Coding),
    #[error("{} is not supported here", .0.token())]
    Unsupported(Coding),
    #[error("the body is not valid {} data", .0.token())]
    Corrupt(Coding),
    #[error("the {} body does not match its checksum", .0.token())]
    Checksum(Coding),
    #[error("the {} body ends too early", .0.token())]
    Truncated(Coding),
    #[error("the body goes on after the end of its {} data", .0.token())]
    TrailingData(Coding),
    #[error("the body decodes to more than the limit of {limit} bytes")]
    TooLarge { limit: usize },
}
