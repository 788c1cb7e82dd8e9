//! Timers and disconnects as futures. Dropping one removes its callback.

use std::time::Duration;

use futures_channel::oneshot;
use wasm_bindgen::prelude::*;
use web_sys::AbortSignal;

// `worker::Delay` takes the handle for a number, but at recent compatibility dates it is an object.
#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(js_name = setTimeout)]
    fn set_timeout(callback: &JsValue, millis: i32) -> JsValue;

    #[wasm_bindgen(js_name = clearTimeout)]
    fn clear_timeout(handle: &JsValue);
}

/// Completes after `duration`, or the 24 days that a timer can hold.
pub(crate) async fn sleep(duration: Duration) {
    let millis = i32::try_from(duration.as_millis()).unwrap_or(i32::MAX);
    let (fire, fired) = oneshot::channel();
    let callback = Closure::once(move || fire.send(()).unwrap_or_default());
    let _timer = Timer(set_timeout(callback.as_ref(), millis));
    let _ = fired.await;
}

struct Timer(JsValue);

impl Drop for Timer {
    fn drop(&mut self) {
        clear_timeout(&self.0);
    }
}

/// Completes if the client disconnects before it has the whole response.
pub(crate) async fn client_leaves(request: web_sys::Request) {
    let signal = request.signal();
    if signal.aborted() {
        return;
    }
    let (fire, fired) = oneshot::channel();
    let listener = Listener(signal, Closure::once(move || fire.send(()).unwrap_or_default()));
    let _ =
        listener.0.add_event_listener_with_callback("abort", listener.1.as_ref().unchecked_ref());
    let _ = fired.await;
}

struct Listener(AbortSignal, Closure<dyn FnMut()>);

impl Drop for Listener {
    fn drop(&mut self) {
        let _ =
            self.0.remove_event_listener_with_callback("abort", self.1.as_ref().unchecked_ref());
    }
}
