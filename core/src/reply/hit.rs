//! The way of a hit: one synchronous call that allocates little and copies no body.
//!
//! Everything that is read from the cache is read in one hold of its shared lock. The work that a
//! hit can set off, an upgrade or the sealing of a body, is only noted there, and starts
//! afterwards.

use std::sync::Arc;

use http::Response;
use http::request::Parts;

use super::{Evaluate, Reply, response};
use crate::body::Body;
use crate::coding::{Accepted, Effort};
use crate::engine::context::EngineContext;
use crate::engine::{Engine, EngineState};
use crate::host::Host;
use crate::http::conditional::Precondition;
use crate::model::cache_status::CacheStatus;
use crate::model::content::Variant;
use crate::model::header_maps::HeadersKey;
use crate::model::items::View;
use crate::model::representation::Representation;
use crate::variants::{self, sealing, upgrades};

/// What a site or a proxy has found for a request.
pub(crate) enum Found<'a> {
    Entry {
        entry: &'a Representation,
        /// The codings that the client may be sent.
        accepted: Accepted,
        evaluate: Evaluate,
        /// In seconds, for an origin's response.
        age: Option<u64>,
    },
    /// A response that has no body to choose, such as a redirect.
    Response(Response<Body>),
}

/// Answers from what the cache holds now, or gives `None` if anything must be loaded or compressed.
pub(crate) fn answer(
    request: &Parts,
    engine: &Engine,
    host: &Arc<dyn Host>,
    find: impl for<'a> FnOnce(&View<'a>) -> Option<Found<'a>>,
) -> Option<Response<Body>> {
    let mut due = DueWork::default();
    let response = engine.0.cache.read(|view| match find(view)? {
        Found::Response(response) => Some(CacheStatus::HIT.mark(response)),
        Found::Entry { entry, accepted, evaluate, age } => {
            let reply = Reply::new(request, entry, accepted, evaluate);
            from_entry(&reply, age, view, &engine.0, &**host, &mut due)
        }
    });
    due.start(|| EngineContext::new(engine, host));
    response
}

fn from_entry(
    reply: &Reply<'_>,
    age: Option<u64>,
    view: &View<'_>,
    engine: &EngineState,
    host: &dyn Host,
    due: &mut DueWork,
) -> Option<Response<Body>> {
    let (status, coding) = (CacheStatus::HIT.with_age(age), reply.coding());
    // A 304, a 406 or a 412 needs no variant.
    if let Some(response) = response::without_body(reply, coding) {
        return Some(status.mark(response));
    }

    let (content, coding) = (reply.entry.payload.content()?, coding?);
    let dictionary = reply.delta_from(view, coding);
    // The store may know the client's dictionary, and asking it is a miss.
    if dictionary.is_none() && reply.family_to_recall(view, coding, host).is_some() {
        return None;
    }
    let recipes = reply.recipes(engine, content, coding, dictionary);
    let variant = variants::cached(view, content, recipes, host)?;
    let whole = reply.whole_beside(view, variant, coding, engine, host);
    let variant = due.note_use(variant, whole, true, engine, host);

    let gets_all = !reply.wants_range
        && reply.precondition == Precondition::Proceed
        && reply.allows(variant.coding);
    if !gets_all {
        return Some(status.mark(response::with_variant(reply, variant, engine)));
    }
    // The usual case. A thread keeps the finished headers of its commonest responses.
    let key = HeadersKey { entry: reply.entry.serial, variant: variant.serial, age };
    // The bucket is chosen by content, so that new headers take the place of those they outdate.
    let bucket = variant.content.hash.short() ^ variant.coding as u32;
    let headers = engine.header_maps.get(bucket, key, || {
        let mut headers = response::headers_of_whole(reply, response::select(reply, variant));
        status.add_to(&mut headers);
        headers
    });
    Some(response::whole(reply, headers, || response::send(variant, None, engine)))
}

/// The work that a request's use of the cache has made due. Most hits have none.
#[derive(Default)]
pub(super) struct DueWork {
    upgrades: Vec<Arc<Variant>>,
    seals: Vec<Arc<Variant>>,
}

impl DueWork {
    /// Counts the use of a variant, and gives the one to send: `variant`, unless it is a delta
    /// that is no smaller than the `whole`. Either may have been upgraded since the delta was made.
    pub(super) fn note_use<'v>(
        &mut self,
        variant: &'v Arc<Variant>,
        whole: Option<&'v Arc<Variant>>,
        is_reuse: bool,
        engine: &EngineState,
        host: &dyn Host,
    ) -> &'v Arc<Variant> {
        let sent =
            whole.filter(|whole| whole.bytes.len() <= variant.bytes.len()).unwrap_or(variant);
        // An upgrade saves far less than three quarters, but may make a `whole` that is close in
        // size smaller than the delta. So such a one counts as used too.
        let rival = whole.filter(|whole| {
            let is_close =
                (whole.bytes.len() / 4 + 1..whole.bytes.len()).contains(&sent.bytes.len());
            is_close && whole.effort < Effort::Best
        });
        for used in rival.into_iter().chain(is_reuse.then_some(variant)) {
            if upgrades::awaits_upgrade(engine, used) {
                self.upgrades.extend(upgrades::count_use(used).then(|| Arc::clone(used)));
            } else {
                self.seals.extend(sealing::count_use(used, host).then(|| Arc::clone(used)));
            }
        }
        sent
    }

    /// The cache's lock must have been released.
    pub(super) fn start(self, ctx: impl FnOnce() -> EngineContext) {
        if self.upgrades.is_empty() && self.seals.is_empty() {
            return;
        }
        let ctx = ctx();
        for variant in self.upgrades {
            upgrades::enqueue(&ctx, &variant);
        }
        for variant in self.seals {
            ctx.host.spawn(Box::pin(sealing::seal(ctx.clone(), variant)));
        }
    }
}
