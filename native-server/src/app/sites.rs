//! Turns a configuration into the apps and certificates that serve it, at the start and at a reload.
//!
//! All that can fail is done first, so that a bad configuration changes nothing.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use hotpress_core::__private::{Router, VirtualHost};
use hotpress_core::{Engine, Host};

use super::listeners::Addresses;
use super::preload::preload;
use super::routing::{RedirectApp, SitesApp};
use super::sources::Source;
use super::{certificates, secrets};
use crate::acme::Acme;
use crate::config::{Config, RouteConfig, ServerConfig, SiteConfig, located};
use crate::tls::Certificates;

/// A site's identity and a route's fingerprint. While they stay the same, so do the route's source
/// and all that is cached for it.
type SourceKey = (Option<Arc<str>>, String);

/// What outlasts a reload.
pub(super) struct Sites {
    engine: Engine,
    host: Arc<dyn Host>,
    addresses: Addresses,
    pub(super) certificates: Arc<Certificates>,
    sources: HashMap<SourceKey, Arc<Source>>,
    acme: Option<Acme>,
}

impl Sites {
    pub(super) fn new(engine: &Engine, host: &Arc<dyn Host>, addresses: Addresses) -> Self {
        let (engine, host) = (engine.clone(), Arc::clone(host));
        Self {
            engine,
            host,
            addresses,
            certificates: Arc::default(),
            sources: HashMap::new(),
            acme: None,
        }
    }

    /// Makes the next request for each file check it again.
    pub(super) fn recheck(&self) {
        for source in self.sources.values() {
            if let Source::Folder(folder) = &**source {
                folder.site.recheck();
            }
        }
    }

    /// Takes the sites of `config`, under the settings that the `server` was started with. The
    /// result is the app for plain HTTP, which holds the main one.
    pub(super) async fn apply(
        &mut self,
        config: &Config,
        server: &ServerConfig,
    ) -> Result<RedirectApp, String> {
        let warnings = secrets::check(config, server)?;
        let (mut table, objections) = certificates::from_files(&config.sites)?;
        let managed = certificates::from_state(config, server, &mut self.acme)?;
        if let Some(acme) = self.acme.as_ref().filter(|_| !managed.is_empty()) {
            acme.check_usable(&managed)?;
        }
        let (mut sources, mut sites) = (HashMap::new(), Vec::new());
        for site in &config.sites {
            let mut routes = Vec::new();
            for route in &site.routes {
                let key = (site.identity.clone(), route.fingerprint.clone());
                let source = match self.sources.get(&key) {
                    Some(known) => Arc::clone(known),
                    None => {
                        let opened = self.open(site, route).await;
                        opened.map_err(|cause| located(route.place.as_deref(), cause))?
                    }
                };
                routes.push((route.path.clone(), Arc::clone(&source)));
                sources.insert(key, source);
            }
            sites.push(VirtualHost { names: site.names.clone(), routes });
        }

        warnings.iter().chain(&objections).for_each(|warning| tracing::warn!("{warning}"));
        table.extend(
            managed.iter().map(|(name, source)| (Arc::clone(name), Arc::clone(source) as _)),
        );
        self.certificates.replace(table);
        if let Some(acme) = &mut self.acme {
            acme.manage(&managed, self.addresses.has_http);
        }
        self.replace_sources(sources);
        let sites =
            Arc::new(SitesApp::new(Router::new(&self.engine, sites), Arc::clone(&self.host)));
        Ok(RedirectApp { sites, managed, https_port: self.addresses.https_port })
    }

    async fn open(&self, site: &SiteConfig, route: &RouteConfig) -> Result<Arc<Source>, String> {
        let source = Source::new(&self.engine, site, route, &self.addresses.all)?;
        match &source {
            Source::Origin(.., upstream) => drop(tokio::spawn(upstream.clone().probe())),
            Source::Folder(folder) => {
                folder.check(false, &self.host).await?;
                if folder.wants_preload {
                    preload(folder, &self.host).await?;
                }
            }
        }
        Ok(Arc::new(source))
    }

    fn replace_sources(&mut self, sources: HashMap<SourceKey, Arc<Source>>) {
        let gone = self.sources.iter().filter(|(key, _)| !sources.contains_key(*key));
        let gone: HashSet<_> = gone.map(|(_, source)| source.serial()).collect();
        if !gone.is_empty() {
            self.engine.forget_sources(&gone);
        }
        self.sources = sources;
    }
}
