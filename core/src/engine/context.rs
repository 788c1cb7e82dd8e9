//! The engine at work for one request, and its one way of sharing work with the others.

use std::sync::Arc;
use std::time::Duration;

use futures_channel::oneshot;

use super::fault::Fault;
use super::item::{Item, Key};
use super::memory::Reservation;
use super::{Engine, EngineState};
use crate::cache::{Claim, Insert, Landing, Lease, Waiter};
use crate::host::{Host, Signal, Urgency};

/// How long a read or a compression may take before a waiter starts it again.
const LEASE: Duration = Duration::from_secs(30);
/// How long a load waits for memory before its file is streamed instead.
const PATIENCE_FOR_MEMORY: Duration = Duration::from_secs(10);
/// How often a request starts over, after a lost leader or a changed source, before it fails.
pub(super) const MAX_ATTEMPTS: usize = 4;
/// Hashing this much is quicker than handing it to another thread.
const MAX_INLINE_BYTES: usize = 32 * 1024;

/// The engine together with the host of the request that it is working for.
#[derive(Clone)]
pub(super) struct EngineContext {
    pub(super) engine: Arc<EngineState>,
    pub(super) host: Arc<dyn Host>,
}

/// How a request came by an item.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Found,
    Led,
    Waited,
}

/// The result of shared work: an item for all who asked, and what the cache should keep.
pub(super) struct Produced {
    pub(super) item: Item,
    pub(super) keep: Vec<Insert<Key, Item>>,
}

impl EngineContext {
    pub(super) fn new(engine: &Engine, host: &Arc<dyn Host>) -> Self {
        Self { engine: Arc::clone(&engine.0), host: Arc::clone(host) }
    }

    /// Finds a `usable` item under `key`, or has `work` done once for all who ask meanwhile.
    ///
    /// The work is spawned, so it survives the request that started it.
    pub(super) async fn share<W>(
        &self,
        key: &Key,
        usable: impl Fn(&Item) -> bool,
        work: impl FnOnce() -> W,
    ) -> Result<(Item, Role), Fault>
    where
        W: Future<Output = Result<Produced, Fault>> + Send + 'static,
    {
        for _ in 0..MAX_ATTEMPTS {
            let lease = Lease { start: self.host.now(), length: LEASE };
            let leader = match self.engine.cache.claim(key, lease, &usable) {
                Claim::Found(item) => return Ok((item, Role::Found)),
                Claim::Lead(leader) => leader,
                Claim::Wait(waiter) => match self.wait(waiter).await {
                    Landing::Value(item) => return Ok((item, Role::Waited)),
                    Landing::Failed(fault) => return Err(fault),
                    Landing::Released | Landing::Abandoned => continue,
                },
            };
            let (report, reported) = oneshot::channel();
            let work = work();
            self.host.spawn(Box::pin(async move {
                let (result, keep) = match work.await {
                    Ok(Produced { item, keep }) => (Ok(item), keep),
                    Err(fault) => (Err(fault), Vec::new()),
                };
                leader.land(result.clone().map_or_else(Landing::Failed, Landing::Value), keep);
                drop(report.send(result));
            }));
            let result = self.host.until(lease.end(), reported).await.ok_or(Fault::TimedOut)?;
            return Ok((result.map_err(|_| Fault::Lost)??, Role::Led));
        }
        Err(Fault::Lost)
    }

    /// As [`share`](Self::share), for a check that must not be older than `current` allows. One
    /// that was already under way may be, but the one after it began after the caller asked.
    pub(super) async fn share_since<W>(
        &self,
        key: &Key,
        current: impl Fn(&Item) -> bool,
        work: impl Fn() -> W,
    ) -> Result<(Item, Role), Fault>
    where
        W: Future<Output = Result<Produced, Fault>> + Send + 'static,
    {
        match self.share(key, &current, &work).await? {
            (item, Role::Waited) if !current(&item) => {
                Ok((self.share(key, &current, &work).await?.0, Role::Waited))
            }
            found => Ok(found),
        }
    }

    /// Waits for another request's flight, for as long as its lease.
    pub(super) async fn wait(&self, waiter: Waiter<Item, Fault>) -> Landing<Item, Fault> {
        self.host.wait(Signal::new(waiter.landed()), waiter.deadline()).await;
        waiter.landing()
    }

    /// Waits for the memory to hold a body.
    pub(super) async fn reserve(&self, bytes: u64) -> Result<Reservation, Fault> {
        let deadline = self.host.now() + PATIENCE_FOR_MEMORY;
        self.engine.memory.reserve(bytes, &*self.host, deadline).await.ok_or(Fault::NoMemory)
    }

    /// Does CPU work that a request waits for, away from the threads that serve.
    pub(super) async fn compute<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Fault> {
        self.host.run(Urgency::Request, job).await.ok_or(Fault::Lost)
    }

    /// Makes one quick pass over `len` bytes, on the spot if they are few.
    pub(super) async fn scan<T: Send + 'static>(
        &self,
        len: usize,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Fault> {
        if len <= MAX_INLINE_BYTES { Ok(job()) } else { self.compute(job).await }
    }
}
