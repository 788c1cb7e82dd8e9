//! Finds the certificate for each name of each site.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::SystemTime;

use crate::acme::{Acme, ManagedNames};
use crate::config::{Config, ServerConfig, SiteConfig, located};
use crate::store::StoreConfig;
use crate::tls::{Certificate, CertificateTable};

/// Reads the certificates that are in files. The second list has what a browser would object to.
pub(super) fn from_files(sites: &[SiteConfig]) -> Result<(CertificateTable, Vec<String>), String> {
    let (mut table, mut objections, mut loaded) =
        (CertificateTable::new(), Vec::new(), HashMap::new());
    for site in sites {
        let (Some(files), place) = (&site.tls, site.place.as_deref()) else { continue };
        let mut object = |cause: &str| {
            objections.push(located(place, format!("{} {cause}", files.certificate.display())));
        };
        if !loaded.contains_key(files) {
            let certificate = Certificate::load(files).map_err(|cause| located(place, cause))?;
            if certificate.validity().is_some_and(|valid| !valid.contains(&SystemTime::now())) {
                object("has expired, or is not valid yet");
            }
            loaded.insert(files, Arc::new(certificate));
        }
        let Some(certificate) = loaded.get(files) else { continue };
        for name in site.names.iter().filter(|name| !site.domains.contains(name)) {
            if !certificate.covers(name) {
                object(&format!("is no certificate for {name}"));
            }
            table.insert(Arc::clone(name), Arc::clone(certificate) as _);
        }
        if site.names.is_empty() {
            table.insert(Arc::default(), Arc::clone(certificate) as _);
        }
    }
    Ok((table, objections))
}

/// Reads the stored certificates of the domains. `acme` is opened if there are any and it is not.
pub(super) fn from_state(
    config: &Config,
    server: &ServerConfig,
    acme: &mut Option<Acme>,
) -> Result<ManagedNames, String> {
    if acme.is_none() && config.domains().next().is_some() {
        *acme = Some(Acme::open(&server.acme)?);
    }
    let Some(acme) = acme else { return Ok(ManagedNames::new()) };
    let store = server.store.as_ref().and_then(StoreConfig::folder);
    acme.prepare(config.domains(), &config.served_paths(), store)
}
