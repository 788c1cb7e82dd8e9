//! Dictionaries in the store, so that a new process can send deltas from files that it never saw.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::{BoxFuture, join_all};

use super::{BodySource, Reload, dictionaries};
use crate::engine::context::EngineContext;
use crate::engine::flight::{self, Produced};
use crate::engine::store_client::{self, Unavailable};
use crate::host::{Host, Urgency};
use crate::model::content::{Content, Digest, Variant};
use crate::model::family::{Family, MAX_VERSIONS};
use crate::model::fault::Fault;
use crate::model::items::{Item, View, insert};
use crate::model::key::{ALLOCATION, Key};
use crate::precompressed::Precompressed;
use crate::site::versions::{RANKS, Ranking};
use crate::store::{Kind, StoreKey};
use crate::time::Timestamp;
use crate::variants;

/// How often a family's list is read at most, whatever hashes clients make up.
const RECALL_INTERVAL: Duration = Duration::from_secs(10);
/// How soon a dictionary is saved again after a failure, and checked again after a success.
pub(crate) const RETRY_INTERVAL: Duration = Duration::from_secs(10);
pub(crate) const RENEW_INTERVAL: Duration = Duration::from_secs(3600);
/// A listed version is its hash and its length.
const VERSION_BYTES: usize = 32 + 8;

/// The two lists of a family's versions in the store. A version's rank grows with its size.
#[derive(Clone, Copy, PartialEq, Eq)]
enum List {
    /// We put versions of the lowest rank here. An older hotpress, which has no ranks, puts any.
    Plain,
    /// Versions of the higher ranks. They are kept apart because an older hotpress would take a
    /// longer plain list for a damaged one.
    Ranked,
}

impl List {
    fn of(family: Family, version: Content) -> Self {
        if family.ranking.rank(version.len) == 0 { Self::Plain } else { Self::Ranked }
    }

    fn all(family: Family) -> &'static [Self] {
        match family.ranking {
            Ranking::Single => &[Self::Plain],
            _ => &[Self::Ranked, Self::Plain],
        }
    }

    fn capacity(self) -> usize {
        match self {
            Self::Plain => MAX_VERSIONS,
            Self::Ranked => MAX_VERSIONS * (RANKS - 1),
        }
    }

    fn key(self, family: Family) -> StoreKey {
        match self {
            Self::Plain => StoreKey::new(Kind::Versions, family.name.as_bytes()),
            Self::Ranked => {
                StoreKey::new(Kind::Versions, Digest::of(family.name.as_bytes()).as_bytes())
            }
        }
    }
}

/// Whether the store should be asked for versions of the family that memory does not know.
pub(crate) fn should_recall(view: &View<'_>, host: &dyn Host, family: Family) -> bool {
    is_due(view, host, &family.key(None))
}

/// Whether it is time to check again that the store holds this version.
pub(super) fn should_save(
    view: &View<'_>,
    host: &dyn Host,
    family: Family,
    version: Digest,
) -> bool {
    is_due(view, host, &family.key(Some(version)))
}

/// The earliest time to read a family's list again or, if the key names a version, to save that
/// version again.
struct NotBefore(Timestamp);

impl Item for NotBefore {
    fn size(&self) -> usize {
        ALLOCATION
    }

    fn survives_doubt(&self) -> bool {
        false
    }
}

fn is_due(view: &View<'_>, host: &dyn Host, key: &Key<NotBefore>) -> bool {
    host.store().is_some() && view.get(key).is_none_or(|NotBefore(due)| *due <= host.now())
}

/// Adds the versions that the store lists to those in memory.
pub(crate) async fn recall_versions(ctx: &EngineContext, family: Family) {
    let (key, now) = (family.key(None), ctx.host.now());
    let (own_ctx, done) = (ctx.clone(), Produced::kept(&key, NotBefore(now + RECALL_INTERVAL)));
    let work = async move {
        let read = |&list| stored_versions(&own_ctx, family, list, Urgency::Request);
        let lists = join_all(List::all(family).iter().map(read)).await;
        let stored: Vec<_> = lists.into_iter().flatten().flatten().collect();
        dictionaries::list_versions(&own_ctx, family, &[], &stored);
        Ok(done)
    };
    // Without the list, the client gets no delta.
    let _ = flight::share(ctx, &key, |NotBefore(due)| now < *due, || work).await;
}

/// Sees to it, in the background, that the store holds a body and lists it in its family.
pub(super) fn save(ctx: &EngineContext, family: Family, source: BodySource) {
    let key = family.key(Some(source.content.hash));
    let (cache, now) = (&ctx.engine.cache, ctx.host.now());
    if !cache.read(|view| is_due(view, &*ctx.host, &key)) {
        return;
    }
    cache.put(insert(&key, NotBefore(now + RETRY_INTERVAL)));
    let (host, ctx) = (&ctx.host, ctx.clone());
    host.spawn(Box::pin(async move {
        if write_dictionary(&ctx, family, source).await.is_ok() {
            ctx.engine.cache.put(insert(&key, NotBefore(now + RENEW_INTERVAL)));
        }
    }));
}

/// The source of a dictionary's bytes: the store, if the cache has lost them.
pub(crate) fn dictionary_source(ctx: &EngineContext, content: Content) -> BodySource {
    let stored = Arc::new(StoredDictionary { ctx: ctx.clone(), content });
    BodySource { content, at_hand: None, reload: Some(stored) }
}

/// Puts a plain body in the store unless it is there. It reads first because writes cost more, and
/// a read keeps an entry from expiring.
pub(crate) async fn write_content(
    ctx: &EngineContext,
    source: BodySource,
) -> Result<(), Unavailable> {
    let content = source.content;
    // The short timeout of a request, as `source` may hold memory that loads are waiting for.
    let stored =
        store_client::read(ctx, content_key(content), content.len, Urgency::Request, |_| Some(()));
    if stored.await?.is_some() {
        return Ok(());
    }
    let bytes = variants::get_plain(ctx, source).await.or(Err(Unavailable))?.0.bytes.clone();
    store_client::write(ctx, content_key(content), bytes).await
}

async fn write_dictionary(
    ctx: &EngineContext,
    family: Family,
    source: BodySource,
) -> Result<(), Unavailable> {
    let (content, list) = (source.content, List::of(family, source.content));
    write_content(ctx, source).await?;
    let listed = stored_versions(ctx, family, list, Urgency::Background).await?;
    if listed.contains(&content) {
        return Ok(());
    }
    // Adding the versions known in memory keeps two saves at once from overwriting each other.
    let belongs = |version: &Content| List::of(family, *version) == list;
    let known: Vec<_> =
        dictionaries::known_versions(ctx, family).0.iter().copied().filter(belongs).collect();
    let mut versions = family.merged([&[content], &listed, &known]);
    // A large version that an older hotpress put in the plain list is the one that browsers hold,
    // so the oldest small one is dropped first.
    while versions.len() > list.capacity() {
        let oldest = versions.iter().rposition(belongs).filter(|&place| place > 0);
        versions.remove(oldest.unwrap_or(versions.len() - 1));
    }
    store_client::write(ctx, list.key(family), encode(&versions)).await
}

async fn stored_versions(
    ctx: &EngineContext,
    family: Family,
    list: List,
    urgency: Urgency,
) -> Result<Vec<Content>, Unavailable> {
    let limit = (list.capacity() * VERSION_BYTES) as u64;
    let versions = store_client::read(ctx, list.key(family), limit, urgency, decode).await?;
    let fits = |version: &Content| version.len <= ctx.engine.max_body;
    Ok(versions.into_iter().flatten().filter(fits).collect())
}

struct StoredDictionary {
    ctx: EngineContext,
    content: Content,
}

impl Reload for StoredDictionary {
    fn reload(&self) -> BoxFuture<'_, Result<Arc<Variant>, Fault>> {
        let (ctx, content) = (&self.ctx, self.content);
        Box::pin(async move {
            ctx.host.store().ok_or(Fault::Evicted)?;
            let reservation = ctx.reserve(content.len).await.or(Err(Fault::Evicted))?;
            let verify = move |plain: &[u8]| {
                Some(Variant::identity(reservation.hold(plain.to_vec())))
                    .filter(|plain| plain.content == content)
            };
            let stored = store_client::read(
                ctx,
                content_key(content),
                content.len,
                Urgency::Request,
                verify,
            )
            .await;
            stored.ok().flatten().ok_or(Fault::Evicted)
        })
    }

    fn precompressed(&self, _: Precompressed) -> BoxFuture<'_, Option<Bytes>> {
        Box::pin(async { None })
    }
}

fn content_key(content: Content) -> StoreKey {
    StoreKey::new(Kind::Dictionary, content.hash.as_bytes())
}

fn encode(versions: &[Content]) -> Bytes {
    let row =
        |version: &Content| [&version.hash.as_bytes()[..], &version.len.to_be_bytes()].concat();
    versions.iter().flat_map(row).collect()
}

fn decode(payload: &[u8]) -> Option<Vec<Content>> {
    let version = |row: &[u8]| {
        let (hash, len) = row.split_first_chunk()?;
        Some(Content { hash: Digest::from(*hash), len: u64::from_be_bytes(len.try_into().ok()?) })
    };
    payload.chunks(VERSION_BYTES).map(version).collect()
}
