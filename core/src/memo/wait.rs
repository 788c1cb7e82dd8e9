//! Waiting for another caller's computation.

use std::borrow::Borrow;
use std::hash::Hash;
use std::sync::Arc;

use hashbrown::Equivalent;

use super::namespace::Name;
use super::stats::Counters;
use super::{Cache, Clock, Error, Held, Key, Value};
use crate::cache::{Landing, Waiter};
use crate::host::Signal;

/// What a computation gave.
type Computed<V> = Result<Arc<Held<V>>, Error>;

impl<K: Key, V: Value> Cache<K, V> {
    /// As [`get`](Self::get), but if the value is being computed, waits for it or for its error.
    ///
    /// It computes nothing. If the computation is dropped, panics or overruns its lease, the result
    /// is `None`, unless another caller has taken over by then.
    pub async fn get_or_wait<Q>(&self, key: &Q) -> Result<Option<V>, Error>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.wait_for(key, &*self.shared.clock).await
    }

    pub(super) async fn wait_for<Q>(&self, key: &Q, clock: &dyn Clock) -> Result<Option<V>, Error>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let name = self.namespace.lookup(key);
        loop {
            if let Some(value) = self.hit(key) {
                return Ok(Some(value));
            }
            // With no flight to join, one may have landed since the look above.
            let Some(waiter) = self.shared.store.join(&name, clock.now()) else {
                return Ok(self.get(key));
            };
            let result = self.outcome(waiter, clock).await?;
            if let Some(result) = result.filter(|result| self.suits_a_waiter(&name, result)) {
                self.namespace.count(Counters::collapse);
                return Ok(Some(result?.value.clone()));
            }
        }
    }

    /// Waits for a flight, and gives `None` if it ends with no result. A cycle is refused at once.
    pub(super) async fn outcome(
        &self,
        waiter: Waiter<Arc<Held<V>>, Error>,
        clock: &dyn Clock,
    ) -> Result<Option<Computed<V>>, Error> {
        let _wait = self.shared.waits.begin(waiter.serial())?;
        clock.wait(Signal::new(waiter.landed()), waiter.deadline()).await;
        Ok(match waiter.landing() {
            Landing::Value(held) => Some(Ok(held)),
            Landing::Failed(error) => Some(Err(error)),
            Landing::Released | Landing::Abandoned => None,
        })
    }

    /// Whether a caller can take the result of a flight that began before it asked.
    pub(super) fn suits_a_waiter(
        &self,
        name: &(impl Hash + Equivalent<Name<K>>),
        result: &Computed<V>,
    ) -> bool {
        match result {
            // If it was not stored, a source may have been removed before this caller asked.
            Ok(held) if held.derived => (self.shared.store)
                .read(|view| view.peek(name).is_some_and(|stored| Arc::ptr_eq(stored, held))),
            // The leader may have been nested more deeply than this caller is.
            Err(Error::TooDeep) => false,
            _ => true,
        }
    }
}
