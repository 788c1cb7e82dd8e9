//! The server's certificate, which can be replaced while it runs.

use std::path::PathBuf;
use std::sync::{Arc, PoisonError, RwLock};

use rustls::crypto::aws_lc_rs;
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use rustls::{Error, InconsistentKeys, ServerConfig};
use tokio_rustls::TlsAcceptor;

use super::{pem, provider};

#[derive(Clone, Debug)]
pub(crate) struct TlsFiles {
    pub(crate) certificate: PathBuf,
    pub(crate) key: PathBuf,
}

#[derive(Debug)]
pub(crate) struct Certificate {
    files: TlsFiles,
    current: RwLock<Arc<CertifiedKey>>,
}

impl Certificate {
    pub(crate) fn load(files: TlsFiles) -> Result<Arc<Self>, String> {
        Ok(Arc::new(Self { current: RwLock::new(files.read()?), files }))
    }

    /// Reads the files again. On an error, the certificate in use stays.
    pub(crate) fn reload(&self) -> Result<(), String> {
        let renewed = self.files.read()?;
        *self.current.write().unwrap_or_else(PoisonError::into_inner) = renewed;
        Ok(())
    }

    pub(crate) fn acceptor(self: Arc<Self>) -> Result<TlsAcceptor, String> {
        let failed = |error| format!("cannot set up TLS: {error}");
        let mut config = ServerConfig::builder_with_provider(provider().into())
            .with_safe_default_protocol_versions()
            .map_err(failed)?
            .with_no_client_auth()
            .with_cert_resolver(self);
        config.alpn_protocols = ["h2", "http/1.1", "http/1.0"].map(Vec::from).into();
        config.ticketer = aws_lc_rs::Ticketer::new().map_err(failed)?;
        Ok(Arc::new(config).into())
    }
}

impl ResolvesServerCert for Certificate {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        Some(self.current.read().unwrap_or_else(PoisonError::into_inner).clone())
    }
}

impl TlsFiles {
    fn read(&self) -> Result<Arc<CertifiedKey>, String> {
        let chain = pem::certificates("tls-cert", &self.certificate)?;
        let key = pem::private_key("tls-key", &self.key)?;
        CertifiedKey::from_der(chain, key, &provider()).map(Arc::new).map_err(|error| {
            let cause = match error {
                Error::InconsistentKeys(InconsistentKeys::KeyMismatch) => {
                    "the key does not match the first certificate".into()
                }
                error => error.to_string(),
            };
            let (certificate, key) = (self.certificate.display(), self.key.display());
            format!("cannot use --tls-cert {certificate} with --tls-key {key}: {cause}")
        })
    }
}
