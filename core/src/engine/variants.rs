//! Getting a body in a coding: from the cache, or by one compression for everybody.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::BoxFuture;

use super::cache_status::{CacheStatus, Forward};
use super::content::{Content, Digest, Recipe, Variant};
use super::context::{EngineContext, Produced, Role};
use super::fault::Fault;
use super::item::{Item, Key};
use super::representation::Representation;
use crate::cache::View;
use crate::coding::{self, Coding, Effort};
use crate::host::{Host, Urgency};
use crate::precompressed::Precompressed;

/// How soon a variant is tried again that could not be made for lack of a dictionary or a file.
const RETRY_AFTER: Duration = Duration::from_secs(10);
/// A family's list can be made to turn over, so this is what bounds the deltas of one body.
const MAX_DELTAS: u32 = 16;

/// Where a body came from, if it can be asked again.
pub(super) trait Reload: Send + Sync {
    fn reload(&self) -> BoxFuture<'_, Result<Arc<Variant>, Fault>>;

    /// The file that claims to be the body in another coding.
    fn precompressed(&self, kind: Precompressed) -> BoxFuture<'_, Option<Bytes>>;
}

/// The ways to a body's plain bytes, besides the cache.
#[derive(Clone)]
pub(super) struct BodySource {
    pub(super) content: Content,
    /// The bytes, if the request has just loaded them.
    pub(super) at_hand: Option<Arc<Variant>>,
    pub(super) reload: Option<Arc<dyn Reload>>,
}

impl BodySource {
    /// For a body that can come from nowhere but the cache.
    pub(super) fn cached(content: Content) -> Self {
        Self { content, at_hand: None, reload: None }
    }
}

/// The recipes that could answer a request, best first. The plain form comes after them all.
pub(super) fn recipes(
    entry: &Representation,
    content: Content,
    coding: Coding,
    dictionary: Option<Content>,
) -> impl Iterator<Item = Recipe> + use<> {
    let coded = Recipe { content, coding, dictionary: None, private: entry.private };
    let delta = dictionary.map(|_| Recipe { coding: Coding::Dcb, dictionary, ..coded });
    delta.into_iter().chain((coding != Coding::Identity).then_some(coded))
}

/// The variant of the first recipe that gains, if the cache knows which that is and holds it.
pub(super) fn cached<'a>(
    view: &View<'a, Key, Item>,
    content: Content,
    recipes: impl Iterator<Item = Recipe>,
    host: &dyn Host,
) -> Option<&'a Arc<Variant>> {
    for recipe in recipes.chain([Recipe::plain(content)]) {
        match view.get(&recipe.key())? {
            Item::Variant(variant) => return Some(variant),
            item if is_due_again(item, host) => return None,
            _ => {}
        }
    }
    None
}

fn is_due_again(item: &Item, host: &dyn Host) -> bool {
    matches!(item, Item::NotBefore(_)) && !item.defers(host.now())
}

/// Any cached form of a body from which all the others can be made.
pub(super) fn any_cached(view: &View<'_, Key, Item>, hash: Digest) -> Option<Arc<Variant>> {
    Coding::REVERSIBLE.into_iter().rev().find_map(|coding| {
        match view.peek(&Key::Variant(hash, coding)) {
            Some(Item::Variant(variant)) => Some(Arc::clone(variant)),
            _ => None,
        }
    })
}

impl EngineContext {
    /// The variant of the first recipe that gains and can be followed, or else the plain one.
    pub(super) async fn variant(
        &self,
        body_source: BodySource,
        recipes: impl Iterator<Item = Recipe>,
        status: &mut CacheStatus,
    ) -> Result<Arc<Variant>, Fault> {
        for recipe in recipes {
            match self.coded(&body_source, recipe).await {
                Ok((item, role)) => {
                    status.note(Forward::Miss, role);
                    let Item::Variant(variant) = item else { continue };
                    if role == Role::Found {
                        self.engine.notice(&variant, &self.host);
                    }
                    return Ok(variant);
                }
                Err(fault @ (Fault::Lost | Fault::TimedOut)) => {
                    tracing::warn!(coding = recipe.coding.token(), "a body goes without: {fault}");
                    status.note(Forward::Miss, Role::Led);
                }
                Err(fault) => return Err(fault),
            }
        }
        let (plain, role) = self.plain(body_source).await?;
        status.note(Forward::Miss, role);
        Ok(plain)
    }

    /// Boxed, because a delta needs the brotli variant to measure itself against.
    fn coded<'a>(
        &'a self,
        body_source: &'a BodySource,
        recipe: Recipe,
    ) -> BoxFuture<'a, Result<(Item, Role), Fault>> {
        let work = move || self.clone().make(body_source.clone(), recipe);
        Box::pin(async move {
            self.share(&recipe.key(), |item| !is_due_again(item, &*self.host), work).await
        })
    }

    pub(super) async fn plain(
        &self,
        body_source: BodySource,
    ) -> Result<(Arc<Variant>, Role), Fault> {
        if let Some(plain) = body_source.at_hand {
            return Ok((plain, Role::Found));
        }
        let key = Recipe::plain(body_source.content).key();
        match self.share(&key, |_| true, || self.clone().restore(body_source)).await? {
            (Item::Variant(plain), role) => Ok((plain, role)),
            _ => Err(Fault::Lost),
        }
    }

    async fn make(self, mut body_source: BodySource, recipe: Recipe) -> Result<Produced, Fault> {
        body_source.at_hand = Some(self.plain(body_source.clone()).await?.0);
        let item = match self.find_or_encode(&body_source, recipe).await {
            Ok(Some(item)) => item,
            Ok(None) | Err(Fault::Evicted) => Item::NotBefore(self.host.now() + RETRY_AFTER),
            Err(fault) => return Err(fault),
        };
        Ok(Produced { keep: vec![item.clone().under(recipe.key())], item })
    }

    /// `None` if there is none ready, and encoding one is more work than is allowed.
    async fn find_or_encode(
        &self,
        body_source: &BodySource,
        recipe: Recipe,
    ) -> Result<Option<Item>, Fault> {
        let mut allowed = recipe.input_len() <= self.engine.max_compress;
        if recipe.dictionary.is_some() {
            let plain_brotli = Recipe { coding: Coding::Brotli, dictionary: None, ..recipe };
            if let (Item::Variant(rival), _) = self.coded(body_source, plain_brotli).await? {
                allowed &= rival
                    .deltas
                    .fetch_update(Relaxed, Relaxed, |made| (made < MAX_DELTAS).then_some(made + 1))
                    .is_ok();
            }
        }
        let mut variant = self.precompressed(body_source, recipe).await;
        if variant.is_none() {
            variant = self.stored_variant(recipe, Urgency::Request).await;
        }
        if variant.is_none() {
            if !allowed {
                return Ok(None);
            }
            variant =
                self.encode(body_source.clone(), recipe, Effort::Fast, Urgency::Request).await?;
        }
        Ok(Some(variant.map_or(Item::NoGain, |variant| self.unless_beaten(variant))))
    }

    /// A delta gains only if it is smaller than plain brotli.
    pub(super) fn unless_beaten(&self, variant: Arc<Variant>) -> Item {
        let rival = variant.dictionary.and_then(|_| {
            self.engine.cache.peek(&Key::Variant(variant.content.hash, Coding::Brotli))
        });
        match rival {
            Some(Item::Variant(rival)) if rival.bytes.len() <= variant.bytes.len() => Item::NoGain,
            _ => Item::Variant(variant),
        }
    }

    /// The source's own compressed copy, if it decodes to the body. It is taken to be the best.
    async fn precompressed(
        &self,
        body_source: &BodySource,
        recipe: Recipe,
    ) -> Option<Arc<Variant>> {
        let (kind, plain) = (Precompressed::of(recipe.coding)?, body_source.at_hand.clone()?);
        let file = body_source.reload.as_ref()?.precompressed(kind).await?;
        let check = move || {
            kind.is_current(&file, &plain.bytes).then(|| Variant::coded(recipe, Effort::Best, file))
        };
        self.compute(check).await.ok().flatten()
    }

    /// Follows a recipe. `None` if that gains nothing.
    pub(super) async fn encode(
        &self,
        body_source: BodySource,
        recipe: Recipe,
        effort: Effort,
        urgency: Urgency,
    ) -> Result<Option<Arc<Variant>>, Fault> {
        let dictionary = match recipe.dictionary {
            Some(dictionary) => Some(self.plain(self.dictionary_source(dictionary)).await?.0),
            None => None,
        };
        let (plain, _) = self.plain(body_source).await?;
        let memory = Arc::clone(&self.engine.memory);
        let job = move || {
            let coded = match &dictionary {
                Some(earlier) => coding::delta(
                    effort,
                    &plain.bytes,
                    &earlier.bytes,
                    earlier.content.hash.as_bytes(),
                ),
                None => coding::compress(recipe.coding, effort, &plain.bytes),
            };
            let coded = coded.inspect_err(|error| tracing::error!("{error}")).ok()??;
            Some(Variant::coded(recipe, effort, memory.occupy(coded.len() as u64).hold(coded)))
        };
        let variant = self.host.run(urgency, job).await.ok_or(Fault::Lost)?;
        self.engine.counters.count_compression(recipe.coding, effort);
        Ok(variant)
    }

    /// Brings back plain bytes that were evicted, which they are as soon as nobody asks for them.
    async fn restore(self, body_source: BodySource) -> Result<Produced, Fault> {
        let content = body_source.content;
        let held = self.engine.cache.read(|view| any_cached(&view, content.hash));
        let plain = match (held, body_source.reload) {
            (Some(coded), _) => self.decode(coded).await?,
            (None, Some(source)) => source.reload().await?,
            (None, None) => return Err(Fault::Evicted),
        };
        if plain.content != content {
            return Err(Fault::Changed);
        }
        Ok(Produced { keep: vec![plain.to_insert()], item: Item::Variant(plain) })
    }

    async fn decode(&self, coded: Arc<Variant>) -> Result<Arc<Variant>, Fault> {
        let reservation = self.reserve(coded.content.len).await?;
        let limit = usize::try_from(coded.content.len).map_err(|_| Fault::NoMemory)?;
        let job = move || {
            let plain = coding::decompress(coded.coding, &coded.bytes, limit).ok()?;
            Some(Variant::identity(reservation.hold(plain)))
        };
        self.compute(job).await?.ok_or(Fault::Lost)
    }
}
