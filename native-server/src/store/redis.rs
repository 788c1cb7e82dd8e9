//! A store in Redis or Valkey.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use hotpress_core::{Store, StoreKey};
use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Client, FromRedisValue, Pipeline, RedisError, RedisResult};
use tokio::sync::Mutex;
use tokio::time::timeout;

/// How long an entry outlives its last use: 30 days.
const EXPIRY_SECONDS: u64 = 30 * 24 * 3600;
/// How long connecting, or a command, may take.
pub(super) const TIMEOUT: Duration = Duration::from_secs(5);

/// Clones share one connection, which is made when it is needed.
///
/// Not the crate's `ConnectionManager`, which never connects again after being refused, or while
/// a connection is silent.
#[derive(Clone)]
pub(super) struct RedisStore {
    pub(super) client: Arc<Client>,
    connection: Arc<Mutex<Option<MultiplexedConnection>>>,
}

impl RedisStore {
    pub(super) fn new(client: &Arc<Client>) -> Self {
        Self { client: Arc::clone(client), connection: Arc::default() }
    }

    /// Runs `commands`, which must be safe to repeat: a dead connection shows only when they fail
    /// on it, and they are then sent again on a new one.
    pub(super) async fn run<T: FromRedisValue + Send + 'static>(
        self,
        commands: Pipeline,
    ) -> io::Result<T> {
        // Spawned, so that a slow connection is still made after the request has stopped waiting
        // for it.
        let task = tokio::spawn(async move {
            match self.attempt(&commands).await {
                Err(error) if error.is_connection_dropped() => self.attempt(&commands).await,
                outcome => outcome,
            }
        });
        task.await?.map_err(without_arguments)
    }

    async fn attempt<T: FromRedisValue>(&self, commands: &Pipeline) -> RedisResult<T> {
        let mut connection = timeout(TIMEOUT, self.connect()).await.map_err(io::Error::from)??;
        let outcome = commands.query_async(&mut connection).await;
        // Reconnect after any error: after a failover, the old primary stays connected but refuses
        // writes.
        if outcome.is_err() {
            self.connection.lock().await.take();
        }
        outcome
    }

    async fn connect(&self) -> RedisResult<MultiplexedConnection> {
        let mut shared = self.connection.lock().await;
        if let Some(connection) = &*shared {
            return Ok(connection.clone());
        }
        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(None)
            .set_response_timeout(Some(TIMEOUT));
        let connection = self.client.get_multiplexed_async_connection_with_config(&config).await?;
        Ok(shared.insert(connection).clone())
    }
}

impl Store for RedisStore {
    fn get(&self, key: &StoreKey, limit: usize) -> BoxFuture<'static, io::Result<Option<Bytes>>> {
        let (name, mut commands) = (name(key), redis::pipe());
        commands.cmd("GETRANGE").arg(&name).arg(0).arg(limit);
        let store = self.clone();
        Box::pin(async move {
            let (entry,): (Vec<u8>,) = store.clone().run(commands).await?;
            // GETRANGE takes a missing key for an empty string, which no entry is.
            if entry.is_empty() {
                return Ok(None);
            }
            // Renew the expiry separately, so that reads still work on a server that refuses
            // writes.
            let mut renewal = redis::pipe();
            renewal.cmd("EXPIRE").arg(name).arg(EXPIRY_SECONDS).ignore();
            tokio::spawn(store.run::<()>(renewal));
            Ok(Some(entry.into()))
        })
    }

    fn put(&self, key: &StoreKey, entry: Bytes) -> BoxFuture<'static, io::Result<()>> {
        let mut commands = redis::pipe();
        commands.cmd("SET").arg(name(key)).arg(&entry[..]).arg("EX").arg(EXPIRY_SECONDS).ignore();
        Box::pin(self.clone().run(commands))
    }
}

/// Redis repeats the arguments of a command that it does not know, which for a login hold the
/// password. The error's sources would repeat them again, so they are left behind.
pub(super) fn without_arguments(error: RedisError) -> io::Error {
    io::Error::other(error.to_string().split(", with args").next().unwrap_or_default())
}

fn name(key: &StoreKey) -> String {
    format!("hotpress:{key}")
}
