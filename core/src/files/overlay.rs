//! Files that a running program lays over a site's own.

use std::collections::HashMap;
use std::future::ready;
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use futures_util::stream;

use super::source::{FileInfo, FilePath, Files, Root};
use super::{Site, lookup};
use crate::body::Body;
use crate::cache::lock;
use crate::model::content::Digest;
use crate::site::path;

/// The [`Files`] of one site, with additions. The site treats an addition as a file of its folder.
pub struct Overlay {
    site: Site,
    beneath: Arc<dyn Files>,
    /// If not, `beneath` is asked for mounts alone.
    has_folder: bool,
    /// By their place with no host's folder, so that each host has them. Each has its URL path.
    added: Mutex<HashMap<FilePath, (String, Addition)>>,
}

#[derive(Clone)]
enum Addition {
    Bytes(Bytes, FileInfo),
    /// Another file of those beneath.
    File(FilePath),
}

impl Overlay {
    /// Without `has_folder`, the site has no files but its mounts and the additions.
    pub fn new(site: &Site, beneath: Arc<dyn Files>, has_folder: bool) -> Self {
        Self { site: site.clone(), beneath, has_folder, added: Mutex::default() }
    }

    /// Adds or replaces the file at a decoded `route`.
    pub fn insert_bytes(&self, route: &str, bytes: Bytes) -> io::Result<()> {
        // A store outlives the process, so the version must come from the content.
        let info = FileInfo::new(bytes.len() as u64, Digest::of(&bytes).as_bytes());
        self.replace(route, Some(Addition::Bytes(bytes, info))).map(drop)
    }

    /// As [`insert_bytes`](Self::insert_bytes), for the file that a mount of `target` would name.
    pub fn insert_file(&self, route: &str, target: &str) -> io::Result<()> {
        let file = FilePath { root: Root::Mount(target.into()), relative: String::new() };
        self.replace(route, Some(Addition::File(file))).map(drop)
    }

    /// Removes the addition at `route`, and tells whether there was one.
    pub fn remove(&self, route: &str) -> bool {
        self.replace(route, None).unwrap_or(false)
    }

    /// The decoded URL paths of the additions, sorted.
    pub fn url_paths(&self) -> Vec<String> {
        let mut paths: Vec<_> = lock(&self.added).values().map(|(path, _)| path.clone()).collect();
        paths.sort_unstable();
        paths
    }

    fn replace(&self, route: &str, addition: Option<Addition>) -> io::Result<bool> {
        let url_path = lookup::file_named(&path::encode(route)).map_err(|cause| {
            io::Error::new(io::ErrorKind::InvalidInput, format!("{route:?} is no route: {cause}"))
        })?;
        let place = lookup::locate_in(&self.site.state.settings, Root::Folder, &url_path);
        let before = match addition {
            Some(addition) => lock(&self.added).insert(place, (url_path, addition)),
            None => lock(&self.added).remove(&place),
        };
        self.site.recheck();
        Ok(before.is_some())
    }

    fn find(&self, path: &FilePath) -> Option<Addition> {
        let added = lock(&self.added);
        let found = match path.root {
            Root::Host(_) => added.get(&FilePath { root: Root::Folder, ..path.clone() }),
            Root::Folder | Root::Mount(_) => added.get(path),
        };
        found.map(|(_, addition)| addition.clone())
    }

    fn is_beneath(&self, path: &FilePath) -> bool {
        self.has_folder || matches!(path.root, Root::Mount(_))
    }
}

impl Files for Overlay {
    fn stat(&self, path: &FilePath) -> BoxFuture<'static, io::Result<Option<FileInfo>>> {
        match self.find(path) {
            Some(Addition::Bytes(_, info)) => Box::pin(ready(Ok(Some(info)))),
            Some(Addition::File(other)) => self.beneath.stat(&other),
            None if self.is_beneath(path) => self.beneath.stat(path),
            None => Box::pin(ready(Ok(None))),
        }
    }

    fn read(&self, path: &FilePath, file: &FileInfo, range: Option<Range<u64>>) -> Body {
        match self.find(path) {
            Some(Addition::Bytes(bytes, info)) if info == *file => {
                let Range { start, end } = range.unwrap_or(0..info.len);
                bytes.slice(start as usize..end as usize).into()
            }
            Some(Addition::File(other)) => self.beneath.read(&other, file, range),
            None if self.is_beneath(path) => self.beneath.read(path, file, range),
            _ => Body::from_stream(stream::iter([Err("the file has been replaced or removed")])),
        }
    }
}

impl std::fmt::Debug for Overlay {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Overlay").field(&self.url_paths()).finish()
    }
}
