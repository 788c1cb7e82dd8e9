//! Dictionaries in the store, so that a new process can send deltas from files that it never saw.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::{BoxFuture, join_all};

use super::Unavailable;
use crate::cache::View;
use crate::engine::content::{Content, Digest, Variant};
use crate::engine::context::{EngineContext, Produced};
use crate::engine::dictionaries::{Family, MAX_VERSIONS};
use crate::engine::fault::Fault;
use crate::engine::item::{Errand, Item, Key};
use crate::engine::variants::{BodySource, Reload};
use crate::host::{Host, Urgency};
use crate::precompressed::Precompressed;
use crate::site::versions::{RANKS, Ranking};
use crate::store::{Kind, StoreKey};

/// How often a family's list is read at most, whatever hashes clients make up.
const RECALL_INTERVAL: Duration = Duration::from_secs(10);
/// How soon a dictionary is saved again after a failure, and checked again after a success.
pub(in crate::engine) const RETRY_INTERVAL: Duration = Duration::from_secs(10);
pub(in crate::engine) const RENEW_INTERVAL: Duration = Duration::from_secs(3600);
/// A listed version is its hash and its length.
const VERSION_BYTES: usize = 32 + 8;

/// A family's lists in the store.
#[derive(Clone, Copy, PartialEq, Eq)]
enum List {
    /// Is given versions of the lowest rank, but a release without ranks puts any here.
    Plain,
    /// Versions of the higher ranks. Apart, since such a release takes a long list for damage.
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
pub(in crate::engine) fn should_recall(
    view: &View<'_, Key, Item>,
    host: &dyn Host,
    family: Family,
) -> bool {
    is_due(view, host, Errand::Recall(family))
}

/// Whether it is time to see again that the store holds this version.
pub(in crate::engine) fn should_save(
    view: &View<'_, Key, Item>,
    host: &dyn Host,
    family: Family,
    version: Digest,
) -> bool {
    is_due(view, host, Errand::Save(family, version))
}

fn is_due(view: &View<'_, Key, Item>, host: &dyn Host, errand: Errand) -> bool {
    host.store().is_some()
        && !view.get(&Key::Errand(errand)).is_some_and(|last| last.defers(host.now()))
}

impl EngineContext {
    /// Adds the versions that the store lists to those in memory.
    pub(in crate::engine) async fn recall_versions(&self, family: Family) {
        let (key, now) = (Key::Errand(Errand::Recall(family)), self.host.now());
        let (ctx, done) = (self.clone(), Item::NotBefore(now + RECALL_INTERVAL));
        let keep = vec![done.clone().under(key.clone())];
        let work = async move {
            let read = |&list| ctx.stored_versions(family, list, Urgency::Request);
            let lists = join_all(List::all(family).iter().map(read)).await;
            let stored: Vec<_> = lists.into_iter().flatten().flatten().collect();
            ctx.list_versions(family, &[], &stored);
            Ok(Produced { item: done, keep })
        };
        // Without the list, the client gets no delta.
        let _ = self.share(&key, |last| last.defers(now), || work).await;
    }

    /// Sees to it, in the background, that the store holds a body and lists it in its family.
    pub(in crate::engine) fn save_dictionary(&self, family: Family, body_source: BodySource) {
        let key = Key::Errand(Errand::Save(family, body_source.content.hash));
        let (cache, now) = (&self.engine.cache, self.host.now());
        if self.host.store().is_none() || cache.get(&key).is_some_and(|last| last.defers(now)) {
            return;
        }
        cache.put(Item::NotBefore(now + RETRY_INTERVAL).under(key.clone()));
        let ctx = self.clone();
        self.host.spawn(Box::pin(async move {
            if ctx.write_dictionary(family, body_source).await.is_ok() {
                ctx.engine.cache.put(Item::NotBefore(now + RENEW_INTERVAL).under(key));
            }
        }));
    }

    /// For a dictionary, which is in the cache, in the store or nowhere.
    pub(in crate::engine) fn dictionary_source(&self, content: Content) -> BodySource {
        let source = Arc::new(StoredDictionary { ctx: self.clone(), content });
        BodySource { content, at_hand: None, reload: Some(source) }
    }

    /// Reads before it writes: writes cost more, and a read keeps an entry from expiring.
    pub(in crate::engine) async fn write_content(
        &self,
        body_source: BodySource,
    ) -> Result<(), Unavailable> {
        let content = body_source.content;
        let key = StoreKey::new(Kind::Dictionary, content.hash.as_bytes());
        // Short patience, as `supply` may hold memory that loads are waiting for.
        let stored = self.read_stored(key.clone(), content.len, Urgency::Request, |_| Some(()));
        if stored.await?.is_some() {
            return Ok(());
        }
        let bytes = self.plain(body_source).await.or(Err(Unavailable))?.0.bytes.clone();
        self.write_stored(key, bytes).await
    }

    async fn write_dictionary(
        &self,
        family: Family,
        body_source: BodySource,
    ) -> Result<(), Unavailable> {
        let (content, list) = (body_source.content, List::of(family, body_source.content));
        self.write_content(body_source).await?;
        let listed = self.stored_versions(family, list, Urgency::Background).await?;
        if listed.contains(&content) {
            return Ok(());
        }
        // With what memory knows, two versions that are saved at once do not displace each other.
        let belongs = |version: &Content| List::of(family, *version) == list;
        let known: Vec<_> = self.known_versions(family).iter().copied().filter(belongs).collect();
        let mut versions = family.merged([&[content], &listed, &known]);
        // A large version in the plain list is the one that browsers hold, so small ones go first.
        while versions.len() > list.capacity() {
            let oldest = versions.iter().rposition(belongs).filter(|&place| place > 0);
            versions.remove(oldest.unwrap_or(versions.len() - 1));
        }
        self.write_stored(list.key(family), encode(&versions)).await
    }

    async fn stored_versions(
        &self,
        family: Family,
        list: List,
        urgency: Urgency,
    ) -> Result<Vec<Content>, Unavailable> {
        let limit = (list.capacity() * VERSION_BYTES) as u64;
        let versions = self.read_stored(list.key(family), limit, urgency, decode).await?;
        let fits = |version: &Content| version.len <= self.engine.max_body;
        Ok(versions.into_iter().flatten().filter(fits).collect())
    }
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
            let key = StoreKey::new(Kind::Dictionary, content.hash.as_bytes());
            let stored = ctx.read_stored(key, content.len, Urgency::Request, verify).await;
            stored.ok().flatten().ok_or(Fault::Evicted)
        })
    }

    fn precompressed(&self, _: Precompressed) -> BoxFuture<'_, Option<Bytes>> {
        Box::pin(async { None })
    }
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
