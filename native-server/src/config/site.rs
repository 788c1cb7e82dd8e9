//! One site: its names, its certificate, and where its paths lead.

use std::path::PathBuf;
use std::sync::Arc;

use hotpress_core::__private::{RoutePath, Scope, parse_host, parse_switch};
use hotpress_core::Settings;

use super::flags::{self, Flag};
use super::input::{Input, located};
use super::values;
use crate::tls::TlsFiles;

/// Each request tries a site's routes in turn.
const MAX_ROUTES: usize = 256;

#[derive(Debug)]
pub(crate) struct SiteConfig {
    /// The file and the line where it starts.
    pub(crate) place: Option<Arc<str>>,
    /// What its files are cached and stored under.
    pub(crate) identity: Option<Arc<str>>,
    /// With none, it takes every host that no other site has.
    pub(crate) names: Vec<Arc<str>>,
    /// Those of its names that get their certificates by ACME.
    pub(crate) domains: Vec<Arc<str>>,
    /// The certificate for its other names.
    pub(crate) tls: Option<TlsFiles>,
    pub(crate) routes: Vec<RouteConfig>,
}

#[derive(Debug)]
pub(crate) struct RouteConfig {
    pub(crate) place: Option<Arc<str>>,
    pub(crate) path: RoutePath,
    pub(crate) source: Source,
    pub(crate) settings: Settings,
    /// Equal for two routes that would answer alike.
    pub(crate) fingerprint: String,
}

/// Where the content comes from.
#[derive(Debug)]
pub(crate) enum Source {
    Folder { folder: PathBuf, preload: bool },
    Origin { origin_ca: Option<PathBuf> },
}

impl SiteConfig {
    pub(super) fn new(
        routes: Vec<RouteConfig>,
        input: &Input,
        place: Option<Arc<str>>,
    ) -> Result<Self, String> {
        if routes.len() > MAX_ROUTES {
            let cause = format!("a site may have at most {MAX_ROUTES} routes");
            return Err(located(place.as_deref(), cause));
        }
        check_mounts(&routes)?;
        let domains = input.list(&flags::DOMAIN, values::domain)?;
        let names = [domains.clone(), input.list(&flags::HOST, parse_host)?].concat();
        let tls = tls_files(input)?;
        if tls.is_some() && !domains.is_empty() && domains == names {
            let cause = "--domain gets its own certificates, so --tls-cert would not be used; \
                         give one or the other";
            return Err(input.fault(&flags::TLS_CERT, cause));
        }
        Ok(Self { place, identity: names.first().cloned(), names, domains, tls, routes })
    }
}

impl RouteConfig {
    pub(super) fn folder(
        path: RoutePath,
        folder: PathBuf,
        input: &Input,
        place: Option<Arc<str>>,
    ) -> Result<Self, String> {
        let mut settings = input.settings(Scope::Site)?;
        let mut set = |name, text: &str| {
            settings.set(name, text).map_err(|error| located(place.as_deref(), error))
        };
        if input.value(&flags::DEV, parse_switch)? {
            set("recheck", "0")?;
        }
        // As a mount, the folder's files keep their whole paths for rules, patterns and purges.
        if !path.is_root() {
            set("hosts", "false")?;
            set("mount", &format!("{}={}", path.as_str().replace('=', "%3D"), folder.display()))?;
        }
        let fingerprint = fingerprint(&path, &folder, input, flags::for_folder());
        let source =
            Source::Folder { folder, preload: input.value(&flags::PRELOAD, parse_switch)? };
        Ok(Self { place, path, source, settings, fingerprint })
    }

    /// `refusal` makes the error for an `origin` that is bad, from the cause.
    pub(super) fn origin(
        path: RoutePath,
        origin: &str,
        refusal: impl Fn(String) -> String,
        input: &Input,
        place: Option<Arc<str>>,
    ) -> Result<Self, String> {
        let settings = input.settings(Scope::Proxy)?.with_origin(origin.trim()).map_err(refusal)?;
        let source = Source::Origin { origin_ca: input.optional(&flags::ORIGIN_CA, values::file)? };
        let fingerprint = fingerprint(&path, &origin, input, flags::for_origin());
        Ok(Self { place, path, source, settings, fingerprint })
    }
}

/// Refuses a mount that no request could reach, since a longer route leads to an origin.
fn check_mounts(routes: &[RouteConfig]) -> Result<(), String> {
    for route in routes {
        for (mount, _) in route.settings.mounts() {
            let covering = routes.iter().filter(|other| other.path.covers(mount.as_bytes()));
            if let Some(longest) = covering.max_by_key(|other| other.path.as_str().len())
                && matches!(longest.source, Source::Origin { .. })
                && route.path.covers(mount.as_bytes())
            {
                let cause =
                    format!("the mount {mount:?} is hidden by the route {}", longest.path.as_str());
                return Err(located(route.place.as_deref(), cause));
            }
        }
    }
    Ok(())
}

fn fingerprint(
    path: &RoutePath,
    source: &dyn std::fmt::Debug,
    input: &Input,
    relevant: impl Iterator<Item = Flag>,
) -> String {
    let texts: Vec<_> = relevant.map(|flag| input.texts(&flag)).collect();
    format!("{:?}", (path.as_str(), source, texts))
}

fn tls_files(input: &Input) -> Result<Option<TlsFiles>, String> {
    let certificate = input.optional(&flags::TLS_CERT, values::file)?;
    let given = if certificate.is_some() { &flags::TLS_CERT } else { &flags::TLS_KEY };
    match (certificate, input.optional(&flags::TLS_KEY, values::file)?) {
        (Some(certificate), Some(key)) => Ok(Some(TlsFiles { certificate, key })),
        (None, None) => Ok(None),
        _ => {
            Err(input
                .fault(given, "--tls-cert and --tls-key go together; they may name the same file"))
        }
    }
}
