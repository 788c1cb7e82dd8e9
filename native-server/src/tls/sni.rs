//! Chooses a certificate for each handshake, by the name that the client asks for.

use std::collections::BTreeMap;
use std::fmt;
use std::net::IpAddr;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::SystemTime;

use rustls::ServerConfig;
use rustls::crypto::aws_lc_rs;
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use tokio_rustls::TlsAcceptor;

use super::{Certificate, provider};

/// The protocol of a TLS-ALPN-01 challenge (RFC 8737). Such a connection ends with its handshake.
pub(crate) const ACME_PROTOCOL: &[u8] = b"acme-tls/1";

/// Where a name's certificate comes from.
pub(crate) trait CertificateSource: fmt::Debug + Send + Sync {
    fn current(&self) -> Option<Certificate>;

    /// The certificate that answers a TLS-ALPN-01 challenge, while there is one.
    fn for_challenge(&self) -> Option<Certificate> {
        None
    }
}

impl CertificateSource for Certificate {
    fn current(&self) -> Option<Certificate> {
        Some(self.clone())
    }
}

/// The source for each name. The one under the empty name is for all other names.
pub(crate) type CertificateTable = BTreeMap<Arc<str>, Arc<dyn CertificateSource>>;

/// A server's certificates, which can be replaced while it runs.
#[derive(Debug, Default)]
pub(crate) struct Certificates(RwLock<Arc<CertificateTable>>);

impl Certificates {
    pub(crate) fn replace(&self, table: CertificateTable) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(table);
    }

    /// When each name's certificate runs out. `None` if it has none yet.
    pub(crate) fn expiries(&self) -> Vec<(Arc<str>, Option<SystemTime>)> {
        let expiry = |source: &dyn CertificateSource| Some(source.current()?.validity()?.end);
        self.table().iter().map(|(name, source)| (Arc::clone(name), expiry(&**source))).collect()
    }

    pub(crate) fn acceptor(self: Arc<Self>) -> Result<TlsAcceptor, String> {
        let failed = |error| format!("cannot set up TLS: {error}");
        let mut config = ServerConfig::builder_with_provider(provider().into())
            .with_safe_default_protocol_versions()
            .map_err(failed)?
            .with_no_client_auth()
            .with_cert_resolver(self);
        let protocols: [&[u8]; 4] = [b"h2", b"http/1.1", b"http/1.0", ACME_PROTOCOL];
        config.alpn_protocols = protocols.map(Vec::from).into();
        config.ticketer = aws_lc_rs::Ticketer::new().map_err(failed)?;
        Ok(Arc::new(config).into())
    }

    fn table(&self) -> Arc<CertificateTable> {
        Arc::clone(&self.0.read().unwrap_or_else(PoisonError::into_inner))
    }
}

impl ResolvesServerCert for Certificates {
    fn resolve(&self, hello: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        let table = self.table();
        let is_address = |name: &str| name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
        let own = match hello.server_name() {
            Some(name) => table.get(name.trim_end_matches('.')),
            // A client that connects to an address sends no name (RFC 6066 §3).
            None => table.iter().find(|(name, _)| is_address(name)).map(|(_, source)| source),
        };
        let source = own.or_else(|| table.get(""))?;
        let is_challenge = hello.alpn().is_some_and(|offered| offered.eq([ACME_PROTOCOL]));
        Some(if is_challenge { source.for_challenge() } else { source.current() }?.0)
    }
}
