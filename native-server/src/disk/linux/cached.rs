//! Checks and reads a file on the calling thread, where Linux has all of it in memory.
//!
//! Handing an operation to another thread costs several times what the operation does. With
//! `RESOLVE_CACHED` and `RWF_NOWAIT` the kernel refuses whatever would wait for a disk. Each function
//! here gives `None` in that case and in any other doubt, and the caller then takes the usual way.

use std::fs::{File, Metadata};
use std::io::IoSliceMut;
use std::ops::Range;
use std::path::Component;

use rustix::fs::{AtFlags, CWD, Mode, OFlags, ResolveFlags, StatxFlags, makedev, openat2, statx};
use rustix::io::{Errno, ReadWriteFlags, preadv2};

use super::devices::is_known_local;
use crate::disk::beneath::{FILE, RootedPath};
use crate::disk::version;

/// `Some(None)` if there is certainly no such file. If there is something at the path, `on_found`
/// is called before that is described.
pub(super) fn stat(location: &RootedPath, on_found: impl FnOnce()) -> Option<Option<Metadata>> {
    let file = match open(location, OFlags::PATH | OFlags::CLOEXEC) {
        Err(Errno::NOENT) => return Some(None),
        opened => opened.ok()?,
    };
    let flags = AtFlags::EMPTY_PATH | AtFlags::STATX_DONT_SYNC;
    let place = statx(&file, c"", flags, StatxFlags::empty()).ok()?;
    if !is_known_local(makedev(place.stx_dev_major, place.stx_dev_minor)) {
        return None;
    }
    on_found();
    let metadata = file.metadata().ok()?;
    if !metadata.is_file() {
        return Some(None);
    }
    // `O_PATH` checks no permission.
    open(location, FILE).is_ok().then_some(Some(metadata))
}

/// Whether there is certainly nothing at all at the path.
pub(super) fn is_absent(location: &RootedPath) -> bool {
    matches!(open(location, OFlags::PATH | OFlags::CLOEXEC), Err(Errno::NOENT))
}

/// Reads a short `range` of the `expected` version.
pub(in crate::disk) fn read(
    location: &RootedPath,
    expected: &[u8],
    range: &Range<u64>,
) -> Option<Vec<u8>> {
    if !is_known_local(version::device(expected)?) {
        return None;
    }
    let file = open(location, FILE).ok()?;
    let is_expected = || file.metadata().is_ok_and(|found| version::version(&found) == expected);
    let mut bytes = vec![0; range.end.checked_sub(range.start)?.try_into().ok()?];
    // Checked before too, so that nothing is read from what may have taken the file's place.
    let read = is_expected().then(|| {
        preadv2(&file, &mut [IoSliceMut::new(&mut bytes)], range.start, ReadWriteFlags::NOWAIT)
    });
    (read? == Ok(bytes.len()) && is_expected()).then_some(bytes)
}

/// Follows links in the root, and none below it.
fn open(RootedPath { root, relative, .. }: &RootedPath, flags: OFlags) -> Result<File, Errno> {
    let is_plain = relative.components().all(|part| matches!(part, Component::Normal(_)));
    if !is_plain || relative.as_os_str().is_empty() {
        return Err(Errno::AGAIN);
    }
    let strictly = ResolveFlags::CACHED | ResolveFlags::NO_SYMLINKS;
    let opened = openat2(CWD, root.join(relative), flags, Mode::empty(), strictly);
    let opened = opened.or_else(|error| match error {
        Errno::LOOP => {
            let folder = OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC;
            let root = openat2(CWD, root, folder, Mode::empty(), ResolveFlags::CACHED)?;
            openat2(root, relative, flags, Mode::empty(), strictly)
        }
        _ => Err(error),
    });
    opened.map(File::from)
}
