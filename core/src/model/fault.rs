//! How a load fails.

use std::error::Error;
use std::fmt::Write;
use std::io;
use std::sync::Arc;

use http::StatusCode;

/// Why there is no entry or variant to answer with. Every waiter of a flight gets a clone.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Fault {
    #[error("the file may not be read: {0}")]
    Forbidden(Arc<str>),
    #[error("the file cannot be read: {0}")]
    Unreadable(Arc<str>),
    #[error("the file keeps changing while it is read")]
    Changed,
    #[error("the body has been evicted")]
    Evicted,
    #[error("there is no memory free for the body")]
    NoMemory,
    #[error("the origin cannot be reached or understood: {0}")]
    Unreachable(Arc<str>),
    #[error("the origin's response is unusable: {0}")]
    BadResponse(Arc<str>),
    #[error("the origin answered {0}")]
    ErrorStatus(StatusCode),
    #[error(
        "the page has Edge Side Includes, which a layer on one route cannot fetch; wrap the whole \
         router with `layer.layer(router)` in place of `router.layer(layer)`"
    )]
    EsiInRoute,
    #[error("the request's body was cut short or malformed")]
    BadUpload,
    #[error("the source did not answer in time")]
    TimedOut,
    #[error("the work for this request was lost")]
    Lost,
}

impl Fault {
    pub(crate) fn from_io(error: &io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::PermissionDenied => Self::Forbidden(with_causes(error)),
            _ => Self::Unreadable(with_causes(error)),
        }
    }
}

/// An error's text followed by that of each error behind it.
pub(crate) fn with_causes(error: &dyn Error) -> Arc<str> {
    let mut text = error.to_string();
    for cause in std::iter::successors(error.source(), |&cause| cause.source()).take(8) {
        let _ = write!(text, ": {cause}");
    }
    text.into()
}
