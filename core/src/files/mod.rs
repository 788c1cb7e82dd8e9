//! A folder as a site.
//!
//! [`Site::hit`] reads a request into a [`Route`], finds that path's [`ResolvedPath`] in the cache,
//! and hands it to [`hit::answer`]. Any other request gets a [`SiteContext`] and goes to [`serve`].
//! There a [`Resolution`](resolve::Resolution) makes the `ResolvedPath`: it takes the site's
//! [`Rules`], has [`decide`] choose a file or a redirect with the help of [`lookup`], has [`read`]
//! hash the file, and gives it its [`headers`]. All reading goes through the adapter's [`Files`]. A
//! file too large for memory is streamed, or sent compressed by [`large`]. [`checks`] says how long
//! a `ResolvedPath` holds.

mod checks;
mod decide;
mod departures;
mod encoded;
mod headers;
mod large;
mod listing;
mod lookup;
mod old_files;
mod overlay;
mod platform;
mod preload;
mod read;
mod resolve;
mod resolved;
mod route;
mod rules;
mod serve;
mod source;

use std::collections::HashMap;
use std::fmt;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use http::request::Parts;
use http::{HeaderValue, Method, Response};

use self::checks::{CheckTime, LatestCount};
pub use self::listing::CachedFile;
pub use self::overlay::Overlay;
use self::resolved::{Answer, FileResponse, ResolvedPath};
use self::route::Route;
use self::rules::Rules;
pub use self::source::{FileInfo, FilePath, Files, Root};
use crate::body::Body;
use crate::cache::lock;
use crate::coding::Accepted;
use crate::engine::Engine;
use crate::engine::context::EngineContext;
use crate::host::Host;
use crate::http::conditional;
use crate::model::key::UrlKey;
use crate::reply::hit::{self, Found};
use crate::reply::request::{allowed_methods, is_read};
use crate::settings::{SettingError, Settings};
use crate::site::{path, push};
use crate::time::Timestamp;

const ALLOWED_METHODS: &str = "GET, HEAD, OPTIONS";

/// A folder of files as a web site. Clones are handles to the same site.
///
/// ```
/// use std::sync::Arc;
/// use hotpress_core::{Engine, Files, Host, Settings, Site};
/// # mod host { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/adapter/host.rs")); }
/// # mod files { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/adapter/files.rs")); }
/// # use {files::Embedded, host::Tokio};
///
/// # #[tokio::main] async fn main() -> Result<(), hotpress_core::BoxError> {
/// // What an adapter supplies. The pages of the two traits have these types in full.
/// let host: Arc<dyn Host> = Arc::new(Tokio);
/// let files: Arc<dyn Files> = Arc::new(Embedded(vec![("app.js", "run();".repeat(500).into())]));
///
/// let settings = Settings::default();
/// let site = Site::new(&Engine::new(&settings), &settings);
/// let request = http::Request::get("http://example.com/app.js").header("accept-encoding", "br");
/// let (request, ()) = request.body(())?.into_parts();
///
/// // The first request reads the file and compresses it.
/// let response = site.respond(&request, &host, &files).await;
/// assert_eq!(response.headers()["content-encoding"], "br");
/// // Later ones are answered from memory, with nothing to await.
/// assert!(site.hit(&request, &host).is_some());
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Site {
    state: Arc<SiteState>,
    nested: bool,
}

struct SiteState {
    engine: Engine,
    /// Tells this site's cache keys from those of other sites and proxies.
    serial: u64,
    /// The host that its entries are filed under, unless they depend on the request's. It is empty
    /// for a site that has no names of its own.
    identity: Arc<str>,
    settings: Settings,
    /// Raised by [`Site::recheck`], which outdates every earlier [`CheckTime`].
    generation: AtomicU64,
    latest_count: LatestCount,
    /// Whether the latest rules depend on the host, which must then be part of each cache key.
    rules_read_host: AtomicBool,
    /// By host folder. Kept out of the cache, since a bad edit must not lose them to eviction.
    last_good_rules: Mutex<HashMap<Arc<str>, Arc<Rules>>>,
    /// Alive while a task is watching for [`departures`].
    departure_watcher: Mutex<Weak<()>>,
    /// `Link` values by page, set by the library.
    preload_links: Mutex<HashMap<String, HeaderValue>>,
}

/// A request extension: the part of the path that a router has stripped before a nested [`Site`].
///
/// ```
/// let mut request = http::Request::get("/docs").body(())?;
/// // The client asked for /static/docs, so a redirect must lead to /static/docs/.
/// request.extensions_mut().insert(hotpress_core::RoutePrefix::new("/static"));
/// # Ok::<(), http::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct RoutePrefix(Arc<str>);

impl RoutePrefix {
    /// `prefix` is percent-encoded, as in the URL.
    pub fn new(prefix: &str) -> Self {
        Self(prefix.trim_end_matches('/').into())
    }
}

/// A site, with the [`Host`] and the [`Files`] that the adapter passed in for one request.
#[derive(Clone)]
struct SiteContext {
    state: Arc<SiteState>,
    ctx: EngineContext,
    files: Arc<dyn Files>,
    nested: bool,
}

impl Site {
    /// A site in `engine`'s cache.
    pub fn new(engine: &Engine, settings: &Settings) -> Self {
        Self::with_identity(engine, settings, None)
    }

    /// A site that is told from others, by purges and in a store, by one of its host names.
    #[doc(hidden)]
    pub fn with_identity(engine: &Engine, settings: &Settings, identity: Option<Arc<str>>) -> Self {
        let state = SiteState {
            identity: identity.unwrap_or_default(),
            engine: engine.clone(),
            serial: engine.serial(),
            settings: settings.clone(),
            generation: AtomicU64::new(0),
            latest_count: LatestCount::default(),
            rules_read_host: AtomicBool::new(false),
            last_good_rules: Mutex::default(),
            departure_watcher: Mutex::default(),
            preload_links: Mutex::default(),
        };
        Self { state: Arc::new(state), nested: false }
    }

    /// For a site that another service calls: requests need no `Host`, and since a router may have
    /// stripped a prefix, a folder's redirect is relative unless there is a [`RoutePrefix`].
    #[must_use]
    pub fn nested(self) -> Self {
        Self { nested: true, ..self }
    }

    /// Answers at once if the cache can. This never waits, reads a file or copies a body.
    pub fn hit(&self, request: &Parts, host: &Arc<dyn Host>) -> Option<Response<Body>> {
        let state = &*self.state;
        let route = Route::of(request, self).ok().filter(|_| is_read(&request.method))?;
        if route.has_encoded_slash {
            return None;
        }
        let address = route.address(state, state.rules_read_host.load(Relaxed));
        let now = state.check_at(host.now());
        hit::answer(request, &state.engine, host, |view| {
            let resolved = view.get(&UrlKey::<ResolvedPath>::new(address))?;
            if !resolved.is_current(now, state) || (resolved.reads_query && route.query.is_some()) {
                return None;
            }
            Some(match &resolved.answer {
                Answer::File(file) if file.coding_to_undo(request).is_some() => return None,
                Answer::File(FileResponse { entry, .. }) => {
                    let accepted = Accepted::of(&request.headers);
                    Found::Entry { entry, accepted, evaluate: conditional::evaluate, age: None }
                }
                Answer::Redirect(redirect) => {
                    Found::Response(redirect.response(request, self.nested))
                }
            })
        })
    }

    /// Answers any request. Try [`hit`](Self::hit) first, which is cheaper.
    pub async fn respond(
        &self,
        request: &Parts,
        host: &Arc<dyn Host>,
        files: &Arc<dyn Files>,
    ) -> Response<Body> {
        let method = &request.method;
        let names_a_resource = method == Method::OPTIONS && request.uri.path() != "*";
        if !is_read(method) && !names_a_resource {
            return allowed_methods(method, ALLOWED_METHODS);
        }
        match Route::of(request, self) {
            Ok(route) => {
                let route = route.with_destination(request, &self.state.settings);
                serve::respond(&self.context(host, files), request, &route).await
            }
            Err(refusal) => refusal.response(method),
        }
    }

    /// Makes the next request for each path check its file and the rules again.
    pub fn recheck(&self) {
        self.state.generation.fetch_add(1, Relaxed);
    }

    /// For [`Engine::forget_sources`].
    #[doc(hidden)]
    pub fn serial(&self) -> u64 {
        self.state.serial
    }

    /// Reads the rule files now, and lists by file and line the faults that keep them out. With
    /// `strictly`, a line that is merely skipped is a fault too.
    #[doc(hidden)]
    pub async fn check_rules(
        &self,
        host_name: Option<&str>,
        strictly: bool,
        host: &Arc<dyn Host>,
        files: &Arc<dyn Files>,
    ) -> Result<(), SettingError> {
        let site = self.context(host, files);
        let rules = rules::current(&site, host_name.unwrap_or_default()).await;
        let faults =
            rules.map_or_else(|fault| Some(fault.to_string()), |rules| rules.faults(strictly));
        faults.map_or(Ok(()), |faults| Err(SettingError(faults)))
    }

    /// Loads and compresses the file at a decoded `url_path`, unless that would evict something:
    /// then it breaks. A file that cannot be served is logged and passed over.
    #[doc(hidden)]
    pub async fn preload(
        &self,
        host_name: Option<&str>,
        url_path: &str,
        host: &Arc<dyn Host>,
        files: &Arc<dyn Files>,
    ) -> ControlFlow<()> {
        let encoded = path::encode(url_path);
        let Ok(path) = path::normalise(&encoded) else { return ControlFlow::Continue(()) };
        let route = Route { host: host_name.unwrap_or_default().into(), path, ..Route::default() };
        preload::load(&self.context(host, files), &route).await.unwrap_or_else(|fault| {
            tracing::warn!(path = ?url_path, "not preloaded: {fault}");
            ControlFlow::Continue(())
        })
    }

    /// Sets the routes that the file at `page_path` preloads, in place of its `.push` file. An
    /// empty list undoes that.
    pub fn set_preload_links(
        &self,
        page_path: &str,
        routes: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<(), SettingError> {
        let page = lookup::file_named(page_path)
            .map_err(|error| SettingError(format!("{page_path:?}: {error}")))?;
        let routes: Vec<String> = routes.into_iter().map(Into::into).collect();
        let link = push::link_header(&page, &routes);
        let mut links = lock(&self.state.preload_links);
        match link {
            Some(link) => links.insert(page, link),
            None if routes.is_empty() => links.remove(&page),
            None => {
                return Err(SettingError(format!(
                    "{page_path:?}: the routes do not fit in a Link header"
                )));
            }
        };
        self.recheck();
        Ok(())
    }

    fn context(&self, host: &Arc<dyn Host>, files: &Arc<dyn Files>) -> SiteContext {
        let ctx = EngineContext::new(&self.state.engine, host);
        SiteContext {
            state: Arc::clone(&self.state),
            ctx,
            files: Arc::clone(files),
            nested: self.nested,
        }
    }
}

impl SiteState {
    /// What the entries for `host` are filed under: the name of its folder, or the site's identity.
    fn filing_host<'a>(&'a self, host: &'a str) -> &'a str {
        if self.settings.hosts { host } else { &self.identity }
    }

    fn check_at(&self, at: Timestamp) -> CheckTime {
        CheckTime { at, generation: self.generation.load(Relaxed) }
    }
}

impl SiteContext {
    /// The time to record for a check of the files that starts now.
    fn now(&self) -> CheckTime {
        self.state.check_at(self.ctx.host.now())
    }
}

impl fmt::Debug for Site {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Site").field(&self.state.settings).finish()
    }
}
