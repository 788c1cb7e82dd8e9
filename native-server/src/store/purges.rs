//! Purges that reach every replica, by Redis pub/sub.

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use hotpress_core::{BoxError, Engine, Purge};
use redis::aio::PubSub;
use tokio::time::{sleep, timeout};

use super::redis::{RedisStore, TIMEOUT, without_arguments};

/// How long a subscription may be silent before it is asked whether it is alive.
const PING_INTERVAL: Duration = Duration::from_secs(5);
const RECONNECT_INTERVAL: Duration = Duration::from_secs(1);

/// The pub/sub channel of the replicas that share a Redis database. A message is its sender's name,
/// a space and a purge.
#[derive(Clone)]
pub(crate) struct PurgeChannel {
    store: RedisStore,
    channel: Arc<str>,
    own_name: Arc<str>,
}

impl PurgeChannel {
    /// Applies the others' purges to `engine` from now on. Returns after the first try to
    /// subscribe, so that a healthy replica misses none.
    pub(super) async fn join(store: RedisStore, engine: Engine) -> Self {
        // Channels belong to the whole server, not to a database.
        let database = store.client.get_connection_info().redis_settings().db();
        let channel = format!("hotpress:purges:{database}").into();
        let own_name = format!("{:016x}", RandomState::new().hash_one(std::process::id())).into();
        let purge_channel = Self { store, channel, own_name };
        let first = purge_channel.subscribe().await;
        tokio::spawn(purge_channel.clone().follow(first, engine));
        purge_channel
    }

    /// Tells the other replicas of a purge.
    pub(crate) async fn announce(&self, purge: &Purge) -> io::Result<()> {
        let mut commands = redis::pipe();
        commands
            .cmd("PUBLISH")
            .arg(&*self.channel)
            .arg(format!("{} {purge}", self.own_name))
            .ignore();
        self.store.clone().run(commands).await
    }

    async fn subscribe(&self) -> Result<PubSub, BoxError> {
        let subscribe = async {
            let mut subscription =
                self.store.client.get_async_pubsub().await.map_err(without_arguments)?;
            subscription.subscribe(&*self.channel).await?;
            Ok(subscription)
        };
        timeout(TIMEOUT, subscribe).await.or(Err("Redis does not answer"))?
    }

    async fn follow(self, mut subscribed: Result<PubSub, BoxError>, engine: Engine) {
        loop {
            let cause = match subscribed {
                Ok(subscription) => self.listen(subscription, &engine).await,
                Err(cause) => cause,
            };
            engine.revalidate_all();
            tracing::warn!("not hearing of other replicas' purges: {cause}");
            subscribed = loop {
                sleep(RECONNECT_INTERVAL).await;
                if let Ok(subscription) = self.subscribe().await {
                    break Ok(subscription);
                }
            };
            engine.revalidate_all();
            tracing::info!("hearing of other replicas' purges again");
        }
    }

    /// Returns why the subscription ended.
    async fn listen(&self, subscription: PubSub, engine: &Engine) -> BoxError {
        let (mut commands, mut messages) = subscription.split();
        loop {
            match timeout(PING_INTERVAL, messages.next()).await {
                Ok(Some(message)) => self.apply(message.get_payload_bytes(), engine),
                Ok(None) => return "Redis closed the connection".into(),
                Err(_) => match timeout(TIMEOUT, commands.ping::<redis::Value>()).await {
                    Ok(Ok(_)) => {}
                    Ok(Err(error)) => return error.into(),
                    Err(_) => return "Redis does not answer".into(),
                },
            }
        }
    }

    fn apply(&self, message: &[u8], engine: &Engine) {
        let message = String::from_utf8_lossy(message);
        let (sender, purge) = message.split_once(' ').unwrap_or_default();
        match purge.parse() {
            _ if sender == &*self.own_name => {}
            Ok(purge) => drop(engine.purge_for_replica(&purge)),
            // A later release may have more kinds of purge.
            Err(error) => {
                engine.revalidate_all();
                tracing::warn!("revalidating everything, as a replica's purge is unclear: {error}");
            }
        }
    }
}
