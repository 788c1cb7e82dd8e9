//! The status and header fields of an entry, prepared once for all its responses.

use http::header::{
    ACCEPT_RANGES, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, ETAG, LAST_MODIFIED, VARY,
};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};

use super::content::{Content, Variant};
use super::family::Family;
use super::key::ALLOCATION;
use super::serial::Serial;
use crate::coding::{Coding, MIN_COMPRESSED_SIZE};
use crate::http::cache_control::Directives;
use crate::http::dictionary::USE_AS_DICTIONARY;
use crate::http::{date, fields};
use crate::site::media;
use crate::time::Timestamp;

/// An entry's body.
#[derive(Clone, Copy)]
pub(crate) enum Payload {
    /// It is kept in the cache, and may be compressed.
    Cached(Content),
    /// It is kept in the cache, and must be sent as it came.
    Verbatim(Content),
    /// It is read from its source for each response.
    Streamed { len: u64 },
}

pub(crate) struct Representation {
    pub(crate) serial: Serial,
    pub(crate) status: StatusCode,
    /// Every field that is the same in all codings.
    fields: Box<[(HeaderName, HeaderValue)]>,
    /// The tag of the uncompressed body.
    pub(crate) etag: Option<HeaderValue>,
    /// Whether `etag` is the content's hash, so that each variant has its own tag ready.
    tagged_by_content: bool,
    pub(crate) last_modified: Option<Timestamp>,
    pub(crate) payload: Payload,
    /// The codings on offer. Empty if the source has already applied one.
    pub(crate) codings: &'static [Coding],
    /// Set if it may be sent as a delta from an earlier version.
    pub(crate) family: Option<Family>,
    /// Whether the body may be one visitor's own, and so must not leave this process's memory.
    pub(crate) private: bool,
}

impl Representation {
    pub(crate) fn new(status: StatusCode, headers: HeaderMap, payload: Payload) -> Self {
        Self::build(status, has_compressible_type(&headers), headers, payload)
    }

    /// As [`new`](Self::new), but a type such as `application/octet-stream` is tried too: a file is
    /// served for long enough to repay one compression that may gain nothing.
    pub(crate) fn of_file(status: StatusCode, headers: HeaderMap, payload: Payload) -> Self {
        Self::build(status, has_type_worth_trying(&headers), headers, payload)
    }

    fn build(status: StatusCode, may_gain: bool, mut headers: HeaderMap, payload: Payload) -> Self {
        let codings: &[Coding] = match payload {
            _ if headers.contains_key(CONTENT_ENCODING) => &[],
            _ if may_gain && payload.may_be_compressed() => {
                remove_integrity_fields(&mut headers);
                Coding::STORED
            }
            _ => &[Coding::Identity],
        };
        // `Vary` is set even on a body too small to compress, so that it stays the same for a cache
        // in front when the body grows.
        if may_gain && !matches!(payload, Payload::Verbatim(_)) {
            fields::add_vary(&mut headers, "Accept-Encoding");
        }
        headers.remove(CONTENT_LENGTH);
        let policy = Directives::of_response(&headers);
        let own_etag = headers.remove(ETAG);
        let tagged_by_content = own_etag.is_none() && status == StatusCode::OK;
        let hash = payload.content().map(|content| content.hash).filter(|_| tagged_by_content);
        if status == StatusCode::OK {
            headers.insert(ACCEPT_RANGES, HeaderValue::from_static("bytes"));
        }
        Self {
            serial: Serial::next(),
            status,
            fields: headers.iter().map(|(name, value)| (name.clone(), value.clone())).collect(),
            etag: own_etag.or_else(|| hash.map(|hash| hash.etag())),
            tagged_by_content,
            last_modified: headers
                .get(LAST_MODIFIED)
                .and_then(|value| date::parse(value.as_bytes())),
            payload,
            codings,
            family: None,
            private: policy.private || policy.no_store || varies_by_visitor(&headers),
        }
    }

    pub(crate) fn fields(&self) -> impl ExactSizeIterator<Item = &(HeaderName, HeaderValue)> {
        self.fields.iter()
    }

    pub(crate) fn field(&self, wanted: &HeaderName) -> Option<&HeaderValue> {
        self.fields().find(|(name, _)| name == wanted).map(|(_, value)| value)
    }

    /// The headers that [`new`](Self::new) would make this representation from again.
    pub(crate) fn to_headers(&self) -> HeaderMap {
        let own_etag = self.etag.clone().filter(|_| !self.tagged_by_content);
        let own = |(name, _): &&(HeaderName, HeaderValue)| {
            self.family.is_none() || name != USE_AS_DICTIONARY
        };
        self.fields().filter(own).cloned().chain(own_etag.map(|etag| (ETAG, etag))).collect()
    }

    /// The tag that names exactly the bytes of `variant`.
    pub(crate) fn etag_of(&self, variant: &Variant) -> Option<HeaderValue> {
        let plain = self.etag.as_ref()?;
        Some(if self.tagged_by_content { variant.etag.clone() } else { variant.etag_from(plain) })
    }

    /// Its family and body, for use as a dictionary. `None` if it is private, so that not even its
    /// hash reaches the store.
    pub(crate) fn as_dictionary(&self) -> Option<(Family, Content)> {
        self.family.zip(self.payload.content()).filter(|_| !self.private)
    }

    pub(crate) fn heap_size(&self) -> usize {
        let field = |(name, value): &(HeaderName, HeaderValue)| {
            size_of::<(HeaderName, HeaderValue)>() + name.as_str().len() + value.len() + ALLOCATION
        };
        let etag = self.etag.as_ref().map_or(0, |etag| etag.len() + ALLOCATION);
        self.fields().map(field).sum::<usize>() + etag + ALLOCATION
    }
}

impl Payload {
    pub(crate) fn content(self) -> Option<Content> {
        match self {
            Self::Cached(content) | Self::Verbatim(content) => Some(content),
            Self::Streamed { .. } => None,
        }
    }

    pub(crate) fn may_be_compressed(self) -> bool {
        matches!(self, Self::Cached(content) if content.len >= MIN_COMPRESSED_SIZE)
    }

    pub(crate) fn len(self) -> u64 {
        match self {
            Self::Cached(content) | Self::Verbatim(content) => content.len,
            Self::Streamed { len } => len,
        }
    }
}

pub(crate) fn varies_by_visitor(headers: &HeaderMap) -> bool {
    ["cookie", "authorization"].iter().any(|name| fields::has_token(headers, &VARY, name))
}

pub(crate) fn has_compressible_type(headers: &HeaderMap) -> bool {
    headers.get(CONTENT_TYPE).is_some_and(|value| media::is_compressible(value.as_bytes()))
}

pub(crate) fn has_type_worth_trying(headers: &HeaderMap) -> bool {
    media::is_worth_trying(headers.get(CONTENT_TYPE).map_or(&[][..], HeaderValue::as_bytes))
}

pub(crate) fn remove_integrity_fields(headers: &mut HeaderMap) {
    for name in fields::INTEGRITY {
        headers.remove(name);
    }
}
