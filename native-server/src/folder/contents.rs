//! Changing what a running [`Folder`] serves, and filling and listing its cache.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use hotpress_core::CachedFile;

use super::{Folder, Shared};
use crate::disk::{self, walk};

impl Folder {
    /// Serves `bytes` as the file at `route` from the next request on, in place of any that is there.
    ///
    /// ```
    /// # const APP_JS: &[u8] = b"console.log('Hello')";
    /// let assets = hotpress::Folder::empty();
    /// assets.insert_bytes("/app.js", APP_JS)?; // such as `include_bytes!` gives
    /// assets.insert_bytes("/", "<script src=app.js></script>")?;
    /// # Ok::<(), std::io::Error>(())
    /// ```
    ///
    /// The route is not percent-encoded, and one that ends in a slash means its `index.html`. The
    /// file counts as one of the folder's: the route gives its media type, the settings and rules
    /// apply to it, it may be `/_headers`, and a hidden name is not served. With `hosts`, each host
    /// has it. At a mounted route it stands in for the mount's file, at each route that has that file
    /// and with that file's media type.
    ///
    /// The bytes are hashed on the calling thread, and are held outside the budget until they are
    /// replaced or removed. If they exceed `max_file_size`, a response that begins just as they are
    /// replaced may be cut short, as with a file on disk.
    ///
    /// # Errors
    ///
    /// Fails for a route with a `.` or `..` segment, a backslash or a control character.
    pub fn insert_bytes(&self, route: &str, bytes: impl Into<Bytes>) -> io::Result<()> {
        self.shared.files.insert_bytes(route, bytes.into())
    }

    /// As [`insert_bytes`](Self::insert_bytes), for a file anywhere on disk. Later changes to the
    /// file show as those in the folder do.
    ///
    /// # Errors
    ///
    /// Also fails if `file` is not a file now, or its path is not UTF-8.
    pub fn insert_file(&self, route: &str, file: impl AsRef<Path>) -> io::Result<()> {
        let file = file.as_ref();
        let invalid = |cause| io::Error::new(ErrorKind::InvalidInput, cause);
        let target = file.metadata().and_then(|found| match found.is_file() {
            true => file.to_str().ok_or_else(|| invalid("its path is not UTF-8")),
            false => Err(invalid("it is not a file")),
        });
        let target = target.map_err(|error| walk::failure("serve", file, error))?;
        self.shared.files.insert_file(route, target)
    }

    /// Undoes an insert, and tells whether there was one. If the folder on disk has a file at
    /// `route`, that is served again. With `keep_old`, an immutable file stays until its time is up
    /// or it is [purged](crate::Hotpress::purge).
    pub fn remove(&self, route: &str) -> bool {
        self.shared.files.remove(route)
    }

    /// Loads the files, and compresses them with gzip and with brotli at its best level, so that no
    /// request waits for that. Tells whether all had room: it stops before it would evict anything.
    ///
    /// Inserted files come first, then up to 100,000 on disk in name order. One that cannot be read
    /// is logged and passed over. With `hosts`, this covers the hosts that have a folder.
    ///
    /// # Errors
    ///
    /// Fails if the folder is missing.
    pub async fn preload(&self) -> io::Result<bool> {
        let shared = Arc::clone(&self.shared);
        let paths = disk::blocking(move || shared.to_preload()).await?;
        let (Shared { site, host, .. }, files) = (&*self.shared, self.shared.files());
        for (host_name, path) in paths {
            if site.preload(host_name.as_deref(), &path, host, &files).await.is_break() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The paths whose bodies are in memory, sorted, each with its codings and their sizes. A file
    /// may have changed since its last request.
    pub fn cached(&self) -> Vec<CachedFile> {
        self.shared.site.cached()
    }
}

impl Shared {
    fn to_preload(&self) -> io::Result<Vec<(Option<String>, String)>> {
        let names = match &self.root {
            Some(root) => {
                walk::require_folder(root, "preload")?;
                walk::host_names(root, &self.settings)?
            }
            None => vec![None],
        };
        let added = self.files.url_paths();
        let added =
            names.iter().flat_map(|name| added.iter().map(|path| (name.clone(), path.clone())));
        Ok(added.chain(walk::to_preload(self.root.as_deref(), &self.settings, &names)).collect())
    }
}
