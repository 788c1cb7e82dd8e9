//! Flags, variables and the file, read into one typed [`Config`] before anything runs.
//!
//! [`flags`] describes every setting, and [`values`] parses the native server's own. Their text is
//! gathered as an [`Input`], from the command line or by [`file`]. From that come the
//! [`ServerConfig`], which holds for the life of the process, and each [`SiteConfig`], which a reload
//! can change. Their parts have types from the modules that will use them, so those modules know
//! nothing of flags.

mod file;
pub(crate) mod flags;
mod input;
mod server;
mod site;
pub(crate) mod values;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use hotpress_core::__private::{RoutePath, parse_proxy_route};

pub(crate) use self::file::ConfigFile;
pub(crate) use self::input::{Input, Token, located};
pub(crate) use self::server::{Listen, ServerConfig};
pub(crate) use self::site::{RouteConfig, SiteConfig, Source};

/// Everything that a server was told.
#[derive(Debug)]
pub(crate) struct Config {
    pub(crate) server: ServerConfig,
    /// There is at least one.
    pub(crate) sites: Vec<SiteConfig>,
    /// What to read again at a reload.
    pub(crate) file: Option<ConfigFile>,
}

impl Config {
    /// One site, with `folder` at its root.
    pub(crate) fn serve(folder: PathBuf, input: &Input) -> Result<Self, String> {
        Self::one_site(RouteConfig::folder(RoutePath::ROOT, folder, input, None)?, input)
    }

    /// One site, with an origin at its root.
    pub(crate) fn proxy(input: &Input) -> Result<Self, String> {
        let origin = input.values(&flags::ORIGIN).last().ok_or(
            "the origin is missing; give it after the command, or as HOTPRESS_ORIGIN. For example: \
             hotpress proxy 3000",
        )?;
        let refusal = |cause: String| origin.refusal(&flags::ORIGIN, &cause);
        let root = RouteConfig::origin(RoutePath::ROOT, &origin.text, refusal, input, None)?;
        Self::one_site(root, input)
    }

    fn one_site(root: RouteConfig, input: &Input) -> Result<Self, String> {
        let mut routes = vec![root];
        for value in input.values(&flags::PROXY) {
            let refusal = |cause: String| value.refusal(&flags::PROXY, &cause);
            let (path, origin) = parse_proxy_route(&value.text).map_err(refusal)?;
            if routes.iter().any(|route| route.path == path) {
                return Err(refusal(format!("{} has a source already", path.as_str())));
            }
            routes.push(RouteConfig::origin(path, origin, refusal, input, None)?);
        }
        // It needs no identity, and so its keys in a store are the same with a name and without.
        let site = SiteConfig { identity: None, ..SiteConfig::new(routes, input, None)? };
        Self::new(vec![site], input, None)
    }

    fn new(
        sites: Vec<SiteConfig>,
        input: &Input,
        file: Option<ConfigFile>,
    ) -> Result<Self, String> {
        let has_domains = sites.iter().any(|site| !site.domains.is_empty());
        let config = Self { server: ServerConfig::new(input, has_domains)?, sites, file };
        let http = &config.server.listen_http;
        if !config.is_secure() && !http.addresses.is_empty() {
            let cause = "--listen-http redirects to HTTPS, so it needs --domain or --tls-cert";
            return Err(input.fault(&flags::LISTEN_HTTP, cause));
        }
        let lacks_certificate = |site: &&SiteConfig| {
            site.tls.is_none() && (site.domains.is_empty() || site.domains != site.names)
        };
        if let Some(site) =
            config.sites.iter().find(lacks_certificate).filter(|_| config.is_secure())
        {
            let cause = "HTTPS is on, so this site needs tls-cert and tls-key, or all its names under domain";
            return Err(located(site.place.as_deref(), cause));
        }
        Ok(config)
    }

    /// Whether the main listeners speak TLS.
    pub(crate) fn is_secure(&self) -> bool {
        self.sites.iter().any(|site| site.tls.is_some() || !site.domains.is_empty())
    }

    pub(crate) fn routes(&self) -> impl Iterator<Item = &RouteConfig> {
        self.sites.iter().flat_map(|site| &site.routes)
    }

    /// The names to get certificates for.
    pub(crate) fn domains(&self) -> impl Iterator<Item = &Arc<str>> {
        self.sites.iter().flat_map(|site| &site.domains)
    }

    /// Every folder and mount that visitors can read from.
    pub(crate) fn served_paths(&self) -> Vec<&Path> {
        let mounts = self.routes().flat_map(|route| route.settings.mounts());
        let folders = self.routes().filter_map(|route| match &route.source {
            Source::Folder { folder, .. } => Some(&**folder),
            Source::Origin { .. } => None,
        });
        folders.chain(mounts.map(|(_, target)| Path::new(target))).collect()
    }
}
