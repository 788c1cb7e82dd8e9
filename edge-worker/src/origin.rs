//! The origin, reached through the global `fetch`.

use futures_util::future::BoxFuture;
use hotpress_core::{Body, BoxError, Origin, Settings};
use http::{Method, Request, Response};
use wasm_bindgen::{JsCast, JsValue};
use worker::js_sys::global;
use worker::send::SendFuture;

use crate::invocation::Invocation;
use crate::js::body::Delivery;
use crate::js::outbound::Fetcher;
use crate::js::{self, body};

/// The origin for one request. A streamed upload is pumped by a task of that request's invocation.
pub(crate) struct FetchOrigin(pub(crate) Invocation);

impl FetchOrigin {
    /// Refuses an origin that `fetch` cannot reach.
    pub(crate) fn check(settings: &Settings, variable: &str) -> Result<(), String> {
        match settings.origin_socket() {
            Some(_) => Err(format!(
                "{variable} names a Unix socket, which a Worker cannot reach; give a URL. For \
                 example: https://origin.example.com"
            )),
            None => Ok(()),
        }
    }
}

impl Origin for FetchOrigin {
    fn fetch(
        &self,
        request: Request<Body>,
    ) -> BoxFuture<'static, Result<Response<Body>, BoxError>> {
        let invocation = self.0.clone();
        Box::pin(SendFuture::new(async move {
            let (head, body) = request.into_parts();
            let (body, pump) = match head.method {
                // `fetch` throws on a body with these methods.
                Method::GET | Method::HEAD => (JsValue::NULL, None),
                _ => body::to_js(body, &head.headers).map_err(js::error)?,
            };
            if let Some(pump) = pump {
                invocation.spawn(pump);
            }
            let request = Request::from_parts(head, body);
            Ok(global().unchecked_into::<Fetcher>().send(request, Delivery::AsSent).await?)
        }))
    }
}
