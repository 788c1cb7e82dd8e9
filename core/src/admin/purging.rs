//! Carrying out a purge, now or after a delay.

use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use http::StatusCode;

use crate::body::BoxError;
use crate::engine::context::EngineContext;
use crate::engine::{Engine, purge_log};
use crate::host::{Host, Signal};
use crate::model::purge::Purge;
use crate::settings::parse_duration;

const MAX_DELAYED: usize = 1024;

type Announce = dyn Fn(Purge) -> BoxFuture<'static, Result<(), BoxError>> + Send + Sync;

#[derive(Clone)]
pub(super) struct Purging {
    pub(super) engine: Engine,
    pub(super) announce: Option<Arc<Announce>>,
    pub(super) max_delay: Duration,
    /// Each delayed purge holds a clone, so the strong count tells how many are waiting.
    delayed: Arc<()>,
}

impl Purging {
    pub(super) fn new(engine: &Engine) -> Self {
        let max_delay = Duration::from_secs(24 * 60 * 60);
        Self { engine: engine.clone(), announce: None, max_delay, delayed: Arc::default() }
    }

    /// `query` is a purge in its text form, and perhaps `after=DURATION`.
    pub(super) async fn perform(&self, query: &str, host: &Arc<dyn Host>) -> (StatusCode, String) {
        match self.parse(query) {
            Err(cause) => (StatusCode::BAD_REQUEST, cause),
            Ok((purge, Duration::ZERO)) => self.purge_now(purge, host).await,
            Ok(_) if Arc::strong_count(&self.delayed) > MAX_DELAYED => {
                (StatusCode::TOO_MANY_REQUESTS, format!("{MAX_DELAYED} purges are waiting already"))
            }
            Ok((purge, delay)) => {
                let due = host.wait(Signal::new(pending()), host.now() + delay);
                let (purging, own_host) = (self.clone(), Arc::clone(host));
                host.spawn(Box::pin(async move {
                    due.await;
                    let asked = purge.to_string();
                    let (_, outcome) = purging.purge_now(purge, &own_host).await;
                    tracing::info!("{asked}: {outcome}");
                }));
                (StatusCode::ACCEPTED, format!("will purge in {delay:?}"))
            }
        }
    }

    fn parse(&self, query: &str) -> Result<(Purge, Duration), String> {
        let (delays, rest): (Vec<_>, Vec<_>) =
            query.split('&').partition(|pair| pair.starts_with("after="));
        let delay = delays.last().and_then(|pair| pair.strip_prefix("after=")).unwrap_or("0");
        let delay =
            parse_duration(delay).map_err(|cause| format!("after is no duration: {cause}"))?;
        if delay > self.max_delay {
            return Err(format!("after may be at most {:?}", self.max_delay));
        }
        Ok((rest.join("&").parse::<Purge>().map_err(|error| error.to_string())?, delay))
    }

    async fn purge_now(&self, purge: Purge, host: &Arc<dyn Host>) -> (StatusCode, String) {
        let count = self.engine.purge(&purge);
        // Saved before it is announced, or a replica could drop a `keep-old` file and then load it
        // from the store again.
        let saved = purge_log::save_purges(&EngineContext::new(&self.engine, host)).await;
        let told = match &self.announce {
            Some(announce) => Some(announce(purge).await),
            None => None,
        };
        match told {
            Some(Err(error)) => (
                StatusCode::BAD_GATEWAY,
                format!("purged {count} here, but could not tell the other replicas: {error}"),
            ),
            _ if !saved => (
                StatusCode::BAD_GATEWAY,
                format!(
                    "purged {count} here, but the store is failing, so old files may come back"
                ),
            ),
            Some(Ok(())) => {
                (StatusCode::OK, format!("purged {count} here, and told the other replicas"))
            }
            None => (StatusCode::OK, format!("purged {count}")),
        }
    }
}
