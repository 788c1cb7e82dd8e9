//! The latest purges and their times, in one entry of the store that every replica adds to.
//!
//! `keep-old` serves a file after its source has dropped it, from a record of when the source was
//! last seen to have it: a sighting. A purge after that sighting must void the record, in every
//! process, so each record is judged against this log.

use std::collections::HashSet;
use std::fmt::Write;
use std::future::pending;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use bytes::Bytes;

use super::context::EngineContext;
use super::flight::{self, MAX_ATTEMPTS, Produced};
use super::store_client::{self, Unavailable};
use crate::cache::lock;
use crate::host::{Signal, Urgency};
use crate::model::content::Digest;
use crate::model::fault::Fault;
use crate::model::items::Item;
use crate::model::key::{Address, Key};
use crate::model::purge::Purge;
use crate::model::site_directory::SiteDirectory;
use crate::store::{Kind, StoreKey};
use crate::time::Timestamp;

/// The most bytes of lines. The purges that do not fit become one purge of everything.
const MAX_LINES_LEN: usize = 64 << 10;
/// The bytes of a line besides its purge: the time, a space and the line break.
const TIME_LEN: usize = 22;
const MAX_LEN: u64 = (MAX_LINES_LEN + 3 * TIME_LEN) as u64;
/// How soon after a purge the log is checked for another replica's simultaneous write.
const SECOND_LOOK: Duration = Duration::from_secs(2);

/// The `keep-old` setting, and the state that orders this process's purges and sightings.
pub(crate) struct KeepOld {
    pub(crate) duration: Duration,
    /// The purges that were made in this process.
    purges: Mutex<PurgeLog>,
    /// The latest time given to a sighting. No later purge is dated before it.
    last_sighting: AtomicU64,
}

impl KeepOld {
    pub(crate) fn new(duration: Duration) -> Self {
        Self { duration, purges: Mutex::default(), last_sighting: AtomicU64::new(0) }
    }

    pub(crate) fn is_on(&self) -> bool {
        !self.duration.is_zero()
    }

    /// Notes a purge. `Engine::purge` has no clock, so the next [`own_purges`](Self::own_purges)
    /// dates it.
    pub(crate) fn log(&self, purge: &Purge) {
        if self.is_on() {
            lock(&self.purges).add_undated(purge.clone());
        }
    }

    /// The time to record for a sighting that starts now. It is after every purge so far.
    pub(crate) fn sighting(&self, now: Timestamp) -> Timestamp {
        let purges = self.own_purges(now);
        let seen = now.max(purges.latest() + Duration::from_millis(1));
        self.last_sighting.fetch_max(seen.as_millis(), Relaxed);
        seen
    }

    pub(crate) fn own_purges(&self, now: Timestamp) -> MutexGuard<'_, PurgeLog> {
        let mut purges = lock(&self.purges);
        purges.date(now.max(Timestamp::from_millis(self.last_sighting.load(Relaxed))));
        purges
    }
}

#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct PurgeLog {
    /// When the log was started. Earlier purges are unknown, since a store can lose the log and
    /// still keep the records.
    begun: Timestamp,
    /// Newest first. One that has no time yet has [`Timestamp::NEVER`].
    purges: Vec<(Timestamp, Purge)>,
}

impl PurgeLog {
    pub(crate) fn begun(&self) -> Timestamp {
        self.begun
    }

    pub(crate) fn latest(&self) -> Timestamp {
        self.purges.first().map_or(Timestamp::EPOCH, |(at, _)| *at)
    }

    /// Whether the log goes back far enough to judge a record that was `saved` then.
    pub(crate) fn reaches(&self, saved: Timestamp) -> bool {
        self.begun <= saved
    }

    /// Whether a purge has covered `item` since its source was `seen` to have it.
    pub(crate) fn voids(
        &self,
        sites: &SiteDirectory,
        address: &Address,
        item: &dyn Item,
        seen: Timestamp,
    ) -> bool {
        let mut since = self.purges.iter().take_while(|(at, _)| seen <= *at);
        since.any(|(_, purge)| purge.among(sites).covers(address, Some(item)))
    }

    fn add_undated(&mut self, purge: Purge) {
        self.add(&[(Timestamp::NEVER, purge)]);
    }

    pub(crate) fn date(&mut self, now: Timestamp) {
        let undated = self.purges.partition_point(|(at, _)| *at == Timestamp::NEVER);
        // The order holds even if the clock has been set back.
        let now = self.purges.get(undated).map_or(now, |(latest, _)| now.max(*latest));
        self.purges[..undated].iter_mut().for_each(|(at, _)| *at = now);
    }

    /// Merges in `more`, leaving out each purge that a later one makes needless.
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

/// The result of the flight that updates the store's log. It is never kept.
struct LogUpdated;

impl Item for LogUpdated {
    fn size(&self) -> usize {
        0
    }
}

/// Sees to it that the purges made here outlast this process. Tells whether they will.
pub(crate) async fn save_purges(ctx: &EngineContext) -> bool {
    if !ctx.engine.keep_old.is_on() {
        return true;
    }
    drop(ctx.engine.keep_old.own_purges(ctx.host.now()));
    if ctx.host.store().is_none() {
        return true;
    }
    let saved = update_purge_log(ctx).await.is_ok();
    let later = ctx.clone();
    let due = ctx.host.wait(Signal::new(pending()), ctx.host.now() + SECOND_LOOK);
    ctx.host.spawn(Box::pin(async move {
        due.await;
        let _ = update_purge_log(&later).await;
    }));
    saved
}

pub(crate) async fn read(
    ctx: &EngineContext,
    urgency: Urgency,
) -> Result<Option<PurgeLog>, Unavailable> {
    store_client::read(ctx, key(), MAX_LEN, urgency, PurgeLog::decode).await
}

/// The store's log, once it exists and has the purges made here.
pub(crate) async fn begun(ctx: &EngineContext) -> Result<PurgeLog, Unavailable> {
    let stored = read(ctx, Urgency::Background).await?;
    if let Some(log) = stored.filter(|log| with_own_purges(ctx, log.clone()) == *log) {
        return Ok(log);
    }
    // One flight does it, since a page's files come at once, and KV takes one write a second for a
    // key.
    let own_ctx = ctx.clone();
    let work = async move {
        update_purge_log(&own_ctx).await.or(Err(Fault::Lost))?;
        Ok(Produced { loaded: Arc::new(LogUpdated).into(), keep: Vec::new() })
    };
    flight::share(ctx, &Key::hashed(0, Digest::of(b""), None), |_| false, || work)
        .await
        .or(Err(Unavailable))?;
    read(ctx, Urgency::Background).await?.ok_or(Unavailable)
}

/// A store has no transactions, so each write is read back in case another has replaced it.
async fn update_purge_log(ctx: &EngineContext) -> Result<(), Unavailable> {
    for _ in 0..MAX_ATTEMPTS {
        let new = PurgeLog { begun: ctx.host.now(), purges: Vec::new() };
        let stored = read(ctx, Urgency::Background).await?;
        let log = with_own_purges(ctx, stored.clone().unwrap_or(new));
        if stored.as_ref() == Some(&log) {
            return Ok(());
        }
        store_client::write(ctx, key(), log.encode()).await?;
    }
    Err(Unavailable)
}

fn with_own_purges(ctx: &EngineContext, mut log: PurgeLog) -> PurgeLog {
    log.add(&ctx.engine.keep_old.own_purges(ctx.host.now()).purges);
    log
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
