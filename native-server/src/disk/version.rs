//! Tells one version of a file from another, by its metadata.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::time::{Duration, SystemTime};

use hotpress_core::{FileInfo, Timestamp};

/// Two writes within a tick of the kernel's clock can get the same timestamp.
const FINE_TICK: Duration = Duration::from_millis(50);
/// The same for a file system that keeps whole seconds, or like FAT every other one.
const COARSE_TICK: Duration = Duration::from_secs(2);

pub(super) fn describe(file: &Metadata, now: SystemTime) -> FileInfo {
    let mut info = FileInfo::new(file.len(), &version(file));
    info.modified = file.modified().ok().map(Timestamp::from);
    info.settled = is_settled(changed(file), now);
    info
}

/// Bytes that differ whenever the file does. They include the change time because, unlike the
/// modification time, no tool can set it back.
pub(super) fn version(file: &Metadata) -> Vec<u8> {
    let place = [file.dev(), file.ino(), file.len()].map(u64::to_le_bytes);
    let times = [file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec()];
    [place.as_flattened(), times.map(i64::to_le_bytes).as_flattened()].concat()
}

/// The device of the file that had this [`version`].
#[cfg(target_os = "linux")]
pub(super) fn device(version: &[u8]) -> Option<u64> {
    version.first_chunk().copied().map(u64::from_le_bytes)
}

/// Whether an open file still holds the bytes that it held. Losing or gaining a name moves its
/// change time too, but a deploy that replaces a file should not cut downloads of the old one.
pub(super) fn same_content(before: &Metadata, after: &Metadata) -> bool {
    let written = |file: &Metadata| (file.len(), file.mtime(), file.mtime_nsec());
    written(before) == written(after)
        && (changed(before) == changed(after) || before.nlink() != after.nlink())
}

/// The change time, since the epoch.
fn changed(file: &Metadata) -> Duration {
    Duration::from_secs(file.ctime().try_into().unwrap_or(0))
        .saturating_add(Duration::from_nanos(file.ctime_nsec().try_into().unwrap_or(0)))
}

/// Whether the last change is so long ago that another write would get a different timestamp.
fn is_settled(changed: Duration, now: SystemTime) -> bool {
    let tick = if changed.subsec_nanos() == 0 { COARSE_TICK } else { FINE_TICK };
    // A change time far in the future counts as settled too: it comes from another clock, and a
    // write now would replace it.
    now.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().abs_diff(changed) > tick
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_settles_after_a_tick_of_its_file_system() {
        for (changed, now, settled) in [
            (10_001, 10_040, false),
            (10_001, 10_060, true),
            (10_000, 11_900, false),
            (10_000, 12_100, true),
            (99_001, 10_000, true),
        ] {
            let now = SystemTime::UNIX_EPOCH + Duration::from_millis(now);
            assert_eq!(is_settled(Duration::from_millis(changed), now), settled, "{changed}");
        }
    }
}
