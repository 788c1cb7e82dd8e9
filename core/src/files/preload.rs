//! Filling the cache before a request asks.

use std::ops::ControlFlow;

use super::route::Route;
use super::{SiteContext, lookup, serve};
use crate::coding::Coding;
use crate::host::Urgency;
use crate::model::cache_status::CacheStatus;
use crate::model::fault::Fault;
use crate::variants::{self, upgrades};

/// The codings that browsers ask for.
const PRELOADED_CODINGS: [Coding; 2] = [Coding::Brotli, Coding::Gzip];
/// More than the keys, headers and bookkeeping of one file take.
const PRELOAD_OVERHEAD: u64 = 8 * 1024;

/// Loads and compresses one file. It breaks if the cache has no room left for that.
pub(super) async fn load(site: &SiteContext, route: &Route<'_>) -> Result<ControlFlow<()>, Fault> {
    let engine = &site.ctx.engine;
    let file = lookup::find_public(site, &route.host, route.path.to_string()).await?;
    let Some(file) = file.filter(|file| file.info.len <= engine.max_body) else {
        return Ok(ControlFlow::Continue(()));
    };
    let fits = || engine.cache.usage().bytes + file.info.len + PRELOAD_OVERHEAD <= engine.budget;
    if !fits() {
        return Ok(ControlFlow::Break(()));
    }
    let status = &mut CacheStatus::default();
    let resolved = serve::resolve(site, route, false, status).await?;
    let Some(served) = resolved.item.served() else { return Ok(ControlFlow::Continue(())) };
    let codings =
        PRELOADED_CODINGS.into_iter().filter(|coding| served.entry.codings.contains(coding));
    for coding in codings {
        // A compressed form is smaller than its source, so room for that is enough.
        let Some(body_source) = served.body_source(site, resolved.body.clone()).filter(|_| fits())
        else {
            return Ok(ControlFlow::Break(()));
        };
        let recipes = variants::recipes(&served.entry, body_source.content, coding, None);
        let (variant, _) = variants::get(&site.ctx, body_source, recipes, status).await?;
        // Nearly every client takes brotli, so gzip can wait until it is asked for.
        if coding == Coding::Brotli {
            upgrades::upgrade(&site.ctx, &variant, Urgency::Request).await?;
        }
    }
    Ok(ControlFlow::Continue(()))
}
