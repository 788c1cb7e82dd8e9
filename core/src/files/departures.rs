//! Noticing that a file has left its folder, so that its `keep-old` period starts then, and not at
//! the next request for it.

use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use super::route::Route;
use super::{SiteContext, lock, lookup, serve};
use crate::engine::context::EngineContext;
use crate::keep_old;
use crate::model::cache_status::CacheStatus;
use crate::model::key::Address;

/// The folder is checked ten times in each `keep-old` period, within these bounds.
const MIN_INTERVAL: Duration = Duration::from_millis(100);
const MAX_INTERVAL: Duration = Duration::from_secs(60);

/// Starts the background task that checks, unless the site has one. It ends when the site is
/// dropped, or when no file is left to look for.
pub(super) fn watch(site: &SiteContext) {
    // Only the task holds a strong reference, so the count is zero once it ends or is dropped.
    let running = Arc::new(());
    {
        let mut watcher = lock(&site.state.departure_watcher);
        if watcher.strong_count() > 0 {
            return;
        }
        *watcher = Arc::downgrade(&running);
    }
    let interval = (site.ctx.engine.keep_old.duration / 10).clamp(MIN_INTERVAL, MAX_INTERVAL);
    let state = Arc::downgrade(&site.state);
    let (host, files, nested) = (Arc::clone(&site.ctx.host), Arc::clone(&site.files), site.nested);
    site.ctx.host.spawn(Box::pin(async move {
        let _running = running;
        loop {
            host.until(host.now() + interval, pending::<()>()).await;
            let Some(state) = state.upgrade() else { return };
            let ctx = EngineContext::new(&state.engine, &host);
            let site = SiteContext { state, ctx, files: Arc::clone(&files), nested };
            let kept = keep_old::kept_files(&site.ctx, site.state.serial);
            if kept.is_empty() {
                return;
            }
            for (address, has_left) in kept {
                look_for(&site, &address, has_left).await;
            }
        }
    }));
}

async fn look_for(site: &SiteContext, address: &Address, has_left: bool) {
    let Address { host, path, .. } = address;
    match lookup::find_public(site, host, path.to_string()).await {
        Ok(None) if !has_left => keep_old::note_missing(&site.ctx, address),
        // A build may empty the folder and fill it again. Resolving the path notes the file anew.
        Ok(Some(_)) if has_left => {
            let route =
                Route { host: (&**host).into(), path: (&**path).into(), ..Route::default() };
            drop(serve::resolve(site, &route, true, &mut CacheStatus::default()).await);
        }
        _ => {}
    }
}
