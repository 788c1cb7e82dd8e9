//! The way of a request for a site when it is not a plain hit.

use std::borrow::Cow;
use std::ops::ControlFlow;

use http::request::Parts;
use http::{Method, Response, StatusCode};

use super::decide::Shell;
use super::encoded;
use super::resolve::Resolution;
use super::resolved::{Answer, FileResponse, Purpose, ResolvedPath};
use super::{ALLOWED_METHODS, Site, SiteContext, SiteState};
use crate::body::Body;
use crate::coding::Coding;
use crate::engine::cache_status::{CacheStatus, Forward};
use crate::engine::content::Digest;
use crate::engine::context::{MAX_ATTEMPTS, Produced, Role};
use crate::engine::fault::{Fault, Refusal};
use crate::engine::item::{Address, Item, Loaded};
use crate::engine::request::{Target, allowed_methods};
use crate::engine::variants::{self, BodySource};
use crate::host::Urgency;
use crate::http::no_cache_reason::NoCacheReason;
use crate::settings::Settings;
use crate::site::path::{self, BadPath};

/// The codings that browsers ask for.
const PRELOADED_CODINGS: [Coding; 2] = [Coding::Brotli, Coding::Gzip];
/// More than the keys, headers and bookkeeping of one file take.
const PRELOAD_OVERHEAD: u64 = 8 * 1024;

/// The parts of a request that choose its entry.
#[derive(Default)]
pub(super) struct Route<'a> {
    pub(super) host: Cow<'a, str>,
    /// Decoded and normalised.
    pub(super) path: Cow<'a, str>,
    pub(super) query: Option<Cow<'a, str>>,
    /// Whether `path` holds a `%2F`. That names no file, but may be a route of an app.
    pub(super) has_encoded_slash: bool,
    /// Whether a browser is opening as a page a path that would otherwise not get the app's shell.
    pub(super) navigation: bool,
}

impl<'a> Route<'a> {
    pub(super) fn of(request: &'a Parts, site: &Site) -> Result<Self, Refusal> {
        let host = Target::of(request, !site.nested)?.host;
        let (path, has_encoded_slash) = match path::normalise(request.uri.path()) {
            Err(BadPath::EncodedSlash) => {
                (path::normalise_keeping_encoded_slashes(request.uri.path()).map(Cow::Owned), true)
            }
            path => (path, false),
        };
        let path = path.map_err(|cause| Refusal::new(StatusCode::BAD_REQUEST, cause))?;
        let query = request.uri.query().map(Cow::Borrowed);
        Ok(Self { host, path, query, has_encoded_slash, navigation: false })
    }

    /// Takes in `Sec-Fetch-Dest`. A hit can do without, since the 404 that it avoids is never kept.
    pub(super) fn with_destination(self, request: &Parts, settings: &Settings) -> Self {
        let destination = request.headers.get("sec-fetch-dest");
        let navigation = destination.is_some_and(|value| value == "document" || value == "iframe")
            && Shell::at(&self.path, settings) == Shell::ForNavigation;
        Self { navigation, ..self }
    }

    /// Hosts share entries unless they have their own folders or rules.
    pub(super) fn address(&self, site: &SiteState, rules_read_host: bool) -> Address<&str> {
        let host = if site.settings.hosts || rules_read_host { &self.host } else { "" };
        Address { owner: site.serial, secure: false, host, path: &self.path, selector: None }
    }

    fn to_owned(&self) -> Route<'static> {
        let owned = |text: &Cow<'_, str>| Cow::Owned(text.to_string());
        Route {
            host: owned(&self.host),
            path: owned(&self.path),
            query: self.query.as_ref().map(owned),
            has_encoded_slash: self.has_encoded_slash,
            navigation: self.navigation,
        }
    }
}

impl SiteContext {
    pub(super) async fn respond(&self, request: &Parts, route: &Route<'_>) -> Response<Body> {
        let mut status = CacheStatus::default();
        let mut result = Err(Fault::Changed);
        for attempt in 0..MAX_ATTEMPTS {
            result = self.attempt(request, route, attempt > 0, &mut status).await;
            if !matches!(result, Err(Fault::Changed | Fault::Evicted)) {
                break;
            }
        }
        let response = result.unwrap_or_else(|fault| {
            status.note(Forward::UriMiss, Role::Led);
            fault.response(&request.method, &route.path)
        });
        status.mark(response)
    }

    async fn attempt(
        &self,
        request: &Parts,
        route: &Route<'_>,
        recheck: bool,
        status: &mut CacheStatus,
    ) -> Result<Response<Body>, Fault> {
        let resolved = self.resolve(route, recheck, status).await?;
        let is_app = |served: &FileResponse| {
            served.purpose != Purpose::Asked && served.entry.status == StatusCode::OK
        };
        if route.has_encoded_slash && !resolved.about.served().is_some_and(is_app) {
            let refusal = Refusal::new(StatusCode::BAD_REQUEST, BadPath::EncodedSlash);
            return Ok(refusal.response(&request.method));
        }
        if request.method == Method::OPTIONS {
            return Ok(options(&resolved.about));
        }
        let served = match &resolved.about.answer {
            Answer::Redirect(redirect) => return Ok(redirect.response(request, self.nested)),
            Answer::File(served) => served,
        };
        let Some(coding) = served.coding_to_undo(request) else {
            return self.send(request, served, &resolved, status).await;
        };
        let response = self.send(&encoded::for_whole(request), served, &resolved, status).await?;
        self.decoded(&request.method, response, coding).await
    }

    async fn send(
        &self,
        request: &Parts,
        served: &FileResponse,
        resolved: &Loaded<ResolvedPath>,
        status: &mut CacheStatus,
    ) -> Result<Response<Body>, Fault> {
        let reply = served.reply(request);
        if let Some(body_source) = self.body_source(served, resolved) {
            match reply.complete(&self.ctx, body_source, status).await {
                Err(Fault::NoMemory) => {}
                result => return result,
            }
        }
        let (file, _) = served.file.as_ref().ok_or(Fault::Lost)?;
        *status = Forward::Bypass.into();
        status.note_not_stored(match served.entry.payload.len() > self.ctx.engine.max_body {
            true => NoCacheReason::TooLarge,
            false => NoCacheReason::NoMemory,
        });
        let compressed = self.compressed_from_store(&reply, &served.entry, file);
        Ok(compressed.unwrap_or_else(|| {
            reply.streamed(|part| self.files.read(&file.path, &file.info, part))
        }))
    }

    /// The current entry for `route`. `recheck` distrusts the stored one, however recent.
    async fn resolve(
        &self,
        route: &Route<'_>,
        recheck: bool,
        status: &mut CacheStatus,
    ) -> Result<Loaded<ResolvedPath>, Fault> {
        let asked = self.now();
        let rules = self.rules(&route.host).await?;
        let query =
            route.query.as_ref().filter(|_| rules.redirects.in_force.reads_query(&route.path));
        let selector = (query.is_some() || route.navigation).then(|| {
            Digest::of_parts(|sink| {
                sink(&[u8::from(route.navigation)]);
                sink(query.map_or(&[], |query| query.as_bytes()));
            })
        });
        let key = Address { selector, ..route.address(&self.state, rules.read_host()) }.to_key();
        let before = match self.ctx.engine.cache.peek(&key) {
            Some(Item::Page(resolved)) => Some(resolved.about),
            _ => None,
        };
        let reason = if before.is_some() { Forward::Stale } else { Forward::UriMiss };
        let current = |item: &Item| matches!(item, Item::Page(resolved) if !recheck && resolved.about.is_current(asked, &self.state));
        let work = || {
            let (site, rules, before) = (self.clone(), rules.clone(), before.clone());
            let (resolution, key) =
                (Resolution { site, route: route.to_owned(), rules, before }, key.clone());
            async move {
                let resolved = resolution.resolve_with_old_files().await?;
                let kept = resolved
                    .about
                    .is_worth_keeping()
                    .then(|| Item::Page(resolved.without_body()).under(key));
                Ok(Produced { keep: kept.into_iter().collect(), item: Item::Page(resolved) })
            }
        };
        let (Item::Page(resolved), role) = self.ctx.share_since(&key, current, work).await? else {
            return Err(Fault::Lost);
        };
        if resolved.body.is_some() || role == Role::Waited && before.is_none() {
            status.note(reason, role);
        }
        if !resolved.about.is_worth_keeping() {
            status.note(Forward::UriMiss, role);
        }
        Ok(resolved)
    }

    fn body_source(
        &self,
        served: &FileResponse,
        resolved: &Loaded<ResolvedPath>,
    ) -> Option<BodySource> {
        let source = served.file.as_ref().map(|(file, _)| self.source(file));
        Some(BodySource {
            content: served.entry.payload.content()?,
            at_hand: resolved.body.clone(),
            reload: source,
        })
    }

    pub(super) async fn preload(&self, route: &Route<'_>) -> Result<ControlFlow<()>, Fault> {
        let engine = &self.ctx.engine;
        let file = self.public(&route.host, route.path.to_string()).await?;
        let Some(file) = file.filter(|file| file.info.len <= engine.max_body) else {
            return Ok(ControlFlow::Continue(()));
        };
        let fits =
            || engine.cache.usage().bytes + file.info.len + PRELOAD_OVERHEAD <= engine.budget;
        if !fits() {
            return Ok(ControlFlow::Break(()));
        }
        let status = &mut CacheStatus::default();
        let resolved = self.resolve(route, false, status).await?;
        let Some(served) = resolved.about.served() else { return Ok(ControlFlow::Continue(())) };
        let codings =
            PRELOADED_CODINGS.into_iter().filter(|coding| served.entry.codings.contains(coding));
        for coding in codings {
            // A compressed form is smaller than its source, so room for that is enough.
            let Some(body_source) = self.body_source(served, &resolved).filter(|_| fits()) else {
                return Ok(ControlFlow::Break(()));
            };
            let recipes = variants::recipes(&served.entry, body_source.content, coding, None);
            let variant = self.ctx.variant(body_source, recipes, status).await?;
            // Nearly every client takes brotli, so gzip can wait until it is asked for.
            if coding == Coding::Brotli {
                self.ctx.upgrade(&variant, Urgency::Request).await?;
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

/// Answers OPTIONS, with the fields that let `_headers` satisfy a CORS preflight.
fn options(resolved: &ResolvedPath) -> Response<Body> {
    let mut response = allowed_methods(&Method::OPTIONS, ALLOWED_METHODS);
    let fields = resolved.served().into_iter().flat_map(|served| served.entry.fields());
    for (name, value) in fields.filter(|(name, _)| name.as_str().starts_with("access-control-")) {
        response.headers_mut().append(name, value.clone());
    }
    response
}
