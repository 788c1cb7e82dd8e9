//! `keep-old`: an immutable file stays available for a while after its source has lost it.
//!
//! Each time a site or a proxy sees such a file, it [notes](Task::note_kept) a [`KeptFile`] in the
//! cache and the store. When it finds a file missing, it [asks](Task::old_file) for that record,
//! and the first to ask starts the clock. A store cannot be searched, so a purge does not remove
//! its records: it joins a [`PurgeLog`], which voids those that were seen before it.

mod purge_log;
mod record;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use http::{HeaderMap, StatusCode};

use self::purge_log::PurgeLog;
pub(super) use self::record::KeptFile;
use super::content::Variant;
use super::context::EngineContext;
use super::item::{Address, Item, Key};
use super::purge::Purge;
use super::representation::Representation;
use super::tier::{RENEW_INTERVAL, RETRY_INTERVAL, Unavailable};
use super::variants::BodySource;
use crate::cache::View;
use crate::host::Urgency;
use crate::http::cache_control::Directives;
use crate::time::Timestamp;

pub(super) struct KeepOld {
    duration: Duration,
    /// The purges that were made in this process.
    purges: Mutex<PurgeLog>,
    /// The latest time given to a sighting, which orders a purge in the same millisecond.
    last_sighting: AtomicU64,
}

/// A file that its source no longer has.
pub(super) struct OldFile {
    pub(super) entry: Arc<Representation>,
    pub(super) body: Arc<Variant>,
}

impl KeepOld {
    pub(super) fn new(duration: Duration) -> Self {
        Self { duration, purges: Mutex::default(), last_sighting: AtomicU64::new(0) }
    }

    pub(super) fn is_on(&self) -> bool {
        !self.duration.is_zero()
    }

    /// The purge gets its time from the next caller that has a clock.
    pub(super) fn log(&self, purge: &Purge) {
        if self.is_on() {
            self.lock().add_undated(purge.clone());
        }
    }

    /// The time for a look at a source that starts now. It is after every purge so far.
    pub(super) fn sighting(&self, now: Timestamp) -> Timestamp {
        let purges = self.own_purges(now);
        let seen = now.max(purges.latest() + Duration::from_millis(1));
        self.last_sighting.fetch_max(seen.as_millis(), Relaxed);
        seen
    }

    fn own_purges(&self, now: Timestamp) -> MutexGuard<'_, PurgeLog> {
        let mut purges = self.lock();
        purges.date(now.max(Timestamp::from_millis(self.last_sighting.load(Relaxed))));
        purges
    }

    fn lock(&self) -> MutexGuard<'_, PurgeLog> {
        self.purges.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Whether these fields promise everyone the same bytes for good.
pub(super) fn is_public_and_immutable(headers: &HeaderMap) -> bool {
    let policy = Directives::of_response(headers);
    policy.immutable && !(policy.private || policy.no_store || policy.no_cache)
}

pub(super) fn is_keepable(entry: &Representation) -> bool {
    let policy = entry.fields().filter(|(name, _)| name == http::header::CACHE_CONTROL).cloned();
    entry.status == StatusCode::OK
        && !entry.private
        && entry.payload.content().is_some()
        && is_public_and_immutable(&policy.collect())
}

/// Whether nothing need be done to keep an entry. Asking counts as a use of its record.
pub(super) fn is_noted(
    view: &View<'_, Key, Item>,
    address: Address<&str>,
    entry: &Representation,
    now: Timestamp,
) -> bool {
    match view.get(&Key::Kept(address.into_owned())) {
        Some(Item::Kept(kept)) => kept.made_from == entry.serial && now < kept.save_at,
        _ => false,
    }
}

impl EngineContext {
    /// Notes that the source had this [keepable](is_keepable) entry at `seen`.
    pub(super) fn note_kept(
        &self,
        address: &Address,
        entry: &Representation,
        seen: Timestamp,
        body_source: BodySource,
    ) {
        let kept = match self.kept(address) {
            Some(known) if known.made_from == entry.serial && known.gone.is_none() => {
                KeptFile { seen, ..KeptFile::clone(&known) }
            }
            Some(known) if known.content == body_source.content && known.gone.is_none() => {
                KeptFile {
                    save_at: known.save_at,
                    ..KeptFile::new(entry, body_source.content, seen)
                }
            }
            _ => KeptFile::new(entry, body_source.content, seen),
        };
        self.keep(address, kept, body_source);
    }

    /// Ends the keeping of a file that its source has withdrawn.
    pub(super) fn withdraw_kept(&self, address: &Address) {
        if let Some(known) = self.kept(address).filter(|known| !known.is_withdrawn()) {
            let withdrawn = known.withdrawn(self.engine.keep_old.sighting(self.host.now()));
            self.keep(address, withdrawn, BodySource::cached(known.content));
        }
    }

    /// What was at an address that the source has just found empty, if it is still to be served.
    pub(super) async fn old_file(&self, address: &Address) -> Option<OldFile> {
        let stored = self.stored_record(address, Urgency::Request).await.ok().flatten();
        if stored.is_none() && self.kept(address).is_none() {
            return None;
        }
        // Read each time, since a purge does not reach every replica in any other way.
        let log = self.stored_purge_log(Urgency::Request).await.ok().flatten();
        let stored = stored.filter(|stored| log.as_ref().is_some_and(|log| log.reaches(stored)));
        let (keep_old, now) = (&self.engine.keep_old, self.host.now());
        let mut kept = KeptFile::latest(self.kept(address).as_deref().cloned(), stored)?;
        if log.is_some_and(|log| log.voids(address, &kept))
            || keep_old.own_purges(now).voids(address, &kept)
        {
            return None;
        }
        if kept.gone.is_none() {
            (kept.gone, kept.save_at) = (Some(now.max(kept.seen)), Timestamp::EPOCH);
        }
        let (entry, content) = (Arc::clone(&kept.entry), kept.content);
        let is_over = kept.gone.is_some_and(|gone| now >= gone + keep_old.duration);
        self.keep(address, kept, BodySource::cached(content));
        if is_over {
            return None;
        }
        let (body, _) = self.plain(self.dictionary_source(content)).await.ok()?;
        Some(OldFile { entry, body })
    }

    pub(super) fn kept(&self, address: &Address) -> Option<Arc<KeptFile>> {
        match self.engine.cache.get(&Key::Kept(address.clone())) {
            Some(Item::Kept(kept)) => Some(kept),
            _ => None,
        }
    }

    /// Puts a record in the cache, and if that is due, in the store.
    fn keep(&self, address: &Address, mut kept: KeptFile, body_source: BodySource) {
        let (now, has_store) = (self.host.now(), self.host.store().is_some());
        let is_due = now >= kept.save_at;
        if is_due {
            kept.save_at = now + if has_store { RETRY_INTERVAL } else { RENEW_INTERVAL };
        }
        let kept = Arc::new(kept);
        self.cache_record(address, Arc::clone(&kept));
        if !is_due || !has_store {
            return;
        }
        let (ctx, address) = (self.clone(), address.clone());
        self.host.spawn(Box::pin(async move {
            if ctx.save_record(&address, &kept, body_source).await.is_ok()
                && let Some(current) = ctx.kept(&address).filter(|now| now.says_the_same(&kept))
            {
                let saved = KeptFile { save_at: now + RENEW_INTERVAL, ..KeptFile::clone(&current) };
                ctx.cache_record(&address, Arc::new(saved));
            }
        }));
    }

    fn cache_record(&self, address: &Address, kept: Arc<KeptFile>) {
        self.engine.cache.put(Item::Kept(kept).under(Key::Kept(address.clone())));
    }

    async fn save_record(
        &self,
        address: &Address,
        kept: &KeptFile,
        body_source: BodySource,
    ) -> Result<(), Unavailable> {
        if kept.gone.is_none() {
            self.write_content(body_source).await?;
        }
        let log = self.begun_purge_log().await?;
        let stored = self.stored_record(address, Urgency::Background).await?;
        let stands = |stored: KeptFile| {
            let is_sound = log.reaches(&stored) && !log.voids(address, &stored);
            is_sound && (stored.says_the_same(kept) || stored.last_news() > kept.last_news())
        };
        if stored.is_some_and(stands) {
            return Ok(());
        }
        let payload = kept.encode(self.host.now().max(log.begun())).ok_or(Unavailable)?;
        self.write_stored(record::key(address), payload).await
    }

    async fn stored_record(
        &self,
        address: &Address,
        urgency: Urgency,
    ) -> Result<Option<KeptFile>, Unavailable> {
        let stored =
            self.read_stored(record::key(address), record::MAX_LEN, urgency, KeptFile::decode);
        Ok(stored.await?.filter(|kept| kept.content.len <= self.engine.max_body))
    }
}
