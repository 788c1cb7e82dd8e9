//! Asking the assets binding about a path, in as few calls as will do.
//!
//! The binding seldom states a file's length, so a new file must be read to learn it. [`look`]
//! keeps what it has read for the core, which is about to want it, and afterwards asks only
//! whether the file has changed.

use std::cell::RefCell;
use std::collections::HashMap;
use std::io;

use bytes::Bytes;
use futures_util::TryStreamExt;
use hotpress_core::Body;
use http::header::{AUTHORIZATION, CONTENT_ENCODING, ETAG};
use http::{Method, Request, Response, StatusCode};
use http_body_util::BodyExt;
use wasm_bindgen::{JsCast, JsValue};
use worker::Env;

use super::read_ahead;
use crate::js::body::{Delivery, stated_length};
use crate::js::outbound::Fetcher;
use crate::js::property;

/// The binding ignores the host, except to match rules that name one.
const BASE: &str = "https://assets.invalid";

/// How many lengths are remembered, at about 150 bytes each.
const REMEMBERED_LENGTHS: usize = 4096;
/// Under a rewrite, a client can make up paths of any length that all find a file.
const MAX_REMEMBERED_PATH: usize = 256;

thread_local! {
    /// The ETag and the length of the files that this isolate has seen, by path.
    static LENGTHS: RefCell<HashMap<String, (Vec<u8>, u64)>> = RefCell::default();
}

/// What the binding has at one path.
#[derive(Clone)]
pub(super) struct Answer {
    pub(super) head: Response<()>,
    /// `None` if it is no file.
    pub(super) len: Option<u64>,
    /// The whole file, if it was read and there was memory to keep it.
    pub(super) chunks: Option<Vec<Bytes>>,
}

pub(super) fn of(env: &Env) -> Result<Fetcher, &'static str> {
    let missing =
        "nothing to serve: give [assets] the binding ASSETS, or set HOTPRESS_ORIGIN in [vars]";
    property(env, "ASSETS").map(JsCast::unchecked_into).ok_or(missing)
}

pub(super) async fn look(env: &Env, url_path: &str) -> io::Result<Answer> {
    if let Some((etag, len)) = LENGTHS.with_borrow(|lengths| lengths.get(url_path).cloned()) {
        let head = ask(env, Method::HEAD, url_path).await?.map(drop);
        if head.status() == StatusCode::OK && version(&head) == etag {
            return Ok(Answer { head, len: Some(len), chunks: None });
        }
        LENGTHS.with_borrow_mut(|lengths| lengths.remove(url_path));
    }
    let (head, body) = ask(env, Method::GET, url_path).await?.into_parts();
    let head = Response::from_parts(head, ());
    if head.status() != StatusCode::OK {
        return Ok(Answer { head, len: None, chunks: None });
    }
    let is_plain = !head.headers().contains_key(CONTENT_ENCODING);
    let (len, chunks) = match stated_length(head.headers()).filter(|_| is_plain) {
        Some(len) if len > read_ahead::MAX_BYTES as u64 => (len, None),
        _ => measure(body).await?,
    };
    remember(url_path, version(&head), len);
    Ok(Answer { head, len: Some(len), chunks })
}

/// The body of a file, which must still have the `expected` version.
pub(super) async fn open(env: &Env, url_path: &str, expected: &[u8]) -> io::Result<Body> {
    let response = ask(env, Method::GET, url_path).await?;
    if response.status() != StatusCode::OK || version(&response) != expected {
        return Err(io::Error::other("the asset changed while it was being read"));
    }
    Ok(response.into_body())
}

/// The ETag. It is empty if a rule in `_headers` has removed it.
pub(super) fn version<T>(response: &Response<T>) -> &[u8] {
    response.headers().get(ETAG).map_or(&[], |etag| etag.as_bytes())
}

async fn ask(env: &Env, method: Method, url_path: &str) -> io::Result<Response<Body>> {
    // The binding checks no credentials, but their presence makes it leave out its default
    // `Cache-Control`. Any that remains then comes from a rule in `_headers`.
    let request = Request::builder().method(method).header(AUTHORIZATION, "none");
    let request = request.uri(format!("{BASE}{url_path}")).body(JsValue::NULL);
    let request = request.map_err(io::Error::other)?;
    let response = of(env).map_err(io::Error::other)?.send(request, Delivery::File).await?;
    match response.status() {
        status if status.is_server_error() || status == StatusCode::TOO_MANY_REQUESTS => {
            Err(io::Error::other(format!("the assets binding answered {status}")))
        }
        _ => Ok(response),
    }
}

/// The length of `body`, and its chunks if they could all be kept.
async fn measure(body: Body) -> io::Result<(u64, Option<Vec<Bytes>>)> {
    let (mut len, mut kept) = (0, Some(Vec::new()));
    let mut chunks = body.into_data_stream();
    while let Some(chunk) = chunks.try_next().await.map_err(io::Error::other)? {
        len += chunk.len() as u64;
        kept = kept.and_then(|mut kept| {
            kept.push(read_ahead::keep(chunk)?);
            Some(kept)
        });
    }
    Ok((len, kept))
}

fn remember(url_path: &str, version: &[u8], len: u64) {
    if version.is_empty() || url_path.len() > MAX_REMEMBERED_PATH {
        return;
    }
    LENGTHS.with_borrow_mut(|lengths| {
        if lengths.len() == REMEMBERED_LENGTHS {
            lengths.clear();
        }
        lengths.insert(url_path.into(), (version.into(), len));
    });
}
