//! Sets up the client to the origin, from the settings.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::path::Path;

use hotpress_core::Settings;
use http::uri::Scheme;

use super::{Connector, Upstream};
use crate::server::ListenAddress;
use crate::tls::{client_config, roots};

/// Refuses an origin that is one of this server's own `listeners`.
pub(crate) fn from_settings(
    settings: &Settings,
    extra_roots: Option<&Path>,
    listeners: &[ListenAddress],
) -> Result<Upstream, String> {
    let url = settings.origin().ok_or("the origin is missing")?;
    let secure = url.scheme() == Some(&Scheme::HTTPS);
    let roots = roots(secure, "origin-ca", extra_roots)?;
    let connector = match settings.origin_socket() {
        Some(path) => Connector::Unix(path.into()),
        None => Connector::tcp(url, secure.then(|| client_config(roots)).transpose()?)?,
    };
    let is_reached = |listener: &ListenAddress| match listener {
        ListenAddress::Tcp(address) => connector.leads_to(*address),
        ListenAddress::Everywhere(port) => {
            connector.leads_to((Ipv4Addr::UNSPECIFIED, *port).into())
                || connector.leads_to((Ipv6Addr::UNSPECIFIED, *port).into())
        }
        ListenAddress::Unix(own) => matches!(&connector, Connector::Unix(path) if path == own),
    };
    if listeners.iter().any(is_reached) {
        return Err(format!(
            "the origin, {connector}, is the address that hotpress itself listens on; name your \
             app's port, or move hotpress with --listen"
        ));
    }
    Ok(Upstream::new(connector))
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
