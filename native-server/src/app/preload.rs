//! Fills the cache from the folder before serving starts.

use std::sync::Arc;

use hotpress_core::Host;

use super::sources::FolderSource;
use crate::disk::walk;
use crate::telemetry::progress;

/// Loads files until all are in or the budget is full: one at a time, so that none evicts another.
pub(super) async fn preload(app: &FolderSource, host: &Arc<dyn Host>) -> Result<(), String> {
    let folder = app.is_at_root.then_some(&*app.folder);
    let files = walk::to_preload(folder, &app.settings, &app.host_names()?);

    let bar = progress::bar("preloading {wide_bar} {pos}/{len}", files.len() as u64);
    for (name, path) in &files {
        if app.site.preload(name.as_deref(), path, host, &app.files).await.is_break() {
            break;
        }
        bar.inc(1);
    }
    bar.finish_and_clear();

    let (done, all) = (bar.position(), files.len() as u64);
    let stopped = if done < all { "; the cache is full" } else { "" };
    tracing::info!("preloaded {done} of {all} files{stopped}");
    Ok(())
}
