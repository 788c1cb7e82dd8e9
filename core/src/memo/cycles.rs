//! Finding computations that would wait for themselves.
//!
//! A computation is marked on its thread while it is polled, so whatever it asks of the cache is
//! known to be on its behalf. What it hands to another task or thread cannot be seen, unless that
//! marks itself too, as a record's writer does.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::future::poll_fn;
use std::pin::pin;
use std::ptr;
use std::sync::Mutex;

use super::Error;
use crate::cache::lock;

thread_local! {
    /// The flights being polled, innermost last, each with the address of its cache's [`Waits`].
    static RUNNING: RefCell<Vec<(usize, u64)>> = const { RefCell::new(Vec::new()) };
}

/// For each flight, those that it is waiting for.
#[derive(Default)]
pub(super) struct Waits(Mutex<BTreeMap<u64, Vec<u64>>>);

/// One flight waiting for another, until this is dropped.
pub(super) struct Wait<'a> {
    waits: &'a Waits,
    waiting: u64,
    awaited: u64,
}

struct Running;

impl Waits {
    /// Awaits `work` as the computation of `flight`.
    pub(super) async fn run<T>(&self, flight: u64, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        poll_fn(|context| {
            RUNNING.with_borrow_mut(|running| running.push((self.address(), flight)));
            let _running = Running;
            work.as_mut().poll(context)
        })
        .await
    }

    /// Notes that the running computation, if there is one, now waits for `awaited`.
    pub(super) fn begin(&self, awaited: u64) -> Result<Option<Wait<'_>>, Error> {
        let ours = |&(cache, flight): &(usize, u64)| (cache == self.address()).then_some(flight);
        let Some(waiting) = RUNNING.with_borrow(|running| running.iter().rev().find_map(ours))
        else {
            return Ok(None);
        };
        let mut waits = lock(&self.0);
        let (mut ahead, mut seen) = (vec![awaited], BTreeSet::new());
        while let Some(flight) = ahead.pop() {
            if flight == waiting {
                return Err(Error::Cycle);
            }
            if seen.insert(flight) {
                ahead.extend(waits.get(&flight).into_iter().flatten());
            }
        }
        waits.entry(waiting).or_default().push(awaited);
        Ok(Some(Wait { waits: self, waiting, awaited }))
    }

    fn address(&self) -> usize {
        ptr::from_ref(self).addr()
    }
}

impl Drop for Wait<'_> {
    fn drop(&mut self) {
        let mut waits = lock(&self.waits.0);
        let Some(awaited) = waits.get_mut(&self.waiting) else { return };
        if let Some(index) = awaited.iter().position(|&flight| flight == self.awaited) {
            awaited.swap_remove(index);
        }
        if awaited.is_empty() {
            waits.remove(&self.waiting);
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        RUNNING.with_borrow_mut(Vec::pop);
    }
}
