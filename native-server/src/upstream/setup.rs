//! Sets up the client to the origin, from the settings.

use std::net::SocketAddr;
use std::path::Path;

use hotpress_core::Settings;
use http::uri::Scheme;

use super::{Connector, Upstream};
use crate::tls::{client_config, roots};

/// Refuses an origin that is this server's own `listener`. One that cannot be reached gets only
/// a warning, since it may be starting too.
pub(crate) fn from_settings(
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
pub(crate) fn describe(settings: &Settings) -> String {
    let origin = match settings.origin_socket() {
        Some(path) => format!("unix:{}", path.escape_debug()),
        None => settings.origin().map(ToString::to_string).unwrap_or_default(),
    };
    let host = if settings.preserves_host() { "the client's" } else { "its own" };
    format!("{origin}, which is sent {host} Host")
}
