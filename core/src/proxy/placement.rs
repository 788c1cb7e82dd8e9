//! Where a service in the same process stands among an application's routes.

use http::request::Parts;

use crate::model::content::Digest;

/// A request extension by which a tower layer says that a router has already dealt with the
/// request. Without it, the service is taken to be the whole application.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Placement {
    /// The service was chosen for this path and method, and cannot answer for any other.
    Route,
    /// As `Route`, and middleware has put this target in the place of the client's. It joins the
    /// cache key, since the same URL may be rewritten differently for another client.
    Rewritten(String),
    /// The router may have changed the URL, and does not say what the client asked for.
    Unknown,
}

impl Placement {
    pub(super) fn of(request: &Parts) -> Option<&Self> {
        request.extensions.get()
    }

    /// Adds a rewritten target to the digest of what else selects a response.
    pub(super) fn select(request: &Parts, selector: Option<Digest>) -> Option<Digest> {
        let Some(Self::Rewritten(target)) = Self::of(request) else { return selector };
        Some(Digest::of_parts(|sink| {
            sink(selector.unwrap_or([0; 32].into()).as_bytes());
            sink(target.as_bytes());
        }))
    }
}
