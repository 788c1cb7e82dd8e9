//! Keeps what is private out of the folders that are served.

use std::collections::HashSet;
use std::path::PathBuf;

use crate::config::{Config, ServerConfig, located};
use crate::disk::exposure::{is_served, resolve};

const ADVICE: &str =
    "is in a served folder, where visitors can read it; move it, or start its name with a dot";

/// Fails if visitors could read the store, a key that a file names, or a file that holds a secret.
/// The result lists the lesser cases. A key that a flag names is one, as it has never stopped a start.
pub(super) fn check(config: &Config, server: &ServerConfig) -> Result<Vec<String>, String> {
    let resolved: HashSet<PathBuf> = config.served_paths().into_iter().map(resolve).collect();
    let mut warnings = Vec::new();
    if let Some(store) = &server.store {
        store.check_private(&resolved)?;
    }
    for site in &config.sites {
        if let Some(files) = site.tls.as_ref().filter(|files| is_served(&files.key, &resolved)) {
            let fault =
                located(site.place.as_deref(), format!("the key {} {ADVICE}", files.key.display()));
            if config.file.is_some() {
                return Err(fault);
            }
            warnings.push(fault);
        }
    }
    if let Some(file) = config.file.as_ref().filter(|file| is_served(&file.path, &resolved)) {
        let fault = format!("{} {ADVICE}", file.path.display());
        let has_redis = config.server.store.as_ref().is_some_and(|store| store.folder().is_none());
        if config.server.admin_token.is_some() || has_redis {
            return Err(fault);
        }
        warnings.push(fault);
    }
    Ok(warnings)
}
