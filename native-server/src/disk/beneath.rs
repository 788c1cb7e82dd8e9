//! Opens a path without ever leaving its root.
//!
//! A file is only opened by a walk down from the root that follows no link. Where there are links,
//! the system resolves them first, and the walk goes to where they led. So a link that is swapped
//! in at any moment can make a file be missed, but cannot make one outside be opened.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs::{self, File, Metadata};
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::path::{Component, Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use rustix::fs::{AtFlags, CWD, FileType, Mode, OFlags, openat, statat};
use rustix::io::Errno;

/// `O_PATH` lets the walk pass a folder that may be entered but not listed.
#[cfg(target_os = "linux")]
const FOLDER: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);
#[cfg(not(target_os = "linux"))]
const FOLDER: OFlags = OFlags::RDONLY.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

/// These flags make opening harmless even if a FIFO or a terminal has just replaced the file.
pub(super) const FILE: OFlags = OFlags::RDONLY
    .union(OFlags::NOFOLLOW)
    .union(OFlags::NONBLOCK)
    .union(OFlags::NOCTTY)
    .union(OFlags::CLOEXEC);

/// Links that leave their root are logged once each, up to this many.
const MAX_REPORTED_LINKS: usize = 100;

/// A path, and the root that it may not leave.
pub(super) struct RootedPath {
    pub(super) root: PathBuf,
    pub(super) root_may_be_file: bool,
    pub(super) relative: PathBuf,
}

/// An open regular file.
pub(super) type Opened = (File, Metadata);

impl RootedPath {
    /// The whole path. Opening that could leave the root, by a link.
    #[cfg(target_os = "linux")]
    pub(super) fn joined(&self) -> PathBuf {
        self.root.iter().chain(&self.relative).collect()
    }

    pub(super) fn open(&self) -> io::Result<Option<Opened>> {
        let opened = walk(&self.root, &self.relative).or_else(|error| {
            // Systems differ in how they refuse to follow a link.
            let may_be_link = is_any(&error, &[Errno::LOOP, Errno::NOTDIR, Errno::MLINK]);
            if may_be_link { self.open_through_links() } else { Err(error) }
        });
        let absent = [Errno::NOENT, Errno::NOTDIR, Errno::LOOP, Errno::MLINK, Errno::NAMETOOLONG];
        match opened {
            Err(error) if is_any(&error, &absent) => Ok(None),
            opened => opened,
        }
    }

    fn open_through_links(&self) -> io::Result<Option<Opened>> {
        let root = fs::canonicalize(&self.root)?;
        if self.relative.as_os_str().is_empty() {
            let may_open = self.root_may_be_file;
            return if may_open { open_in(CWD, root.as_os_str()) } else { Ok(None) };
        }
        match fs::canonicalize(root.join(&self.relative))?.strip_prefix(&root) {
            Ok(inside) => walk(&root, inside),
            Err(_) => {
                self.report_escape(&root);
                Ok(None)
            }
        }
    }

    /// Names the link by which the path leaves `root`, which is canonical.
    fn report_escape(&self, root: &Path) {
        static REPORTED: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
        let leaves = |path: &&Path| {
            fs::canonicalize(root.join(path)).is_ok_and(|target| !target.starts_with(root))
        };
        let Some(link) = self.relative.ancestors().filter(leaves).last() else { return };
        let link = self.root.join(link);
        let mut reported = REPORTED.lock().unwrap_or_else(PoisonError::into_inner);
        if reported.len() < MAX_REPORTED_LINKS && reported.insert(link.clone()) {
            tracing::warn!(
                "the link {link:?} leads out of its folder and is not followed; \
                 to serve its target, use --mount ROUTE=PATH"
            );
        }
    }
}

fn walk(root: &Path, relative: &Path) -> io::Result<Option<Opened>> {
    if !relative.components().all(|part| matches!(part, Component::Normal(_))) {
        return Ok(None);
    }
    let mut folder = openat(CWD, root, FOLDER, Mode::empty())?;
    let mut names = relative.iter();
    let Some(last) = names.next_back() else { return Ok(None) };
    for name in names {
        folder = openat(&folder, name, FOLDER | OFlags::NOFOLLOW, Mode::empty())?;
    }
    open_in(folder.as_fd(), last)
}

fn open_in(folder: BorrowedFd<'_>, name: &OsStr) -> io::Result<Option<Opened>> {
    // Check the type before opening, since merely opening a device can have side effects.
    match FileType::from_raw_mode(statat(folder, name, AtFlags::SYMLINK_NOFOLLOW)?.st_mode) {
        FileType::RegularFile => {
            let file = File::from(openat(folder, name, FILE, Mode::empty())?);
            let metadata = file.metadata()?;
            Ok(metadata.is_file().then_some((file, metadata)))
        }
        FileType::Symlink => Err(Errno::LOOP.into()),
        _ => Ok(None),
    }
}

fn is_any(error: &io::Error, codes: &[Errno]) -> bool {
    Errno::from_io_error(error).is_some_and(|code| codes.contains(&code))
}
