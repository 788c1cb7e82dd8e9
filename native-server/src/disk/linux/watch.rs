//! Tells, with inotify, whether any file that has been looked at may have changed since.
//!
//! The core asks for the [count of changes](Watcher::changes) once in each `recheck` interval, and
//! checks no file while that stands still. So the count must also rise whenever a change could go
//! unseen, which puts the site back on timed checks.
//!
//! A path is watched before it is looked at, with each folder on the way to it. The file itself is
//! watched too, since its folder does not hear of a write through another link or mount.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::fs::{self, File, Metadata};
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::inotify::{self, CreateFlags, WatchFlags};
use rustix::io::Errno;

use super::devices;
use super::quota::{Quota, Share};
use crate::disk::beneath::RootedPath;

const CHANGES: WatchFlags = WatchFlags::MODIFY
    .union(WatchFlags::CLOSE_WRITE)
    .union(WatchFlags::ATTRIB)
    .union(WatchFlags::CREATE)
    .union(WatchFlags::DELETE)
    .union(WatchFlags::DELETE_SELF)
    .union(WatchFlags::MOVE)
    .union(WatchFlags::MOVE_SELF);

/// Each root is looked at whenever the count is asked for.
const MAX_ROOTS: usize = 64;
/// The most links, one within another, on the way to a root.
const MAX_LINK_DEPTH: u8 = 4;
/// How long nothing is watched once the watches have run out.
const PAUSE: Duration = Duration::from_secs(600);

pub(in crate::disk) struct Watcher {
    changes: AtomicU64,
    state: Mutex<State>,
    quota: Arc<Quota>,
}

enum State {
    Watching(Arc<Watches>),
    PausedUntil(Instant),
}

/// What has been watched since the last change. A change may have given any name to another
/// folder, so it starts a new one of these.
struct Watches {
    kernel: Arc<Kernel>,
    /// With the device and inode that each led to, in case the way to it could not be watched.
    roots: Mutex<HashMap<PathBuf, (u64, u64)>>,
    folders: Mutex<HashSet<PathBuf>>,
}

struct Kernel {
    inotify: OwnedFd,
    /// Becomes ready for `poll` when anything is mounted or unmounted.
    mounts: File,
    share: Share,
    is_full: AtomicBool,
}

impl Watcher {
    pub(in crate::disk) fn new(quota: Arc<Quota>) -> Self {
        // Nothing is watched until the count is asked for.
        let state = State::PausedUntil(Instant::now()).into();
        Self { changes: AtomicU64::new(0), state, quota }
    }

    /// A count that is higher than before if anything may have changed. This can wait for a disk.
    pub(in crate::disk) fn changes(&self) -> u64 {
        let has_moved = self.watches().is_some_and(|watches| watches.has_moved_root());
        // Held throughout, so that no caller is told the old count while another reads the events.
        let mut state = lock(&self.state);
        let next = match &*state {
            State::PausedUntil(end) => (*end <= Instant::now()).then(|| State::start(&self.quota)),
            State::Watching(watches) if watches.kernel.is_full.load(SeqCst) => {
                Some(State::paused("there are too many"))
            }
            State::Watching(watches) if watches.kernel.take_events() || has_moved => {
                Some(State::watching(Arc::clone(&watches.kernel)))
            }
            State::Watching(_) => return self.changes.load(SeqCst),
        };
        let count = self.changes.fetch_add(1, SeqCst) + 1;
        let old = next.map(|next| std::mem::replace(&mut *state, next));
        // Closing an inotify descriptor takes milliseconds, so the lock goes first.
        drop((state, old));
        count
    }

    /// Makes the files that have been looked at so far due for a timed check.
    fn doubt(&self) {
        self.changes.fetch_add(1, SeqCst);
    }

    /// Watches a path that is about to be looked at. This can wait for a disk.
    pub(super) fn watch(&self, location: &RootedPath) {
        if self.watches().is_some_and(|watches| watches.add(location).is_none()) {
            self.doubt();
        }
    }

    /// The start of the relative path, up to the first name that is no watched folder. If that is
    /// all of it, [`watch_file`](Self::watch_file) is enough. `None` if not even the root is watched.
    pub(super) fn first_unwatched<'a>(&self, location: &'a RootedPath) -> Option<&'a Path> {
        let RootedPath { root, relative, .. } = location;
        let Some(watches) = self.watches() else { return Some(relative) };
        let folders = lock(&watches.folders);
        let is_watched = |folder: &Path| folders.contains(&root.join(folder));
        relative.ancestors().find(|start| start.parent().is_some_and(is_watched))
    }

    pub(super) fn watch_file(&self, path: &Path) {
        let add =
            |watches: Arc<Watches>| watches.kernel.add(path, CHANGES | WatchFlags::DONT_FOLLOW);
        if self.watches().is_some_and(|watches| add(watches).is_none()) {
            self.doubt();
        }
    }

    /// `None` during a pause, when each call of `changes` counts one.
    fn watches(&self) -> Option<Arc<Watches>> {
        match &*lock(&self.state) {
            State::Watching(watches) => Some(Arc::clone(watches)),
            State::PausedUntil(_) => None,
        }
    }
}

impl State {
    fn start(quota: &Arc<Quota>) -> Self {
        match Kernel::open(quota) {
            Ok(kernel) => Self::watching(Arc::new(kernel)),
            Err(error) => Self::paused(error),
        }
    }

    fn watching(kernel: Arc<Kernel>) -> Self {
        Self::Watching(Arc::new(Watches {
            kernel,
            roots: Mutex::default(),
            folders: Mutex::default(),
        }))
    }

    fn paused(cause: impl fmt::Display) -> Self {
        tracing::debug!("files are checked by time, as they cannot be watched: {cause}");
        Self::PausedUntil(Instant::now() + PAUSE)
    }
}

impl Watches {
    /// `None` if a change to what the path means could go unseen.
    fn add(&self, RootedPath { root, relative, .. }: &RootedPath) -> Option<()> {
        match (fs::metadata(root), root.parent(), root.file_name()) {
            // Such as the folder of a host name that a client has made up.
            (Err(error), Some(parent), Some(name)) if is_absent(&error) && parent.is_dir() => {
                self.add_below(parent, &fs::metadata(parent).ok()?, Path::new(name))
            }
            (found, ..) => self.add_below(root, &found.ok()?, relative),
        }
    }

    fn add_below(&self, root: &Path, found: &Metadata, relative: &Path) -> Option<()> {
        self.add_root(root, found)?;
        let mut path = root.to_owned();
        for name in relative {
            path.push(name);
            if lock(&self.folders).contains(&path) {
                continue;
            }
            let found = match fs::symlink_metadata(&path) {
                // The folder above reports it if that changes.
                Err(error) if is_absent(&error) => break,
                found => found.ok()?,
            };
            if found.is_symlink() || !devices::probe(&path, &found) {
                return None;
            }
            self.kernel.add(&path, CHANGES | WatchFlags::DONT_FOLLOW)?;
            if found.is_dir() {
                lock(&self.folders).insert(path.clone());
            }
        }
        Some(())
    }

    fn add_root(&self, root: &Path, found: &Metadata) -> Option<()> {
        let known = lock(&self.roots).get(root).copied();
        if let Some(known) = known {
            return (known == identity(found)).then_some(());
        }
        if lock(&self.roots).len() >= MAX_ROOTS || !devices::probe(root, found) {
            return None;
        }
        self.add_way_to(root, MAX_LINK_DEPTH)?;
        self.kernel.add(root, CHANGES)?;
        if identity(&fs::metadata(root).ok()?) != identity(found) {
            return None;
        }
        let first = *lock(&self.roots).entry(root.into()).or_insert(identity(found));
        lock(&self.folders).insert(root.into());
        (first == identity(found)).then_some(())
    }

    /// Watches each link and folder that leads to `path`, so that a swap is seen even if it is
    /// undone before the next count.
    fn add_way_to(&self, path: &Path, depth: u8) -> Option<()> {
        for step in path.ancestors().filter(|step| step.file_name().is_some()) {
            let Ok(target) = fs::read_link(step) else {
                // A folder that may not be listed cannot be watched, and is seldom moved.
                self.kernel.add(step, WatchFlags::MOVE_SELF | WatchFlags::MASK_ADD);
                continue;
            };
            self.kernel.add(step, CHANGES | WatchFlags::DONT_FOLLOW)?;
            self.add_way_to(&step.with_file_name(target), depth.checked_sub(1)?)?;
        }
        Some(())
    }

    fn has_moved_root(&self) -> bool {
        let roots = lock(&self.roots).clone();
        let now = |root| fs::metadata(root).ok().as_ref().map(identity);
        roots.iter().any(|(root, known)| now(root) != Some(*known))
    }
}

impl Kernel {
    fn open(quota: &Arc<Quota>) -> io::Result<Self> {
        let share = quota.share().ok_or_else(|| io::Error::other("enough folders are watched"))?;
        let inotify = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK)?;
        let mounts = File::open("/proc/self/mounts")?;
        Ok(Self { inotify, mounts, share, is_full: false.into() })
    }

    fn add(&self, path: &Path, flags: WatchFlags) -> Option<()> {
        if self.is_full.load(SeqCst) {
            return None;
        }
        // Watches are numbered from 1, and a number is not used again when its file is deleted.
        let added = inotify::add_watch(&self.inotify, path, flags);
        if added.map_or_else(|error| error == Errno::NOSPC, |number| !self.share.grow_to(number)) {
            self.is_full.store(true, SeqCst);
        }
        added.ok().map(drop)
    }

    /// Whether anything has happened since the last call. An overflow of the queue is an event too.
    fn take_events(&self) -> bool {
        let mut mounts = [PollFd::new(&self.mounts, PollFlags::PRI)];
        let mut happened = poll(&mut mounts, Some(&Timespec::default())) != Ok(0);
        if happened {
            devices::forget();
        }
        let mut space = [MaybeUninit::<u8>::uninit(); 16 << 10];
        // Bounded, since events may come as fast as they are read. The rest count next time.
        for _ in 0..64 {
            if matches!(rustix::io::read(&self.inotify, &mut space), Err(Errno::AGAIN)) {
                break;
            }
            happened = true;
        }
        happened
    }
}

fn identity(file: &Metadata) -> (u64, u64) {
    (file.dev(), file.ino())
}

fn is_absent(error: &io::Error) -> bool {
    matches!(Errno::from_io_error(error), Some(Errno::NOENT | Errno::NOTDIR | Errno::NAMETOOLONG))
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
