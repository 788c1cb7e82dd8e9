//! Opens connections to the origin, over TCP, TLS or a Unix socket.

use std::fmt;
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use hotpress_core::BoxError;
use http::Uri;
use hyper_util::client::legacy::connect::HttpConnector;
use rustls::ClientConfig;
use rustls::pki_types::ServerName;
use tokio::net::UnixStream;
use tokio_rustls::TlsConnector;
use tower_service::Service;

use super::error::ConnectError;
use super::transport::{ReadsAfterReset, Transport};

/// For the name's lookup, the connection and the TLS handshake together.
pub(super) const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const KEEPALIVE: Duration = Duration::from_secs(60);

/// Where an origin is, and how to reach it.
pub(crate) enum Connector {
    Tcp(Box<Tcp>),
    Unix(PathBuf),
}

pub(crate) struct Tcp {
    /// As in a URL, so an IPv6 address has its brackets.
    host: String,
    port: u16,
    first: Uri,
    fallback: Option<Uri>,
    dialer: HttpConnector,
    tls: Option<(TlsConnector, ServerName<'static>)>,
}

impl Connector {
    /// Connects to the host and port of `url`, with TLS if there is a configuration for it.
    pub(crate) fn tcp(url: &Uri, tls: Option<ClientConfig>) -> Result<Self, String> {
        let host = url.host().unwrap_or_default().to_ascii_lowercase();
        let port = url.port_u16().unwrap_or(if tls.is_some() { 443 } else { 80 });
        let bad_host = |error: &dyn fmt::Display| format!("{host} is no host name: {error}");
        let at = |host: &str| {
            format!("http://{host}:{port}").parse::<Uri>().map_err(|error| bad_host(&error))
        };
        // An app may listen on either loopback address, and the system may list only one of them.
        let (first, fallback) = match &*host {
            "localhost" => (at("127.0.0.1")?, Some(at("[::1]")?)),
            host => (at(host)?, None),
        };
        let tls = tls.map(|config| {
            let name = ServerName::try_from(without_brackets(&host).to_owned());
            name.map(|name| (Arc::new(config).into(), name)).map_err(|error| bad_host(&error))
        });
        let tls = tls.transpose()?;

        let mut dialer = HttpConnector::new();
        dialer.set_nodelay(true);
        dialer.set_keepalive(Some(KEEPALIVE));
        // The dialer divides this time among the addresses that a name resolves to.
        dialer.set_connect_timeout(Some(CONNECT_TIMEOUT));
        Ok(Self::Tcp(Box::new(Tcp { host, port, first, fallback, dialer, tls })))
    }

    /// Whether connections would arrive at `listener`, as far as shows without a name's lookup.
    pub(crate) fn leads_to(&self, listener: SocketAddr) -> bool {
        let Self::Tcp(tcp) = self else { return false };
        let host = without_brackets(tcp.first.host().unwrap_or_default());
        let Ok(mut ip) = host.parse::<IpAddr>() else { return false };
        if ip == Ipv4Addr::UNSPECIFIED {
            ip = Ipv4Addr::LOCALHOST.into();
        }
        let on_every_address = listener.ip().is_unspecified() && listener.is_ipv4() == ip.is_ipv4();
        tcp.port == listener.port() && (ip == listener.ip() || on_every_address && ip.is_loopback())
    }

    /// The `https://` form of the origin's URL, if it is now reached over plain TCP.
    pub(super) fn as_https(&self) -> Option<String> {
        matches!(self, Self::Tcp(tcp) if tcp.tls.is_none()).then(|| format!("https://{self}"))
    }

    pub(super) async fn open(&self) -> Result<Box<dyn Transport>, ConnectError> {
        let opening = async {
            match self {
                Self::Tcp(tcp) => tcp.open().await,
                Self::Unix(path) => {
                    Ok(Box::new(ReadsAfterReset::new(UnixStream::connect(path).await?)) as _)
                }
            }
        };
        let opened = tokio::time::timeout(CONNECT_TIMEOUT, opening).await;
        let opened =
            opened.unwrap_or_else(|_| Err(io::Error::from(io::ErrorKind::TimedOut).into()));
        opened.map_err(|error| ConnectError::new(self, &*error))
    }
}

impl Tcp {
    async fn open(&self) -> Result<Box<dyn Transport>, BoxError> {
        let dial = |target: &Uri| self.dialer.clone().call(target.clone());
        let stream = match (dial(&self.first).await, &self.fallback) {
            (Err(error), Some(fallback)) => dial(fallback).await.map_err(|_| error),
            (stream, _) => stream,
        };
        let stream = ReadsAfterReset::new(stream?.into_inner());
        Ok(match &self.tls {
            Some((tls, name)) => Box::new(tls.connect(name.clone(), stream).await?),
            None => Box::new(stream),
        })
    }
}

fn without_brackets(host: &str) -> &str {
    host.trim_matches(['[', ']'])
}

impl fmt::Display for Connector {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(tcp) => write!(formatter, "{}:{}", tcp.host, tcp.port),
            Self::Unix(path) => write!(formatter, "unix:{}", path.display()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_origin_is_the_listener_only_if_connections_would_arrive_there() {
        for (origin, listener, expected) in [
            ("http://localhost:8080", "127.0.0.1:8080", true),
            ("http://0.0.0.0:8080", "127.0.0.1:8080", true),
            ("http://127.0.0.1", "0.0.0.0:80", true),
            ("http://[::1]:8080", "[::]:8080", true),
            ("http://localhost:3000", "127.0.0.1:8080", false),
            ("http://[::1]:8080", "0.0.0.0:8080", false),
            ("http://127.0.0.1:8080", "192.0.2.1:8080", false),
            ("http://192.0.2.1:8080", "0.0.0.0:8080", false),
            ("http://app:8080", "0.0.0.0:8080", false),
        ] {
            let connector = Connector::tcp(&Uri::from_static(origin), None).unwrap();
            assert_eq!(connector.leads_to(listener.parse().unwrap()), expected, "{origin}");
        }
    }
}
