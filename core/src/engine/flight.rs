//! Doing a load once for all the requests that need it.
//!
//! The first request to claim a key [leads](lead) a flight, and the others [wait] for it. Most
//! callers want just that, and call [`share`].

use std::sync::Arc;
use std::time::Duration;

use futures_channel::oneshot;
use futures_util::future::BoxFuture;
use futures_util::{FutureExt, TryFutureExt};

use super::context::EngineContext;
use crate::cache::{Landing, Lease};
use crate::host::Signal;
use crate::model::cache_status::Role;
use crate::model::fault::Fault;
use crate::model::items::{Claim, Insert, Item, Leader, Loaded, Waiter, insert};
use crate::model::key::Key;

/// How long a read or a compression may take before a waiter starts it again.
const LEASE: Duration = Duration::from_secs(30);
/// How often a request starts over, after a lost leader or a changed source, before it fails.
pub(crate) const MAX_ATTEMPTS: usize = 4;

/// A flight as its loader sees it. It loads a `T` for the cache and the waiters, and owes an `A` to
/// the request that started it.
pub(crate) struct FlightHandle<T, A> {
    pub(crate) leader: Leader<T>,
    /// Present until the request has been answered.
    client: Option<oneshot::Sender<Result<A, Fault>>>,
}

/// How a load has ended.
pub(crate) struct Outcome<T, A> {
    /// What the waiters get. With `None`, each loads for itself.
    pub(crate) shared: Option<Loaded<T>>,
    pub(crate) keep: Vec<Insert>,
    /// For the request that began the load, unless it has been answered early.
    pub(crate) answer: Option<A>,
}

/// The result of work for [`share`]: an item for all who asked, and what the cache should keep.
pub(crate) struct Produced<T> {
    pub(crate) loaded: Loaded<T>,
    pub(crate) keep: Vec<Insert>,
}

impl<T: Item> Produced<T> {
    /// An item that is kept under `key`.
    pub(crate) fn kept(key: &Key<T>, item: impl Into<Arc<T>>) -> Self {
        let item = item.into();
        Self { keep: vec![insert(key, Arc::clone(&item))], loaded: item.into() }
    }
}

impl<T, A> FlightHandle<T, A> {
    /// Answers the request before the load has ended, as with a body that is still coming.
    pub(crate) fn answer_early(&mut self, answer: A) {
        if let Some(client) = self.client.take() {
            drop(client.send(Ok(answer)));
        }
    }

    /// Completes once the request has been answered or dropped.
    pub(crate) async fn client_left(&mut self) {
        if let Some(client) = &mut self.client {
            client.cancellation().await;
        }
    }
}

/// Starts `load` in a task of its own, so that it survives the request, and lands the flight with
/// its outcome. The future gives the request's answer, and may be dropped.
pub(crate) fn lead<T: Item, A: Send + 'static, L>(
    ctx: &EngineContext,
    leader: Leader<T>,
    load: L,
) -> impl Future<Output = Result<A, Fault>> + use<T, A, L>
where
    L: FnOnce(&mut FlightHandle<T, A>) -> BoxFuture<'_, Result<Outcome<T, A>, Fault>>
        + Send
        + 'static,
{
    let (client, answer) = oneshot::channel();
    ctx.host.spawn(Box::pin(async move {
        let mut flight = FlightHandle { leader, client: Some(client) };
        let (landing, keep, answer) = match load(&mut flight).await {
            Ok(Outcome { shared, keep, answer }) => {
                (shared.map_or(Landing::Released, Landing::Value), keep, answer.ok_or(Fault::Lost))
            }
            Err(fault) => (Landing::Failed(fault.clone()), Vec::new(), Err(fault)),
        };
        flight.leader.land(landing, keep);
        if let Some(client) = flight.client {
            drop(client.send(answer));
        }
    }));
    answer.map(|answer| answer.unwrap_or(Err(Fault::Lost)))
}

/// Waits for another request's flight, for as long as its lease.
pub(crate) async fn wait<T: Item>(
    ctx: &EngineContext,
    waiter: Waiter<T>,
) -> Landing<Loaded<T>, Fault> {
    ctx.host.wait(Signal::new(waiter.landed()), waiter.deadline()).await;
    waiter.landing()
}

/// Finds a `usable` item under `key`, or has `work` done once for all who ask meanwhile.
pub(crate) async fn share<T: Item, W>(
    ctx: &EngineContext,
    key: &Key<T>,
    usable: impl Fn(&T) -> bool,
    work: impl FnOnce() -> W,
) -> Result<(Loaded<T>, Role), Fault>
where
    W: Future<Output = Result<Produced<T>, Fault>> + Send + 'static,
{
    for _ in 0..MAX_ATTEMPTS {
        let lease = Lease { start: ctx.host.now(), length: LEASE };
        let leader = match ctx.engine.cache.claim(key, lease, &usable) {
            Claim::Found(found) => return Ok((found, Role::Found)),
            Claim::Lead(leader) => leader,
            Claim::Wait(waiter) => match wait(ctx, waiter).await {
                Landing::Value(loaded) => return Ok((loaded, Role::Waited)),
                Landing::Failed(fault) => return Err(fault),
                Landing::Released | Landing::Abandoned => continue,
            },
        };
        let work = Box::pin(work().map_ok(|Produced { loaded, keep }| Outcome {
            shared: Some(loaded.clone()),
            keep,
            answer: Some(loaded),
        }));
        let answer = ctx.host.until(lease.end(), lead(ctx, leader, |_| work)).await;
        return Ok((answer.ok_or(Fault::TimedOut)??, Role::Led));
    }
    Err(Fault::Lost)
}

/// As [`share`], for an item that must be `current` as of the call. A flight that was already
/// under way may have looked too early, but the one after it cannot have.
pub(crate) async fn share_current<T: Item, W>(
    ctx: &EngineContext,
    key: &Key<T>,
    current: impl Fn(&T) -> bool,
    work: impl Fn() -> W,
) -> Result<(Loaded<T>, Role), Fault>
where
    W: Future<Output = Result<Produced<T>, Fault>> + Send + 'static,
{
    match share(ctx, key, &current, &work).await? {
        (loaded, Role::Waited) if !current(&loaded.item) => {
            Ok((share(ctx, key, &current, &work).await?.0, Role::Waited))
        }
        found => Ok(found),
    }
}
