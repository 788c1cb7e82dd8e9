//! The one account that all names share, and what the authority says about renewal.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use instant_acme::{Account, CertificateIdentifier, Error, Key, NewAccount};
use rcgen::KeyPair;
use rustls::pki_types::PrivatePkcs8KeyDer;
use rustls::pki_types::pem::PemObject;
use tokio::sync::Mutex;

use super::AcmeConfig;
use super::client::AcmeClient;
use super::state::{self, StateFolder};
use crate::tls::{self, Certificate};

pub(super) struct Authority {
    directory: String,
    contact: Option<String>,
    client: AcmeClient,
    state: Arc<StateFolder>,
    account: Mutex<Option<Account>>,
}

/// Why there is no new certificate, with what to check.
pub(super) enum Failure {
    /// The authority has counted nothing against us, so trying again soon is harmless.
    Unreached(String),
    /// The authority refused, and limits how often it does so.
    Refused(String),
    /// As `Refused`, where the other kind of challenge may yet work.
    NotValidated(String),
}

impl Authority {
    pub(super) fn new(config: &AcmeConfig, state: Arc<StateFolder>) -> Result<Self, String> {
        let roots = tls::roots(true, "acme-ca", config.extra_roots.as_deref())?;
        Ok(Self {
            directory: config.directory.to_string(),
            contact: config.email.as_ref().map(|email| format!("mailto:{email}")),
            client: AcmeClient::new(tls::client_config(roots)?),
            state,
            account: Mutex::default(),
        })
    }

    /// The account of the stored key, or else a new one.
    pub(super) async fn account(&self) -> Result<Account, Failure> {
        let mut known = self.account.lock().await;
        if let Some(account) = &*known {
            return Ok(account.clone());
        }
        let account = match self.stored_key()? {
            Some(key) => self.sign_in(key).await?,
            None => self.register().await?,
        };
        Ok(known.insert(account).clone())
    }

    /// Signs in again next time, which registers the same key if the authority has lost it.
    pub(super) async fn forget_account(&self) {
        *self.account.lock().await = None;
    }

    /// When the authority would like a certificate renewed, and how soon to ask again (RFC 9773).
    pub(super) async fn renewal_window(
        &self,
        certificate: &Certificate,
    ) -> Option<(Range<SystemTime>, Duration)> {
        self.stored_key().ok()??;
        let identifier = CertificateIdentifier::try_from(certificate.leaf()?).ok()?;
        let answer = self.account().await.ok()?.renewal_info(&identifier).await;
        let (info, retry_after) =
            answer.inspect_err(|error| tracing::debug!("no renewal window: {error}")).ok()?;
        let window = info.suggested_window;
        Some((window.start.into()..window.end.into(), retry_after))
    }

    /// Describes an error from before there was an order.
    pub(super) fn failure(&self, error: &Error) -> Failure {
        match error {
            Error::Api(problem) if problem.status.is_none_or(|status| status < 500) => {
                Failure::Refused(format!("the authority refused: {problem}"))
            }
            _ => Failure::Unreached(format!(
                "{} cannot be reached or understood: {error}. Check the network and \
                 --acme-directory; a private authority's own certificate goes in --acme-ca",
                self.directory
            )),
        }
    }

    fn stored_key(&self) -> Result<Option<PrivatePkcs8KeyDer<'static>>, Failure> {
        let path = self.state.account_key();
        let unusable = |cause: &dyn std::fmt::Display| {
            let advice = "restore it, or delete it to start a new account";
            Failure::Unreached(format!("{} is unusable ({cause}); {advice}", path.display()))
        };
        let pem = state::read(&path).map_err(|error| unusable(&error))?;
        let key = pem.map(|pem| PrivatePkcs8KeyDer::from_pem_slice(&pem)).transpose();
        key.map_err(|error| unusable(&error))
    }

    async fn sign_in(&self, der: PrivatePkcs8KeyDer<'static>) -> Result<Account, Failure> {
        let key = Key::from_pkcs8_der(der.clone_key()).map_err(|error| self.failure(&error))?;
        let builder = Account::builder_with_http(Box::new(self.client.clone()));
        let found = builder.create_from_key((key, der.into()), self.directory.clone()).await;
        let (account, _) = found.map_err(|error| self.failure(&error))?;
        if let Some(contact) = &self.contact
            && let Err(error) = account.update_contacts(&[contact]).await
        {
            tracing::warn!("the authority did not take --acme-email: {:?}", error.to_string());
        }
        Ok(account)
    }

    async fn register(&self) -> Result<Account, Failure> {
        let path = self.state.account_key();
        let _lock = self.state.lock(&path).await.map_err(Failure::Unreached)?;
        // Another process may have registered while this one waited.
        if let Some(key) = self.stored_key()? {
            return self.sign_in(key).await;
        }
        let contact: Vec<_> = self.contact.as_deref().into_iter().collect();
        let new = NewAccount {
            contact: &contact,
            terms_of_service_agreed: true,
            only_return_existing: false,
        };
        let builder = Account::builder_with_http(Box::new(self.client.clone()));
        let created = builder.create(&new, self.directory.clone(), None).await;
        let (account, credentials) = created.map_err(|error| self.failure(&error))?;
        let key = KeyPair::try_from(credentials.private_key());
        let pem = key.map_err(|error| Failure::Refused(error.to_string()))?.serialize_pem();
        self.state.save(path, pem).await.map_err(Failure::Refused)?;
        tracing::info!("made an account at {}, under its terms of service", self.directory);
        Ok(account)
    }
}
