//! The latest purges and their times, in one entry of the store that every replica adds to.

use std::collections::HashSet;
use std::fmt::Write;
use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;

use super::KeptFile;
use crate::engine::content::Digest;
use crate::engine::context::{EngineContext, MAX_ATTEMPTS, Produced};
use crate::engine::fault::Fault;
use crate::engine::item::{Address, Errand, Item, Key};
use crate::engine::purge::Purge;
use crate::engine::tier::Unavailable;
use crate::host::{Signal, Urgency};
use crate::store::{Kind, StoreKey};
use crate::time::Timestamp;

/// The most bytes of lines. The purges that do not fit become one purge of everything.
const MAX_LINES_LEN: usize = 64 << 10;
/// What a line takes besides its purge.
const TIME_LEN: usize = 22;
const MAX_LEN: u64 = (MAX_LINES_LEN + 3 * TIME_LEN) as u64;
/// How soon after a purge the log is checked for another replica's simultaneous write.
const SECOND_LOOK: Duration = Duration::from_secs(2);

#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct PurgeLog {
    /// It knows nothing of earlier purges: a store can lose a log, and keep the records.
    begun: Timestamp,
    /// Newest first. One that has no time yet has [`Timestamp::NEVER`].
    purges: Vec<(Timestamp, Purge)>,
}

impl PurgeLog {
    pub(super) fn begun(&self) -> Timestamp {
        self.begun
    }

    pub(super) fn latest(&self) -> Timestamp {
        self.purges.first().map_or(Timestamp::EPOCH, |(at, _)| *at)
    }

    /// Whether the log goes back far enough to judge a record from the store.
    pub(super) fn reaches(&self, stored: &KeptFile) -> bool {
        self.begun <= stored.saved
    }

    pub(super) fn voids(&self, address: &Address, kept: &KeptFile) -> bool {
        let item = Item::Kept(Arc::new(kept.clone()));
        let mut since = self.purges.iter().take_while(|(at, _)| kept.seen <= *at);
        since.any(|(_, purge)| purge.covers(address, Some(&item)))
    }

    pub(super) fn add_undated(&mut self, purge: Purge) {
        self.add(&[(Timestamp::NEVER, purge)]);
    }

    pub(super) fn date(&mut self, now: Timestamp) {
        let undated = self.purges.partition_point(|(at, _)| *at == Timestamp::NEVER);
        // The order holds even if the clock has been set back.
        let now = self.purges.get(undated).map_or(now, |(latest, _)| now.max(*latest));
        self.purges[..undated].iter_mut().for_each(|(at, _)| *at = now);
    }

    /// Leaves out each purge that a later one makes needless.
    fn add(&mut self, more: &[(Timestamp, Purge)]) {
        let mut all = [&std::mem::take(&mut self.purges), more].concat();
        all.sort_by_key(|(at, _)| std::cmp::Reverse(*at));
        let (mut listed, mut len) = (HashSet::new(), 0);
        for (at, purge) in all {
            let text = purge.to_string();
            let line_len = TIME_LEN + text.len();
            if !listed.insert(text) {
                continue;
            }
            len += line_len;
            if len > MAX_LINES_LEN || purge == Purge::all() {
                self.purges.push((at, Purge::all()));
                break;
            }
            self.purges.push((at, purge));
        }
    }

    fn encode(&self) -> Bytes {
        let mut text = format!("{}\n", self.begun.as_millis());
        for (at, purge) in &self.purges {
            let _ = writeln!(text, "{} {purge}", at.as_millis());
        }
        text.into()
    }

    fn decode(payload: &[u8]) -> Option<Self> {
        let mut lines = str::from_utf8(payload).ok()?.lines();
        let time = |text: &str| text.parse().ok().map(Timestamp::from_millis);
        let begun = time(lines.next()?)?;
        let entry = |line: &str| {
            let (at, purge) = line.split_once(' ')?;
            // A later release may have more kinds of purge.
            Some((time(at)?, purge.parse().unwrap_or_else(|_| Purge::all())))
        };
        Some(Self { begun, purges: lines.map(entry).collect::<Option<_>>()? })
    }
}

impl EngineContext {
    /// Sees to it that the purges made here outlast this process. Tells whether they will.
    pub(in crate::engine) async fn save_purges(&self) -> bool {
        if !self.engine.keep_old.is_on() {
            return true;
        }
        drop(self.engine.keep_old.own_purges(self.host.now()));
        if self.host.store().is_none() {
            return true;
        }
        let saved = self.update_purge_log().await.is_ok();
        let ctx = self.clone();
        let due = self.host.wait(Signal::new(pending()), self.host.now() + SECOND_LOOK);
        self.host.spawn(Box::pin(async move {
            due.await;
            let _ = ctx.update_purge_log().await;
        }));
        saved
    }

    pub(super) async fn stored_purge_log(
        &self,
        urgency: Urgency,
    ) -> Result<Option<PurgeLog>, Unavailable> {
        self.read_stored(key(), MAX_LEN, urgency, PurgeLog::decode).await
    }

    /// The store's log, once it exists and has the purges made here.
    pub(super) async fn begun_purge_log(&self) -> Result<PurgeLog, Unavailable> {
        let stored = self.stored_purge_log(Urgency::Background).await?;
        if let Some(log) = stored.filter(|log| self.with_own_purges(log.clone()) == *log) {
            return Ok(log);
        }
        // EngineState, since a page's files come at once, and KV takes one write a second for a key.
        let ctx = self.clone();
        let work = async move {
            ctx.update_purge_log().await.or(Err(Fault::Lost))?;
            Ok(Produced { item: Item::NotBefore(Timestamp::EPOCH), keep: Vec::new() })
        };
        self.share(&Key::Errand(Errand::LogPurges), |_| false, || work)
            .await
            .or(Err(Unavailable))?;
        self.stored_purge_log(Urgency::Background).await?.ok_or(Unavailable)
    }

    /// A store has no transactions, so each write is read back in case another has replaced it.
    async fn update_purge_log(&self) -> Result<(), Unavailable> {
        for _ in 0..MAX_ATTEMPTS {
            let new = PurgeLog { begun: self.host.now(), purges: Vec::new() };
            let stored = self.stored_purge_log(Urgency::Background).await?;
            let log = self.with_own_purges(stored.clone().unwrap_or(new));
            if stored.as_ref() == Some(&log) {
                return Ok(());
            }
            self.write_stored(key(), log.encode()).await?;
        }
        Err(Unavailable)
    }

    fn with_own_purges(&self, mut log: PurgeLog) -> PurgeLog {
        log.add(&self.engine.keep_old.own_purges(self.host.now()).purges);
        log
    }
}

fn key() -> StoreKey {
    StoreKey::new(Kind::Purges, Digest::of(b"").as_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::test;

    #[test]
    fn a_full_log_purges_everything_that_is_older_than_it() {
        let purge = |at| (Timestamp::from_millis(at), Purge::path(format!("/{at:0500}")));
        let (purges, mut log) = ((0..200).map(purge).collect::<Vec<_>>(), PurgeLog::default());
        log.add(&purges);
        assert_eq!(log.purges[0], purge(199));
        assert_eq!(log.purges.last(), Some(&(Timestamp::from_millis(75), Purge::all())));
        assert!(log.encode().len() as u64 <= MAX_LEN);

        let mut again = PurgeLog::decode(&log.encode()).unwrap();
        again.add(&purges);
        assert!(again == log);
    }
}
