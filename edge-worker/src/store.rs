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

use crate::invocation::Invocation;
use crate::js::{self, property};
use crate::vars;

/// The name of a variable that is a switch, or of a KV or R2 binding.
const SETTING: &str = "HOTPRESS_STORE";
const CACHE_NAME: &str = "hotpress";
/// Entries last 30 days.
const CACHE_OPTIONS: &str = r#"{"headers":{"cache-control":"max-age=2592000"}}"#;
/// A made-up host that is the same for all of a Worker's names, which share their old files and
/// purges. Cloudflare promises nothing for it, so a failure there counts as a miss.
const SHARED_BASE: &str = "https://hotpress.invalid";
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
    #[wasm_bindgen(method, catch)]
    fn delete(this: &Cache, url: &str) -> Result<Promise, JsValue>;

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

pub(crate) struct EdgeStore {
    /// Takes the irreplaceable entries, such as dictionaries. All others go to the Cache API.
    durable: SendWrapper<Backend>,
    invocation: Invocation,
}

#[derive(Clone)]
enum Backend {
    Cache,
    Kv(Binding),
    R2(Binding),
}

impl EdgeStore {
    /// Refuses a setting that names no kind of store.
    pub(crate) fn check(env: &Env) -> Result<(), String> {
        Backend::of(env).map(drop)
    }

    /// `None` unless `env` asks for a store.
    pub(crate) fn of(env: &Env, invocation: &Invocation) -> Option<Self> {
        let durable = SendWrapper(Backend::of(env).ok()??);
        Some(Self { durable, invocation: invocation.clone() })
    }

    fn backend(&self, key: &StoreKey) -> Backend {
        if key.is_irreplaceable() { Backend::clone(&self.durable) } else { Backend::Cache }
    }
}

impl Store for EdgeStore {
    fn get(&self, key: &StoreKey, limit: usize) -> BoxFuture<'static, io::Result<Option<Bytes>>> {
        boxed(self.backend(key).get(self.invocation.clone(), key.clone(), limit))
    }

    fn put(&self, key: &StoreKey, entry: Bytes) -> BoxFuture<'static, io::Result<()>> {
        match self.backend(key) {
            // KV's own refusal would count as a failure of the store, and pause all writing.
            Backend::Kv(_) if entry.len() > MAX_KV_VALUE => {
                Box::pin(ready(Err(io::ErrorKind::FileTooLarge.into())))
            }
            backend => boxed(backend.put(
                self.invocation.clone(),
                key.clone(),
                Uint8Array::from(&entry[..]),
            )),
        }
    }
}

impl Backend {
    fn of(env: &Env) -> Result<Option<Self>, String> {
        let Some(value) = property(env, SETTING) else { return Ok(None) };
        let has = |method| value.is_object() && property(&value, method).is_some();
        Ok(if has("getWithMetadata") {
            Some(Self::Kv(value.unchecked_into()))
        } else if has("createMultipartUpload") {
            Some(Self::R2(value.unchecked_into()))
        } else {
            // The error leaves the value out: it may be the native server's Redis URL, with a
            // password.
            let wrong = |_| format!("{SETTING} must be true, false, or a KV or R2 binding");
            let text = vars::text(&value);
            (!text.trim().is_empty() && parse_switch(text.trim()).map_err(wrong)?)
                .then_some(Self::Cache)
        })
    }

    async fn get(
        self,
        invocation: Invocation,
        key: StoreKey,
        limit: usize,
    ) -> Result<Option<Bytes>, JsValue> {
        let found = match &self {
            Self::Cache => find_in_cache(&invocation, &key).await?,
            Self::Kv(namespace) => {
                settled(namespace.get_value(key.as_str(), "arrayBuffer")).await?
            }
            Self::R2(bucket) => settled(bucket.get_object(key.as_str())).await?,
        };
        let buffer = match self {
            _ if found.is_null_or_undefined() => return Ok(None),
            Self::Kv(_) => found,
            Self::Cache | Self::R2(_) => {
                settled(found.unchecked_ref::<BodyHolder>().array_buffer()).await?
            }
        };
        let limit = limit.try_into().unwrap_or(u32::MAX);
        Ok(Some(Uint8Array::new(&buffer).subarray(0, limit).to_vec().into()))
    }

    async fn put(
        self,
        invocation: Invocation,
        key: StoreKey,
        entry: Uint8Array,
    ) -> Result<(), JsValue> {
        if let Self::Kv(binding) | Self::R2(binding) = self {
            return settled(binding.put(key.as_str(), &entry)).await.map(drop);
        }
        let cache = cache().await?;
        let put = async |url: &str| {
            settled(cache.put(url, &BodyHolder::new(&entry, &JSON::parse(CACHE_OPTIONS)?)?)).await
        };
        put(&url(&invocation, &key)?).await?;
        // An older shared entry would hide this one.
        if key.is_irreplaceable() && put(&shared_url(&key)).await.is_err() {
            drop(settled(cache.delete(&shared_url(&key))).await);
        }
        Ok(())
    }
}

/// Another of the Worker's names may have changed an irreplaceable entry, so its shared copy comes
/// first. Other entries are shared only if an earlier release wrote them.
async fn find_in_cache(invocation: &Invocation, key: &StoreKey) -> Result<JsValue, JsValue> {
    let cache = cache().await?;
    let shared = async || settled(cache.find(&shared_url(key))).await.unwrap_or_default();
    let own = async || settled(cache.find(&url(invocation, key)?)).await;
    let first = if key.is_irreplaceable() { shared().await } else { own().await? };
    match first.is_null_or_undefined() {
        true if key.is_irreplaceable() => own().await,
        true => Ok(shared().await),
        false => Ok(first),
    }
}

/// A named cache. Unlike the default one, Cloudflare never answers a visitor's request from it.
async fn cache() -> Result<Cache, JsValue> {
    settled(open_cache(CACHE_NAME)).await.map(JsCast::unchecked_into)
}

/// Cloudflare wants the Worker's own host name in the keys of its cache.
fn url(invocation: &Invocation, key: &StoreKey) -> Result<String, JsValue> {
    let hostname = invocation.hostname().ok_or("the request's URL has no host")?;
    Ok(format!("https://{hostname}/.hotpress/store/{key}"))
}

fn shared_url(key: &StoreKey) -> String {
    format!("{SHARED_BASE}/{key}")
}

async fn settled(call: Result<Promise, JsValue>) -> Result<JsValue, JsValue> {
    JsFuture::from(call?).await
}

fn boxed<T>(
    work: impl Future<Output = Result<T, JsValue>> + 'static,
) -> BoxFuture<'static, io::Result<T>> {
    Box::pin(SendFuture::new(async { work.await.map_err(js::error) }))
}
