//! Tells the local file systems from the rest.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::{PoisonError, RwLock};

/// The `statfs` types of ext4, XFS, Btrfs, F2FS, ZFS, tmpfs and overlayfs. On a network or FUSE file
/// system, any call may wait for a server, and inotify does not hear of changes that are made there.
const LOCAL_TYPES: [u32; 7] =
    [0xef53, 0x5846_5342, 0x9123_683e, 0xf2f5_2010, 0x2fc1_2fc1, 0x0102_1994, 0x794c_7630];
const MAX_KNOWN: usize = 64;

static KNOWN_LOCAL: RwLock<Vec<u64>> = RwLock::new(Vec::new());

/// Whether the `file` at `path` is local. This can wait for a server.
pub(super) fn probe(path: &Path, file: &Metadata) -> bool {
    let kind = rustix::fs::statfs(path).map(|system| system.f_type as u32);
    let is_local = kind.is_ok_and(|kind| LOCAL_TYPES.contains(&kind));
    if is_local != is_known_local(file.dev()) {
        let mut known = KNOWN_LOCAL.write().unwrap_or_else(PoisonError::into_inner);
        known.retain(|&device| device != file.dev());
        if is_local && known.len() < MAX_KNOWN {
            known.push(file.dev());
        }
    }
    is_local
}

/// Whether the last [`probe`] of a file on this device found it local.
pub(super) fn is_known_local(device: u64) -> bool {
    KNOWN_LOCAL.read().unwrap_or_else(PoisonError::into_inner).contains(&device)
}
