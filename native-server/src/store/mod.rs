//! The core's [`Store`], a cache that outlives the process, in a folder or in Redis.
//!
//! [`StoreConfig::parse`] says which, and [`StoreConfig::open`] makes a [`FolderStore`] or a
//! [`RedisStore`] for the core to get and put entries in. Redis also gives a [`PurgeChannel`],
//! which carries purges between the replicas that share it.

mod purges;
mod redis;

use std::collections::HashSet;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hotpress_core::{Engine, Store};

pub(crate) use self::purges::PurgeChannel;
use self::redis::RedisStore;
use crate::disk::exposure::is_served;
use crate::disk_store::FolderStore;

const REDIS_SCHEMES: [&str; 2] = ["redis", "rediss"];

/// Where the store is.
#[derive(Clone)]
pub(crate) enum StoreConfig {
    Folder { path: PathBuf, size: u64 },
    Redis(Arc<::redis::Client>),
}

/// A store, and with Redis the channel for purges.
pub(crate) type Opened = (Arc<dyn Store>, Option<PurgeChannel>);

impl StoreConfig {
    /// An error never repeats `text`, which may hold a password.
    pub(crate) fn parse(text: &str, size: u64) -> Result<Self, &'static str> {
        let is_redis = |scheme: &str| REDIS_SCHEMES.contains(&&*scheme.to_ascii_lowercase());
        match text.split_once(':').filter(|(scheme, _)| !scheme.contains('/')) {
            Some((scheme, _)) if is_redis(scheme) => match ::redis::Client::open(text) {
                Ok(client) => Ok(Self::Redis(Arc::new(client))),
                Err(_) => {
                    Err("is not a valid Redis URL; percent-encode any of @ / ? # in the password")
                }
            },
            // A URL with a typo, whose password must not be logged as the name of a folder.
            None if text.split_once(':').is_some_and(|(_, rest)| rest.contains('@')) => {
                Err("looks like a URL, but does not start with redis:// or rediss://")
            }
            None if !text.is_empty() => Ok(Self::Folder { path: text.into(), size }),
            _ => Err("must be a folder, or a URL that starts with redis:// or rediss://"),
        }
    }

    pub(crate) fn folder(&self) -> Option<&Path> {
        if let Self::Folder { path, .. } = self { Some(path) } else { None }
    }

    /// Fails for a folder that visitors could read through one of `served`.
    pub(crate) fn check_private(&self, served: &HashSet<PathBuf>) -> Result<(), String> {
        match self.folder().filter(|path| is_served(path, served)) {
            Some(path) => {
                Err(refusal(path, "it would be served too; move it, or start its name with a dot"))
            }
            None => Ok(()),
        }
    }

    /// Fails for a folder that cannot be used at all. A Redis that is down may yet come up.
    pub(crate) async fn open(&self, engine: &Engine) -> Result<Opened, String> {
        match self {
            Self::Folder { path, size } => {
                let store = FolderStore::open(path, *size).map_err(|error| refusal(path, error))?;
                Ok((Arc::new(store), None))
            }
            Self::Redis(client) => {
                let store = RedisStore::new(client);
                let purge_channel = PurgeChannel::join(store.clone(), engine.clone()).await;
                Ok((Arc::new(store), Some(purge_channel)))
            }
        }
    }
}

fn refusal(folder: &Path, cause: impl fmt::Display) -> String {
    format!("cannot use --store {}: {cause}", folder.display())
}

impl fmt::Debug for StoreConfig {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Folder { path, size } => write!(formatter, "{size} bytes in {}", path.display()),
            Self::Redis(_) => formatter.write_str("Redis"),
        }
    }
}
