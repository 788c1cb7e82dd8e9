//! Get-or-compute.

use std::borrow::Borrow;
use std::hash::Hash;
use std::sync::Arc;

use futures_util::TryFutureExt;

use super::namespace::Name;
use super::stats::Counters;
use super::{Cache, Clock, Entry, Error, Held, IntoEntry, Key, Source, Value};
use crate::body::BoxError;
use crate::cache::{Claim, Landing, Leader, Lease};

/// An entry, and the values that it was built from.
type Built<K, V> = Result<(Entry<V>, Vec<Source<K>>), BoxError>;

impl<K: Key, V: Value> Cache<K, V> {
    /// The value under `key`, computed if there is none. The computation gives a plain value or an
    /// [`Entry`]. The key is borrowed, such as a `&str` for a `String`, and is copied on a miss.
    ///
    /// One caller computes, in its own task, and the others wait for its value or its error. If it
    /// panics or is dropped, one of them computes instead. Other keys are not held up, and the
    /// computation may use them; asking for its own is [`Error::Cycle`]. The future need not be
    /// `Send`.
    pub async fn get_with<Q, F, T>(&self, key: &Q, compute: impl FnOnce() -> F) -> Result<V, Error>
    where
        K: Borrow<Q>,
        Q: ToOwned<Owned = K> + Hash + Eq + ?Sized,
        F: Future<Output = Result<T, BoxError>>,
        T: IntoEntry<V>,
    {
        match self.hit(key) {
            Some(value) => Ok(value),
            None => self.get_or_compute(key.to_owned(), || compute().map_ok(T::into_entry)).await,
        }
    }

    /// As [`get_with`](Self::get_with), for an owned key and an [`Entry`].
    pub async fn get_or_compute<F>(&self, key: K, compute: impl FnOnce() -> F) -> Result<V, Error>
    where
        F: Future<Output = Result<Entry<V>, BoxError>>,
    {
        let build = |_| compute().map_ok(|entry| (entry, Vec::new()));
        Ok(self.get_or_build(key, build).await?.value.clone())
    }

    /// As [`get`](Self::get), but leaves a miss to be counted by what follows.
    pub(super) fn hit<Q>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let (name, now) = (self.namespace.lookup(key), self.now());
        self.shared.store.read(|view| self.counted(Some(view.get_at(&name, now)?)))
    }

    /// Awaits `work` as a part of the computation of `flight`, in whatever task it runs.
    pub(crate) async fn on_behalf_of<T>(&self, flight: u64, work: impl Future<Output = T>) -> T {
        self.shared.waits.run(flight, work).await
    }

    /// `build` is told its flight, for [`on_behalf_of`](Self::on_behalf_of).
    pub(crate) async fn get_or_build<F>(
        &self,
        key: K,
        build: impl FnOnce(u64) -> F,
    ) -> Result<Arc<Held<V>>, Error>
    where
        F: Future<Output = Built<K, V>>,
    {
        self.resolve(key, build, &*self.shared.clock).await
    }

    pub(super) async fn resolve<F>(
        &self,
        key: K,
        build: impl FnOnce(u64) -> F,
        clock: &dyn Clock,
    ) -> Result<Arc<Held<V>>, Error>
    where
        F: Future<Output = Built<K, V>>,
    {
        let (store, now) = (&self.shared.store, clock.now());
        if let Some(held) =
            store.read(|view| view.get_at(&self.namespace.lookup(&key), now).cloned())
        {
            self.namespace.count(Counters::hit);
            return Ok(held);
        }
        let name = self.namespace.name_of(key);
        let mut has_waited = false;
        loop {
            let lease = Lease { start: clock.now(), length: self.shared.lease };
            let waiter = match store.claim(&name, lease, |_| true) {
                Claim::Found(held) => {
                    self.namespace.count(Counters::hit);
                    return Ok(held);
                }
                Claim::Lead(leader) => return self.lead(name, leader, build).await,
                Claim::Wait(waiter) => waiter,
            };
            let Some(result) = self.outcome(waiter, clock).await? else { continue };
            // A second flight began after this caller asked, so its result stands.
            if has_waited || self.suits_a_waiter(&name, &result) {
                self.namespace.count(Counters::collapse);
                return result;
            }
            has_waited = true;
        }
    }

    async fn lead<F>(
        &self,
        name: Name<K>,
        leader: Leader<Name<K>, Arc<Held<V>>, Error>,
        build: impl FnOnce(u64) -> F,
    ) -> Result<Arc<Held<V>>, Error>
    where
        F: Future<Output = Built<K, V>>,
    {
        // Checked once the flight exists: from then on, dropping the group voids it.
        if self.namespace.is_dropped() {
            return Err(Error::GroupDropped(self.namespace.name().unwrap_or_default().into()));
        }
        self.namespace.count(Counters::miss);
        let flight = leader.serial();
        let _wait = self.shared.waits.begin(flight)?;
        match self.on_behalf_of(flight, async { build(flight).await }).await {
            Ok((entry, sources)) => {
                let now = self.now();
                let (insert, retention) = self.prepare(name, entry, sources, now);
                let held = Arc::clone(&insert.value);
                leader.land_on(insert, retention, now);
                Ok(held)
            }
            Err(error) => {
                let error = Error::from(error);
                tracing::debug!(group = self.namespace.name(), "a computation failed: {error}");
                leader.land(Landing::Failed(error.clone()), Vec::new());
                Err(error)
            }
        }
    }
}
