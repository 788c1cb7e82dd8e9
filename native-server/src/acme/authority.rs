//! The one account that all names share, and what the authority says about renewal.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use hotpress_core::BoxError;
use instant_acme::{Account, CertificateIdentifier, Error, Key};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{PrivateKeyDer, PrivatePkcs8KeyDer};
use tokio::sync::Mutex;

use super::client::AcmeClient;
use super::state::{self, StateFolder};
use super::{AcmeConfig, key};
use crate::tls::{self, Certificate};

type AccountKey = (Key, PrivateKeyDer<'static>);

pub(super) struct Authority {
    directory: String,
    contact: Option<String>,
    client: AcmeClient,
    state: Arc<StateFolder>,
    account: Mutex<Option<Account>>,
}

/// Why there is no new certificate, with what to check. The kind decides how long to wait.
pub(super) enum Failure {
    /// The authority has counted nothing against us, so trying again soon is harmless.
    Transient(String),
    /// Trying again soon could use up one of the authority's limits.
    Persistent(String),
    /// As `Persistent`, where the other kind of challenge may yet work.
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
        if self.stored_key().map_err(Failure::Transient)?.is_none() {
            self.make_key().await.map_err(Failure::Transient)?;
        }
        let key = self.stored_key().and_then(|key| key.ok_or("the account's key has gone".into()));
        let account = self.sign_in(key.map_err(Failure::Transient)?).await?;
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
        let answer = match self.account().await {
            Ok(account) => match account.renewal_info(&identifier).await {
                Err(Error::Unsupported(_)) => return None,
                answer => answer.map_err(|error| self.failure(&error)),
            },
            Err(failure) => Err(failure),
        };
        let warn =
            |failure: &Failure| tracing::warn!("renewal goes by lifetime for now: {failure}");
        let (info, retry_after) = answer.inspect_err(warn).ok()?;
        let window = info.suggested_window;
        Some((window.start.into()..window.end.into(), retry_after))
    }

    /// Describes an error from before there was an order.
    pub(super) fn failure(&self, error: &Error) -> Failure {
        match error {
            Error::Api(problem) => Failure::Persistent(format!("the authority refused: {problem}")),
            _ => Failure::Transient(format!(
                "{} cannot be reached or understood: {error}. Check the network and \
                 --acme-directory; a private authority's own certificate goes in --acme-ca",
                self.directory
            )),
        }
    }

    pub(super) fn stored_key(&self) -> Result<Option<AccountKey>, String> {
        let path = self.state.account_key();
        let read = || -> Result<_, BoxError> {
            let Some(pem) = state::read(&path)? else { return Ok(None) };
            let der = PrivatePkcs8KeyDer::from_pem_slice(&pem)?;
            Ok(Some((Key::from_pkcs8_der(der.clone_key())?, der.into())))
        };
        let advice = "restore it, or delete it to start a new account";
        read().map_err(|cause| format!("{} is no P-256 key ({cause}); {advice}", path.display()))
    }

    /// The key is saved before it is registered, so that no crash can lead to a second account.
    async fn make_key(&self) -> Result<(), String> {
        let path = self.state.account_key();
        let _lock = self.state.lock(&path).await?;
        // Another process may have made one while this one waited.
        if self.stored_key()?.is_none() {
            let key = key::generate().map_err(|error| format!("cannot make a key: {error}"))?;
            self.state.save(path, key.serialize_pem()).await?;
            tracing::info!("making an account at {}, under its terms of service", self.directory);
        }
        Ok(())
    }

    /// Registers the key, unless the authority knows it already.
    async fn sign_in(&self, key: AccountKey) -> Result<Account, Failure> {
        let builder = Account::builder_with_http(Box::new(self.client.clone()));
        let found = builder.create_from_key(key, self.directory.clone()).await;
        let (account, _) = found.map_err(|error| self.failure(&error))?;
        if let Some(contact) = &self.contact
            && let Err(error) = account.update_contacts(&[contact]).await
        {
            tracing::warn!("the authority did not take --acme-email: {:?}", error.to_string());
        }
        Ok(account)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::Transient(cause) | Self::Persistent(cause) | Self::NotValidated(cause)) = self;
        // Part of it is the authority's text.
        formatter.write_str(&cause.replace(char::is_control, " "))
    }
}
