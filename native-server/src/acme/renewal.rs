//! The task that keeps one name's certificate current.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use indicatif::HumanDuration;
use tokio::sync::Notify;
use tokio::time::{Instant, sleep, sleep_until};

use super::ManagedName;
use super::authority::{Authority, Failure};
use super::order::{self, Challenge};
use super::schedule::{self, Backoff};
use crate::tls::{Certificate, CertificateSource};

/// How often a name that has failed looks whether another process has done better.
const ADOPTION_INTERVAL: Duration = Duration::from_secs(2);
/// SIGHUP also follows each deploy, and a name must not spend its five failures an hour on those.
const MIN_TIME_BETWEEN_RETRIES: Duration = Duration::from_secs(15 * 60);

/// One name's task.
pub(super) struct Renewal {
    managed: Arc<ManagedName>,
    authority: Arc<Authority>,
    /// The first is the one to try next.
    challenges: Vec<Challenge>,
    /// Ends the wait after a failure, but not before `next_retry`.
    retry: Arc<Notify>,
    next_retry: Instant,
}

impl Renewal {
    pub(super) fn new(
        managed: Arc<ManagedName>,
        authority: Arc<Authority>,
        challenges: &[Challenge],
        retry: Arc<Notify>,
    ) -> Self {
        Self {
            managed,
            authority,
            challenges: challenges.into(),
            retry,
            next_retry: Instant::now(),
        }
    }

    /// Runs until it is aborted.
    pub(super) async fn run(mut self) {
        let mut in_a_row = 0;
        loop {
            if self.wait_until_due().await {
                in_a_row = 0;
            } else if in_a_row > 0 {
                let name = &self.managed.name;
                tracing::error!("the new certificate for {name} is due already; check the clock");
            }
            self.obtain().await;
            if let Some(validity) = self.managed.current().and_then(|new| new.validity()) {
                sleep(schedule::rest_after_issue(&validity, in_a_row)).await;
            }
            in_a_row = in_a_row.saturating_add(1);
        }
    }

    /// Tells whether there was any time to wait.
    async fn wait_until_due(&self) -> bool {
        let (jitter, mut has_waited) = (jitter(), false);
        while let Some(certificate) = self.managed.current()
            && let Some(validity) = certificate.validity()
        {
            self.managed.save_again().await;
            let suggested = self.authority.renewal_window(&certificate).await;
            match schedule::sleep_before_renewal(&validity, suggested, jitter, SystemTime::now()) {
                Some(time) => sleep(time).await,
                None => break,
            }
            has_waited = true;
            self.managed.adopt_stored();
        }
        has_waited
    }

    /// Tries until this process or another has a new certificate.
    async fn obtain(&mut self) {
        let (name, mut backoff) = (&self.managed.name, Backoff::default());
        while let Some(&challenge) = self.challenges.first() {
            let failure = match order::obtain(&self.managed, &self.authority, challenge).await {
                Ok(issued) => return issued.iter().for_each(|issued| report_success(name, issued)),
                Err(failure) => failure,
            };
            if matches!(failure, Failure::NotValidated(_)) {
                self.challenges.rotate_left(1);
            }
            let (wait, asked) =
                (backoff.after(&failure, self.challenges.len(), jitter()), self.retry.notified());
            report_failure(name, &failure, wait);
            let next_retry = self.next_retry;
            tokio::select! {
                () = sleep(wait) => {}
                () = async { asked.await; sleep_until(next_retry).await } => {
                    self.next_retry = Instant::now() + MIN_TIME_BETWEEN_RETRIES;
                }
                () = adoption(&self.managed) => return,
            }
        }
    }
}

async fn adoption(managed: &ManagedName) {
    while !managed.adopt_stored() {
        sleep(ADOPTION_INTERVAL).await;
    }
}

fn report_success(name: &str, certificate: &Certificate) {
    let left =
        certificate.validity().and_then(|valid| valid.end.duration_since(SystemTime::now()).ok());
    tracing::info!(
        "got a certificate for {name}, good for {}",
        HumanDuration(left.unwrap_or_default())
    );
}

fn report_failure(name: &str, failure: &Failure, wait: Duration) {
    if wait.is_zero() {
        tracing::warn!("no new certificate for {name}: {failure}. Trying the other challenge");
    } else {
        let wait = HumanDuration(wait);
        tracing::error!("no new certificate for {name}: {failure}. Next try in {wait}");
    }
}

/// A random number from 0 to 1.
fn jitter() -> f64 {
    f64::from(RandomState::new().hash_one(()) as u32) / f64::from(u32::MAX)
}
