//! Sets up the client to the origin, from the settings.

use std::net::SocketAddr;
use std::path::Path;

use hotpress_core::Settings;
use http::uri::Scheme;
use rustls::{ClientConfig, RootCertStore};

use super::{flags, pem, tls};
use crate::upstream::{Connector, Upstream};

/// Refuses an origin that is this server's own `listener`. One that cannot be reached gets only
/// a warning, since it may be starting too.
pub(super) fn upstream(
    settings: &Settings,
    extra_roots: Option<&Path>,
    listener: SocketAddr,
) -> Result<Upstream, String> {
    let url = settings.origin().ok_or("the origin is missing")?;
    let secure = url.scheme() == Some(&Scheme::HTTPS);
    let roots = roots(secure, extra_roots)?;
    let connector = match settings.origin_socket() {
        Some(path) => Connector::Unix(path.into()),
        None => Connector::tcp(url, secure.then(|| client_config(roots)).transpose()?)?,
    };
    if connector.leads_to(listener) {
        return Err(format!(
            "the origin, {connector}, is the address that hotpress itself listens on; name your \
             app's port, or move hotpress with --listen"
        ));
    }
    let upstream = Upstream::new(connector);
    let probed = upstream.clone();
    tokio::spawn(async move {
        if let Err(error) = probed.probe().await {
            tracing::warn!("the origin cannot be reached: {error}");
        }
    });
    Ok(upstream)
}

/// The origin, and the `Host` that it is sent, for the start-up line.
pub(super) fn describe(settings: &Settings) -> String {
    let origin = match settings.origin_socket() {
        Some(path) => format!("unix:{}", path.escape_debug()),
        None => settings.origin().map(ToString::to_string).unwrap_or_default(),
    };
    let host = if settings.preserves_host() { "the client's" } else { "its own" };
    format!("{origin}, which is sent {host} Host")
}

fn client_config(roots: RootCertStore) -> Result<ClientConfig, String> {
    let builder = ClientConfig::builder_with_provider(tls::provider().into())
        .with_safe_default_protocol_versions()
        .map_err(|error| format!("cannot set up TLS: {error}"))?;
    Ok(builder.with_root_certificates(roots).with_no_client_auth())
}

fn roots(secure: bool, extra: Option<&Path>) -> Result<RootCertStore, String> {
    let mut roots = RootCertStore::empty();
    if let Some(path) = extra {
        for certificate in pem::certificates(flags::ORIGIN_CA.name, path)? {
            let added = roots.add(certificate);
            added.map_err(|error| format!("--origin-ca cannot use {}: {error}", path.display()))?;
        }
    }
    if secure {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        if roots.is_empty() {
            return Err("this system trusts no certificates; install ca-certificates, or name \
                        the origin's with --origin-ca"
                .into());
        }
    }
    Ok(roots)
}
