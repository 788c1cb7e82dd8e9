//! Answering a request that [`Site::hit`](super::Site::hit) could not.

use std::sync::Arc;

use futures_util::TryFutureExt;
use http::request::Parts;
use http::{Method, Response, StatusCode};

use super::resolve::Resolution;
use super::resolved::{Answer, FileResponse, Purpose, ResolvedPath};
use super::route::Route;
use super::{ALLOWED_METHODS, SiteContext, encoded, large, old_files, rules};
use crate::body::Body;
use crate::engine::flight::{self, MAX_ATTEMPTS, Produced};
use crate::http::no_cache_reason::NoCacheReason;
use crate::model::cache_status::{CacheStatus, Forward, Role};
use crate::model::content::Digest;
use crate::model::fault::Fault;
use crate::model::items::{Loaded, insert};
use crate::model::key::{Address, Key};
use crate::reply::errors::{self, Refusal};
use crate::reply::miss;
use crate::reply::request::allowed_methods;
use crate::site::path::BadPath;

/// Answers, and starts again if the file changes or its body is evicted on the way.
pub(super) async fn respond(
    site: &SiteContext,
    request: &Parts,
    route: &Route<'_>,
) -> Response<Body> {
    let mut status = CacheStatus::default();
    let mut result = Err(Fault::Changed);
    for round in 0..MAX_ATTEMPTS {
        result = attempt(site, request, route, round > 0, &mut status).await;
        if !matches!(result, Err(Fault::Changed | Fault::Evicted)) {
            break;
        }
    }
    let response = result.unwrap_or_else(|fault| {
        status.note(Forward::UriMiss, Role::Led);
        errors::for_fault(&fault, request)
    });
    status.mark(response)
}

async fn attempt(
    site: &SiteContext,
    request: &Parts,
    route: &Route<'_>,
    recheck: bool,
    status: &mut CacheStatus,
) -> Result<Response<Body>, Fault> {
    let resolved = resolve(site, route, recheck, status).await?;
    let is_app_shell = |served: &FileResponse| {
        served.purpose != Purpose::Asked && served.entry.status == StatusCode::OK
    };
    if route.has_encoded_slash && !resolved.item.served().is_some_and(is_app_shell) {
        let refusal = Refusal::new(StatusCode::BAD_REQUEST, BadPath::EncodedSlash);
        return Ok(refusal.response(&request.method));
    }
    if request.method == Method::OPTIONS {
        return Ok(options(&resolved.item));
    }
    let served = match &resolved.item.answer {
        Answer::Redirect(redirect) => return Ok(redirect.response(request, site.nested)),
        Answer::File(served) => served,
    };
    let Some(coding) = served.coding_to_undo(request) else {
        return send(site, request, served, &resolved, status).await;
    };
    let response = send(site, &encoded::without_range(request), served, &resolved, status).await?;
    encoded::decoded(site, &request.method, response, coding).await
}

async fn send(
    site: &SiteContext,
    request: &Parts,
    served: &FileResponse,
    resolved: &Loaded<ResolvedPath>,
    status: &mut CacheStatus,
) -> Result<Response<Body>, Fault> {
    let reply = served.reply(request);
    if let Some(body_source) = served.body_source(site, resolved.body.clone()) {
        match miss::complete(&reply, &site.ctx, body_source, status).await {
            Err(Fault::NoMemory) => {}
            result => return result,
        }
    }
    let (file, _) = served.file.as_ref().ok_or(Fault::Lost)?;
    *status = Forward::Bypass.into();
    status.note_not_stored(match served.entry.payload.len() > site.ctx.engine.max_body {
        true => NoCacheReason::TooLarge,
        false => NoCacheReason::NoMemory,
    });
    let compressed = large::compressed_from_store(site, &reply, &served.entry, file);
    Ok(compressed.unwrap_or_else(|| {
        miss::streamed(&reply, |part| site.files.read(&file.path, &file.info, part))
    }))
}

/// What `route` resolves to now. With `recheck`, the cached answer is not used, however recent.
pub(super) async fn resolve(
    site: &SiteContext,
    route: &Route<'_>,
    recheck: bool,
    status: &mut CacheStatus,
) -> Result<Loaded<ResolvedPath>, Fault> {
    let asked = site.now();
    let rules = rules::current(site, &route.host).await?;
    let query = route.query.as_ref().filter(|_| rules.redirects.in_force.reads_query(&route.path));
    let selector = (query.is_some() || route.navigation).then(|| {
        Digest::of_parts(|sink| {
            sink(&[u8::from(route.navigation)]);
            sink(query.map_or(&[], |query| query.as_bytes()));
        })
    });
    let address = Address { selector, ..route.address(&site.state, rules.reads_host()) };
    let key = Key::<ResolvedPath>::url(address.owned());
    let before = site.ctx.engine.cache.peek(&key);
    let reason = if before.is_some() { Forward::Stale } else { Forward::UriMiss };
    let current = |resolved: &ResolvedPath| !recheck && resolved.is_current(asked, &site.state);
    let work = || {
        let (rules, before, key) = (rules.clone(), before.clone(), key.clone());
        let resolution = Resolution { site: site.clone(), route: route.to_owned(), rules, before };
        old_files::resolve(resolution).map_ok(move |loaded| {
            let kept =
                loaded.item.is_worth_keeping().then(|| insert(&key, Arc::clone(&loaded.item)));
            Produced { keep: kept.into_iter().collect(), loaded }
        })
    };
    let (resolved, role) = flight::share_current(&site.ctx, &key, current, work).await?;
    if resolved.body.is_some() || role == Role::Waited && before.is_none() {
        status.note(reason, role);
    }
    if !resolved.item.is_worth_keeping() {
        status.note(Forward::UriMiss, role);
    }
    Ok(resolved)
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
