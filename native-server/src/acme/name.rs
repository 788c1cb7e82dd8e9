//! One name whose certificate comes from the authority.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError, RwLock};

use aws_lc_rs::digest::{SHA256, digest};
use rcgen::{CertificateParams, CustomExtension};
use rustls::pki_types::PrivatePkcs8KeyDer;

use super::key;
use super::state::{self, StateFolder};
use crate::tls::{Certificate, CertificateSource};

pub(crate) struct ManagedName {
    pub(super) name: Arc<str>,
    pub(super) state: Arc<StateFolder>,
    current: RwLock<Option<Certificate>>,
    /// The key and chain of a certificate that could not be written to the state folder.
    unsaved: Mutex<Option<String>>,
}

impl ManagedName {
    pub(super) fn new(name: Arc<str>, state: Arc<StateFolder>) -> Self {
        let managed = Self { name, state, current: RwLock::default(), unsaved: Mutex::default() };
        match managed.read_stored() {
            Ok(stored) => stored.into_iter().for_each(|stored| managed.set(stored)),
            Err(cause) => tracing::warn!("{cause}; it will be replaced"),
        }
        managed
    }

    /// A failure is logged, and [`save_again`](Self::save_again) makes up for it.
    pub(super) async fn save(&self, pem: String) {
        let saved = self.state.save(self.state.certificate(&self.name), pem.clone()).await;
        if let Err(cause) = &saved {
            tracing::error!("the certificate for {} is only in memory: {cause}", self.name);
        }
        *self.unsaved.lock().unwrap_or_else(PoisonError::into_inner) =
            saved.is_err().then_some(pem);
    }

    pub(super) async fn save_again(&self) {
        let unsaved = self.unsaved.lock().unwrap_or_else(PoisonError::into_inner).take();
        if let Some(pem) = unsaved.filter(|_| !self.adopt_stored()) {
            self.save(pem).await;
        }
    }

    /// Takes the certificate in the state folder if that is a newer one, and tells whether it was.
    /// Another process may have put it there.
    pub(super) fn adopt_stored(&self) -> bool {
        let Ok(Some(stored)) = self.read_stored() else { return false };
        let start = |certificate: &Certificate| Some(certificate.validity()?.start);
        let is_newer =
            |current: Certificate| current != stored && start(&current) <= start(&stored);
        self.current().is_none_or(is_newer).then(|| self.set(stored)).is_some()
    }

    pub(super) fn set(&self, certificate: Certificate) {
        *self.current.write().unwrap_or_else(PoisonError::into_inner) = Some(certificate);
    }

    /// Reads a key and a chain, and checks that they are for this name.
    pub(super) fn parse(&self, pem: &[u8]) -> Result<Certificate, String> {
        let certificate = Certificate::from_pem(pem)?;
        let is_usable = certificate.covers(&self.name) && certificate.validity().is_some();
        is_usable.then_some(certificate).ok_or_else(|| format!("it is not for {}", self.name))
    }

    /// The answer to the challenge that is under way for this name, in any process.
    pub(crate) fn key_authorization(&self) -> Option<String> {
        String::from_utf8(state::read(&self.state.challenge(&self.name)).ok()??).ok()
    }

    pub(super) fn read_stored(&self) -> Result<Option<Certificate>, String> {
        let path = self.state.certificate(&self.name);
        let stored = state::read(&path).map_err(|error| error.to_string());
        let stored = stored.and_then(|stored| stored.map(|pem| self.parse(&pem)).transpose());
        stored.map_err(|cause| format!("{} is unusable: {cause}", path.display()))
    }
}

/// Leaves out the key.
impl fmt::Debug for ManagedName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("ManagedName").field(&self.name).finish()
    }
}

impl CertificateSource for ManagedName {
    fn current(&self) -> Option<Certificate> {
        self.current.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// RFC 8737 §3: a self-signed certificate that holds the hash of the key authorization.
    fn for_challenge(&self) -> Option<Certificate> {
        let hash = digest(&SHA256, self.key_authorization()?.as_bytes());
        let mut parameters = CertificateParams::new([self.name.to_string()]).ok()?;
        parameters.custom_extensions.push(CustomExtension::new_acme_identifier(hash.as_ref()));
        let key = key::generate().ok()?;
        let certificate = parameters.self_signed(&key).ok()?;
        Certificate::unchecked(
            certificate.into(),
            PrivatePkcs8KeyDer::from(key.serialize_der()).into(),
        )
    }
}
