//! The core's [`Host`] on a runtime where requests share memory but may not run each other's code.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Wake, Waker};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, select};
use hotpress_core::{Host, Signal, Store, Timestamp, Urgency};
use wasm_bindgen::prelude::*;
use worker::Env;
use worker::js_sys::futures::JsFuture;
use worker::js_sys::{Date, Function, Promise};
use worker::send::{SendFuture, SendWrapper};

use crate::invocation::Invocation;
use crate::js::events::sleep;
use crate::store::EdgeStore;

/// The host for one request. Tasks that the core starts belong to that request's [`Invocation`].
pub(crate) struct WorkerHost {
    pub(crate) invocation: Invocation,
    pub(crate) env: SendWrapper<Env>,
}

impl Host for WorkerHost {
    fn now(&self) -> Timestamp {
        Timestamp::from_millis(Date::now() as u64)
    }

    fn compute(&self, urgency: Urgency, job: Box<dyn FnOnce() + Send>) {
        // A Worker has one thread, so a background job can only be put off until the response has
        // left.
        match urgency {
            Urgency::Request => job(),
            _ => self.invocation.spawn(sleep(Duration::ZERO).map(|()| job())),
        }
    }

    fn spawn(&self, work: BoxFuture<'static, ()>) {
        self.invocation.spawn(work);
    }

    fn store(&self) -> Option<Arc<dyn Store>> {
        Some(Arc::new(EdgeStore::of(&self.env, &self.invocation)?))
    }

    fn wait(&self, signal: Signal, deadline: Timestamp) -> BoxFuture<'static, ()> {
        // The timer also tells the runtime that this request is not hung.
        let timer = sleep(deadline.since(self.now()));
        Box::pin(SendFuture::new(async move {
            select(pin!(from_another_request(signal)), pin!(timer)).await;
        }))
    }
}

/// Awaits a `signal` that another request will fire. Waking this task directly would run it inside
/// that other request, which the runtime forbids. So the waker only resolves a promise, whose
/// continuation the runtime runs in the request that made it.
async fn from_another_request(mut signal: Signal) {
    loop {
        let mut waker = Waker::noop().clone();
        let woken =
            Promise::new(&mut |resolve, _| waker = Arc::new(Resolve(SendWrapper(resolve))).into());
        if signal.poll_unpin(&mut Context::from_waker(&waker)).is_ready() {
            return;
        }
        // Resolve the promise even if this future is dropped: while pending, it keeps its Rust
        // callbacks allocated.
        let _settle = WakeOnDrop(waker);
        let _ = JsFuture::from(woken).await;
    }
}

/// A waker that only resolves a promise.
struct Resolve(SendWrapper<Function>);

impl Wake for Resolve {
    fn wake(self: Arc<Self>) {
        let _ = self.0.call0(&JsValue::UNDEFINED);
    }
}

struct WakeOnDrop(Waker);

impl Drop for WakeOnDrop {
    fn drop(&mut self) {
        self.0.wake_by_ref();
    }
}
