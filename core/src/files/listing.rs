//! What the cache holds of one site.

use super::Site;
use crate::model::inventory::{self, CachedResponse};
use crate::model::key::Id;

/// A path that a [`Site`] can answer from memory.
///
/// ```
/// use hotpress_core::{CachedFile, Engine, Settings, Site};
///
/// # let settings = Settings::default();
/// let site = Site::new(&Engine::new(&settings), &settings);
/// for CachedFile { path, size, codings, .. } in site.cached() {
///     println!("{path} has {size} bytes, and is held as {codings:?}");
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CachedFile {
    /// The host name, if the site's answers depend on it.
    pub host: Option<String>,
    /// The path that was asked for, without percent-encoding.
    pub path: String,
    /// The size of the plain body, in bytes.
    pub size: u64,
    /// Each form that is held, by its name in HTTP, such as `br` or `identity`, with its size.
    pub codings: Vec<(&'static str, u64)>,
}

impl Site {
    /// The paths whose bodies are in the cache, sorted. A file may have changed since its last
    /// request. This reads the whole cache, and loads wait meanwhile.
    pub fn cached(&self) -> Vec<CachedFile> {
        let state = &*self.state;
        let mut files: Vec<_> = state.engine.0.cache.read(|view| {
            let is_own = |id: &Id| matches!(id, Id::Url(address) if address.owner == state.serial);
            let own = view.iter().filter(|(id, _)| is_own(id)).filter_map(CachedResponse::of);
            let described = own.map(|CachedResponse { host, path, content }| CachedFile {
                host: (*host != *state.identity).then(|| host.to_owned()),
                path: path.to_owned(),
                size: content.len,
                codings: inventory::variants(view, content)
                    .map(|variant| (variant.coding.token(), variant.bytes.len() as u64))
                    .collect(),
            });
            described.filter(|file| !file.codings.is_empty()).collect()
        });
        files
            .sort_unstable_by(|one, other| (&one.host, &one.path).cmp(&(&other.host, &other.path)));
        files.dedup();
        files
    }
}
