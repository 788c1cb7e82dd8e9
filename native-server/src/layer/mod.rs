//! The tower layers.
//!
//! [`CacheLayer`] and [`CompressionLayer`] each hold a core [`Proxy`], and wrap a service in
//! [`Pressed`]. For each request, `Routing` restores the URL that the client asked for, and the
//! proxy is asked for a hit. On a miss the proxy fetches from a `ServiceOrigin`, which puts the
//! router's URL back and calls the wrapped service.

mod origin;
mod route;
mod service;

use std::time::Duration;

use hotpress_core::{Engine, Proxy, Settings};
use http::request::Parts;
use tower_layer::Layer;

pub use self::service::Pressed;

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
pub struct CacheLayer(pub(crate) Proxy);

impl CacheLayer {
    /// A cache that does not compress, with a 16 MiB budget of its own.
    /// [`Hotpress::cache`](crate::Hotpress::cache) chooses or shares the budget.
    pub fn new() -> Self {
        Self(default_proxy().without_compressing())
    }

    /// A cache that also compresses, with a 16 MiB budget of its own.
    /// [`Hotpress::compressing_cache`](crate::Hotpress::compressing_cache) chooses or shares the
    /// budget.
    pub fn compressing() -> Self {
        Self(default_proxy())
    }

    /// Stores responses under `key` instead of their host and URL. `Vary` still applies.
    ///
    /// `key` sees the URL that the client asked for. A purge finds a response both by its key and
    /// by the URL that it was made for.
    #[must_use]
    pub fn with_key(self, key: impl Fn(&Parts) -> String + Send + Sync + 'static) -> Self {
        Self(self.0.with_key(key))
    }

    /// Reuses a response that states no lifetime for this long. Without it, none is reused.
    #[must_use]
    pub fn with_default_ttl(self, lifetime: Duration) -> Self {
        Self(self.0.with_default_ttl(lifetime))
    }
}

impl Default for CacheLayer {
    fn default() -> Self {
        Self::new()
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
/// The service is called for every request. To compress once and reuse the result, see
/// [`CacheLayer::compressing`].
#[derive(Clone, Debug)]
pub struct CompressionLayer(pub(crate) Proxy);

impl CompressionLayer {
    /// Compression with the default settings.
    /// [`Hotpress::compression`](crate::Hotpress::compression) chooses others.
    pub fn new() -> Self {
        Self(default_proxy().without_storing())
    }
}

impl Default for CompressionLayer {
    fn default() -> Self {
        Self::new()
    }
}

impl<S> Layer<S> for CompressionLayer {
    type Service = Pressed<S>;

    fn layer(&self, inner: S) -> Pressed<S> {
        Pressed::new(self.0.clone(), inner)
    }
}

/// A proxy with the default settings and a budget of its own.
fn default_proxy() -> Proxy {
    let settings = Settings::default();
    Proxy::new(&Engine::new(&settings), &settings)
}
