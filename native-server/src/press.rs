//! One budget, and the layers and services that draw on it.

use std::fmt;
#[cfg(unix)]
use std::io;
#[cfg(unix)]
use std::path::PathBuf;
use std::sync::Arc;

use hotpress_core::{Engine, Host, Proxy, Purge, Settings, Stats};

#[cfg(unix)]
use crate::disk::walk;
#[cfg(unix)]
use crate::folder::Folder;
use crate::host;
use crate::layer::{CacheLayer, CompressionLayer, HostedProxy};

/// One memory budget, shared by every layer and folder made from it or from its clones.
///
/// ```
/// use axum::{Router, routing::get};
/// use hotpress::{Hotpress, Purge, Settings};
///
/// let press = Hotpress::new(Settings::builder().cache_size(64 << 20).build()?);
/// let news = || async { ([("cache-control", "max-age=600")], "It rained.") };
/// let app: Router = Router::new().route("/news", get(news)).layer(press.compressing_cache());
///
/// // When the news has changed:
/// press.purge(&Purge::path("/news"));
/// # Ok::<(), hotpress::SettingError>(())
/// ```
///
/// They share bytes but not URLs: two of them never answer with each other's responses.
#[derive(Clone)]
pub struct Hotpress {
    engine: Engine,
    settings: Settings,
    host: Arc<dyn Host>,
    #[cfg(feature = "store")]
    store_folder: Option<PathBuf>,
}

impl Hotpress {
    /// Makes an empty cache of the size that `settings` gives.
    pub fn new(settings: Settings) -> Self {
        Self {
            engine: Engine::new(&settings),
            settings,
            host: host::for_library(None),
            #[cfg(feature = "store")]
            store_folder: None,
        }
    }

    /// Gives the layers and folders that are made from the result a second tier of at most `size`
    /// bytes in `folder`, which is made if need be. Needs the feature `store`.
    ///
    /// Bodies at the best level and the earlier versions for deltas then outlive a restart.
    /// Processes may share the folder. It must not lie inside one that is served: this refuses a
    /// mount that holds it, [`open_folder`](Self::open_folder) refuses such a root, and
    /// [`folder`](Self::folder) logs an error.
    #[cfg(feature = "store")]
    pub fn with_store(self, folder: impl Into<PathBuf>, size: u64) -> io::Result<Self> {
        let folder = folder.into();
        let store = crate::disk_store::FolderStore::open(&folder, size)
            .map_err(|error| walk::failure("keep a store in", &folder, error))?;
        let host = host::for_library(Some(Arc::new(store)));
        let press = Self { host, store_folder: Some(folder), ..self };
        press.require_private_store(None).map(|()| press)
    }

    /// The same cache, for layers and folders with other settings. The settings of the cache
    /// itself (`cache-size`, `eviction` and the `max-*-size` limits) stay as they were.
    #[must_use]
    pub fn with_settings(&self, settings: Settings) -> Self {
        Self { settings, ..self.clone() }
    }

    /// A layer that caches and compresses: one call of the inner service serves every coding.
    pub fn compressing_cache(&self) -> CacheLayer {
        CacheLayer(self.proxy(|proxy| proxy))
    }

    /// A layer that caches and does not compress.
    pub fn cache(&self) -> CacheLayer {
        CacheLayer(self.proxy(Proxy::without_compressing))
    }

    /// A layer that compresses, and calls the inner service for every request.
    pub fn compression(&self) -> CompressionLayer {
        CompressionLayer(self.proxy(Proxy::without_storing))
    }

    /// A service for the files under `root`, as `hotpress serve` serves them. While that folder is
    /// missing, so is each file.
    #[cfg(unix)]
    pub fn folder(&self, root: impl Into<PathBuf>) -> Folder {
        self.lenient_folder(Some(root.into()))
    }

    /// As [`folder`](Self::folder), but fails if `root` is no folder or holds the store, or if a
    /// mount is missing.
    #[cfg(unix)]
    pub fn open_folder(&self, root: impl Into<PathBuf>) -> io::Result<Folder> {
        let root = root.into();
        walk::require_folder(&root, "serve")?;
        walk::require_mounts(&self.settings, "mount")?;
        #[cfg(feature = "store")]
        self.require_private_store(Some(&root))?;
        Ok(Folder::in_engine(&self.engine, &self.settings, &self.host, Some(root)))
    }

    /// A service with no folder on disk, for what is [inserted](Folder::insert_bytes) or mounted.
    #[cfg(unix)]
    pub fn empty_folder(&self) -> Folder {
        self.lenient_folder(None)
    }

    /// Makes every layer and folder of this budget forget responses, and counts them.
    pub fn purge(&self, purge: &Purge) -> usize {
        self.engine.purge(purge)
    }

    /// What the cache holds and has done.
    pub fn stats(&self) -> Stats {
        self.engine.stats()
    }

    fn proxy(&self, change: fn(Proxy) -> Proxy) -> HostedProxy {
        let proxy = change(Proxy::new(&self.engine, &self.settings));
        HostedProxy { proxy, host: Arc::clone(&self.host) }
    }

    /// For the constructors that cannot fail, which log what `open_folder` refuses about the store.
    #[cfg(unix)]
    fn lenient_folder(&self, root: Option<PathBuf>) -> Folder {
        #[cfg(feature = "store")]
        if let Err(error) = self.require_private_store(root.as_deref()) {
            tracing::error!("{error}");
        }
        Folder::in_engine(&self.engine, &self.settings, &self.host, root)
    }

    #[cfg(feature = "store")]
    fn require_private_store(&self, root: Option<&std::path::Path>) -> io::Result<()> {
        use crate::disk::exposure::{is_served, resolve};

        let mounted = self.settings.mounts().map(|(_, target)| target.as_ref());
        let served = || mounted.chain(root).map(resolve).collect();
        match self.store_folder.as_ref().filter(|store| is_served(store, &served())) {
            Some(store) => Err(io::Error::other(format!(
                "visitors can read the store in {}; move it, or start its name with a dot",
                store.display()
            ))),
            None => Ok(()),
        }
    }
}

impl fmt::Debug for Hotpress {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Hotpress");
        fields.field("engine", &self.engine).field("settings", &self.settings).finish()
    }
}

impl Default for Hotpress {
    fn default() -> Self {
        Self::new(Settings::default())
    }
}
