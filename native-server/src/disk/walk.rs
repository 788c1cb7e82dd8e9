//! Listing the files of a site.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use hotpress_core::Settings;
use walkdir::{DirEntry, WalkDir};

/// The most files that are listed for preloading, since the list is held in memory.
const MAX_PRELOADED: usize = 100_000;

#[cfg_attr(not(feature = "cli"), allow(dead_code))]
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

/// The host name and URL path of each file to preload from `folder` and the mounts in `settings`.
/// The core skips those that it would not serve.
pub(crate) fn to_preload(
    folder: Option<&Path>,
    settings: &Settings,
    host_names: &[Option<String>],
) -> Vec<(Option<String>, String)> {
    let of_host = |name: &Option<String>| {
        let own = folder.map(|folder| ("", folder.join(name.as_deref().unwrap_or_default())));
        let mounted = settings.mounts().map(|(route, target)| (route, target.into()));
        let found = own.into_iter().chain(mounted).flat_map(|(route, root)| files(route, &root));
        std::iter::repeat(name.clone()).zip(found.flatten().map(|file| file.url_path))
    };
    host_names.iter().flat_map(of_host).take(MAX_PRELOADED).collect()
}

/// The name of each site in `folder`, or one `None` where the folder is the only site.
pub(crate) fn host_names(folder: &Path, settings: &Settings) -> io::Result<Vec<Option<String>>> {
    if !settings.hosts() {
        return Ok(vec![None]);
    }
    let entries = folder.read_dir().map_err(|error| failure("list", folder, error))?;
    let mut names: Vec<_> = (entries.flatten().filter(|entry| entry.path().is_dir()))
        .filter_map(|entry| entry.file_name().into_string().ok())
        .filter(|name| !name.starts_with('.'))
        .map(Some)
        .collect();
    names.sort();
    Ok(names)
}

/// Gives a [`failure`], unless `path` is a folder.
pub(crate) fn require_folder(path: &Path, verb: &str) -> io::Result<()> {
    match path.metadata() {
        Ok(found) if found.is_dir() => Ok(()),
        Ok(_) => {
            Err(failure(verb, path, io::Error::new(ErrorKind::NotADirectory, "it is not a folder")))
        }
        Err(error) => Err(failure(verb, path, error)),
    }
}

/// Gives a [`failure`] for the first mount whose target is missing.
pub(crate) fn require_mounts(settings: &Settings, verb: &str) -> io::Result<()> {
    settings.mounts().map(|(_, target)| Path::new(target)).try_for_each(|target| {
        target.metadata().map(drop).map_err(|error| failure(verb, target, error))
    })
}

/// "cannot `verb` `path`" and the cause, with the cause's kind.
pub(crate) fn failure(verb: &str, path: &Path, cause: io::Error) -> io::Error {
    io::Error::new(cause.kind(), format!("cannot {verb} {}: {cause}", path.display()))
}
