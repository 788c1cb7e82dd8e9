//! One certificate with its key: reading it, and what it says.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use rustls::client::verify_server_name;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::server::ParsedCertificate;
use rustls::sign::CertifiedKey;
use rustls::{Error, InconsistentKeys};

use super::{pem, provider};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TlsFiles {
    pub(crate) certificate: PathBuf,
    pub(crate) key: PathBuf,
}

/// A chain and its key. Clones are handles. Two are equal if their leaf certificates are.
#[derive(Clone, Debug)]
pub(crate) struct Certificate(pub(super) Arc<CertifiedKey>);

impl Certificate {
    pub(crate) fn load(files: &TlsFiles) -> Result<Self, String> {
        let chain = pem::certificates("tls-cert", &files.certificate)?;
        let key = pem::private_key("tls-key", &files.key)?;
        Self::new(chain, key).map_err(|cause| {
            let (certificate, key) = (files.certificate.display(), files.key.display());
            format!("cannot use --tls-cert {certificate} with --tls-key {key}: {cause}")
        })
    }

    /// Reads a key and a chain that a program has written.
    pub(crate) fn from_pem(text: &[u8]) -> Result<Self, String> {
        let chain = CertificateDer::pem_slice_iter(text).collect::<Result<_, _>>();
        let both = chain.and_then(|chain| Ok((chain, PrivateKeyDer::from_pem_slice(text)?)));
        let (chain, key) = both.map_err(|error| format!("its PEM is damaged ({error})"))?;
        Self::new(chain, key)
    }

    /// For a certificate with an extension that rustls would refuse.
    pub(crate) fn unchecked(
        certificate: CertificateDer<'static>,
        key: PrivateKeyDer<'static>,
    ) -> Option<Self> {
        let key = provider().key_provider.load_private_key(key).ok()?;
        Some(Self(Arc::new(CertifiedKey::new(vec![certificate], key))))
    }

    fn new(
        chain: Vec<CertificateDer<'static>>,
        key: PrivateKeyDer<'static>,
    ) -> Result<Self, String> {
        match CertifiedKey::from_der(chain, key, &provider()) {
            Ok(certified) => Ok(Self(Arc::new(certified))),
            Err(Error::InconsistentKeys(InconsistentKeys::KeyMismatch)) => {
                Err("the key does not match the first certificate".into())
            }
            Err(error) => Err(error.to_string()),
        }
    }

    /// The server's own certificate, without its issuers'.
    pub(crate) fn leaf(&self) -> Option<&CertificateDer<'static>> {
        self.0.cert.first()
    }

    pub(crate) fn validity(&self) -> Option<Range<SystemTime>> {
        let (_, parsed) = x509_parser::parse_x509_certificate(self.leaf()?).ok()?;
        let ends = [parsed.validity().not_before, parsed.validity().not_after];
        let [start, end] = ends.map(|time| {
            SystemTime::UNIX_EPOCH + Duration::from_secs(time.timestamp().try_into().unwrap_or(0))
        });
        Some(start..end)
    }

    /// Whether a browser would accept it for `host`.
    pub(crate) fn covers(&self, host: &str) -> bool {
        let parsed = self.leaf().and_then(|leaf| ParsedCertificate::try_from(leaf).ok());
        let name = ServerName::try_from(host.trim_matches(['[', ']'])).ok();
        parsed.zip(name).is_some_and(|(parsed, name)| verify_server_name(&parsed, &name).is_ok())
    }
}

impl PartialEq for Certificate {
    fn eq(&self, other: &Self) -> bool {
        self.leaf() == other.leaf()
    }
}
