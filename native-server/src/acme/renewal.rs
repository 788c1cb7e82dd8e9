//! The task that keeps one name's certificate current.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use indicatif::HumanDuration;
use tokio::sync::Notify;
use tokio::time::sleep;

use super::ManagedName;
use super::authority::{Authority, Failure};
use super::order::{self, Challenge};
use super::schedule::{self, Backoff};
use crate::tls::CertificateSource;

/// How often a name that has failed looks whether another process has done better.
const ADOPTION_INTERVAL: Duration = Duration::from_secs(2);

/// Runs until it is aborted. It keeps to one of `challenges` for as long as that works.
pub(super) async fn run(
    managed: Arc<ManagedName>,
    authority: Arc<Authority>,
    challenges: &'static [Challenge],
    retry: Arc<Notify>,
) {
    let (name, mut backoff) = (&managed.name, Backoff::default());
    let mut turns = challenges.iter().copied().cycle().peekable();
    while let Some(&challenge) = turns.peek() {
        wait_until_due(&managed, &authority).await;
        let asked_to_retry = retry.notified();
        let failure = match order::obtain(&managed, &authority, challenge).await {
            Err(failure) => failure,
            Ok(issued) => {
                backoff = Backoff::default();
                if let Some(validity) = issued.and_then(|certificate| certificate.validity()) {
                    let left = validity.end.duration_since(SystemTime::now()).unwrap_or_default();
                    tracing::info!(
                        "got a certificate for {name}, good for {}",
                        HumanDuration(left)
                    );
                    sleep(schedule::rest_after_issue(&validity)).await;
                }
                continue;
            }
        };
        turns.next_if(|_| matches!(failure, Failure::NotValidated(_)));
        let wait = backoff.after(&failure, challenges.len(), jitter());
        report(name, &failure, wait);
        tokio::select! {
            () = sleep(wait) => {}
            () = asked_to_retry => {}
            () = adoption(&managed) => backoff = Backoff::default(),
        }
    }
}

async fn wait_until_due(managed: &ManagedName, authority: &Authority) {
    let jitter = jitter();
    while let Some(certificate) = managed.current()
        && let Some(validity) = certificate.validity()
    {
        let suggested = authority.renewal_window(&certificate).await;
        match schedule::sleep_before_renewal(&validity, suggested, jitter, SystemTime::now()) {
            Some(time) => sleep(time).await,
            None => return,
        }
        managed.adopt_stored();
    }
}

async fn adoption(managed: &ManagedName) {
    while !managed.adopt_stored() {
        sleep(ADOPTION_INTERVAL).await;
    }
}

fn report(name: &str, failure: &Failure, wait: Duration) {
    let (Failure::Unreached(cause) | Failure::Refused(cause) | Failure::NotValidated(cause)) =
        failure;
    // Part of the cause is the authority's text.
    let cause = cause.replace(char::is_control, " ");
    if wait.is_zero() {
        tracing::warn!("no new certificate for {name}: {cause}. Trying the other challenge");
    } else {
        let wait = HumanDuration(wait);
        tracing::error!("no new certificate for {name}: {cause}. Next try in {wait}, or at SIGHUP");
    }
}

/// A random number from 0 to 1.
fn jitter() -> f64 {
    f64::from(RandomState::new().hash_one(()) as u32) / f64::from(u32::MAX)
}
