//! A store in a folder of bounded size, which any number of processes may share.
//!
//! An entry is a file, and its modification time is its last use. Readers take no lock. A writer
//! locks the file that holds the total size, and renames each entry into place. Nothing
//! is synced: an entry that a power cut has torn fails its checksum.

use std::fs::{self, DirBuilder, File};
use std::io::{self, ErrorKind, Read, Write};
use std::num::NonZeroUsize;
use std::os::unix::fs::{DirBuilderExt, FileExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::SystemTime;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use hotpress_core::{Store, StoreKey};
use tokio::sync::{Semaphore, oneshot};

use crate::host::pool::{Priority, ThreadPool};

/// The file that holds the total size of the entries, and that writers lock.
const USAGE: &str = ".hotpress-usage";
/// Where an entry is written before it is renamed. Writers take turns under a lock, so they can
/// share this name, and the next write replaces what a crash left behind.
const INCOMING: &str = ".hotpress-incoming";
/// Files take whole blocks of about this size.
const DISK_BLOCK: u64 = 4096;
const READERS: NonZeroUsize = NonZeroUsize::new(4).unwrap();

pub(crate) struct FolderStore {
    folder: Arc<Folder>,
    readers: Arc<StoreThreads>,
    writer: Arc<StoreThreads>,
}

struct Folder {
    path: PathBuf,
    size: u64,
    /// Whether this process has checked the total against the files.
    counted: AtomicBool,
}

impl FolderStore {
    pub(crate) fn open(path: &Path, size: u64) -> io::Result<Self> {
        if path.exists() && !path.is_dir() {
            return Err(io::Error::other("it is not a folder"));
        }
        let folder = Folder { path: path.to_owned(), size, counted: AtomicBool::new(false) };
        match folder.open_usage() {
            // A full or read-only disk may still be worth reading, and each write will report it.
            Err(error)
                if !matches!(
                    error.kind(),
                    ErrorKind::StorageFull
                        | ErrorKind::QuotaExceeded
                        | ErrorKind::ReadOnlyFilesystem
                ) =>
            {
                Err(error)
            }
            _ => Ok(Self {
                folder: Arc::new(folder),
                readers: StoreThreads::new(READERS),
                writer: StoreThreads::new(NonZeroUsize::MIN),
            }),
        }
    }
}

impl Store for FolderStore {
    fn get(&self, key: &StoreKey, limit: usize) -> BoxFuture<'static, io::Result<Option<Bytes>>> {
        let path = self.folder.path.join(key.as_str());
        Box::pin(Arc::clone(&self.readers).run(move || unless_missing(read(&path, limit))))
    }

    fn put(&self, key: &StoreKey, entry: Bytes) -> BoxFuture<'static, io::Result<()>> {
        let (folder, key) = (Arc::clone(&self.folder), key.clone());
        Box::pin(Arc::clone(&self.writer).run(move || folder.write(key.as_str(), &entry)))
    }

    fn room_for_a_large_file(&self) -> u64 {
        self.folder.size / 2
    }
}

fn read(path: &Path, limit: usize) -> io::Result<Bytes> {
    let file = File::open(path)?;
    let len = file.metadata()?.len().min(limit as u64);
    let mut entry = Vec::with_capacity(len as usize);
    (&file).take(len).read_to_end(&mut entry)?;
    // Mark the entry as used. If that fails, it is merely evicted sooner.
    let _ = file.set_modified(SystemTime::now());
    Ok(entry.into())
}

impl Folder {
    fn write(&self, name: &str, entry: &[u8]) -> io::Result<()> {
        let needed = on_disk(entry.len() as u64);
        if needed > self.size {
            return Err(io::Error::new(ErrorKind::FileTooLarge, "it is larger than the store"));
        }
        let usage = self.open_usage()?;
        usage.lock()?;
        let mut total = [0; 8];
        let known = self.counted.load(Relaxed) && usage.read_exact_at(&mut total, 0).is_ok();
        let mut total = u64::from_be_bytes(total);
        if !known || total > self.size - needed {
            total =
                self.make_room(name, |_| (self.size - self.size / 10).saturating_sub(needed))?;
            self.counted.store(true, Relaxed);
        }
        // Update the total before writing. After a crash or a replaced entry it is then too high,
        // which only brings the next recount forward.
        usage.write_all_at(&(total + needed).to_be_bytes(), 0)?;
        self.place(name, entry).or_else(|error| {
            if error.kind() != ErrorKind::StorageFull {
                return Err(error);
            }
            // The disk filled up before the store reached its size limit. Free a tenth and try
            // again.
            self.counted.store(false, Relaxed);
            self.make_room(name, |total| total - total / 10)?;
            self.place(name, entry)
        })
    }

    fn place(&self, name: &str, entry: &[u8]) -> io::Result<()> {
        let incoming = self.path.join(INCOMING);
        unless_missing(fs::remove_file(&incoming))?;
        let written = File::create_new(&incoming)?.write_all(entry);
        let placed = written.and_then(|()| fs::rename(&incoming, self.path.join(name)));
        placed.inspect_err(|_| drop(fs::remove_file(&incoming)))
    }

    /// Makes the folder too, in case somebody has emptied the store by removing it.
    fn open_usage(&self) -> io::Result<File> {
        DirBuilder::new().recursive(true).mode(0o700).create(&self.path)?;
        File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(self.path.join(USAGE))
    }

    /// Adds up the entries, and removes the least recently used until the sum is at most
    /// `target(sum)`. Returns the new sum. The target should leave some room, so that this is rare.
    /// `newcomer` names the entry about to be written. Files that are not entries are not touched.
    fn make_room(&self, newcomer: &str, target: impl Fn(u64) -> u64) -> io::Result<u64> {
        let for_block = StoreKey::from_name(newcomer).is_some_and(|key| key.is_block());
        let mut entries = Vec::new();
        for entry in fs::read_dir(&self.path)? {
            let entry = entry?;
            if let Some(key) = entry.file_name().to_str().and_then(StoreKey::from_name)
                && let Some(file) = unless_missing(entry.metadata())?.filter(fs::Metadata::is_file)
            {
                // To make room for a block of a large file, remove irreplaceable entries such as
                // dictionaries last: the file can be compressed again, and may not even fit.
                let spared = for_block && key.is_irreplaceable();
                let name = key.as_str().to_owned();
                entries.push(((spared, file.modified()?), on_disk(file.len()), name));
            }
        }
        entries.sort_unstable();
        let mut total: u64 = entries.iter().map(|(_, size, _)| size).sum();
        let target = target(total);
        for (_, size, name) in entries {
            if total <= target {
                break;
            }
            unless_missing(fs::remove_file(self.path.join(name)))?;
            total -= size;
        }
        Ok(total)
    }
}

fn on_disk(len: u64) -> u64 {
    len.next_multiple_of(DISK_BLOCK)
}

fn unless_missing<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        result => result.map(Some),
    }
}

/// The store's own threads, so that a disk that hangs takes none from the site's files.
struct StoreThreads {
    pool: ThreadPool,
    /// Operations queue here and not in the pool, so that one that times out is dropped.
    permits: Arc<Semaphore>,
}

impl StoreThreads {
    fn new(count: NonZeroUsize) -> Arc<Self> {
        let pool = ThreadPool::new("hotpress-store", count, Priority::Normal);
        Arc::new(Self { pool, permits: Arc::new(Semaphore::new(count.get())) })
    }

    async fn run<T: Send + 'static>(
        self: Arc<Self>,
        operation: impl FnOnce() -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let permit = Arc::clone(&self.permits).acquire_owned().await.map_err(io::Error::other)?;
        let (send, outcome) = oneshot::channel();
        self.pool.run(Box::new(move || drop((send.send(operation()), permit))));
        outcome.await.map_err(io::Error::other)?
    }
}
