//! How a [`Proxy`](super::Proxy) reaches the program behind it.

use std::net::IpAddr;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use futures_util::future::BoxFuture;
use http::request::Parts;
use http::{Request, Response, Version};
use http_body::Body as _;

use super::lookup::overrides_method;
use crate::body::{Body, BoxError};

/// An HTTP server or a tower service.
///
/// ```
#[doc = include_str!("../../examples/adapter/origin.rs")]
/// let origin: std::sync::Arc<dyn Origin> = std::sync::Arc::new(Reports);
/// ```
pub trait Origin: Send + Sync + 'static {
    /// Sends `request` as it is, following no redirect. The core has set its URI and headers, and
    /// keeps the extensions of both the request and a response that it passes on.
    ///
    /// The body must be the bytes that `Content-Encoding` names, and must end in an error if it is
    /// cut short. The core does the timing out, by dropping the future.
    fn fetch(&self, request: Request<Body>)
    -> BoxFuture<'static, Result<Response<Body>, BoxError>>;
}

/// Whether `request` may be sent again after a connection has failed under it (RFC 9112 §9.3.1).
/// One with a body may not, since the body is not kept.
pub fn is_repeatable(request: &Request<Body>) -> bool {
    request.method().is_idempotent()
        && request.body().is_end_stream()
        && !request.headers().keys().any(overrides_method)
}

/// Whether a request may have a body that no field announces, which HTTP/2 allows.
pub fn has_undeclared_body(request: &Parts, body: &impl http_body::Body) -> bool {
    let size = body.size_hint();
    let may_be_streamed = request.version >= Version::HTTP_2 && size.upper() != Some(0);
    !body.is_end_stream() && (size.lower() > 0 || may_be_streamed)
}

/// An [`Origin`]'s error when nothing listens. It hands the request back, to be tried again.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct ConnectionRefused {
    cause: String,
    /// An error must be `Sync`, which a body is not.
    request: Mutex<Request<Body>>,
}

impl ConnectionRefused {
    /// `request` must have all of its body still to give.
    pub fn new(cause: String, request: Request<Body>) -> Self {
        Self { cause, request: Mutex::new(request) }
    }

    pub(super) fn into_request(self) -> Request<Body> {
        self.request.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}

/// An extension of a request whose client waits for `100 Continue` (RFC 9110 §10.1.1). An
/// [`Origin`] that can see interim responses asks for one before it reads the body.
#[derive(Clone, Copy, Debug)]
pub struct ExpectContinue {
    /// How long to hold the body back, since a server may ignore the question.
    pub timeout: Duration,
}

/// The other end of the connection that a request came on.
///
/// ```
/// let client: std::net::SocketAddr = "192.0.2.7:50312".parse()?;
/// let over_tls = hotpress_core::Peer::new(Some(client.ip()), true);
/// assert!(over_tls.secure);
/// # Ok::<(), std::net::AddrParseError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Peer {
    /// Its address, if known.
    pub address: Option<IpAddr>,
    /// Whether the connection uses TLS.
    pub secure: bool,
}

impl Peer {
    /// Describes a connection.
    pub const fn new(address: Option<IpAddr>, secure: bool) -> Self {
        Self { address, secure }
    }
}
