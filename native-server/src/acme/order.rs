//! Ordering one certificate for one name.

use std::path::PathBuf;
use std::slice::Iter;
use std::time::Duration;

use instant_acme::{
    AuthorizationStatus, CertificateIdentifier, ChallengeType, Error, Identifier, NewOrder, Order,
    OrderStatus, RetryPolicy,
};

use super::authority::{Authority, Failure};
use super::client::is_unanswered;
use super::{ManagedName, key};
use crate::tls::{Certificate, CertificateSource};

/// How an order is asked after, while the authority validates or signs.
const POLLING: RetryPolicy = RetryPolicy::new().backoff(1.5).timeout(Duration::from_secs(120));

/// The seconds to wait each time that asking after an order gets no answer. To give up at once would
/// lose the key of a certificate that has been issued.
const SECONDS_AFTER_NO_ANSWER: [u64; 6] = [1, 2, 4, 15, 60, 120];

/// A way to prove that a name leads here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Challenge {
    TlsAlpn,
    Http,
}

impl Challenge {
    pub(super) const ALL: [Self; 2] = [Self::TlsAlpn, Self::Http];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::TlsAlpn => "TLS-ALPN-01",
            Self::Http => "HTTP-01",
        }
    }

    fn failure(self, cause: impl std::fmt::Display) -> Failure {
        let way = match self {
            Self::TlsAlpn => "port 443 reaches --listen, with nothing between that ends TLS",
            Self::Http => "port 80 reaches --listen-http",
        };
        Failure::NotValidated(format!(
            "{} failed: {cause}. Check that the name's A and AAAA records lead to this machine, \
             and that {way}",
            self.name()
        ))
    }
}

/// The file with a challenge's answer, which is removed when this is dropped.
struct PublishedAnswer(PathBuf);

impl Drop for PublishedAnswer {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.0);
    }
}

/// Gets and stores a new certificate. `None` if another process has just done so.
pub(super) async fn obtain(
    managed: &ManagedName,
    authority: &Authority,
    challenge: Challenge,
) -> Result<Option<Certificate>, Failure> {
    let path = managed.state.certificate(&managed.name);
    let _lock = managed.state.lock(&path).await.map_err(Failure::Transient)?;
    if managed.adopt_stored() {
        return Ok(None);
    }
    let mut order = place(managed, authority).await?;
    validate(managed, &mut order, challenge).await?;
    let keyless = |error| Failure::Persistent(format!("cannot make a key: {error}"));
    let (key, request) = key::with_signing_request(&managed.name).map_err(keyless)?;
    order.finalize_csr(&request).await.map_err(unfinished)?;
    let mut patience = SECONDS_AFTER_NO_ANSWER.iter();
    let pem = loop {
        match order.poll_certificate(&POLLING).await {
            Ok(chain) => break key + &chain,
            Err(error) => wait_or_give_up(error, &mut patience).await.map_err(unfinished)?,
        }
    };
    let unusable = |cause| Failure::Persistent(format!("the new certificate is unusable: {cause}"));
    let certificate = managed.parse(pem.as_bytes()).map_err(unusable)?;
    managed.set(certificate.clone());
    managed.save(pem).await;
    Ok(Some(certificate))
}

async fn place(managed: &ManagedName, authority: &Authority) -> Result<Order, Failure> {
    let (account, names) =
        (authority.account().await?, [Identifier::Dns(managed.name.to_string())]);
    // A renewal that names its predecessor is spared rate limits (RFC 9773 §5). An authority may
    // not know of that, or may refuse the one that is named.
    let current = managed.current();
    let leaf = current.as_ref().and_then(Certificate::leaf);
    if let Some(replaced) = leaf.and_then(|leaf| CertificateIdentifier::try_from(leaf).ok()) {
        match account.new_order(&NewOrder::new(&names).replaces(replaced)).await {
            Ok(order) => return Ok(order),
            Err(error) if is_unanswered(&error) => return Err(authority.failure(&error)),
            Err(error) => {
                tracing::debug!("ordering without a predecessor: {:?}", error.to_string())
            }
        }
    }
    match account.new_order(&NewOrder::new(&names)).await {
        Err(Error::Api(problem))
            if problem
                .r#type
                .as_ref()
                .is_some_and(|kind| kind.ends_with(":accountDoesNotExist")) =>
        {
            authority.forget_account().await;
            Err(Failure::Transient("the authority has lost the account".into()))
        }
        placed => placed.map_err(|error| authority.failure(&error)),
    }
}

async fn validate(
    managed: &ManagedName,
    order: &mut Order,
    challenge: Challenge,
) -> Result<(), Failure> {
    let answer = PublishedAnswer(managed.state.challenge(&managed.name));
    let mut authorizations = order.authorizations();
    // An order for one name has one authorization, which may still be valid from an earlier one.
    if let Some(mut authorization) = authorizations.next().await.transpose().map_err(unfinished)?
        && authorization.status == AuthorizationStatus::Pending
    {
        let offered = authorization.challenge(match challenge {
            Challenge::TlsAlpn => ChallengeType::TlsAlpn01,
            Challenge::Http => ChallengeType::Http01,
        });
        let mut offered = offered.ok_or_else(|| challenge.failure("it is not on offer"))?;
        let text = offered.key_authorization().as_str().to_owned();
        managed.state.save(answer.0.clone(), text).await.map_err(Failure::Persistent)?;
        match offered.set_ready().await {
            // A quick authority has tried the challenge already, and answers with its failure.
            Err(error @ Error::Api(_)) => {
                let problem = challenge_problem(order).await;
                return Err(problem.map_or_else(|| unfinished(error), |why| challenge.failure(why)));
            }
            outcome => outcome.map_err(unfinished)?,
        }
    }
    let mut patience = SECONDS_AFTER_NO_ANSWER.iter();
    let fallback = loop {
        match order.poll_ready(&POLLING).await {
            Ok(OrderStatus::Ready) => return Ok(()),
            Ok(_) => break "the authority gave no reason".to_owned(),
            Err(error @ (Error::Api(_) | Error::Timeout(_))) => break error.to_string(),
            Err(error) => wait_or_give_up(error, &mut patience).await.map_err(unfinished)?,
        }
    };
    Err(challenge.failure(challenge_problem(order).await.unwrap_or(fallback)))
}

/// What the authority found when it tried the challenge.
async fn challenge_problem(order: &mut Order) -> Option<String> {
    let mut authorizations = order.authorizations();
    let mut authorization = authorizations.next().await?.ok()?;
    let challenges = &authorization.refresh().await.ok()?.challenges;
    challenges.iter().find_map(|challenge| challenge.error.as_ref()?.detail.clone())
}

async fn wait_or_give_up(error: Error, patience: &mut Iter<'_, u64>) -> Result<(), Error> {
    let seconds = patience.next().filter(|_| is_unanswered(&error)).ok_or(error)?;
    tokio::time::sleep(Duration::from_secs(*seconds)).await;
    Ok(())
}

fn unfinished(error: Error) -> Failure {
    Failure::Persistent(format!("the authority did not finish the order: {error}"))
}
