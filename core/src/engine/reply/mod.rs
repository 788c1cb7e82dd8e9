//! From an entry and a request to a response: negotiation, preconditions, ranges.

mod choice;
mod header_maps;
mod response;

use std::ops::Range;
use std::sync::Arc;

use http::header::{ACCESS_CONTROL_ALLOW_ORIGIN, AGE, RANGE};
use http::request::Parts;
use http::{HeaderMap, Method, Response, StatusCode};

pub(super) use self::header_maps::HeaderMapCache;
use self::header_maps::HeadersKey;
pub(super) use self::response::response;
use self::response::{SelectedBody, send};
use super::EngineState;
use super::cache_status::CacheStatus;
use super::content::{Digest, Variant};
use super::context::EngineContext;
use super::fault::Fault;
use super::item::{Item, Key};
use super::representation::Representation;
use super::variants::{self, BodySource};
use crate::body::Body;
use crate::cache::View;
use crate::coding::{Accepted, Coding};
use crate::host::Host;
use crate::http::conditional::{self, Precondition, Validators};
use crate::http::{dictionary, etag};

/// One request being answered from one entry.
pub(super) struct Reply<'a> {
    request: &'a Parts,
    entry: &'a Representation,
    accepted: Accepted,
    /// The hash of the dictionary that the client holds, if it may be sent a delta.
    dictionary: Option<Digest>,
    precondition: Precondition,
    /// Whether the request has a `Range` that could apply.
    wants_range: bool,
}

/// How an origin server or a cache weighs a request's preconditions.
pub(super) type Evaluate = fn(&HeaderMap, Validators<'_>, Accepted) -> Precondition;

impl<'a> Reply<'a> {
    pub(super) fn new(
        request: &'a Parts,
        entry: &'a Representation,
        accepted: Accepted,
        evaluate: Evaluate,
    ) -> Self {
        let readable = |_: &_| {
            dictionary::is_readable(&request.headers, entry.field(&ACCESS_CONTROL_ALLOW_ORIGIN))
        };
        let dictionary = entry
            .family
            .and_then(|_| dictionary::available(&request.headers))
            .filter(readable)
            .map(Digest::from);
        let accepted = accepted.with_dictionary(dictionary.as_ref().map(Digest::short));
        let validators =
            Validators { etag: entry.etag.as_ref(), last_modified: entry.last_modified };
        let qualified = conditional::may_be_qualified(&request.headers);
        // RFC 9110 §13.2.1: an error or a redirect is sent whatever the conditions.
        let precondition = match qualified && entry.status.is_success() {
            true => evaluate(&request.headers, validators, accepted),
            false => Precondition::Proceed,
        };
        let takes_ranges = request.method == Method::GET && entry.status == StatusCode::OK;
        let wants_range = qualified && takes_ranges && request.headers.contains_key(RANGE);
        Self { request, entry, accepted, dictionary, precondition, wants_range }
    }

    /// Answers as a hit from what the cache holds now, if that is enough. `age` is in seconds.
    pub(super) fn try_cached(
        &self,
        view: &View<'_, Key, Item>,
        engine: &Arc<EngineState>,
        host: &Arc<dyn Host>,
        age: Option<u64>,
    ) -> Option<Response<Body>> {
        let coding = self.coding();
        if let Some(response) = self.without_body(coding) {
            return Some(as_hit(response, age));
        }
        let (content, coding) = (self.entry.payload.content()?, coding?);
        let dictionary = self.delta_from(view, coding);
        if dictionary.is_none() && self.family_to_recall(view, coding, &**host).is_some() {
            return None;
        }
        let recipes = self.recipes(engine, content, coding, dictionary);
        let variant = variants::cached(view, content, recipes, &**host)?;
        engine.notice(variant, host);
        let variant = self.no_larger_than_whole(view, variant, coding, engine, host);
        Some(self.hit_on(variant, engine, age))
    }

    fn hit_on(&self, variant: &Variant, engine: &EngineState, age: Option<u64>) -> Response<Body> {
        let gets_all = !self.wants_range
            && self.precondition == Precondition::Proceed
            && self.allows(variant.coding);
        if !gets_all {
            return as_hit(self.with_variant(variant, engine), age);
        }
        let key = HeadersKey { entry: self.entry.serial, variant: variant.serial, age };
        // Not by serial number, so that a head takes the slot of the one that it outdates.
        let hash = variant.content.hash.short() ^ variant.coding as u32;
        let headers = engine.header_maps.get(hash, key, || {
            let mut headers = self.headers_of_whole(self.select(variant));
            mark_as_hit(&mut headers, age);
            headers
        });
        self.whole(headers, || send(variant, None, engine))
    }

    /// Answers, making the variant if need be.
    pub(super) async fn complete(
        &self,
        ctx: &EngineContext,
        body_source: BodySource,
        status: &mut CacheStatus,
    ) -> Result<Response<Body>, Fault> {
        let coding = self.coding();
        if let Some(response) = self.without_body(coding) {
            return Ok(response);
        }
        let coding = coding.unwrap_or(Coding::Identity);
        let unknown =
            ctx.engine.cache.read(|view| self.family_to_recall(&view, coding, &*ctx.host));
        if let Some(family) = unknown {
            ctx.recall_versions(family).await;
        }
        let dictionary = ctx.engine.cache.read(|view| self.delta_from(&view, coding));
        let recipes = self.recipes(&ctx.engine, body_source.content, coding, dictionary);
        let variant = ctx.variant(body_source, recipes, status).await?;
        let variant = ctx.engine.cache.read(|view| {
            Arc::clone(self.no_larger_than_whole(&view, &variant, coding, &ctx.engine, &ctx.host))
        });
        Ok(self.with_variant(&variant, &ctx.engine))
    }

    /// Answers with plain bytes that `read` streams from the source.
    pub(super) fn streamed(&self, read: impl Fn(Option<Range<u64>>) -> Body) -> Response<Body> {
        let len = self.entry.payload.len();
        let (etag, length) = (self.entry.etag.clone(), len.into());
        self.without_body(self.coding()).unwrap_or_else(|| {
            self.with_body(SelectedBody { coding: Coding::Identity, etag, len, length }, read)
        })
    }

    /// The coding that the client would like a streamed file in, if any.
    pub(super) fn coding_for_large_file(&self) -> Option<Coding> {
        let offer = [Coding::Brotli, Coding::Gzip, Coding::Identity];
        self.accepted.choose(&offer).filter(|&coding| coding != Coding::Identity)
    }

    /// Answers with `len` coded bytes that `read` streams, unless the request is for a part of
    /// some other form.
    pub(super) fn coded_stream(
        &self,
        coding: Coding,
        len: u64,
        checksum: u32,
        read: impl Fn(Option<Range<u64>>) -> Body,
    ) -> Option<Response<Body>> {
        let headers = &self.request.headers;
        let etag = self.entry.etag.as_ref().map(|plain| etag::for_variant(plain, coding, checksum));
        let resumes =
            || !self.has_bare_range() && conditional::if_range_holds(headers, etag.as_ref(), None);
        if headers.contains_key(RANGE) && !resumes() {
            return None;
        }
        let selected = SelectedBody { coding, etag, len, length: len.into() };
        Some(self.without_body(Some(coding)).unwrap_or_else(|| self.with_body(selected, read)))
    }
}

fn as_hit(mut response: Response<Body>, age: Option<u64>) -> Response<Body> {
    mark_as_hit(response.headers_mut(), age);
    response
}

fn mark_as_hit(headers: &mut HeaderMap, age: Option<u64>) {
    if let Some(age) = age {
        headers.insert(AGE, age.into());
    }
    CacheStatus::HIT.add_to(headers);
}
