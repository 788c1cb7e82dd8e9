//! An origin as a site: a shared cache (RFC 9111) and compressor in front of it.
//!
//! [`Proxy::hit`] has [`lookup`] find a fresh [`Stored`] response, and hands it to [`hit::answer`].
//! Any other request becomes a [`ProxyRequest`], which holds what [`forward`] would send the
//! origin. In [`serve`], a `CacheLookup` takes it through the cache: it reuses what is stored,
//! waits for another request's fetch, or starts a [`Fill`](fill::Fill). The fill does the [`fetch`]
//! and files the response. One that may not be stored goes to its client through [`pass`].
//!
//! When their settings are on, [`esi`] and [`old_files`] wrap `serve`, and may replace its response.
//!
//! [`Stored`]: stored::Stored

mod buffer;
mod esi;
mod fetch;
mod fill;
mod forward;
mod forwarded;
mod health;
mod hit_for_pass;
mod invalidation;
mod lookup;
mod old_files;
mod pass;
mod placement;
mod rewrite;
mod serve;
mod source;
mod stored;
mod transform;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use http::header::CONTENT_ENCODING;
use http::request::Parts;
use http::uri::PathAndQuery;
use http::{HeaderMap, Request, Response, Uri};

use self::lookup::Locator;
pub use self::placement::Placement;
pub use self::source::{
    ConnectionRefused, ExpectContinue, Origin, Peer, has_undeclared_body, is_repeatable,
};
use crate::body::Body;
use crate::engine::Engine;
use crate::engine::context::EngineContext;
use crate::host::Host;
use crate::http::cache_control::Directives;
use crate::http::conditional;
use crate::http::freshness::Reuse;
use crate::http::surrogate::asks_for_esi;
use crate::http::url::SiteNames;
use crate::model::key::Address;
use crate::model::representation::Representation;
use crate::model::strip::Stripper;
use crate::reply::errors::Refusal;
use crate::reply::hit::{self, Found};
use crate::reply::request::Target;
use crate::settings::Settings;
use crate::variants::dictionaries;

type KeyFn = dyn Fn(&Parts) -> String + Send + Sync;

/// Caches and compresses the responses of an [`Origin`]. Clones are handles to the same entries.
///
/// ```
/// use std::sync::Arc;
/// use hotpress_core::{Body, Engine, Host, Origin, Peer, Proxy, Settings};
/// use http_body_util::BodyExt;
/// # mod host { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/adapter/host.rs")); }
/// # mod origin { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/adapter/origin.rs")); }
/// # use {host::Tokio, origin::Reports};
///
/// # #[tokio::main] async fn main() -> Result<(), hotpress_core::BoxError> {
/// // What an adapter supplies. The pages of the two traits have these types in full.
/// let (host, origin): (Arc<dyn Host>, Arc<dyn Origin>) = (Arc::new(Tokio), Arc::new(Reports));
///
/// let settings = Settings::default();
/// let engine = Engine::new(&settings);
/// let proxy = Proxy::new(&engine, &settings);
/// for _ in 0..3 {
///     let request = http::Request::get("/today").header("accept-encoding", "br").body(Body::empty())?;
///     let response = proxy.respond(request, Peer::default(), &host, &origin).await;
///     assert_eq!(response.headers()["content-encoding"], "br");
///     response.into_body().collect().await?;
/// }
/// assert_eq!(engine.stats().loads, 1);
/// # Ok(()) }
/// ```
///
/// With the `origin` setting it is a gateway: it addresses requests to that server, sets `Via` and
/// the forwarding headers, and limits the wait for an answer. Without it, it stands in front of a
/// service in the same process, and leaves all that alone.
#[derive(Clone)]
pub struct Proxy(Arc<ProxyState>);

#[derive(Clone)]
struct ProxyState {
    engine: Engine,
    /// Tells this proxy's cache keys from those of other proxies and sites.
    serial: u64,
    settings: Settings,
    health: Arc<health::Health>,
    instance_id: Option<u64>,
    stores: bool,
    compresses: bool,
    key: Option<Arc<KeyFn>>,
    stripper: Option<Arc<Stripper>>,
}

/// One request, with all that is needed to take it to the origin.
#[derive(Clone)]
struct ProxyRequest {
    proxy: Arc<ProxyState>,
    ctx: EngineContext,
    origin: Arc<dyn Origin>,
    /// The request as the origin would get it if it were passed on.
    outbound: Arc<Parts>,
    /// The path and query that the client asked for.
    target: Option<PathAndQuery>,
    /// Where the entries for its URL are filed.
    address: Address,
    /// Whether the response is wanted for an ESI page, and not for sending as it is.
    for_assembly: bool,
}

impl Proxy {
    /// A proxy in `engine`'s cache.
    pub fn new(engine: &Engine, settings: &Settings) -> Self {
        Self(Arc::new(ProxyState {
            engine: engine.clone(),
            serial: engine.serial(),
            settings: settings.clone(),
            health: Arc::default(),
            instance_id: None,
            stores: true,
            compresses: true,
            key: None,
            stripper: engine.0.strippers.add(settings),
        }))
    }

    /// Compresses each response on the fly and stores nothing.
    #[must_use]
    pub fn without_storing(self) -> Self {
        self.changed(|state| state.stores = false)
    }

    /// Stores responses in whatever coding the origin gives them, and compresses nothing.
    #[must_use]
    pub fn without_compressing(self) -> Self {
        self.changed(|state| state.compresses = false)
    }

    /// Files responses under `key` in place of their host, path and query. `Vary` still applies.
    ///
    /// A purge finds a response both by its key and by the URL that it was fetched for.
    #[must_use]
    pub fn with_key(self, key: impl Fn(&Parts) -> String + Send + Sync + 'static) -> Self {
        self.changed(|state| state.key = Some(Arc::new(key)))
    }

    /// Lets a gateway know a request of its own that comes back to it. `id` should be random.
    #[doc(hidden)]
    #[must_use]
    pub fn with_instance_id(self, id: u64) -> Self {
        self.changed(|state| state.instance_id = Some(id))
    }

    /// For [`Engine::forget_sources`].
    #[doc(hidden)]
    pub fn serial(&self) -> u64 {
        self.0.serial
    }

    /// Reuses a response that states no lifetime for this long.
    #[must_use]
    pub fn with_default_ttl(self, ttl: Duration) -> Self {
        self.changed(|state| state.settings.default_ttl = Some(ttl))
    }

    /// Answers at once if the cache can. This never waits, fetches or copies a body.
    pub fn hit(&self, request: &Parts, peer: Peer, host: &Arc<dyn Host>) -> Option<Response<Body>> {
        let proxy = &*self.0;
        let stripped = proxy.stripper.as_ref().and_then(|stripper| stripper.stripped(request));
        let request = stripped.as_deref().unwrap_or(request);
        let request_directives = Directives::of_request(&request.headers);
        if !proxy.stores || lookup::why_bypassed(request, &request_directives).is_some() {
            return None;
        }
        let target = Target::of(request, proxy.is_gateway()).ok()?;
        let locator = Locator::of(proxy, request, &target, peer);
        let now = host.now();
        let response = hit::answer(request, &proxy.engine, host, |view| {
            let stored = lookup::find_as_received(view, locator.address(), request)?;
            let is_ready = stored.freshness.suits(&request.headers)
                && stored.reuse(&request_directives, now) == Reuse::Fresh
                && !esi::is_template(proxy, &stored.entry)
                && !old_files::must_intercept(proxy, view, locator.address(), stored, now)
                && dictionaries::is_remembered(view, &**host, &stored.entry);
            is_ready.then(|| Found::Entry {
                entry: &stored.entry,
                accepted: transform::accepted(request, &request_directives),
                evaluate: conditional::evaluate_cached,
                age: Some(stored.freshness.age(now).as_secs()),
            })
        });
        Some(esi::consume_control(proxy, response?))
    }

    /// Answers any request. Try [`hit`](Self::hit) first, which is cheaper.
    pub async fn respond(
        &self,
        request: Request<Body>,
        peer: Peer,
        host: &Arc<dyn Host>,
        origin: &Arc<dyn Origin>,
    ) -> Response<Body> {
        let (mut request, body) = request.into_parts();
        let proxy = Arc::clone(&self.0);
        proxy.strip(&mut request);
        if let Some(response) = forward::own_answer(&proxy, &request) {
            return response;
        }
        let body = match forward::declare_body(&proxy, &mut request, body, &**host).await {
            Ok(body) => body,
            Err(refusal) => return refusal.response(&request.method),
        };
        match ProxyRequest::new(&proxy, &request, peer, host, origin) {
            Ok(proxied) if proxy.keeps_old() => {
                Box::pin(old_files::respond(&proxied, &request, peer, body)).await
            }
            Ok(proxied) if proxy.settings.esi => {
                Box::pin(esi::respond(proxied, &request, peer, body)).await
            }
            Ok(proxied) => serve::respond(&proxied, &request, body).await,
            Err(refusal) => refusal.response(&request.method),
        }
    }

    /// Applies `change`, and takes a new serial so that nothing cached before it is reused.
    fn changed(mut self, change: impl FnOnce(&mut ProxyState)) -> Self {
        let state = Arc::make_mut(&mut self.0);
        state.serial = state.engine.serial();
        change(state);
        self
    }
}

impl ProxyRequest {
    fn new(
        proxy: &Arc<ProxyState>,
        request: &Parts,
        peer: Peer,
        host: &Arc<dyn Host>,
        origin: &Arc<dyn Origin>,
    ) -> Result<Self, Refusal> {
        let target = Target::of(request, proxy.is_gateway())?;
        Ok(Self {
            address: Locator::of(proxy, request, &target, peer).address().owned(),
            outbound: forward::outbound(proxy, request, &target, peer)?.into(),
            target: request.uri.path_and_query().cloned(),
            proxy: Arc::clone(proxy),
            ctx: EngineContext::new(&proxy.engine, host),
            origin: Arc::clone(origin),
            for_assembly: false,
        })
    }

    /// Whether a response with these fields goes into an ESI page, and so must be left as it came.
    fn assembles(&self, response: &HeaderMap) -> bool {
        self.for_assembly || self.proxy.settings.esi && asks_for_esi(response)
    }

    /// Whether a stored response goes into an ESI page by way of its cached document. One that is
    /// stored in the origin's coding has none, and is decoded for each page.
    fn assembles_stored(&self, entry: &Representation) -> bool {
        (self.for_assembly || esi::is_template(&self.proxy, entry))
            && entry.field(&CONTENT_ENCODING).is_none()
    }
}

impl ProxyState {
    fn strip(&self, request: &mut Parts) {
        if let Some(stripper) = &self.stripper {
            stripper.strip(request);
        }
    }

    fn strip_uri(&self, uri: Uri) -> Uri {
        self.stripper.as_ref().and_then(|stripper| stripper.stripped_uri(&uri)).unwrap_or(uri)
    }

    /// Whether `keep-old` applies. It does not under a custom key, which need not be a URL, so that
    /// a purge by URL could not find the record.
    fn keeps_old(&self) -> bool {
        self.engine.0.keep_old.is_on() && self.stores && self.key.is_none()
    }

    fn is_gateway(&self) -> bool {
        self.settings.origin.is_some()
    }

    fn site_names<'a>(&'a self, request: &'a Parts) -> SiteNames<'a> {
        let authority = Target::of(request, false).map_or("", |target| target.authority);
        SiteNames { authority, origin: self.settings.origin.as_ref() }
    }
}

impl fmt::Debug for Proxy {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Proxy").field(&self.0.settings).finish()
    }
}
