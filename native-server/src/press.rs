//! One budget, and the layers and services that draw on it.

use hotpress_core::{Engine, Proxy, Purge, Settings, Stats};

use crate::layer::{CacheLayer, CompressionLayer};

/// One memory budget, shared by every layer and folder made from it or from its clones.
///
/// They share bytes but not URLs: two of them never answer with each other's responses.
#[derive(Clone, Debug)]
pub struct Hotpress {
    engine: Engine,
    settings: Settings,
}

impl Hotpress {
    /// Makes an empty cache of the size that `settings` gives.
    pub fn new(settings: Settings) -> Self {
        Self { engine: Engine::new(&settings), settings }
    }

    /// The same cache, for layers and folders with other settings. The settings of the cache
    /// itself (`cache-size`, `eviction` and the `max-*-size` limits) stay as they were.
    #[must_use]
    pub fn with_settings(&self, settings: Settings) -> Self {
        Self { engine: self.engine.clone(), settings }
    }

    /// A layer that caches and compresses: one call of the inner service serves every coding.
    pub fn compressing_cache(&self) -> CacheLayer {
        CacheLayer(self.proxy())
    }

    /// A layer that caches and does not compress.
    pub fn cache(&self) -> CacheLayer {
        CacheLayer(self.proxy().without_compressing())
    }

    /// A layer that compresses, and calls the inner service for every request.
    pub fn compression(&self) -> CompressionLayer {
        CompressionLayer(self.proxy().without_storing())
    }

    /// A service for the files under `root`, as `hotpress serve` serves them.
    #[cfg(unix)]
    pub fn folder(&self, root: impl Into<std::path::PathBuf>) -> crate::Folder {
        crate::Folder::from_site(
            hotpress_core::Site::new(&self.engine, &self.settings),
            root.into(),
        )
    }

    /// Makes every layer and folder of this budget forget responses, and counts them.
    pub fn purge(&self, purge: &Purge) -> usize {
        self.engine.purge(purge)
    }

    /// What the cache holds and has done.
    pub fn stats(&self) -> Stats {
        self.engine.stats()
    }

    fn proxy(&self) -> Proxy {
        Proxy::new(&self.engine, &self.settings)
    }
}

impl Default for Hotpress {
    fn default() -> Self {
        Self::new(Settings::default())
    }
}
