//! The tower layers.
//!
//! [`CacheLayer`] and [`CompressionLayer`] each hold a core [`Proxy`], and wrap a service in
//! [`Pressed`]. For each request, `Routing` restores the URL that the client asked for, and the
//! proxy is asked for a hit. On a miss the proxy fetches from a `ServiceOrigin`, which puts the
//! router's URL back and calls the wrapped service.

mod origin;
mod route;
mod service;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use hotpress_core::{Host, Proxy};
use http::request::Parts;
use tower_layer::Layer;

pub use self::service::Pressed;

/// A proxy with the host that it runs on.
#[derive(Clone)]
pub(crate) struct HostedProxy {
    pub(crate) proxy: Proxy,
    pub(crate) host: Arc<dyn Host>,
}

impl fmt::Debug for HostedProxy {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.proxy.fmt(formatter)
    }
}

/// A shared HTTP cache (RFC 9111) in front of a service.
///
/// ```
/// use std::time::Duration;
///
/// let layer = hotpress::CacheLayer::compressing()
///     .with_default_ttl(Duration::from_secs(10))
///     .with_key(|request| request.uri.path().to_owned());
/// let app: axum::Router = axum::Router::new().layer(layer);
/// ```
///
/// A hit never reaches the inner service, so put access checks outside this layer. It can go
/// around an axum router or on any of its routes, nested or not: keys and purges use the URL that
/// the client asked for. Clones of a layer share their keys.
#[derive(Clone, Debug)]
pub struct CacheLayer(pub(crate) HostedProxy);

impl CacheLayer {
    /// Stores responses under `key` instead of their host and URL. `Vary` still applies.
    ///
    /// `key` sees the URL that the client asked for. A purge finds a response both by its key and
    /// by the URL that it was made for.
    #[must_use]
    pub fn with_key(self, key: impl Fn(&Parts) -> String + Send + Sync + 'static) -> Self {
        Self(HostedProxy { proxy: self.0.proxy.with_key(key), ..self.0 })
    }

    /// Reuses a response that states no lifetime for this long. Without it, none is reused.
    #[must_use]
    pub fn with_default_ttl(self, lifetime: Duration) -> Self {
        Self(HostedProxy { proxy: self.0.proxy.with_default_ttl(lifetime), ..self.0 })
    }
}

impl<S> Layer<S> for CacheLayer {
    type Service = Pressed<S>;

    fn layer(&self, inner: S) -> Pressed<S> {
        Pressed::new(self.0.clone(), inner)
    }
}

/// Compresses a service's responses in the coding that each client prefers.
///
/// ```
/// use axum::{Router, routing::get};
///
/// let app: Router = Router::new()
///     .route("/inbox", get(|| async { "a page that differs for each visitor" }))
///     .layer(hotpress::CompressionLayer::new());
/// ```
///
/// The service is called for every request. To compress once and reuse the result, see
/// [`CacheLayer::compressing`].
#[derive(Clone, Debug)]
pub struct CompressionLayer(pub(crate) HostedProxy);

impl<S> Layer<S> for CompressionLayer {
    type Service = Pressed<S>;

    fn layer(&self, inner: S) -> Pressed<S> {
        Pressed::new(self.0.clone(), inner)
    }
}
