//! Whether visitors could read something that is meant to be private.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::fs;
use std::path::{Component, Path, PathBuf};

/// Whether `path` lies in one of the [resolved](resolve) `served` folders, under no hidden name.
pub(crate) fn is_served(path: &Path, served: &HashSet<PathBuf>) -> bool {
    let is_hidden = |name: &OsStr| name.as_encoded_bytes().starts_with(b".");
    for folder in resolve(path).ancestors() {
        if served.contains(folder) {
            return true;
        } else if folder.file_name().is_some_and(is_hidden) {
            break;
        }
    }
    false
}

/// Where a path leads, or will once its missing folders are made.
pub(crate) fn resolve(path: &Path) -> PathBuf {
    let mut resolved = PathBuf::new();
    for part in std::path::absolute(path).unwrap_or_default().components() {
        match part {
            Component::ParentDir => _ = resolved.pop(),
            part => resolved.push(part),
        }
        resolved = fs::canonicalize(&resolved).unwrap_or(resolved);
    }
    resolved
}
