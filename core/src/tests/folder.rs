//! A site over files in memory.

use std::collections::HashMap;
use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use futures_util::future::BoxFuture;
use futures_util::stream;

use super::*;
use crate::files::Overlay;
use crate::testing::{Gate, Pending, VirtualHost};
use crate::{FileInfo, FilePath, Files, Host, Root, Site};

#[derive(Default)]
pub(super) struct Disk {
    files: Mutex<HashMap<String, (FileInfo, Bytes)>>,
    writes: AtomicUsize,
    pub(super) stats: AtomicUsize,
    pub(super) reading: Gate,
    pub(super) counts_changes: AtomicBool,
}

fn name(path: &FilePath) -> String {
    match &path.root {
        Root::Folder => path.relative.clone(),
        Root::Host(root) | Root::Mount(root) => {
            format!("{root}/{}", path.relative).trim_end_matches('/').to_owned()
        }
    }
}

impl Files for Arc<Disk> {
    fn stat(&self, path: &FilePath) -> BoxFuture<'static, io::Result<Option<FileInfo>>> {
        self.stats.fetch_add(1, SeqCst);
        let found = self.files.lock().unwrap().get(&name(path)).map(|(info, _)| info.clone());
        Box::pin(async { Ok(found) })
    }

    fn count_changes(&self) -> BoxFuture<'static, Option<u64>> {
        let count = self.counts_changes.load(SeqCst).then(|| self.writes.load(SeqCst) as u64);
        Box::pin(async move { count })
    }

    fn read(&self, path: &FilePath, file: &FileInfo, range: Option<Range<u64>>) -> Body {
        let (disk, name, file) = (Arc::clone(self), name(path), file.clone());
        Body::from_stream(stream::once(async move {
            disk.reading.passed().await;
            let range = range.unwrap_or(0..file.len);
            match disk.files.lock().unwrap().get(&name) {
                Some((info, bytes)) if *info == file => {
                    Ok(bytes.slice(range.start as usize..range.end as usize))
                }
                _ => Err(io::Error::other("changed")),
            }
        }))
    }
}

pub(super) struct Folder {
    pub(super) host: Arc<VirtualHost>,
    pub(super) disk: Arc<Disk>,
    pub(super) engine: Engine,
    pub(super) site: Site,
    pub(super) overlay: Option<Arc<Overlay>>,
}

impl Folder {
    pub(super) fn new(pairs: &[(&str, &str)]) -> Self {
        let settings = settings(pairs);
        let engine = Engine::new(&settings);
        Self {
            host: VirtualHost::new(),
            disk: Arc::default(),
            site: Site::new(&engine, &settings),
            overlay: None,
            engine,
        }
    }

    pub(super) fn write(&self, name: &str, bytes: impl Into<Bytes>) -> &Self {
        let (bytes, version) = (bytes.into(), self.disk.writes.fetch_add(1, SeqCst).to_le_bytes());
        let mut info = FileInfo::new(bytes.len() as u64, &version);
        info.modified = Some(self.host.now());
        self.disk.files.lock().unwrap().insert(name.to_owned(), (info, bytes));
        self
    }

    pub(super) fn delete(&self, name: &str) {
        self.disk.writes.fetch_add(1, SeqCst);
        self.disk.files.lock().unwrap().remove(name);
    }

    pub(super) fn parts(&self) -> (Site, Arc<dyn Host>, Arc<dyn Files>) {
        let files: Arc<dyn Files> = match &self.overlay {
            Some(overlay) => overlay.clone(),
            None => Arc::new(Arc::clone(&self.disk)),
        };
        (self.site.clone(), self.host.clone(), files)
    }

    pub(super) fn open(&self, line: &str, headers: &[(&str, &str)]) -> Pending<Response<Body>> {
        let ((site, host, files), (request, _)) =
            (self.parts(), request(line, headers).into_parts());
        self.host.start(async move {
            match site.hit(&request, &host) {
                Some(response) => response,
                None => site.respond(&request, &host, &files).await,
            }
        })
    }

    pub(super) fn read(&self, response: Pending<Response<Body>>) -> Seen {
        self.host.start(Seen::of(response.done())).done()
    }

    pub(super) fn get(&self, line: &str, headers: &[(&str, &str)]) -> Seen {
        self.read(self.open(line, headers))
    }
}
