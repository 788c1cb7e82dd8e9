//! The core's [`Files`] on a Unix file system.
//!
//! [`Disk`] turns each of the core's paths into a [`RootedPath`], which opens a file without
//! leaving its root. The core first calls `stat`, which runs in a `batch` with others and notes the
//! file's `version`. It then calls `read`, which streams that version and fails if the file has
//! changed. Both run on tokio's blocking pool, unless `linux` has a shortcut.

mod batch;
mod beneath;
#[cfg(feature = "store")]
pub(crate) mod exposure;
#[cfg(target_os = "linux")]
mod linux;
mod read;
#[cfg(test)]
mod tests;
mod version;
pub(crate) mod walk;

use std::io;
use std::ops::Range;
use std::path::PathBuf;
#[cfg(target_os = "linux")]
use std::sync::Arc;
use std::time::SystemTime;

use futures_util::future::BoxFuture;
use hotpress_core::{Body, FileInfo, FilePath, Files, Root};
use tokio::sync::Semaphore;

use self::beneath::RootedPath;

/// File operations at once, in the whole process. Each takes a thread of tokio's blocking pool.
pub(crate) const MAX_OPERATIONS: usize = 16;

/// The files under a folder.
pub(crate) struct Disk {
    /// Links in this path are resolved at each use, so that a deploy can repoint one such as
    /// `current`.
    folder: PathBuf,
    #[cfg(target_os = "linux")]
    watcher: Option<Arc<linux::Watcher>>,
}

impl Disk {
    pub(crate) fn new(folder: PathBuf) -> Self {
        Self {
            folder,
            #[cfg(target_os = "linux")]
            watcher: None,
        }
    }

    /// Spares the checks of files that have not changed, where the system can tell. This takes an
    /// inotify instance, of which a user has few, so the library's folders do without.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub(crate) fn watched(folder: PathBuf) -> Self {
        Self {
            folder,
            #[cfg(target_os = "linux")]
            watcher: Some(Arc::new(linux::Watcher::new(linux::Quota::of_process()))),
        }
    }

    fn locate(&self, path: &FilePath) -> RootedPath {
        let root = match &path.root {
            Root::Folder => self.folder.clone(),
            Root::Host(name) => self.folder.join(&**name),
            Root::Mount(target) => PathBuf::from(&**target),
        };
        let root_may_be_file = matches!(path.root, Root::Mount(_));
        RootedPath { root, root_may_be_file, relative: PathBuf::from(&path.relative) }
    }
}

impl Files for Disk {
    fn stat(&self, path: &FilePath) -> BoxFuture<'static, io::Result<Option<FileInfo>>> {
        let location = self.locate(path);
        // Read the clock first. If it were read after a pause, a file that was still being written
        // could seem to have been unchanged for a while.
        let now = SystemTime::now();
        #[cfg(target_os = "linux")]
        return linux::stat(location, self.watcher.as_ref(), now);
        #[cfg(not(target_os = "linux"))]
        Box::pin(batch::run(move || {
            Ok(location.open()?.map(|(_, metadata)| version::describe(&metadata, now)))
        }))
    }

    #[cfg(target_os = "linux")]
    fn count_changes(&self) -> BoxFuture<'static, Option<u64>> {
        let watcher = self.watcher.clone();
        Box::pin(async move {
            let watcher = watcher?;
            blocking(move || Ok(watcher.changes())).await.ok()
        })
    }

    fn read(&self, path: &FilePath, file: &FileInfo, range: Option<Range<u64>>) -> Body {
        read::stream(self.locate(path), file.version.clone(), range.unwrap_or(0..file.len))
    }
}

/// Runs `operation` off the threads that serve.
pub(crate) async fn blocking<T: Send + 'static>(
    operation: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    static PERMITS: Semaphore = Semaphore::const_new(MAX_OPERATIONS);
    let permit = PERMITS.acquire().await.map_err(io::Error::other)?;
    let operation = move || {
        let _permit = permit;
        operation()
    };
    tokio::task::spawn_blocking(operation).await?
}
