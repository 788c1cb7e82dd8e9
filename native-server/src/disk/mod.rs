//! The core's [`Files`] on a Unix file system.
//!
//! [`Disk`] turns each of the core's paths into a [`RootedPath`], which opens a file without
//! leaving its root. The core first calls `stat`, which runs in a `batch` with others and notes the
//! file's `version`. It then calls `read`, which streams that version and fails if the file has
//! changed. Both run on tokio's blocking pool.

mod batch;
mod beneath;
mod read;
#[cfg(test)]
mod tests;
mod version;
#[cfg(feature = "cli")]
pub(crate) mod walk;

use std::io;
use std::ops::Range;
use std::path::PathBuf;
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
}

impl Disk {
    pub(crate) fn new(folder: PathBuf) -> Self {
        Self { folder }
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
        Box::pin(batch::run(move || {
            // Read the clock first. If it were read after a pause, a file that was still being
            // written could seem to have been unchanged for a while.
            let now = SystemTime::now();
            Ok(location.open()?.map(|(_, metadata)| version::describe(&metadata, now)))
        }))
    }

    fn read(&self, path: &FilePath, file: &FileInfo, range: Option<Range<u64>>) -> Body {
        read::stream(self.locate(path), file.version.clone(), range.unwrap_or(0..file.len))
    }
}

/// Runs `operation` off the threads that serve.
async fn blocking<T: Send + 'static>(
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
