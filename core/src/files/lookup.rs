//! Which file a URL path means.

use std::sync::Arc;

use super::SiteContext;
use super::source::{FileInfo, FilePath, Root};
use crate::model::content::Digest;
use crate::model::fault::Fault;
use crate::model::key::ALLOCATION;
use crate::settings::Settings;
use crate::site::path::{self, BadPath};
use crate::site::unicode;

const INDEX: &str = "index.html";
const INDEXES: [&str; 2] = [INDEX, "index.htm"];
/// How many folders down from the root a `404.html` is looked for.
const MAX_NOT_FOUND_DEPTH: usize = 8;

/// A file that exists.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct SiteFile {
    /// The URL path that names it in full, such as `/about.html` for `/about`.
    pub(super) url_path: String,
    pub(super) path: FilePath,
    pub(super) info: FileInfo,
}

impl SiteFile {
    /// The name that gives the media type: a mounted file's own, whatever its route.
    pub(super) fn name(&self) -> &str {
        match &self.path.root {
            Root::Mount(target) if self.path.relative.is_empty() => target,
            _ => &self.url_path,
        }
    }

    /// The file whose name is this one's and `suffix`. A file that is mounted alone has none.
    pub(super) fn beside(&self, suffix: &str) -> Option<FilePath> {
        let FilePath { root, relative } = &self.path;
        (!relative.is_empty())
            .then(|| FilePath { root: root.clone(), relative: format!("{relative}{suffix}") })
    }

    /// The path of its folder, if it is that folder's index.
    pub(super) fn folder_path(&self) -> Option<&str> {
        let folder = INDEXES.iter().find_map(|index| self.url_path.strip_suffix(index));
        folder.filter(|folder| folder.ends_with('/'))
    }

    /// Identifies this version of the file, alike in every process. Each use has its own `label`.
    pub(super) fn version_digest(&self, label: &str) -> Digest {
        let root = match &self.path.root {
            Root::Folder => "",
            Root::Host(name) | Root::Mount(name) => name,
        };
        let place = format!("{label}\0{root}\0{}\0", self.path.relative);
        Digest::of(&[place.as_bytes(), &self.info.version].concat())
    }

    pub(super) fn heap_size(&self) -> usize {
        self.url_path.len() + self.path.relative.len() + self.info.version.len() + 4 * ALLOCATION
    }
}

pub(super) enum Match {
    File(SiteFile),
    /// The file that the path would mean with its trailing slash added or taken away.
    OtherSlash(SiteFile),
}

impl Match {
    pub(super) fn into_file(self) -> SiteFile {
        let (Self::File(file) | Self::OtherSlash(file)) = self;
        file
    }
}

/// The decoded path of the file that a program means by `encoded`: a folder's is its index.
pub(super) fn file_named(encoded: &str) -> Result<String, BadPath> {
    let path = path::normalise(encoded)?;
    Ok(format!("{path}{}", if path.ends_with('/') { INDEX } else { "" }))
}

/// Tries the path itself, then with `.html`, then as a folder. A trailing slash puts the folder first.
pub(super) async fn find(
    site: &SiteContext,
    host: &str,
    url_path: &str,
) -> Result<Option<Match>, Fault> {
    if let Some(bare) = url_path.strip_suffix('/') {
        return Ok(match find_index(site, host, bare).await? {
            None if !bare.is_empty() => {
                find_public(site, host, format!("{bare}.html")).await?.map(Match::OtherSlash)
            }
            index => index.map(Match::File),
        });
    }
    for suffix in ["", ".html"] {
        if let Some(file) = find_public(site, host, format!("{url_path}{suffix}")).await? {
            return Ok(Some(Match::File(file)));
        }
    }
    Ok(find_index(site, host, url_path).await?.map(Match::OtherSlash))
}

/// The index of a `folder`, which is given without its trailing slash.
pub(super) async fn find_index(
    site: &SiteContext,
    host: &str,
    folder: &str,
) -> Result<Option<SiteFile>, Fault> {
    for index in INDEXES {
        if let Some(file) = find_public(site, host, format!("{folder}/{index}")).await? {
            return Ok(Some(file));
        }
    }
    Ok(None)
}

/// The `404.html` in the nearest folder above `url_path`.
pub(super) async fn find_not_found_page(
    site: &SiteContext,
    host: &str,
    url_path: &str,
) -> Result<Option<SiteFile>, Fault> {
    let slashes = url_path.match_indices('/').take(MAX_NOT_FOUND_DEPTH);
    let folders: Vec<&str> = slashes.map(|(slash, _)| &url_path[..slash]).collect();
    for folder in folders.into_iter().rev() {
        // A folder that may not be entered has no page to offer.
        match find_public(site, host, format!("{folder}/404.html")).await {
            Ok(None) | Err(Fault::Forbidden(_)) => {}
            found => return found,
        }
    }
    Ok(None)
}

/// The file at `url_path` in any Unicode spelling, if visitors may have it.
pub(super) async fn find_public(
    site: &SiteContext,
    host: &str,
    url_path: String,
) -> Result<Option<SiteFile>, Fault> {
    if path::is_hidden(&url_path) {
        return Ok(None);
    }
    let others = unicode::other_spellings(&url_path);
    for spelling in [url_path.clone()].into_iter().chain(others) {
        let path = locate(site, host, &spelling);
        if matches!(path.root, Root::Mount(_)) && path::is_hidden(&format!("/{}", path.relative)) {
            break;
        }
        if let Some(info) = stat(site, &path).await? {
            return Ok(Some(SiteFile { url_path, path, info }));
        }
    }
    Ok(None)
}

pub(super) async fn stat(site: &SiteContext, path: &FilePath) -> Result<Option<FileInfo>, Fault> {
    // An empty host name would mean the folder that holds every host's, which must not be served.
    if matches!(&path.root, Root::Host(name) if name.is_empty()) {
        return Ok(None);
    }
    site.files.stat(path).await.map_err(|error| Fault::from_io(&error))
}

/// Maps a URL path into the mount with the longest route that covers it, or else the site.
pub(super) fn locate(site: &SiteContext, host: &str, url_path: &str) -> FilePath {
    locate_in(&site.state.settings, root(site, host), url_path)
}

/// As [`locate`], for a site whose own files are in `folder`.
pub(super) fn locate_in(settings: &Settings, folder: Root, url_path: &str) -> FilePath {
    let mounted = settings.mounts.iter().filter_map(|mount| {
        let rest = url_path.strip_prefix(&mount.route)?;
        (rest.is_empty() || rest.starts_with('/')).then_some((&mount.target, rest))
    });
    let (root, rest) = match mounted.min_by_key(|(_, rest)| rest.len()) {
        Some((target, rest)) => (Root::Mount(Arc::clone(target)), rest),
        None => (folder, url_path),
    };
    FilePath { root, relative: rest.trim_start_matches('/').to_owned() }
}

/// The folder that holds the files and rules for `host`.
pub(super) fn root(site: &SiteContext, host: &str) -> Root {
    if site.state.settings.hosts { Root::Host(host.into()) } else { Root::Folder }
}
