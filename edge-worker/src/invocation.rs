//! The tasks of one request.
//!
//! The runtime can end a task without running `Drop` in two ways: some time after its response is
//! done, and when it exceeds its CPU time. A future that is abandoned so would keep its memory, and
//! its share of the engine's budget, for the life of the isolate. This module guards against both.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::pin;
use std::rc::Rc;
use std::time::Duration;

use futures_channel::oneshot;
use futures_util::FutureExt;
use futures_util::future::{Either, LocalBoxFuture, Shared, select};
use http::Uri;
use wasm_bindgen::prelude::*;
use worker::js_sys::Promise;
use worker::js_sys::futures::future_to_promise;
use worker::send::SendWrapper;

use crate::js::events::{client_leaves, sleep};

/// How long tasks go on once their client is answered or gone. The runtime allows 30 s.
pub(crate) const TASK_GRACE: Duration = Duration::from_secs(28);

#[wasm_bindgen(module = "cloudflare:workers")]
extern "C" {
    /// Keeps the running request alive until `promise` settles.
    #[wasm_bindgen(js_name = waitUntil)]
    fn wait_until(promise: &Promise);
}

#[wasm_bindgen]
extern "C" {
    /// What workers-rs shares with the script that worker-build puts around the module.
    type ModuleState;
    #[wasm_bindgen(thread_local_v2, js_name = __worker_init_state)]
    static MODULE: Option<ModuleState>;
    /// A request that arrives while this is set gets a new instance of the module.
    #[wasm_bindgen(method, setter, js_name = criticalError)]
    fn set_broken(this: &ModuleState, broken: bool);
}

/// A handle to one request, which no other request may use.
#[derive(Clone)]
pub(crate) struct Invocation(SendWrapper<Rc<Inner>>);

struct Inner {
    request: web_sys::Request,
    /// Dropped when the response is complete.
    answering: Cell<Option<oneshot::Sender<()>>>,
    /// Completes [`TASK_GRACE`] after the client is answered or gone. It does nothing until polled,
    /// so a hit sets no listener and no timer.
    cut_off: Shared<LocalBoxFuture<'static, ()>>,
}

impl Invocation {
    pub(crate) fn of(request: &web_sys::Request) -> Self {
        let (answering, answered) = oneshot::channel();
        let left = client_leaves(Clone::clone(request));
        let cut_off = async move {
            select(answered, pin!(left)).await;
            sleep(TASK_GRACE).await;
        };
        Self(SendWrapper(Rc::new(Inner {
            request: Clone::clone(request),
            answering: Cell::new(Some(answering)),
            cut_off: cut_off.boxed_local().shared(),
        })))
    }

    /// The host name that the client asked for.
    pub(crate) fn hostname(&self) -> Option<String> {
        self.0.request.url().parse::<Uri>().ok()?.host().map(str::to_owned)
    }

    /// Runs `work` whether or not the client stays, and drops it before the runtime abandons it.
    pub(crate) fn spawn(&self, work: impl Future<Output = ()> + 'static) {
        let cut_off = self.0.cut_off.clone();
        wait_until(&future_to_promise(async move {
            if let Either::Right(_) = select(pin!(resetting_if_halted(work)), cut_off).await {
                tracing::warn!("unfinished work is given up {TASK_GRACE:?} after its request");
            }
            Ok(JsValue::UNDEFINED)
        }));
    }

    /// Notes that the response is complete, or will be once `rest` has sent its body.
    pub(crate) fn finish(&self, rest: Option<impl Future<Output = ()> + 'static>) {
        let answering = self.0.answering.take();
        let Some(rest) = rest else { return };
        // A stream learns that its reader has gone only at its next write, which may never come.
        let left = client_leaves(Clone::clone(&self.0.request));
        self.spawn(async move {
            select(pin!(rest), pin!(left)).await;
            drop(answering);
        });
    }
}

/// A request that exceeds its CPU time is halted in the middle of a poll, and the isolate lives on
/// with an executor that never runs again. So mark the module as broken during each poll: if the
/// poll never returns, the mark stays and the next request gets a new instance.
async fn resetting_if_halted(work: impl Future<Output = ()>) {
    let mark = |broken| MODULE.with(|state| state.iter().for_each(|it| it.set_broken(broken)));
    let mut work = pin!(work);
    poll_fn(|context| {
        mark(true);
        let progress = work.as_mut().poll(context);
        mark(false);
        progress
    })
    .await;
}
