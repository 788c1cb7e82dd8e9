//! Requests to the origin and to the assets binding.

use std::io;

use hotpress_core::Body;
use http::{Request, Response, StatusCode};
use wasm_bindgen::prelude::*;
use web_sys::{AbortController, RequestInit, RequestRedirect, WebSocket};
use worker::js_sys::futures::JsFuture;
use worker::js_sys::{Promise, Reflect};
use worker::send::SendWrapper;
use worker::worker_sys::ext::ResponseExt;

use super::body::{self, Delivery};
use super::headers;

#[wasm_bindgen]
extern "C" {
    /// Anything with a `fetch` method: a binding, or the global scope.
    pub(crate) type Fetcher;

    #[wasm_bindgen(method, catch)]
    fn fetch(this: &Fetcher, url: &str, init: &RequestInit) -> Result<Promise, JsValue>;
}

/// The socket of a 101 response. It rides through the core as an extension of the response.
#[derive(Clone)]
pub(super) struct Upgraded(pub(super) SendWrapper<WebSocket>);

impl Fetcher {
    /// Sends `request`, following no redirect. Dropping the future aborts it.
    pub(crate) async fn send(
        &self,
        request: Request<JsValue>,
        delivery: Delivery,
    ) -> io::Result<Response<Body>> {
        self.exchange(request, delivery).await.map_err(super::error)
    }

    async fn exchange(
        &self,
        request: Request<JsValue>,
        delivery: Delivery,
    ) -> Result<Response<Body>, JsValue> {
        let (head, body) = request.into_parts();
        let init = RequestInit::new();
        init.set_method(head.method.as_str());
        init.set_headers(&headers::to_js(&head.headers)?.into());
        init.set_redirect(RequestRedirect::Manual);
        init.set_body(&body);
        if let Delivery::AsSent = delivery {
            Reflect::set(&init, &"encodeResponseBody".into(), &"manual".into())?;
        }

        let controller = AbortController::new()?;
        init.set_signal(Some(&controller.signal()));
        let mut pending = AbortOnDrop(Some(controller));
        let raw = JsFuture::from(self.fetch(&head.uri.to_string(), &init)?).await?;
        pending.0 = None;
        response(&raw.unchecked_into(), delivery)
    }
}

fn response(raw: &web_sys::Response, delivery: Delivery) -> Result<Response<Body>, JsValue> {
    let headers = headers::from_js(&raw.headers())?;
    let mut response = Response::new(body::from_js(raw.body(), &headers, delivery)?);
    *response.status_mut() =
        StatusCode::from_u16(raw.status()).map_err(|error| error.to_string())?;
    *response.headers_mut() = headers;
    if let Some(socket) = raw.websocket() {
        response.extensions_mut().insert(Upgraded(SendWrapper(socket)));
    }
    Ok(response)
}

struct AbortOnDrop(Option<AbortController>);

impl Drop for AbortOnDrop {
    fn drop(&mut self) {
        if let Some(controller) = &self.0 {
            controller.abort();
        }
    }
}
