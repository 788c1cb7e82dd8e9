//! A host with a virtual clock, that runs everything on the test's thread.

use std::mem;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, OnceLock};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use bytes::Bytes;
use futures_channel::oneshot;
use futures_util::FutureExt;
use futures_util::future::{self, AbortHandle, BoxFuture, Shared};

use crate::host::{Host, Signal, Urgency};
use crate::store::Store;
use crate::time::Timestamp;

#[derive(Default)]
pub(crate) struct VirtualHost {
    now: Arc<AtomicU64>,
    tasks: Mutex<Vec<BoxFuture<'static, ()>>>,
    woken: Arc<Flag>,
    /// Woken when time passes, since a timer inside a set of futures is polled only then.
    timers: Arc<Mutex<Vec<Waker>>>,
    jobs_to_lose: AtomicUsize,
    pub(crate) saturated: AtomicBool,
    store: OnceLock<Arc<dyn Store>>,
    copies: Mutex<Vec<Bytes>>,
}

#[derive(Default)]
struct Flag(AtomicBool);

impl Wake for Flag {
    fn wake(self: Arc<Self>) {
        self.0.store(true, SeqCst);
    }
}

/// A future that the host is running.
pub(crate) struct Pending<T> {
    result: oneshot::Receiver<T>,
    abort: AbortHandle,
}

impl<T> Pending<T> {
    pub(crate) fn poll(&mut self) -> Option<T> {
        self.result.try_recv().ok().flatten()
    }

    #[track_caller]
    pub(crate) fn done(mut self) -> T {
        self.poll().expect("still waiting")
    }

    /// Drops the future, as a server does when its client leaves.
    pub(crate) fn cancel(self) {
        self.abort.abort();
    }
}

impl VirtualHost {
    pub(crate) fn new() -> Arc<Self> {
        let host = Self::default();
        host.now.store(1_800_000_000_000, SeqCst);
        Arc::new(host)
    }

    /// Runs `work` for as long as it can without time passing.
    pub(crate) fn start<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> Pending<T> {
        let (send, result) = oneshot::channel();
        let (work, abort) = future::abortable(work.map(|value| drop(send.send(value))));
        self.spawn(Box::pin(work.map(drop)));
        self.settle();
        Pending { result, abort }
    }

    pub(crate) fn advance(&self, time: Duration) {
        self.now.store((self.now() + time).as_millis(), SeqCst);
        let timers = mem::take(&mut *self.timers.lock().unwrap());
        timers.into_iter().for_each(Waker::wake);
        self.settle();
    }

    /// Polls every task until none can go on.
    pub(crate) fn settle(&self) {
        let waker = Waker::from(Arc::clone(&self.woken));
        loop {
            let mut tasks = mem::take(&mut *self.tasks.lock().unwrap());
            tasks.retain_mut(|task| {
                task.as_mut().poll(&mut Context::from_waker(&waker)).is_pending()
            });
            self.tasks.lock().unwrap().splice(..0, tasks);
            if !self.woken.0.swap(false, SeqCst) {
                return;
            }
        }
    }

    pub(crate) fn use_store(&self, store: Arc<dyn Store>) {
        self.store.get_or_init(|| store);
    }

    /// The bodies that it has copied for sending.
    pub(crate) fn copies(&self) -> Vec<Bytes> {
        self.copies.lock().unwrap().clone()
    }

    /// Drops the next CPU jobs unrun, which is how a panic in one looks from outside.
    pub(crate) fn lose_jobs(&self, count: usize) {
        self.jobs_to_lose.store(count, SeqCst);
    }
}

impl Host for VirtualHost {
    fn now(&self) -> Timestamp {
        Timestamp::from_millis(self.now.load(SeqCst))
    }

    fn compute(&self, _: Urgency, job: Box<dyn FnOnce() + Send>) {
        if self.jobs_to_lose.fetch_update(SeqCst, SeqCst, |left| left.checked_sub(1)).is_err() {
            self.spawn(Box::pin(async { job() }));
        }
    }

    fn spawn(&self, work: BoxFuture<'static, ()>) {
        self.tasks.lock().unwrap().push(work);
        self.woken.0.store(true, SeqCst);
    }

    fn store(&self) -> Option<Arc<dyn Store>> {
        self.store.get().cloned()
    }

    fn is_saturated(&self) -> bool {
        self.saturated.load(SeqCst)
    }

    fn has_zero_copy(&self) -> bool {
        true
    }

    fn copy_for_sending(&self, body: &[u8]) -> Option<Bytes> {
        let copy = Bytes::copy_from_slice(body);
        self.copies.lock().unwrap().push(copy.clone());
        Some(copy)
    }

    fn wait(&self, mut signal: Signal, deadline: Timestamp) -> BoxFuture<'static, ()> {
        let (now, timers) = (Arc::clone(&self.now), Arc::clone(&self.timers));
        Box::pin(future::poll_fn(move |context| match now.load(SeqCst) >= deadline.as_millis() {
            true => Poll::Ready(()),
            false => {
                timers.lock().unwrap().push(context.waker().clone());
                signal.poll_unpin(context)
            }
        }))
    }
}

/// Holds up a source until the test lets it go.
#[derive(Default)]
pub(crate) struct Gate(Mutex<Option<(oneshot::Sender<()>, Opened)>>);

type Opened = Shared<oneshot::Receiver<()>>;

impl Gate {
    pub(crate) fn close(&self) {
        let (open, opened) = oneshot::channel();
        *self.0.lock().unwrap() = Some((open, opened.shared()));
    }

    pub(crate) fn open(&self) {
        self.0.lock().unwrap().take();
    }

    pub(crate) fn passed(&self) -> impl Future<Output = ()> + use<> {
        let opened = self.0.lock().unwrap().as_ref().map(|(_, opened)| opened.clone());
        future::OptionFuture::from(opened).map(drop)
    }
}
