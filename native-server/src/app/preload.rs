//! Fills the cache from the folder before serving starts.

use std::path::Path;
use std::sync::Arc;

use hotpress_core::Host;

use super::sources::FolderSource;
use crate::disk::walk;
use crate::telemetry::progress;

/// Files listed for preloading. The list is held in memory, to give the bar its length.
const MAX_FILES: usize = 100_000;

/// Loads files until all are in or the budget is full: one at a time, so that none evicts another.
pub(super) async fn preload(app: &FolderSource, host: &Arc<dyn Host>) -> Result<(), String> {
    let names = app.host_names()?;
    let files: Vec<_> = (names.iter().map(Option::as_deref))
        .flat_map(|name| {
            let root = app.is_at_root.then(|| app.folder.join(name.unwrap_or_default()));
            let own = root.into_iter().flat_map(|root| url_paths("", &root));
            let mounts = app.settings.mounts();
            let mounted = mounts.flat_map(|(route, target)| url_paths(route, Path::new(target)));
            own.chain(mounted).map(move |path| (name, path))
        })
        .take(MAX_FILES)
        .collect();

    let bar = progress::bar("preloading {wide_bar} {pos}/{len}", files.len() as u64);
    for (name, path) in &files {
        if app.site.preload(*name, path, host, &app.files).await.is_break() {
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

/// The URL path of every file under `root`. The core skips those that it would not serve.
fn url_paths<'a>(route: &'a str, root: &Path) -> impl Iterator<Item = String> + use<'a> {
    walk::files(route, root).flatten().map(|file| file.url_path)
}
