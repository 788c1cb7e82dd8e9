//! What spares a file check its thread on Linux, or spares the check itself.
//!
//! [`stat`] answers on the calling thread if the kernel has the path [`cached`], and on the blocking
//! pool otherwise. Either way it first has the [`Watcher`] watch the path. Both shortcuts are only
//! for the local [`devices`].

pub(super) mod cached;
mod devices;
mod quota;
#[cfg(test)]
mod tests;
mod watch;

use std::fs::Metadata;
use std::future::ready;
use std::io;
use std::sync::Arc;
use std::time::SystemTime;

use futures_util::future::BoxFuture;
use hotpress_core::FileInfo;

pub(super) use self::quota::Quota;
pub(super) use self::watch::Watcher;
use super::beneath::RootedPath;
use super::{batch, version};

pub(super) fn stat(
    location: RootedPath,
    watcher: Option<&Arc<Watcher>>,
    now: SystemTime,
) -> BoxFuture<'static, io::Result<Option<FileInfo>>> {
    let at_once = watcher.map(Arc::as_ref);
    if let Some(found) = stat_at_once(&location, at_once) {
        return Box::pin(ready(Ok(found.map(|file| version::describe(&file, now)))));
    }
    let watcher = watcher.cloned();
    Box::pin(batch::run(move || {
        let found = stat_slowly(&location, watcher.as_deref())?;
        Ok(found.map(|file| version::describe(&file, now)))
    }))
}

/// The outer `None` means that the answer cannot be had without waiting.
fn stat_at_once(location: &RootedPath, watcher: Option<&Watcher>) -> Option<Option<Metadata>> {
    let Some(watcher) = watcher else { return cached::stat(location, || ()) };
    let unwatched = watcher.first_unwatched(location)?;
    if unwatched == location.relative {
        return cached::stat(location, || watcher.watch_file(&location.joined()));
    }
    // If that folder is missing, the one above it reports its arrival.
    let (root, relative) = (location.root.clone(), unwatched.into());
    cached::is_absent(&RootedPath { root, relative, root_may_be_file: false }).then_some(None)
}

fn stat_slowly(location: &RootedPath, watcher: Option<&Watcher>) -> io::Result<Option<Metadata>> {
    watcher.inspect(|watcher| watcher.watch(location));
    let found = location.open()?.map(|(_, file)| file);
    Ok(found.inspect(|file| _ = devices::probe(&location.joined(), file)))
}
