//! The client's request, and the response to it.

use hotpress_core::{Body, Peer};
use http::header::ACCEPT_ENCODING;
use http::request::Parts;
use http::uri::Scheme;
use http::{HeaderValue, Request, Response};
use wasm_bindgen::{JsCast, JsValue};
use worker::worker_sys::ext::ResponseInitExt;

use super::body::{Delivery, Pump};
use super::outbound::Upgraded;
use super::{body, headers, property};

pub(crate) fn request(raw: &web_sys::Request) -> Result<Request<Body>, JsValue> {
    let mut headers = headers::from_js(&raw.headers())?;
    // Cloudflare overwrites Accept-Encoding, and keeps the client's own value, if any, in `cf`.
    if let Some(cf) = property(raw, "cf") {
        let original = property(&cf, "clientAcceptEncoding").and_then(|value| value.as_string());
        match original.and_then(|value| HeaderValue::try_from(value).ok()) {
            Some(value) => headers.insert(ACCEPT_ENCODING, value),
            None => headers.remove(ACCEPT_ENCODING),
        };
    }
    let mut request = Request::builder()
        .method(raw.method().as_str())
        .uri(raw.url())
        .body(body::from_js(raw.body(), &headers, Delivery::AsSent)?)
        .map_err(|error| error.to_string())?;
    *request.headers_mut() = headers;
    Ok(request)
}

/// The client, as Cloudflare saw it. A client cannot set this header itself.
pub(crate) fn peer(request: &Parts) -> Peer {
    let address =
        request.headers.get("cf-connecting-ip").and_then(|value| value.to_str().ok()?.parse().ok());
    Peer::new(address, request.uri.scheme() == Some(&Scheme::HTTPS))
}

/// Fails for a response that HTTP allows and the runtime does not, such as a status above 599.
pub(crate) fn response(
    response: Response<Body>,
) -> Result<(web_sys::Response, Option<Pump>), JsValue> {
    let (head, body) = response.into_parts();
    let mut init = web_sys::ResponseInit::new();
    init.set_status(head.status.as_u16());
    init.set_headers(&headers::to_js(&head.headers)?.into());
    // Otherwise the runtime applies Content-Encoding to the body once more.
    init.encode_body("manual")?;
    let (body, pump) = match head.extensions.get() {
        Some(Upgraded(socket)) => init.websocket(socket).map(|_| (JsValue::NULL, None))?,
        None => body::to_js(body, &head.headers)?,
    };
    // web-sys names this binding for buffers, but the JavaScript constructor takes any kind of
    // body.
    let body = Some(body.unchecked_ref());
    Ok((web_sys::Response::new_with_opt_buffer_source_and_init(body, &init)?, pump))
}
