//! Why there is no value, and the limits that records can break.

use std::fmt;
use std::sync::Arc;

use crate::body::BoxError;

/// The most records in a chain of which each includes or binds to the next.
pub const MAX_DEPTH: usize = 16;
/// The most fragments in a record, each counted as often as it occurs, and the most records that
/// one loader may include or bind to.
pub const MAX_PIECES: usize = 4096;
/// The most bytes in a record's content.
pub const MAX_LEN: u64 = 64 << 20;

/// Why a value or a record could not be had. Every waiter gets a clone, and none is remembered.
///
/// ```
/// use std::num::ParseIntError;
/// use hotpress_core::memo::Cache;
///
/// let cache = Cache::builder(1 << 20, || std::time::SystemTime::now().into()).build();
/// let port: Result<u16, _> = cache.get_with_blocking("port", || Ok("eighty".parse::<u16>()?));
/// assert!(port.is_err_and(|error| error.downcast_ref::<ParseIntError>().is_some()));
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Error {
    /// The computation's own error. It is the [`source`](std::error::Error::source) of this one,
    /// and [`downcast_ref`](Self::downcast_ref) gives it back.
    Failed(Arc<dyn std::error::Error + Send + Sync>),
    /// The computation would wait for itself, directly or through others.
    Cycle,
    /// A group of this name exists already.
    GroupExists(String),
    /// The group of this name has been dropped.
    GroupDropped(String),
    /// A record's loader wrote and included nothing.
    Empty,
    /// Records are nested beyond [`MAX_DEPTH`].
    TooDeep,
    /// A record has more than [`MAX_PIECES`].
    TooManyPieces,
    /// A record's content is longer than [`MAX_LEN`].
    TooLong,
    /// A group's budget is more than other groups have left of the cache's.
    #[non_exhaustive]
    BudgetTaken {
        /// The largest budget that a group could have been given.
        left: u64,
    },
    /// A record would depend on one in another cache, which could not evict it.
    OtherCache,
}

impl Error {
    /// The computation's own error, if it is an `E`.
    pub fn downcast_ref<E: std::error::Error + 'static>(&self) -> Option<&E> {
        std::error::Error::source(self)?.downcast_ref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Failed(error) => error.fmt(out),
            Self::Cycle => write!(out, "the value is needed for its own computation"),
            Self::GroupExists(name) => write!(out, "there is already a group named {name:?}"),
            Self::GroupDropped(name) => write!(out, "the group {name:?} has been dropped"),
            Self::Empty => write!(out, "the record is empty"),
            Self::TooDeep => write!(out, "records are nested more than {MAX_DEPTH} deep"),
            Self::TooManyPieces => write!(out, "the record has more than {MAX_PIECES} pieces"),
            Self::TooLong => write!(out, "the record is longer than {MAX_LEN} bytes"),
            Self::BudgetTaken { left } => {
                write!(out, "a group's budget can be at most {left}, which the cache has left")
            }
            Self::OtherCache => write!(out, "the other records are kept in another cache"),
        }
    }
}

// Not derived, since that would give the `Arc` as the source, which no downcast sees through.
impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        if let Self::Failed(error) = self { Some(&**error) } else { None }
    }
}

/// An `Error` that a computation passes on from a nested one stays what it is.
impl From<BoxError> for Error {
    fn from(error: BoxError) -> Self {
        error.downcast().map_or_else(|other| Self::Failed(other.into()), |own| *own)
    }
}
