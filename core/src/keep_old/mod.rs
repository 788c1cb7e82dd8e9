//! `keep-old`: an immutable file stays available for a while after its source has lost it.
//!
//! Each time a site or a proxy sees such a file, [`note`] puts a [`KeptFile`] record in the cache
//! and the store. The `keep-old` period starts when the file is first found missing. Until it ends,
//! [`old_file`] gives the record and its body as an [`OldFile`]. A store cannot be searched, so a
//! purge does not remove records from it: the purge joins a [`PurgeLog`](purge_log::PurgeLog),
//! which voids the records of files last seen before it.

mod record;

use std::any::Any;
use std::sync::Arc;

use http::{HeaderMap, StatusCode};

use self::record::KeptFile;
use crate::engine::context::EngineContext;
use crate::engine::purge_log;
use crate::engine::store_client::{self, Unavailable};
use crate::host::Urgency;
use crate::http::cache_control::Directives;
use crate::model::content::Variant;
use crate::model::items::{View, insert};
use crate::model::key::{Address, Id, Key, UrlKey};
use crate::model::representation::Representation;
use crate::time::Timestamp;
use crate::variants::stored_dictionaries::{self, RENEW_INTERVAL, RETRY_INTERVAL};
use crate::variants::{self, BodySource};

/// A file that its source no longer has.
pub(crate) struct OldFile {
    pub(crate) entry: Arc<Representation>,
    pub(crate) body: Arc<Variant>,
}

/// Whether these fields promise everyone the same bytes for good.
pub(crate) fn is_public_and_immutable(headers: &HeaderMap) -> bool {
    let policy = Directives::of_response(headers);
    policy.immutable && !(policy.private || policy.no_store || policy.no_cache)
}

/// Whether a response is a public, immutable 200 whose body is held in memory.
pub(crate) fn is_keepable(entry: &Representation) -> bool {
    let policy = entry.fields().filter(|(name, _)| name == http::header::CACHE_CONTROL).cloned();
    entry.status == StatusCode::OK
        && !entry.private
        && entry.payload.content().is_some()
        && is_public_and_immutable(&policy.collect())
}

/// Whether `entry` has an up-to-date record, so that [`note`] can be skipped. Asking counts as a
/// use of the record, which keeps it from eviction.
pub(crate) fn is_noted(
    view: &View<'_>,
    address: Address<&str>,
    entry: &Representation,
    now: Timestamp,
) -> bool {
    let kept = view.get(&UrlKey::<KeptFile>::new(address));
    kept.is_some_and(|kept| kept.made_from == entry.serial && now < kept.save_at)
}

/// Notes that the source had this [keepable](is_keepable) entry at `seen`.
pub(crate) fn note(
    ctx: &EngineContext,
    address: &Address,
    entry: &Representation,
    seen: Timestamp,
    body_source: BodySource,
) {
    let kept = match cached_record(ctx, address) {
        Some(known) if known.is_withdrawn() && known.seen > seen => return,
        Some(known) if known.made_from == entry.serial && known.gone.is_none() => {
            KeptFile { seen, ..KeptFile::clone(&known) }
        }
        Some(known) if known.content == body_source.content && known.gone.is_none() => {
            KeptFile { save_at: known.save_at, ..KeptFile::new(entry, body_source.content, seen) }
        }
        _ => KeptFile::new(entry, body_source.content, seen),
    };
    put_record(ctx, address, kept, body_source);
}

/// Stops keeping a file that its source has removed on purpose, or no longer calls immutable.
pub(crate) fn withdraw(ctx: &EngineContext, address: &Address) {
    if let Some(known) = cached_record(ctx, address).filter(|known| !known.is_withdrawn()) {
        let withdrawn = known.withdrawn(ctx.engine.keep_old.sighting(ctx.host.now()));
        put_record(ctx, address, withdrawn, BodySource::cached(known.content));
    }
}

/// The addresses of one source's files whose time is not up, and whether each has left it.
pub(crate) fn kept_files(ctx: &EngineContext, owner: u64) -> Vec<(Address, bool)> {
    let (now, duration) = (ctx.host.now(), ctx.engine.keep_old.duration);
    ctx.engine.cache.read(|view| {
        let files = view.iter().filter_map(|(id, item)| match id {
            Id::Url(address) if address.owner == owner => {
                let kept: &KeptFile = (item as &dyn Any).downcast_ref()?;
                let has_time =
                    kept.gone.is_none_or(|gone| !kept.is_withdrawn() && now < gone + duration);
                has_time.then(|| (address.clone(), kept.gone.is_some()))
            }
            _ => None,
        });
        files.collect()
    })
}

/// Starts the `keep-old` period of a file that a background check has found missing.
pub(crate) fn note_missing(ctx: &EngineContext, address: &Address) {
    if let Some(known) = cached_record(ctx, address) {
        let mut kept = KeptFile::clone(&known);
        kept.note_missing(ctx.host.now());
        put_record(ctx, address, kept, BodySource::cached(known.content));
    }
}

/// What was at an address that the source has just found empty, if it is still to be served.
pub(crate) async fn old_file(ctx: &EngineContext, address: &Address) -> Option<OldFile> {
    let stored = stored_record(ctx, address, Urgency::Request).await.ok().flatten();
    if stored.is_none() && cached_record(ctx, address).is_none() {
        return None;
    }
    // Read each time, since a purge does not reach every replica in any other way.
    let log = purge_log::read(ctx, Urgency::Request).await.ok().flatten();
    let stored = stored.filter(|stored| log.as_ref().is_some_and(|log| log.reaches(stored.saved)));
    let (keep_old, now) = (&ctx.engine.keep_old, ctx.host.now());
    let mut kept = KeptFile::latest(cached_record(ctx, address).as_deref().cloned(), stored)?;
    if log.is_some_and(|log| log.voids(&ctx.engine.sites, address, &kept, kept.seen))
        || keep_old.own_purges(now).voids(&ctx.engine.sites, address, &kept, kept.seen)
    {
        return None;
    }
    kept.note_missing(now);
    let (entry, content) = (Arc::clone(&kept.entry), kept.content);
    let is_over = kept.gone.is_some_and(|gone| now >= gone + keep_old.duration);
    // Withdrawn for good, so that raising `keep-old` later does not bring it back.
    if is_over && !kept.is_withdrawn() {
        kept = kept.withdrawn(now.max(kept.seen));
    }
    put_record(ctx, address, kept, BodySource::cached(content));
    if is_over {
        return None;
    }
    let body_source = stored_dictionaries::dictionary_source(ctx, content);
    let (body, _) = variants::get_plain(ctx, body_source).await.ok()?;
    Some(OldFile { entry, body })
}

fn cached_record(ctx: &EngineContext, address: &Address) -> Option<Arc<KeptFile>> {
    ctx.engine.cache.get(&UrlKey::new(address.borrowed()))
}

/// Puts a record in the cache and, once its `save_at` has come, in the store.
fn put_record(ctx: &EngineContext, address: &Address, mut kept: KeptFile, body_source: BodySource) {
    let (now, has_store) = (ctx.host.now(), ctx.host.store().is_some());
    let is_due = now >= kept.save_at;
    if is_due {
        kept.save_at = now + if has_store { RETRY_INTERVAL } else { RENEW_INTERVAL };
    }
    let kept = Arc::new(kept);
    cache_record(ctx, address, Arc::clone(&kept));
    if !is_due || !has_store {
        return;
    }
    let (host, ctx, address) = (&ctx.host, ctx.clone(), address.clone());
    host.spawn(Box::pin(async move {
        if save_record(&ctx, &address, &kept, body_source).await.is_ok()
            && let Some(current) =
                cached_record(&ctx, &address).filter(|current| current.is_equivalent(&kept))
        {
            let saved = KeptFile { save_at: now + RENEW_INTERVAL, ..KeptFile::clone(&current) };
            cache_record(&ctx, &address, Arc::new(saved));
        }
    }));
}

fn cache_record(ctx: &EngineContext, address: &Address, kept: Arc<KeptFile>) {
    ctx.engine.cache.put(insert(&Key::<KeptFile>::url(address.clone()), kept));
}

/// Writes a record and its body to the store, unless that has a valid one as recent.
async fn save_record(
    ctx: &EngineContext,
    address: &Address,
    kept: &KeptFile,
    body_source: BodySource,
) -> Result<(), Unavailable> {
    if kept.gone.is_none() {
        stored_dictionaries::write_content(ctx, body_source).await?;
    }
    let log = purge_log::begun(ctx).await?;
    let stored = stored_record(ctx, address, Urgency::Background).await?;
    let is_as_good = |stored: KeptFile| {
        let is_sound = log.reaches(stored.saved)
            && !log.voids(&ctx.engine.sites, address, &stored, stored.seen);
        is_sound && (stored.is_equivalent(kept) || stored.last_observed() > kept.last_observed())
    };
    if stored.is_some_and(is_as_good) {
        return Ok(());
    }
    let payload = kept.encode(ctx.host.now().max(log.begun())).ok_or(Unavailable)?;
    store_client::write(ctx, record::key(&ctx.engine.sites, address), payload).await
}

async fn stored_record(
    ctx: &EngineContext,
    address: &Address,
    urgency: Urgency,
) -> Result<Option<KeptFile>, Unavailable> {
    let stored = store_client::read(
        ctx,
        record::key(&ctx.engine.sites, address),
        record::MAX_LEN,
        urgency,
        KeptFile::decode,
    );
    Ok(stored.await?.filter(|kept| kept.content.len <= ctx.engine.max_body))
}
