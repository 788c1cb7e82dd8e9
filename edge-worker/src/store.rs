//! The second tier: the Cache API, and KV or R2 for what must outlive a deploy.

use std::future::ready;
use std::io;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use hotpress_core::__private::parse_switch;
use hotpress_core::{Store, StoreKey};
use wasm_bindgen::prelude::*;
use worker::Env;
use worker::js_sys::futures::JsFuture;
use worker::js_sys::{JSON, Promise, Uint8Array};
use worker::send::{SendFuture, SendWrapper};

use crate::js::{self, property};
use crate::vars;

/// The name of a variable that is a switch, or of a KV or R2 binding.
const SETTING: &str = "HOTPRESS_STORE";
const CACHE_NAME: &str = "hotpress";
/// Entries last 30 days.
const CACHE_OPTIONS: &str = r#"{"headers":{"cache-control":"max-age=2592000"}}"#;
const MAX_KV_VALUE: usize = 25 << 20;

#[wasm_bindgen]
extern "C" {
    type Cache;
    #[wasm_bindgen(js_namespace = caches, js_name = open, catch)]
    fn open_cache(name: &str) -> Result<Promise, JsValue>;
    #[wasm_bindgen(method, js_name = match, catch)]
    fn find(this: &Cache, url: &str) -> Result<Promise, JsValue>;
    #[wasm_bindgen(method, catch)]
    fn put(this: &Cache, url: &str, response: &BodyHolder) -> Result<Promise, JsValue>;

    /// A KV namespace or an R2 bucket.
    #[derive(Clone)]
    type Binding;
    #[wasm_bindgen(method, js_name = get, catch)]
    fn get_value(this: &Binding, key: &str, form: &str) -> Result<Promise, JsValue>;
    #[wasm_bindgen(method, js_name = get, catch)]
    fn get_object(this: &Binding, key: &str) -> Result<Promise, JsValue>;
    #[wasm_bindgen(method, catch)]
    fn put(this: &Binding, key: &str, value: &Uint8Array) -> Result<Promise, JsValue>;

    /// A response or an R2 object.
    #[wasm_bindgen(js_name = Response)]
    type BodyHolder;
    #[wasm_bindgen(constructor, js_class = "Response", catch)]
    fn new(body: &Uint8Array, options: &JsValue) -> Result<BodyHolder, JsValue>;
    #[wasm_bindgen(method, js_name = arrayBuffer, catch)]
    fn array_buffer(this: &BodyHolder) -> Result<Promise, JsValue>;
}

/// Holds the backend for irreplaceable entries, such as dictionaries. All others go to the Cache
/// API.
pub(crate) struct EdgeStore(SendWrapper<Backend>);

#[derive(Clone)]
enum Backend {
    Cache,
    Kv(Binding),
    R2(Binding),
}

impl EdgeStore {
    /// `None` unless `env` asks for a store.
    pub(crate) fn of(env: &Env) -> Result<Option<Self>, String> {
        let Some(value) = property(env, SETTING) else { return Ok(None) };
        let has = |method| value.is_object() && property(&value, method).is_some();
        let backend = if has("getWithMetadata") {
            Some(Backend::Kv(value.unchecked_into()))
        } else if has("createMultipartUpload") {
            Some(Backend::R2(value.unchecked_into()))
        } else {
            // The error leaves the value out: it may be the native server's Redis URL, with a
            // password.
            let wrong = |_| format!("{SETTING} must be true, false, or a KV or R2 binding");
            let text = vars::text(&value);
            (!text.trim().is_empty() && parse_switch(text.trim()).map_err(wrong)?)
                .then_some(Backend::Cache)
        };
        Ok(backend.map(SendWrapper).map(Self))
    }

    fn backend(&self, key: &StoreKey) -> Backend {
        if key.is_irreplaceable() { Backend::clone(&self.0) } else { Backend::Cache }
    }
}

impl Store for EdgeStore {
    fn get(&self, key: &StoreKey, limit: usize) -> BoxFuture<'static, io::Result<Option<Bytes>>> {
        boxed(self.backend(key).get(key.clone(), limit))
    }

    fn put(&self, key: &StoreKey, entry: Bytes) -> BoxFuture<'static, io::Result<()>> {
        match self.backend(key) {
            // KV's own refusal would count as a failure of the store, and pause all writing.
            Backend::Kv(_) if entry.len() > MAX_KV_VALUE => {
                Box::pin(ready(Err(io::ErrorKind::FileTooLarge.into())))
            }
            backend => boxed(backend.put(key.clone(), Uint8Array::from(&entry[..]))),
        }
    }
}

impl Backend {
    async fn get(self, key: StoreKey, limit: usize) -> Result<Option<Bytes>, JsValue> {
        let lookup = match &self {
            Self::Cache => cache().await?.find(&url(&key)),
            Self::Kv(namespace) => namespace.get_value(key.as_str(), "arrayBuffer"),
            Self::R2(bucket) => bucket.get_object(key.as_str()),
        };
        let found = JsFuture::from(lookup?).await?;
        let buffer = match self {
            _ if found.is_null_or_undefined() => return Ok(None),
            Self::Kv(_) => found,
            Self::Cache | Self::R2(_) => {
                JsFuture::from(found.unchecked_ref::<BodyHolder>().array_buffer()?).await?
            }
        };
        let limit = limit.try_into().unwrap_or(u32::MAX);
        Ok(Some(Uint8Array::new(&buffer).subarray(0, limit).to_vec().into()))
    }

    async fn put(self, key: StoreKey, entry: Uint8Array) -> Result<(), JsValue> {
        let write = match self {
            Self::Cache => {
                let response = BodyHolder::new(&entry, &JSON::parse(CACHE_OPTIONS)?)?;
                cache().await?.put(&url(&key), &response)
            }
            Self::Kv(binding) | Self::R2(binding) => binding.put(key.as_str(), &entry),
        };
        JsFuture::from(write?).await.map(drop)
    }
}

/// A named cache. Unlike the default one, Cloudflare never answers a visitor's request from it.
async fn cache() -> Result<Cache, JsValue> {
    JsFuture::from(open_cache(CACHE_NAME)?).await.map(JsCast::unchecked_into)
}

fn url(key: &StoreKey) -> String {
    format!("https://hotpress.invalid/{key}")
}

fn boxed<T>(
    work: impl Future<Output = Result<T, JsValue>> + 'static,
) -> BoxFuture<'static, io::Result<T>> {
    Box::pin(SendFuture::new(async { work.await.map_err(js::error) }))
}
