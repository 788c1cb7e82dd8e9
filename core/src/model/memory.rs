//! A bound on all the bodies in memory, whether cached or not.
//!
//! The cache's budget cannot see a body that is still being read, or one that was evicted while a
//! slow client holds it. So each body carries a reservation here until its last byte is dropped.

use std::collections::VecDeque;
use std::mem;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use futures_channel::oneshot;
use futures_util::FutureExt;

use crate::cache::lock;
use crate::host::{Host, Signal};
use crate::time::Timestamp;

/// Bodies this small may exceed the limit by [`KEPT_FOR_SMALL`] in all, and so need not queue
/// behind large ones.
const SMALL_BODY: u64 = 128 * 1024;
const KEPT_FOR_SMALL: u64 = 2 << 20;
/// An applicant gives up when nobody has been admitted for this long.
const STALL: Duration = Duration::from_secs(1);

pub(crate) struct MemoryLimiter {
    limit: u64,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    taken: u64,
    queue: VecDeque<Applicant>,
    /// Counts the reservations granted, apart from small ones that skipped the queue. It shows
    /// whether the queue is moving.
    admitted: u64,
    /// That count, when the queue was last found standing still.
    stalled_at: Option<u64>,
}

/// A request that waits for memory.
struct Applicant {
    bytes: u64,
    grant: oneshot::Sender<Reservation>,
    /// Dropping this wakes the applicant. It is separate from `grant` because one request may wake
    /// another only through [`Host::wait`].
    _waiting: oneshot::Sender<()>,
}

/// Some bytes of the limit, given back on drop.
pub(crate) struct Reservation {
    memory: Arc<MemoryLimiter>,
    bytes: u64,
}

impl MemoryLimiter {
    pub(crate) fn new(limit: u64) -> Arc<Self> {
        Arc::new(Self { limit, state: Mutex::default() })
    }

    /// Counts bytes that already exist, even past the limit.
    pub(crate) fn occupy(self: &Arc<Self>, bytes: u64) -> Reservation {
        lock(&self.state).taken += bytes;
        Reservation { memory: Arc::clone(self), bytes }
    }

    pub(crate) fn try_reserve(self: &Arc<Self>, bytes: u64) -> Option<Reservation> {
        let mut reservation = Reservation { memory: Arc::clone(self), bytes: 0 };
        reservation.try_grow(bytes).then_some(reservation)
    }

    /// Waits for memory, in turn, for as long as the queue keeps moving and `deadline` allows.
    pub(crate) async fn reserve(
        self: &Arc<Self>,
        bytes: u64,
        host: &dyn Host,
        deadline: Timestamp,
    ) -> Option<Reservation> {
        if let Some(reservation) = self.try_reserve(bytes) {
            return Some(reservation);
        }
        let (grant, mut granted) = oneshot::channel();
        let (_waiting, woken) = oneshot::channel();
        let woken = woken.shared();
        let mut seen = self.enqueue(Applicant { bytes, grant, _waiting })?;
        self.release(0);
        let reservation = loop {
            host.wait(Signal::new(woken.clone().map(drop)), deadline.min(host.now() + STALL)).await;
            let reservation = granted.try_recv().ok().flatten();
            if reservation.is_some() || host.now() >= deadline || self.has_stalled(&mut seen) {
                break reservation;
            }
        };
        drop(granted);
        // Having left, this applicant no longer holds up smaller ones.
        self.release(0);
        reservation
    }

    /// Returns how many have been admitted so far, or `None` if waiting is known to be useless.
    fn enqueue(&self, applicant: Applicant) -> Option<u64> {
        let mut state = lock(&self.state);
        if state.stalled_at.is_some_and(|admitted| admitted == state.admitted) {
            return None;
        }
        state.queue.push_back(applicant);
        Some(state.admitted)
    }

    /// Whether nobody was admitted since `seen`. Then the memory is held by slow clients rather
    /// than by loads, and will not be free soon.
    fn has_stalled(&self, seen: &mut u64) -> bool {
        let mut state = lock(&self.state);
        let stalled = mem::replace(seen, state.admitted) == state.admitted;
        state.stalled_at = stalled.then_some(state.admitted);
        stalled
    }

    /// Gives bytes back and admits the applicants that now fit.
    fn release(self: &Arc<Self>, bytes: u64) {
        let mut admitted = Vec::new();
        let mut state = lock(&self.state);
        state.taken -= bytes;
        while let Some(next) = state.queue.pop_front() {
            if next.grant.is_canceled() {
                continue;
            }
            if state.taken + next.bytes > self.limit {
                state.queue.push_front(next);
                break;
            }
            state.taken += next.bytes;
            state.admitted += 1;
            admitted.push(next);
        }
        drop(state);
        for applicant in admitted {
            let reservation = Reservation { memory: Arc::clone(self), bytes: applicant.bytes };
            // If the applicant has just left, dropping this passes the memory on.
            drop(applicant.grant.send(reservation));
        }
    }
}

impl Reservation {
    /// Takes more memory if there is some that nobody is waiting for.
    pub(crate) fn try_grow(&mut self, bytes: u64) -> bool {
        let mut state = lock(&self.memory.state);
        let in_turn = state.queue.is_empty() && state.taken + bytes <= self.memory.limit;
        let is_small = self.bytes + bytes <= SMALL_BODY;
        let fits =
            in_turn || (is_small && state.taken + bytes <= self.memory.limit + KEPT_FOR_SMALL);
        if fits {
            state.admitted += u64::from(!is_small);
            state.taken += bytes;
            self.bytes += bytes;
        }
        fits
    }

    pub(crate) fn absorb(&mut self, mut other: Self) {
        self.bytes += mem::take(&mut other.bytes);
    }

    /// Ties the reservation to the life of `buffer`, giving back what that does not need.
    pub(crate) fn hold(mut self, mut buffer: Vec<u8>) -> Bytes {
        buffer.shrink_to_fit();
        let spare = self.bytes.saturating_sub(buffer.len() as u64);
        self.bytes -= spare;
        self.memory.release(spare);
        self.attach(buffer)
    }

    /// Ties the whole reservation to the life of `bytes`.
    pub(crate) fn attach(self, bytes: impl AsRef<[u8]> + Send + 'static) -> Bytes {
        struct Held<T>(T, #[expect(dead_code, reason = "kept for its drop")] Reservation);

        impl<T: AsRef<[u8]>> AsRef<[u8]> for Held<T> {
            fn as_ref(&self) -> &[u8] {
                self.0.as_ref()
            }
        }

        Bytes::from_owner(Held(bytes, self))
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.memory.release(self.bytes);
    }
}
