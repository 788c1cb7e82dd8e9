//! A cache for an application's own values, with dependencies, expiry and transactions.
//!
//! A [`Memo`] is a [`Cache`] with the system's clock and a sweeper. The other items here are
//! those of [`hotpress_core::memo`].
//!
//! Reads clone the value under a shared lock, so put a large one in an `Arc` or in `Bytes`, and do
//! not use the cache in its `clone`.

mod sweeper;

use std::ops::Deref;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use futures_util::future::BoxFuture;
pub use hotpress_core::memo::*;
use hotpress_core::{Signal, Timestamp};

use self::sweeper::Sweep;
use crate::host;

const DEFAULT_INTERVAL: Duration = Duration::from_secs(1);
const MIN_INTERVAL: Duration = Duration::from_millis(1);

/// A [`Cache`] that is ready to use: it has the real clock, and a thread frees what has expired.
///
/// ```
/// use hotpress::Memo;
///
/// # #[tokio::main] async fn main() -> Result<(), hotpress::BoxError> {
/// let cache: Memo<String, u64> = Memo::new(64 << 20);
/// let answer = cache.get_with("answer", || async { Ok(6 * 7) }).await?;
/// assert_eq!(cache.get("answer"), Some(answer));
/// # Ok(()) }
/// ```
///
/// It has every method of the cache, and clones are handles to the same one. It works on any
/// executor, unless it has a [`lease`](MemoBuilder::lease).
#[derive(Clone, Debug)]
pub struct Memo<K, V> {
    cache: Cache<K, V>,
    sweep: Arc<Sweep>,
}

impl<K: Key, V: Value> Memo<K, V> {
    /// A cache of at most `budget` bytes, swept every second.
    pub fn new(budget: u64) -> Self {
        Self::builder(budget).build()
    }

    /// As [`new`](Self::new), with options.
    pub fn builder(budget: u64) -> MemoBuilder<K, V> {
        MemoBuilder { cache: Cache::builder(budget, SystemClock), interval: DEFAULT_INTERVAL }
    }

    /// Stops the sweeping of this cache. Entries still expire, and are freed by the next write or
    /// [`sweep`](Cache::sweep).
    pub fn stop_sweeping(&self) {
        self.sweep.stop();
    }

    /// Undoes [`stop_sweeping`](Self::stop_sweeping).
    pub fn start_sweeping(&self) {
        self.sweep.start();
    }
}

impl<K, V> Deref for Memo<K, V> {
    type Target = Cache<K, V>;

    fn deref(&self) -> &Cache<K, V> {
        &self.cache
    }
}

/// The options of a [`Memo`].
///
/// ```
/// use std::time::Duration;
///
/// // At most 10,000 sessions, each for half an hour.
/// let sessions = hotpress::Memo::builder(10_000)
///     .own_units()
///     .default_ttl(Duration::from_secs(30 * 60))
///     .on_evict(|session, cause| println!("session {} ended: {cause:?}", session.key))
///     .build();
/// assert!(sessions.insert(7, String::from("ada")));
/// ```
#[derive(Debug)]
#[must_use]
pub struct MemoBuilder<K, V> {
    cache: Builder<K, V>,
    interval: Duration,
}

impl<K: Key, V: Value> MemoBuilder<K, V> {
    /// As [`Builder::weigher`].
    pub fn weigher(self, weigher: impl Fn(&K, &V) -> usize + Send + Sync + 'static) -> Self {
        Self { cache: self.cache.weigher(weigher), ..self }
    }

    /// As [`Builder::own_units`].
    pub fn own_units(self) -> Self {
        Self { cache: self.cache.own_units(), ..self }
    }

    /// As [`Builder::default_ttl`].
    pub fn default_ttl(self, lifetime: Duration) -> Self {
        Self { cache: self.cache.default_ttl(lifetime), ..self }
    }

    /// As [`Builder::max_entries`].
    pub fn max_entries(self, count: usize) -> Self {
        Self { cache: self.cache.max_entries(count), ..self }
    }

    /// As [`Builder::max_idle`].
    pub fn max_idle(self, time: Duration) -> Self {
        Self { cache: self.cache.max_idle(time), ..self }
    }

    /// As [`Builder::eviction`].
    pub fn eviction(self, policy: Eviction) -> Self {
        Self { cache: self.cache.eviction(policy), ..self }
    }

    /// As [`Builder::lease`]. The asynchronous methods then need a tokio runtime with its timer on.
    pub fn lease(self, time: Duration) -> Self {
        Self { cache: self.cache.lease(time), ..self }
    }

    /// As [`Builder::on_insert`].
    pub fn on_insert(self, listener: impl Fn(&Event<'_, K, V>) + Send + Sync + 'static) -> Self {
        Self { cache: self.cache.on_insert(listener), ..self }
    }

    /// As [`Builder::on_evict`]. It hears of swept entries on the sweeper's thread, which is
    /// outside any runtime. All caches share that thread, so a slow listener delays their sweeps.
    pub fn on_evict(
        self,
        listener: impl Fn(&Event<'_, K, V>, Cause) + Send + Sync + 'static,
    ) -> Self {
        Self { cache: self.cache.on_evict(listener), ..self }
    }

    /// Sweeps at this interval, of a millisecond at least, in place of every second.
    pub fn sweep_every(self, interval: Duration) -> Self {
        Self { interval: interval.max(MIN_INTERVAL), ..self }
    }

    /// Makes the cache. It is swept until it is told to stop, or the last handle, group and
    /// [`Records`](crate::records::Records) of the cache is gone.
    pub fn build(self) -> Memo<K, V> {
        let cache = self.cache.build();
        let sweep = Sweep::new(cache.sweeper(), self.interval);
        sweep.start();
        Memo { cache, sweep }
    }
}

/// Sets a timer, and so needs a runtime, only where there is a deadline.
struct SystemClock;

impl Clock for SystemClock {
    fn now(&self) -> Timestamp {
        SystemTime::now().into()
    }

    fn wait(&self, signal: Signal, deadline: Timestamp) -> BoxFuture<'static, ()> {
        if deadline == Timestamp::NEVER {
            Box::pin(signal)
        } else {
            host::wait_at_most(deadline.since(self.now()), signal)
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::sync::mpsc::{self, RecvTimeoutError};
    use std::thread;

    use futures_util::FutureExt;

    use super::*;

    const PATIENCE: Duration = Duration::from_secs(30);

    #[test]
    fn the_sweeper_frees_an_entry_that_nobody_touches_and_can_be_stopped_and_started() {
        let (tell, told) = mpsc::channel();
        let cache = Memo::builder(1 << 20).on_evict(move |_, cause| tell.send(cause).unwrap());
        let memo = cache.sweep_every(Duration::ZERO).build();
        memo.put(1, Entry::new(1, 0).expires_in(Duration::from_millis(5)));
        assert_eq!(told.recv_timeout(PATIENCE), Ok(Cause::Expired));

        memo.stop_sweeping();
        // A sweep that had already begun is over long before this entry is due.
        memo.put(2, Entry::new(2, 0).expires_in(Duration::from_millis(200)));
        assert_eq!(told.recv_timeout(Duration::from_millis(300)), Err(RecvTimeoutError::Timeout));
        assert_eq!((memo.get(&2), memo.sweep()), (None, 1));
        assert_eq!(told.try_recv(), Ok(Cause::Expired));

        memo.start_sweeping();
        memo.put(3, Entry::new(3, 0).expires_in(Duration::from_millis(5)));
        assert_eq!(told.recv_timeout(PATIENCE), Ok(Cause::Expired));
    }

    #[test]
    fn all_caches_are_swept_by_one_thread_on_which_a_listener_may_make_another() {
        let (tell, told) = mpsc::channel();
        let _caches = [(); 200].map(|()| {
            let tell = tell.clone();
            let options = Memo::builder(1).own_units().default_ttl(Duration::from_millis(5));
            let options = options.sweep_every(Duration::from_millis(20)).on_evict(move |_, _| {
                drop(Memo::<u8, u8>::new(1));
                tell.send(thread::current().id()).unwrap();
            });
            let memo = options.build();
            assert!(memo.insert(1, 1));
            memo
        });
        let threads: HashSet<_> = (0..200).map(|_| told.recv_timeout(PATIENCE).unwrap()).collect();
        assert_eq!(threads.len(), 1);
        assert!(!threads.contains(&thread::current().id()));
    }

    #[test]
    fn an_endless_interval_holds_up_no_other_cache() {
        let _never = Memo::<u8, u8>::builder(1).sweep_every(Duration::MAX).build();
        let _rarely = Memo::<u8, u8>::builder(1).sweep_every(10 * PATIENCE).build();
        let (tell, told) = mpsc::channel();
        let options = Memo::builder(1 << 20).on_evict(move |_, cause| tell.send(cause).unwrap());
        let memo = options.sweep_every(Duration::ZERO).build();
        memo.put(1, Entry::new(1, 0).expires_in(Duration::from_millis(5)));
        assert_eq!(told.recv_timeout(PATIENCE), Ok(Cause::Expired));
    }

    #[test]
    fn the_sweeper_outlives_a_listener_that_panics() {
        let (tell, told) = mpsc::channel();
        let options = Memo::<u32, u32>::builder(1 << 20).on_evict(move |entry, _| {
            tell.send(*entry.key).unwrap();
            assert_ne!(*entry.key, 1);
        });
        let memo = options.sweep_every(Duration::ZERO).build();
        for key in [1, 2] {
            memo.put(key, Entry::new(key, 0).expires_in(Duration::from_millis(5)));
            assert_eq!(told.recv_timeout(PATIENCE), Ok(key));
        }
    }

    #[test]
    fn waiting_needs_no_runtime() {
        let memo = Memo::<u32, u32>::new(1 << 20);
        let mut askers = [(); 2].map(|()| Box::pin(memo.get_or_compute(1, std::future::pending)));
        assert!(askers.iter_mut().all(|asker| asker.now_or_never().is_none()));
        memo.put(1, Entry::new(7, 0));
        assert_eq!((&mut askers[1]).now_or_never().unwrap().unwrap(), 7);
    }

    #[tokio::test]
    async fn tasks_share_one_computation() {
        let memo = Memo::new(1 << 20);
        let ask = |value: u32| {
            let memo = memo.clone();
            let compute = move || async move {
                tokio::task::yield_now().await;
                Ok(Entry::new(value, 0))
            };
            tokio::spawn(async move { memo.get_or_compute("key", compute).await.unwrap() })
        };
        let (first, second) = tokio::join!(ask(1), ask(2));
        assert_eq!((first.unwrap(), second.unwrap(), memo.stats().collapsed), (1, 1, 1));
    }
}
