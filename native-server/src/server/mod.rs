//! An HTTP/1.1 and HTTP/2 server for an [`App`], with its limits.
//!
//! A [`ListenAddress`] is bound, or a socket is passed in, to make a [`Listener`].
//! [`Listener::serve`] accepts connections and deals them out to [`Workers`], and each stays on its
//! thread. There the [`Server`] sets up TLS and hyper. hyper gives each request to the connection's
//! `ConnectionService`, which tries [`App::hit`] and otherwise awaits [`App::respond`], and writes
//! the response to a `Socket`. At the end, [`Shutdown::drain`] waits for the connections to finish.
//!
//! A connection is two tasks: one speaks HTTP and notes what it does in an `Activity`, and a
//! watchdog reads that now and then. So a request sets no timer and reads no clock for the sake of
//! a timeout.

mod activity;
mod bind;
mod connection;
mod corked;
mod executor;
mod listener;
mod request_body;
#[cfg(target_os = "linux")]
mod sealed;
mod service;
mod shutdown;
mod socket;
#[cfg(test)]
mod tests;
mod watchdog;
mod workers;

use std::sync::Arc;

use futures_util::future::BoxFuture;
use hotpress_core::{Body, Peer};
use http::request::Parts;
use http::{Request, Response};
use tokio::sync::watch;

pub(crate) use self::bind::{BoundSocket, ListenAddress, passed_sockets};
pub(crate) use self::connection::Server;
pub(crate) use self::listener::{Listener, raise_descriptor_limit};
#[cfg(target_os = "linux")]
pub(crate) use self::sealed::seal;
pub(crate) use self::shutdown::Shutdown;
pub(crate) use self::watchdog::Timeouts;
pub(crate) use self::workers::{Workers, runtime};

/// What answers requests.
pub(crate) trait App: Send + Sync + 'static {
    /// The response, if it can be had without waiting.
    fn hit(&self, _request: &Parts, _peer: Peer) -> Option<Response<Body>> {
        None
    }

    /// The response, after [`hit`](Self::hit) gave none or to a request with a body.
    fn respond(
        self: Arc<Self>,
        request: Request<Body>,
        peer: Peer,
    ) -> BoxFuture<'static, Response<Body>>;

    /// Whether a response can take as long as another program likes. If so, a client that closes
    /// its sending half is taken to have left; if not, it still gets its answer. A connection
    /// asks this once, when it opens.
    fn waits_on_others(&self) -> bool {
        false
    }

    /// What logs and metrics call the site that `request` is for.
    fn site_name(&self, _request: &Parts) -> Option<&Arc<str>> {
        None
    }
}

/// The app that a server asks. Sending on this channel replaces it for each later request, on open
/// connections too, provided that the sender is kept. The old app is dropped once its responses
/// are done and each connection has closed or made another request.
pub(crate) type CurrentApp = watch::Receiver<Arc<dyn App>>;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) connections: usize,
    pub(crate) timeouts: Timeouts,
}
