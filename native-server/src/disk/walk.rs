//! Listing the files of a site.

use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

pub(crate) struct File {
    pub(crate) path: PathBuf,
    /// The path at which the file is served, without percent-encoding.
    pub(crate) url_path: String,
    pub(crate) len: u64,
}

/// Each file at or under `root`, which is served at `route`, in name order. Hidden and linked
/// folders are not entered.
pub(crate) fn files<'a>(
    route: &'a str,
    root: &Path,
) -> impl Iterator<Item = Result<File, walkdir::Error>> + use<'a> {
    let visible = |entry: &DirEntry| {
        entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".")
    };
    let entries = WalkDir::new(root).sort_by_file_name().into_iter().filter_entry(visible);
    let root = root.to_owned();
    entries.filter_map(move |entry| {
        entry.map(|entry| describe(entry.into_path(), route, &root)).transpose()
    })
}

fn describe(path: PathBuf, route: &str, root: &Path) -> Option<File> {
    let len = path.metadata().ok().filter(|found| found.is_file())?.len();
    let url_path = match path.strip_prefix(root).ok()?.to_str()? {
        "" if !route.is_empty() => route.to_owned(),
        relative => format!("{route}/{relative}"),
    };
    Some(File { path, url_path, len })
}

/// Fails with "cannot `verb` `path`" and the cause, unless `path` is a folder.
pub(crate) fn require_folder(path: &Path, verb: &str) -> Result<(), String> {
    let cause = match path.metadata() {
        Ok(found) if found.is_dir() => return Ok(()),
        Ok(_) => "it is not a folder".to_owned(),
        Err(error) => error.to_string(),
    };
    Err(format!("cannot {verb} {}: {cause}", path.display()))
}
