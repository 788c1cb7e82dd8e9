//! What a route leads to: a folder or an origin, each with the core's type for it.

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use hotpress_core::{Body, Engine, Files, Host, Origin, Peer, Proxy, Settings, Site};
use http::request::Parts;
use http::{Request, Response};

use crate::config::{self, RouteConfig, SiteConfig};
use crate::disk::{Disk, walk};
use crate::server::ListenAddress;
use crate::upstream::{self, Upstream};

pub(super) enum Source {
    Folder(Box<FolderSource>),
    Origin(Proxy, Arc<dyn Origin>, Upstream),
}

pub(super) struct FolderSource {
    pub(super) site: Site,
    pub(super) files: Arc<dyn Files>,
    pub(super) folder: PathBuf,
    pub(super) settings: Settings,
    /// If not, the folder is served as one of the mounts in `settings`.
    pub(super) is_at_root: bool,
    pub(super) wants_preload: bool,
}

impl Source {
    /// Refuses an origin that is one of the server's own `listeners`.
    pub(super) fn new(
        engine: &Engine,
        site: &SiteConfig,
        RouteConfig { path, source, settings, .. }: &RouteConfig,
        listeners: &[ListenAddress],
    ) -> Result<Self, String> {
        static INSTANCE: LazyLock<u64> = LazyLock::new(|| RandomState::new().hash_one(()));
        Ok(match source {
            config::Source::Folder { folder, preload } => Self::Folder(Box::new(FolderSource {
                site: Site::with_identity(engine, settings, site.identity.clone()),
                files: Arc::new(Disk::watched(folder.clone())),
                folder: folder.clone(),
                settings: settings.clone(),
                is_at_root: path.is_root(),
                wants_preload: *preload,
            })),
            config::Source::Origin { origin_ca } => {
                let upstream = upstream::from_settings(settings, origin_ca.as_deref(), listeners)?;
                let proxy = Proxy::new(engine, settings).with_instance_id(*INSTANCE);
                Self::Origin(proxy, Arc::new(upstream.clone()), upstream)
            }
        })
    }

    pub(super) fn hit(
        &self,
        request: &Parts,
        peer: Peer,
        host: &Arc<dyn Host>,
    ) -> Option<Response<Body>> {
        match self {
            Self::Folder(folder) => folder.site.hit(request, host),
            Self::Origin(proxy, ..) => proxy.hit(request, peer, host),
        }
    }

    pub(super) async fn respond(
        &self,
        request: Request<Body>,
        peer: Peer,
        host: &Arc<dyn Host>,
    ) -> Response<Body> {
        match self {
            Self::Folder(folder) => {
                let (request, _) = request.into_parts();
                folder.site.respond(&request, host, &folder.files).await
            }
            Self::Origin(proxy, origin, _) => proxy.respond(request, peer, host, origin).await,
        }
    }

    /// The number that its entries are cached under.
    pub(super) fn serial(&self) -> u64 {
        match self {
            Self::Folder(folder) => folder.site.serial(),
            Self::Origin(proxy, ..) => proxy.serial(),
        }
    }
}

impl FolderSource {
    /// Fails if the folder or a mount is missing, or if a rule file has a mistake.
    pub(super) async fn check(&self, strictly: bool, host: &Arc<dyn Host>) -> Result<(), String> {
        walk::require_folder(&self.folder, "serve").map_err(|error| error.to_string())?;
        walk::require_mounts(&self.settings, "--mount").map_err(|error| error.to_string())?;
        for name in self.host_names()? {
            self.site
                .check_rules(name.as_deref(), strictly, host, &self.files)
                .await
                .map_err(|error| error.to_string())?;
        }
        Ok(())
    }

    pub(super) fn host_names(&self) -> Result<Vec<Option<String>>, String> {
        walk::host_names(&self.folder, &self.settings).map_err(|error| error.to_string())
    }
}
