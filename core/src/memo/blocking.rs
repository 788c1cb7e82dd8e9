//! Computing and waiting, for threads that may block.

use std::borrow::Borrow;
use std::future::poll_fn;
use std::hash::Hash;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::{Cache, Clock, Entry, Error, IntoEntry, Key, Value};
use crate::body::BoxError;
use crate::host::Signal;
use crate::time::Timestamp;

impl<K: Key, V: Value> Cache<K, V> {
    /// As [`get_with`](Self::get_with), but blocks the thread while it waits. It shares its
    /// computations with the asynchronous form.
    ///
    /// Do not call it on an executor's thread: the computation that it waits for may need that
    /// thread to go on.
    pub fn get_with_blocking<Q, T>(
        &self,
        key: &Q,
        compute: impl FnOnce() -> Result<T, BoxError>,
    ) -> Result<V, Error>
    where
        K: Borrow<Q>,
        Q: ToOwned<Owned = K> + Hash + Eq + ?Sized,
        T: IntoEntry<V>,
    {
        match self.hit(key) {
            Some(value) => Ok(value),
            None => self.get_or_compute_blocking(key.to_owned(), || compute().map(T::into_entry)),
        }
    }

    /// As [`get_or_wait`](Self::get_or_wait), but blocks the thread, as
    /// [`get_with_blocking`](Self::get_with_blocking) does.
    pub fn get_or_wait_blocking<Q>(&self, key: &Q) -> Result<Option<V>, Error>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        block_on(self.wait_for(key, &Parking(self.clone())))
    }

    /// As [`get_with_blocking`](Self::get_with_blocking), for an owned key and an [`Entry`].
    pub fn get_or_compute_blocking(
        &self,
        key: K,
        compute: impl FnOnce() -> Result<Entry<V>, BoxError>,
    ) -> Result<V, Error> {
        let build = |_| async { Ok((compute()?, Vec::new())) };
        Ok(block_on(self.resolve(key, build, &Parking(self.clone())))?.value.clone())
    }
}

/// The cache's time with a way to wait under [`block_on`]. Its clock's own may need a runtime.
struct Parking<K, V>(Cache<K, V>);

impl<K: Key, V: Value> Clock for Parking<K, V> {
    fn now(&self) -> Timestamp {
        self.0.now()
    }

    fn wait(&self, mut signal: Signal, deadline: Timestamp) -> BoxFuture<'static, ()> {
        let cache = self.0.clone();
        Box::pin(poll_fn(move |context| {
            loop {
                let left = deadline.since(cache.now());
                if signal.poll_unpin(context).is_ready() || left.is_zero() {
                    return Poll::Ready(());
                }
                thread::park_timeout(left);
            }
        }))
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// Unlike the executor of `futures`, this may be nested, as computations are.
fn block_on<T>(work: impl Future<Output = T>) -> T {
    let waker = Waker::from(Arc::new(Unpark(thread::current())));
    let mut work = pin!(work);
    loop {
        match work.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(done) => return done,
            Poll::Pending => thread::park(),
        }
    }
}
