//! A site and a proxy, as apps for the server: each hands requests to the core.

use std::path::PathBuf;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use hotpress_core::{Body, Files, Host, Origin, Peer, Proxy, Settings, Site};
use http::request::Parts;
use http::{Request, Response};

use crate::disk::walk;
use crate::server::App;

pub(super) struct SiteApp {
    pub(super) site: Site,
    pub(super) host: Arc<dyn Host>,
    pub(super) files: Arc<dyn Files>,
    pub(super) folder: PathBuf,
    pub(super) settings: Settings,
}

impl SiteApp {
    /// Fails if the folder or a mount is missing, or if a rule file has a mistake.
    pub(super) async fn check(&self) -> Result<(), String> {
        walk::require_folder(&self.folder, "serve")?;
        for (_, target) in self.settings.mounts() {
            std::fs::metadata(target)
                .map_err(|error| format!("cannot --mount {target}: {error}"))?;
        }
        for name in self.host_names()? {
            self.site
                .check_rules(name.as_deref(), &self.host, &self.files)
                .await
                .map_err(|error| error.to_string())?;
        }
        Ok(())
    }

    /// The name of each site on disk, or one `None` where the folder is the only site.
    pub(super) fn host_names(&self) -> Result<Vec<Option<String>>, String> {
        if !self.settings.hosts() {
            return Ok(vec![None]);
        }
        let entries = self.folder.read_dir();
        let entries =
            entries.map_err(|error| format!("cannot list {}: {error}", self.folder.display()))?;
        let mut names: Vec<_> = (entries.flatten().filter(|entry| entry.path().is_dir()))
            .filter_map(|entry| entry.file_name().into_string().ok())
            .filter(|name| !name.starts_with('.'))
            .map(Some)
            .collect();
        names.sort();
        Ok(names)
    }
}

impl App for SiteApp {
    fn hit(&self, request: &Parts, _: Peer) -> Option<Response<Body>> {
        self.site.hit(request, &self.host)
    }

    fn respond(
        self: Arc<Self>,
        request: Request<Body>,
        _: Peer,
    ) -> BoxFuture<'static, Response<Body>> {
        let (request, _) = request.into_parts();
        Box::pin(async move { self.site.respond(&request, &self.host, &self.files).await })
    }

    fn reload(&self) {
        self.site.recheck();
    }
}

pub(super) struct ProxyApp {
    pub(super) proxy: Proxy,
    pub(super) host: Arc<dyn Host>,
    pub(super) origin: Arc<dyn Origin>,
}

impl App for ProxyApp {
    fn hit(&self, request: &Parts, peer: Peer) -> Option<Response<Body>> {
        self.proxy.hit(request, peer, &self.host)
    }

    fn respond(
        self: Arc<Self>,
        request: Request<Body>,
        peer: Peer,
    ) -> BoxFuture<'static, Response<Body>> {
        Box::pin(async move { self.proxy.respond(request, peer, &self.host, &self.origin).await })
    }

    fn waits_on_others(&self) -> bool {
        true
    }
}
