//! Certificates from an authority such as Let's Encrypt, by ACME (RFC 8555).
//!
//! [`Acme`] has a [`ManagedName`] for each configured name, which handshakes take their certificate
//! from, and runs one [`Renewal`] task for each. That task waits as the `schedule` says, and then
//! has the [`Authority`] fill an `order`. Everything is kept in the [`StateFolder`], the answer to a
//! challenge too, so any process that shares the folder can give that answer.

mod authority;
mod client;
mod key;
mod name;
mod order;
mod renewal;
mod schedule;
mod state;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use http::Uri;
use tokio::sync::Notify;
use tokio::task::AbortHandle;

use self::authority::Authority;
pub(crate) use self::name::ManagedName;
use self::order::Challenge;
use self::renewal::Renewal;
use self::state::StateFolder;
use crate::tls::CertificateSource;

#[derive(Clone, Debug)]
pub(crate) struct AcmeConfig {
    pub(crate) directory: Uri,
    /// PEM certificates to trust for the authority, beside the system's.
    pub(crate) extra_roots: Option<PathBuf>,
    pub(crate) email: Option<String>,
    /// `None` if the environment suggests no place.
    pub(crate) state: Option<PathBuf>,
}

pub(crate) type ManagedNames = BTreeMap<Arc<str>, Arc<ManagedName>>;

/// Keeps a certificate for each of a set of names.
pub(crate) struct Acme {
    authority: Arc<Authority>,
    state: Arc<StateFolder>,
    tasks: BTreeMap<Arc<str>, (Arc<ManagedName>, AbortHandle)>,
    /// Ends the wait of each name whose last order failed.
    retry: Arc<Notify>,
}

impl Acme {
    /// Writes nothing, and asks the authority nothing.
    pub(crate) fn open(config: &AcmeConfig) -> Result<Self, String> {
        let state = Arc::new(StateFolder::open(config)?);
        let authority = Arc::new(Authority::new(config, Arc::clone(&state))?);
        Ok(Self { authority, state, tasks: BTreeMap::new(), retry: Arc::default() })
    }

    /// Reads the stored certificates of `names`. Fails if keys would lie in one of the `served`
    /// folders or in the `store`.
    pub(crate) fn prepare<'a>(
        &self,
        names: impl Iterator<Item = &'a Arc<str>>,
        served: &[&Path],
        store: Option<&Path>,
    ) -> Result<ManagedNames, String> {
        self.state.check_place(served, store)?;
        let managed = |name: &Arc<str>| match self.tasks.get(name) {
            Some((known, _)) => Arc::clone(known),
            None => Arc::new(ManagedName::new(Arc::clone(name), Arc::clone(&self.state))),
        };
        Ok(names.map(|name| (Arc::clone(name), managed(name))).collect())
    }

    /// All that is wrong with the state folder, or with its files for the account and for `names`.
    pub(crate) fn faults(&self, names: &ManagedNames) -> Vec<String> {
        let certificates = names.values().map(|name| name.read_stored().err());
        let others = [self.state.check_writable().err(), self.authority.stored_key().err()];
        others.into_iter().chain(certificates).flatten().collect()
    }

    /// A folder that cannot be written to is an error only if it has nothing to serve either.
    pub(crate) fn check_usable(&self, names: &ManagedNames) -> Result<(), String> {
        let Err(cause) = self.state.check_writable() else { return Ok(()) };
        if names.values().all(|name| name.current().is_none()) {
            return Err(cause);
        }
        tracing::error!("{cause}. Until then, no certificate is ordered or renewed");
        Ok(())
    }

    /// Keeps certificates for these names and no others. Those that have failed try again now.
    pub(crate) fn manage(&mut self, names: &ManagedNames, has_http_listener: bool) {
        for (_, (_, task)) in self
            .tasks
            .extract_if(.., |name, (_, task)| !names.contains_key(name) || task.is_finished())
        {
            task.abort();
        }
        self.retry.notify_waiters();
        let challenges =
            if has_http_listener { &Challenge::ALL[..] } else { &[Challenge::TlsAlpn] };
        for (name, managed) in names {
            self.tasks.entry(Arc::clone(name)).or_insert_with(|| {
                let (authority, retry) = (Arc::clone(&self.authority), Arc::clone(&self.retry));
                let task = Renewal::new(Arc::clone(managed), authority, challenges, retry).run();
                (Arc::clone(managed), tokio::spawn(task).abort_handle())
            });
        }
    }
}
