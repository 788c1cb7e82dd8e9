//! `hotpress check`: all that a start would check, with each warning counted as a fault. It opens no
//! socket and changes no file.

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::sync::Arc;

use hotpress_core::{Engine, Host};

use super::sources::Source;
use super::{certificates, secrets};
use crate::config::{Config, located};
use crate::host::TokioHost;
use crate::server;

pub(crate) fn check(config: &Config) -> Result<(), String> {
    let runtime = server::runtime().map_err(|error| format!("cannot start: {error}"))?;
    let mut faults = config.server.settings.warnings();
    faults.extend(runtime.block_on(source_faults(config)));
    faults.extend(certificate_faults(config));
    faults.extend(secrets::check(config, &config.server).unwrap_or_else(|fault| vec![fault]));
    if !faults.is_empty() {
        return Err(faults.join("\nerror: "));
    }
    let counted = |count, noun| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    let (sites, routes) =
        (counted(config.sites.len(), "site"), counted(config.routes().count(), "route"));
    writeln!(io::stdout(), "ok: {sites}, {routes}").map_err(|error| error.to_string())
}

async fn source_faults(config: &Config) -> Vec<String> {
    let (server, mut faults) = (&config.server, Vec::new());
    let (engine, host): (_, Arc<dyn Host>) =
        (Engine::new(&server.settings), Arc::new(TokioHost::new(NonZeroUsize::MIN)));
    let listeners = [&server.listen.addresses[..], &server.listen_http.addresses].concat();
    for site in &config.sites {
        for route in &site.routes {
            let outcome = match Source::new(&engine, site, route, &listeners) {
                Ok(Source::Folder(folder)) => folder.check(true, &host).await,
                other => other.map(drop),
            };
            let lines = outcome.as_ref().err().into_iter().flat_map(|fault| fault.lines());
            faults.extend(lines.map(|line| located(route.place.as_deref(), line)));
        }
    }
    faults
}

fn certificate_faults(config: &Config) -> Vec<String> {
    let of_site = |site| match certificates::from_files(std::slice::from_ref(site)) {
        Ok((_, objections)) => objections,
        Err(fault) => vec![fault],
    };
    let mut acme = None;
    let in_state = match certificates::from_state(config, &config.server, &mut acme) {
        Ok(names) => acme.map(|acme| acme.faults(&names)).unwrap_or_default(),
        Err(fault) => vec![fault],
    };
    config.sites.iter().flat_map(of_site).chain(in_state).collect()
}
