//! The origin, reached through the global `fetch`.

use futures_util::future::BoxFuture;
use hotpress_core::{Body, BoxError, Origin};
use http::{Method, Request, Response};
use wasm_bindgen::{JsCast, JsValue};
use worker::js_sys::global;
use worker::send::SendFuture;

use crate::invocation::Invocation;
use crate::js::outbound::{Coding, Fetcher};
use crate::js::{self, body};

/// Holds the request that uploads belong to.
pub(crate) struct Internet(pub(crate) Invocation);

impl Origin for Internet {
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
            Ok(global().unchecked_into::<Fetcher>().send(request, Coding::Kept).await?)
        }))
    }
}
