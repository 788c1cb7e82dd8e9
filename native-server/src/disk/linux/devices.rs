//! Tells the local file systems from the rest.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::{PoisonError, RwLock};

/// The `statfs` types of ext4, XFS, Btrfs, F2FS, tmpfs and overlayfs. On a network or FUSE file
/// system, any call may wait for a server, and inotify does not hear of changes that are made there.
/// Nor does it hear of a ZFS rollback.
const LOCAL_TYPES: [u32; 6] =
    [0xef53, 0x5846_5342, 0x9123_683e, 0xf2f5_2010, 0x0102_1994, 0x794c_7630];
const MAX_KNOWN: usize = 64;

/// The devices that files have been found on, and whether each is local.
static KNOWN: RwLock<Vec<(u64, bool)>> = RwLock::new(Vec::new());

/// Whether the `file` at `path` is local. This can wait for a server.
pub(super) fn probe(path: &Path, file: &Metadata) -> bool {
    if let Some(is_local) = known(file.dev()) {
        return is_local;
    }
    let Ok(system) = rustix::fs::statfs(path) else { return false };
    let is_local = LOCAL_TYPES.contains(&(system.f_type as u32));
    let mut known = KNOWN.write().unwrap_or_else(PoisonError::into_inner);
    if known.len() < MAX_KNOWN {
        known.push((file.dev(), is_local));
    }
    is_local
}

/// Whether a [`probe`] has found this device local.
pub(super) fn is_known_local(device: u64) -> bool {
    known(device) == Some(true)
}

/// For when the mounts have changed, since a device's number may then be another's.
pub(super) fn forget() {
    KNOWN.write().unwrap_or_else(PoisonError::into_inner).clear();
}

fn known(device: u64) -> Option<bool> {
    let known = KNOWN.read().unwrap_or_else(PoisonError::into_inner);
    known.iter().find(|(number, _)| *number == device).map(|&(_, is_local)| is_local)
}
