//! Passing on a response that is not served from the cache, compressed where that gains.

use std::time::Duration;

use http::header::{
    ACCEPT_RANGES, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, ETAG,
    LAST_MODIFIED, SET_COOKIE, TRAILER, VARY,
};
use http::request::Parts;
use http::{HeaderMap, HeaderValue, Method, Response, StatusCode, response};
use http_body::Body as _;

use super::buffer::{Buffer, Gathered, declared_length};
use super::lookup::FiledItem;
use super::{ProxyRequest, transcode};
use crate::body::Body;
use crate::coding::{self, Accepted, Coding, Effort, MIN_COMPRESSED_SIZE};
use crate::engine::fault::Fault;
use crate::engine::item::Item;
use crate::engine::representation::{has_compressible_type, remove_integrity_fields};
use crate::http::cache_control::Directives;
use crate::http::conditional::{self, Precondition, Validators};
use crate::http::freshness::has_credentials;
use crate::http::{date, etag, fields};
use crate::site::media;

/// A body that is this short and this prompt is compressed whole, which gives it a length and
/// shows whether it gains.
const SHORT_BODY: u64 = 256 * 1024;
const PROMPT: Duration = Duration::from_millis(10);

impl ProxyRequest {
    pub(super) async fn pass(
        &self,
        request: &Parts,
        mut response: Response<Body>,
    ) -> Result<Response<Body>, Fault> {
        if self.assembles(response.headers()) {
            return Ok(response);
        }
        let accepted = Accepted::of(&request.headers);
        if request.method == Method::HEAD {
            keep_length(&mut response);
        }
        if self.proxy.compresses && response.status() == StatusCode::NOT_MODIFIED {
            if let Some(vary) = self.last_unshared_vary() {
                response.headers_mut().entry(VARY).or_insert(vary);
            }
            match_compressed_200(request, response.headers_mut(), accepted);
        } else if self.may_transform(request, &response) {
            response = self.transform(request, response, accepted).await?;
        }
        if request.method == Method::HEAD {
            *response.body_mut() = Body::empty();
        }
        Ok(response)
    }

    /// Our own `Vary` on a 304 would otherwise replace the origin's in the client's cache.
    fn last_unshared_vary(&self) -> Option<HeaderValue> {
        let (address, outbound) = (self.address.borrowed(), &self.outbound.headers);
        match self.ctx.engine.cache.read(|view| FiledItem::find(&view, address, outbound)).item? {
            Item::Unshared(mark) => mark.vary,
            _ => None,
        }
    }

    /// Answers the conditions that were kept from the origin in the hope of a body to store.
    pub(super) fn apply_conditions(
        &self,
        request: &Parts,
        mut response: Response<Body>,
    ) -> Response<Body> {
        let headers = response.headers();
        let last_modified =
            headers.get(LAST_MODIFIED).and_then(|value| date::parse(value.as_bytes()));
        let validators = Validators { etag: headers.get(ETAG), last_modified };
        let outcome = conditional::evaluate_cached(
            &request.headers,
            validators,
            Accepted::of(&request.headers),
        );
        if response.status() == StatusCode::OK
            && matches!(outcome, Precondition::NotModified { .. })
        {
            *response.status_mut() = StatusCode::NOT_MODIFIED;
            *response.body_mut() = Body::empty();
            for name in [CONTENT_LENGTH, CONTENT_ENCODING] {
                response.headers_mut().remove(name);
            }
            // Otherwise `pass` removes it, once it has told from it how the 200 varies.
            if !self.proxy.compresses {
                response.headers_mut().remove(CONTENT_TYPE);
            }
        }
        response
    }

    fn may_transform(&self, request: &Parts, response: &Response<Body>) -> bool {
        let (status, headers) = (response.status(), response.headers());
        let bodiless = status.is_informational()
            || matches!(status, StatusCode::NO_CONTENT | StatusCode::RESET_CONTENT)
            || request.method == Method::CONNECT;
        let partial = status == StatusCode::PARTIAL_CONTENT || headers.contains_key(CONTENT_RANGE);
        self.proxy.compresses
            && !bodiless
            && !partial
            && !Directives::of_response(headers).no_transform
    }

    async fn transform(
        &self,
        request: &Parts,
        mut response: Response<Body>,
        accepted: Accepted,
    ) -> Result<Response<Body>, Fault> {
        let applied = transcode::applied_coding(response.headers());
        if applied.is_some() || has_compressible_type(response.headers()) {
            fields::add_vary(response.headers_mut(), "Accept-Encoding");
        }
        if let Some(applied) =
            applied.filter(|&coding| coding == Coding::Identity || !accepted.allows(coding))
        {
            response = transcode::decode(&self.ctx, response, applied);
            response.headers_mut().remove(ACCEPT_RANGES);
        }
        if !self.should_compress(request, response.headers()) {
            return Ok(response);
        }
        self.compress(request, response, accepted).await
    }

    fn should_compress(&self, request: &Parts, response: &HeaderMap) -> bool {
        has_compressible_type(response)
            && !response.contains_key(CONTENT_ENCODING)
            && declared_length(response).is_none_or(|len| len >= MIN_COMPRESSED_SIZE)
            && self.may_compress(&request.headers, response)
    }

    /// Whether both ends and the settings allow compressing a response that is for one client.
    pub(super) fn may_compress(&self, request: &HeaderMap, response: &HeaderMap) -> bool {
        let directives = Directives::of_response(response);
        let may_hold_secrets = has_credentials(request)
            || response.contains_key(SET_COOKIE)
            || directives.private
            || directives.no_store;
        !directives.no_transform
            && !Directives::of_request(request).no_transform
            && (self.proxy.settings.compress_private || !may_hold_secrets)
    }

    async fn compress(
        &self,
        request: &Parts,
        response: Response<Body>,
        accepted: Accepted,
    ) -> Result<Response<Body>, Fault> {
        let choose =
            |offer: &[Coding]| accepted.choose(offer).filter(|&coding| coding != Coding::Identity);
        let Some(coding) = choose(Coding::PASSING) else { return Ok(response) };
        let (ctx, (mut head, mut body)) = (&self.ctx, response.into_parts());
        if request.method == Method::HEAD {
            label(&mut head.headers, coding);
            return Ok(Response::from_parts(head, body));
        }
        if !head.headers.contains_key(TRAILER) {
            let mut buffer = Buffer::new(ctx, &head.headers, body, SHORT_BODY);
            if buffer.gather(ctx, ctx.host.now() + PROMPT, |_| ()).await? == Gathered::Whole {
                return self.compress_whole(head, buffer, coding).await;
            }
            body = buffer.into_body();
        }
        // With no memory for brotli there may be for gzip. With none, the body goes as it is.
        let reserve = |coding| {
            Some((coding, ctx.engine.encoders.try_reserve(coding::stream_memory(coding))?))
        };
        let offers: [&[Coding]; 2] = [&Coding::REVERSIBLE, &[Coding::Gzip, Coding::Identity]];
        if let Some((coding, memory)) = offers.into_iter().filter_map(choose).find_map(reserve) {
            ctx.engine.counters.count_compression(coding, Effort::Fast);
            label(&mut head.headers, coding);
            body = transcode::encode(ctx, body, coding, memory);
        }
        Ok(Response::from_parts(head, body))
    }

    async fn compress_whole(
        &self,
        mut head: response::Parts,
        buffer: Buffer,
        coding: Coding,
    ) -> Result<Response<Body>, Fault> {
        let (mut bytes, _) = buffer.into_parts();
        if bytes.len() as u64 >= MIN_COMPRESSED_SIZE {
            self.ctx.engine.counters.count_compression(coding, Effort::Fast);
            let plain = bytes.clone();
            let job = move || coding::compress(coding, Effort::Fast, &plain);
            if let Ok(Ok(Some(coded))) = self.ctx.compute(job).await {
                label(&mut head.headers, coding);
                self.ctx.engine.counters.count_saving(bytes.len() as u64, coded.len() as u64);
                bytes = self.ctx.engine.memory.occupy(coded.len() as u64).hold(coded);
            }
        }
        head.headers.insert(CONTENT_LENGTH, bytes.len().into());
        Ok(Response::from_parts(head, bytes.into()))
    }
}

/// Makes the origin's 304 agree with the 200 as we sent it, which may have been compressed.
fn match_compressed_200(request: &Parts, response: &mut HeaderMap, accepted: Accepted) {
    // The origin names its own tag, but the client knows its copy by ours.
    let own = response.get(ETAG);
    let held = own.and_then(|own| etag::held_by_client(&request.headers, own, accepted));
    let was_compressed = held.is_some() && held.as_ref() != own;
    if let Some(held) = held {
        response.insert(ETAG, held);
    }
    // RFC 9110 §15.4.5 wants the 200's Vary. A 304 seldom names its type, so the URL has to do.
    let may_have_varied = match response.contains_key(CONTENT_TYPE) {
        true => has_compressible_type(response) && !Directives::of_response(response).no_transform,
        false => response.contains_key(VARY) || !names_compressed_media(request.uri.path()),
    };
    if was_compressed || may_have_varied {
        fields::add_vary(response, "Accept-Encoding");
    }
    response.remove(CONTENT_TYPE);
}

fn names_compressed_media(path: &str) -> bool {
    let guess = mime_guess::from_path(path).first_raw();
    let is_media = |guess: &str| {
        ["image/", "audio/", "video/", "font/"].iter().any(|kind| guess.starts_with(kind))
    };
    guess.is_some_and(|guess| is_media(guess) && !media::is_compressible(guess.as_bytes()))
}

/// A service may answer HEAD with the whole body, and leave it to the server to state its length.
fn keep_length(response: &mut Response<Body>) {
    if let Some(len) = response.body().size_hint().exact().filter(|&len| len > 0) {
        response.headers_mut().entry(CONTENT_LENGTH).or_insert(len.into());
    }
}

/// Makes the fields describe the body once it is in `coding`.
fn label(headers: &mut HeaderMap, coding: Coding) {
    headers.insert(CONTENT_ENCODING, HeaderValue::from_static(coding.token()));
    headers.remove(CONTENT_LENGTH);
    headers.remove(ACCEPT_RANGES);
    remove_integrity_fields(headers);
    if let Some(tag) = headers.get(ETAG).map(|plain| etag::for_stream(plain, coding)) {
        headers.insert(ETAG, tag);
    }
}
