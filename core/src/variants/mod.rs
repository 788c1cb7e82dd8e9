//! Getting a body in a coding: from the cache, or by one compression for everybody.
//!
//! A caller lists the [`recipes`] that would suit its client, and gives a [`BodySource`] for the
//! plain bytes. [`cached`] answers from memory alone. [`get`] also makes the variant: from a
//! precompressed file, from the store ([`stored_variants`]), or at the fast level.
//!
//! A variant that is used again is later compressed at the best level ([`upgrades`]). A long one
//! that is used often may move to memory that is sent without a copy ([`sealing`]).
//! [`dictionaries`] lists the earlier bodies that a delta can start from, and
//! [`stored_dictionaries`] keeps them in the store. [`transcode`] is for streams, which are never
//! kept.

pub(crate) mod dictionaries;
pub(crate) mod sealing;
pub(crate) mod stored_dictionaries;
mod stored_variants;
pub(crate) mod transcode;
pub(crate) mod upgrades;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::BoxFuture;

use crate::coding::{self, Coding, Effort};
use crate::engine::context::EngineContext;
use crate::engine::flight::{self, Produced};
use crate::host::{Host, Urgency};
use crate::model::cache_status::{CacheStatus, Forward, Role};
use crate::model::content::{Content, Recipe, Variant, VariantState};
use crate::model::fault::Fault;
use crate::model::items::{Loaded, View};
use crate::model::representation::Representation;
use crate::precompressed::Precompressed;

/// How soon to try again for a variant that lacked its dictionary or its precompressed file.
const RETRY_AFTER: Duration = Duration::from_secs(10);
/// The most deltas that are made of one body. Its family's list of versions is no bound, since
/// requests can keep pushing other versions into it.
const MAX_DELTAS: u32 = 16;

/// Where a body came from, if it can be asked again.
pub(crate) trait Reload: Send + Sync {
    fn reload(&self) -> BoxFuture<'_, Result<Arc<Variant>, Fault>>;

    /// The precompressed file beside the body's own, not yet checked against it.
    fn precompressed(&self, kind: Precompressed) -> BoxFuture<'_, Option<Bytes>>;
}

/// Where to get a body's plain bytes if the cache lacks them.
#[derive(Clone)]
pub(crate) struct BodySource {
    pub(crate) content: Content,
    /// The bytes, if the request has just loaded them.
    pub(crate) at_hand: Option<Arc<Variant>>,
    pub(crate) reload: Option<Arc<dyn Reload>>,
}

impl BodySource {
    /// For a body that can come from nowhere but the cache.
    pub(crate) fn cached(content: Content) -> Self {
        Self { content, at_hand: None, reload: None }
    }
}

/// The recipes that could answer a request, best first. The plain body is not listed: it is the
/// fallback when none of them gains.
pub(crate) fn recipes(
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
pub(crate) fn cached<'a>(
    view: &View<'a>,
    content: Content,
    recipes: impl Iterator<Item = Recipe>,
    host: &dyn Host,
) -> Option<&'a Arc<Variant>> {
    for recipe in recipes.chain([Recipe::plain(content)]) {
        match view.get(&recipe.key())? {
            VariantState::Ready(variant) => return Some(variant),
            state if state.is_due_again(host) => return None,
            _ => {}
        }
    }
    None
}

/// Any cached variant of a body that can be decoded to its plain bytes.
pub(crate) fn any_cached(view: &View<'_>, content: Content) -> Option<Arc<Variant>> {
    Coding::REVERSIBLE.into_iter().rev().find_map(|coding| held(view, content, coding)).cloned()
}

fn held<'a>(view: &View<'a>, content: Content, coding: Coding) -> Option<&'a Arc<Variant>> {
    view.peek(&Recipe { coding, ..Recipe::plain(content) }.key())?.ready()
}

/// The cached variant of a recipe, without counting as a use of it.
fn peek(ctx: &EngineContext, recipe: Recipe) -> Option<Arc<Variant>> {
    ctx.engine.cache.peek(&recipe.key())?.ready().cloned()
}

/// The variant of the first recipe that gains and can be followed, or else the plain one.
pub(crate) async fn get(
    ctx: &EngineContext,
    source: BodySource,
    recipes: impl Iterator<Item = Recipe>,
    status: &mut CacheStatus,
) -> Result<(Arc<Variant>, Role), Fault> {
    for recipe in recipes {
        match get_coded(ctx, &source, recipe).await {
            Ok((state, role)) => {
                status.note(Forward::Miss, role);
                let Some(variant) = state.item.ready() else { continue };
                return Ok((Arc::clone(variant), role));
            }
            Err(fault @ (Fault::Lost | Fault::TimedOut)) => {
                tracing::warn!(coding = recipe.coding.token(), "a body goes without: {fault}");
                status.note(Forward::Miss, Role::Led);
            }
            Err(fault) => return Err(fault),
        }
    }
    let (plain, role) = get_plain(ctx, source).await?;
    status.note(Forward::Miss, role);
    Ok((plain, role))
}

/// Boxed, because a delta needs the brotli variant to measure itself against.
fn get_coded<'a>(
    ctx: &'a EngineContext,
    source: &'a BodySource,
    recipe: Recipe,
) -> BoxFuture<'a, Result<(Loaded<VariantState>, Role), Fault>> {
    let work = move || make(ctx.clone(), source.clone(), recipe);
    Box::pin(async move {
        flight::share(ctx, &recipe.key(), |state| !state.is_due_again(&*ctx.host), work).await
    })
}

pub(crate) async fn get_plain(
    ctx: &EngineContext,
    source: BodySource,
) -> Result<(Arc<Variant>, Role), Fault> {
    if let Some(plain) = source.at_hand {
        return Ok((plain, Role::Found));
    }
    let key = Recipe::plain(source.content).key();
    let (state, role) = flight::share(ctx, &key, |_| true, || restore(ctx.clone(), source)).await?;
    Ok((state.item.ready().cloned().ok_or(Fault::Evicted)?, role))
}

async fn make(
    ctx: EngineContext,
    mut source: BodySource,
    recipe: Recipe,
) -> Result<Produced<VariantState>, Fault> {
    source.at_hand = Some(get_plain(&ctx, source.clone()).await?.0);
    let state = match find_or_encode(&ctx, &source, recipe).await {
        Ok(Some(state)) => state,
        Ok(None) | Err(Fault::Evicted) => VariantState::NotBefore(ctx.host.now() + RETRY_AFTER),
        Err(fault) => return Err(fault),
    };
    if state.ready().is_some() {
        release_plain_later(&ctx, recipe.content);
    }
    Ok(Produced::kept(&recipe.key(), state))
}

/// Few clients ask for plain bytes, so those of a compressed body leave the cache after a while.
/// If one does ask, [`restore`] decodes them, and they stay until the body is next compressed.
fn release_plain_later(ctx: &EngineContext, compressed: Content) {
    for earlier in ctx.engine.recent_plain.add(compressed) {
        let is_spare = ctx.engine.cache.read(|view| {
            let holds = |coding| held(view, earlier, coding).is_some();
            holds(Coding::Identity) && (holds(Coding::Brotli) || holds(Coding::Gzip))
        });
        if is_spare {
            ctx.engine.cache.remove(&Recipe::plain(earlier).key());
        }
    }
}

/// Takes a precompressed file, or else the store's variant, or else compresses. `None` if only the
/// last is left, and `max-compress-size` or [`MAX_DELTAS`] forbids it.
async fn find_or_encode(
    ctx: &EngineContext,
    source: &BodySource,
    recipe: Recipe,
) -> Result<Option<VariantState>, Fault> {
    let mut allowed = recipe.input_len() <= ctx.engine.max_compress;
    if recipe.dictionary.is_some() {
        let (whole, _) = get_coded(ctx, source, recipe.whole_brotli()).await?;
        if let Some(whole) = whole.item.ready() {
            let one_more = |made| (made < MAX_DELTAS).then_some(made + 1);
            allowed &= whole.deltas.fetch_update(Relaxed, Relaxed, one_more).is_ok();
        }
    }
    let mut variant = precompressed(ctx, source, recipe).await;
    if variant.is_none() {
        variant = stored_variants::load(ctx, recipe, Urgency::Request).await;
    }
    if variant.is_none() {
        if !allowed {
            return Ok(None);
        }
        // What no upgrade will mend is not compressed in haste.
        let may_hurry = recipe.dictionary.is_none() && recipe.input_len() <= ctx.engine.max_best;
        let effort = if may_hurry { ctx.prompt_effort() } else { Effort::Fast };
        variant = encode(ctx, source.clone(), recipe, effort, Urgency::Request).await?;
    }
    Ok(Some(variant.map_or(VariantState::NoGain, |variant| unless_beaten(ctx, variant))))
}

/// The state to cache for a new variant: `NoGain` for a delta that is no smaller than the whole
/// body in brotli.
fn unless_beaten(ctx: &EngineContext, variant: Arc<Variant>) -> VariantState {
    match variant.dictionary.and_then(|_| peek(ctx, variant.recipe().whole_brotli())) {
        Some(rival) if rival.bytes.len() <= variant.bytes.len() => VariantState::NoGain,
        _ => VariantState::Ready(variant),
    }
}

/// The source's own compressed copy, if it decodes to the body. It is taken to be the best.
async fn precompressed(
    ctx: &EngineContext,
    source: &BodySource,
    recipe: Recipe,
) -> Option<Arc<Variant>> {
    let (kind, plain) = (Precompressed::of(recipe.coding)?, source.at_hand.clone()?);
    let file = source.reload.as_ref()?.precompressed(kind).await?;
    let check = move || {
        kind.is_current(&file, &plain.bytes).then(|| Variant::coded(recipe, Effort::Best, file))
    };
    ctx.compute(check).await.ok().flatten()
}

/// Compresses a body as the recipe says. `None` if that makes it no smaller.
async fn encode(
    ctx: &EngineContext,
    source: BodySource,
    recipe: Recipe,
    effort: Effort,
    urgency: Urgency,
) -> Result<Option<Arc<Variant>>, Fault> {
    let dictionary = match recipe.dictionary {
        Some(dictionary) => {
            Some(get_plain(ctx, stored_dictionaries::dictionary_source(ctx, dictionary)).await?.0)
        }
        None => None,
    };
    let (plain, _) = get_plain(ctx, source).await?;
    let memory = Arc::clone(&ctx.engine.memory);
    let job = move || {
        let coded = match &dictionary {
            Some(earlier) => {
                coding::delta(effort, &plain.bytes, &earlier.bytes, earlier.content.hash.as_bytes())
            }
            None => coding::compress(recipe.coding, effort, &plain.bytes),
        };
        let coded = coded.inspect_err(|error| tracing::error!("{error}")).ok()??;
        Some(Variant::coded(recipe, effort, memory.occupy(coded.len() as u64).hold(coded)))
    };
    let variant = ctx.host.run(urgency, job).await.ok_or(Fault::Lost)?;
    ctx.engine.counters.count_compression(recipe.coding, effort);
    Ok(variant)
}

/// Gets evicted plain bytes back, from a coded variant or else from the source. They are soon
/// evicted where every client takes a coding.
async fn restore(ctx: EngineContext, source: BodySource) -> Result<Produced<VariantState>, Fault> {
    let content = source.content;
    let held = ctx.engine.cache.read(|view| any_cached(view, content));
    let plain = match (held, source.reload) {
        (Some(coded), _) => decode(&ctx, coded).await?,
        (None, Some(source)) => source.reload().await?,
        (None, None) => return Err(Fault::Evicted),
    };
    if plain.content != content {
        return Err(Fault::Changed);
    }
    Ok(Produced::kept(&plain.recipe().key(), VariantState::Ready(plain)))
}

async fn decode(ctx: &EngineContext, coded: Arc<Variant>) -> Result<Arc<Variant>, Fault> {
    let reservation = ctx.reserve(coded.content.len).await?;
    let limit = usize::try_from(coded.content.len).map_err(|_| Fault::NoMemory)?;
    let job = move || {
        let plain = coding::decompress(coded.coding, &coded.bytes, limit).ok()?;
        Some(Variant::identity(reservation.hold(plain)))
    };
    ctx.compute(job).await?.ok_or(Fault::Lost)
}
