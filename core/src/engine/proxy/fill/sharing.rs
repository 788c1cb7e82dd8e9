//! Whether a response may be shared, and the entry that it then becomes.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use http::header::ACCEPT_ENCODING;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use percent_encoding::percent_decode_str;

use super::{Fill, Inserts, Outcome};
use crate::coding::MIN_COMPRESSED_SIZE;
use crate::engine::content::{Content, Variant};
use crate::engine::dictionaries::{Family, ServedAt};
use crate::engine::item::{Address, Item, Key, Loaded};
use crate::engine::proxy::stored::{self, Stored};
use crate::engine::proxy::{ProxyRequest, Varies};
use crate::engine::representation::{Payload, varies_by_visitor};
use crate::http::cache_control::Directives;
use crate::http::dictionary::AVAILABLE_DICTIONARY;
use crate::http::freshness::{self, Freshness, Ttl};
use crate::http::no_cache_reason::NoCacheReason;
use crate::http::vary;
use crate::time::Timestamp;

/// The most request fields that a URL's responses, taken together, are remembered to vary by.
const MAX_VARY_NAMES: usize = 64;

impl Fill {
    /// Judges a response that has just come, to a request that was `sent` then.
    pub(super) fn freshness(
        &self,
        status: StatusCode,
        headers: &HeaderMap,
        sent: Timestamp,
    ) -> Result<Freshness, NoCacheReason> {
        let ProxyRequest { proxy, ctx, outbound, .. } = &self.proxied;
        let ttl = Ttl { default: proxy.settings.default_ttl, max: proxy.settings.max_ttl };
        Freshness::of(&outbound.headers, status, headers, sent, ctx.host.now(), ttl)
    }

    pub(super) fn may_transform(&self, headers: &HeaderMap) -> bool {
        self.proxied.proxy.compresses && !Directives::of_response(headers).no_transform
    }

    fn may_compress(&self, headers: &HeaderMap) -> bool {
        let personal = varies_by_visitor(headers);
        self.may_transform(headers) && (self.proxied.proxy.settings.compress_private || !personal)
    }

    pub(super) fn share(
        &self,
        status: StatusCode,
        mut headers: HeaderMap,
        content: Content,
        origin_etag: Option<HeaderValue>,
        freshness: Freshness,
        body: Option<Arc<Variant>>,
    ) -> Outcome {
        let (varies, filing) = self.filing(&headers);
        let selected = varies.map(|varies| {
            let digest = varies.select(&self.proxied.outbound.headers);
            (varies, digest)
        });
        // A body too short to compress is the same for everyone, so its Vary is left as it came.
        let compressible = self.may_compress(&headers) && content.len >= MIN_COMPRESSED_SIZE;
        let payload = if compressible { Payload::Cached } else { Payload::Verbatim };
        let own_fields = freshness::remove_unshared_fields(&mut headers);
        let family =
            self.offer_dictionary(status, &mut headers, payload(content), selected.is_some());
        let mut entry = stored::represent(status, &headers, payload(content), freshness.received());
        entry.family = family;
        self.proxied.ctx.remember_version(&entry, body.as_ref());
        let address = self.proxied.address.clone();
        let selector = selected.as_ref().map(|(_, digest)| *digest).or(address.selector);
        let target = self.proxied.proxy.key.as_ref().and(self.proxied.target.as_ref());
        let stored = Loaded {
            about: Arc::new(Stored {
                entry,
                freshness,
                origin_etag,
                selected,
                target: target.map(|target| target.as_str().into()),
                doubted: AtomicBool::new(false),
            }),
            body,
        };
        let keep = filing.map(|mut keep| {
            keep.extend(stored.body.iter().map(Variant::to_insert));
            keep.push(
                Item::Stored(stored.without_body())
                    .under(Key::Entry(Address { selector, ..address })),
            );
            keep
        });
        Outcome::Shared { stored, own_fields, keep: keep.unwrap_or_default() }
    }

    /// Responses that vary are left out: a delta would tell one client about another's version.
    fn offer_dictionary(
        &self,
        status: StatusCode,
        headers: &mut HeaderMap,
        payload: Payload,
        varies: bool,
    ) -> Option<Family> {
        let ProxyRequest { proxy, address, .. } = &self.proxied;
        let path = address.path.split('?').next().filter(|_| proxy.key.is_none() && !varies)?;
        let wanted = proxy.settings.wants_deltas(&percent_decode_str(path).decode_utf8_lossy());
        let place = ServedAt { host: &address.host, path, nested: !proxy.is_gateway() };
        wanted.then(|| Family::offer(proxy.serial, place, status, headers, payload))?
    }

    /// The `Vary` list to file the response through, and what must be stored for that. Nothing may
    /// be if the list that this fill came through has been purged meanwhile.
    fn filing(&self, headers: &HeaderMap) -> (Option<Arc<Varies>>, Option<Inserts>) {
        let ProxyRequest { proxy, ctx, address, .. } = &self.proxied;
        let mut names = vary::names(headers).unwrap_or_default();
        // The origin is always asked for the same coding, so its choice splits nothing.
        let about_coding =
            |name: &HeaderName| name == ACCEPT_ENCODING || name == AVAILABLE_DICTIONARY;
        names.retain(|name| !about_coding(name) || !proxy.compresses);
        let key = Key::Entry(address.clone());
        let current = match ctx.engine.cache.peek(&key) {
            Some(Item::Varies(varies)) => Some(varies),
            _ => None,
        };
        let still_there = |seen| current.as_ref().is_some_and(|current| Arc::ptr_eq(current, seen));
        let mut keep = self.filed_item.varies.as_ref().is_none_or(still_there).then(Vec::new);
        // Origins often send `Vary: Origin` only when `Origin` was sent. Were the response with
        // fewer names to replace the list, it would answer those requests too (RFC 9111 §4.1).
        if let Some(current) = current.as_ref().filter(|list| list.names.len() < MAX_VARY_NAMES) {
            names.extend(current.names.iter().cloned());
            vary::normalise(&mut names);
        }
        let varies = match current {
            _ if names.is_empty() => None,
            Some(current) if *current.names == *names => Some(current),
            _ => {
                let varies = Varies::new(names, proxy.engine.serial());
                keep.iter_mut().for_each(|keep| {
                    keep.push(Item::Varies(Arc::clone(&varies)).under(key.clone()))
                });
                Some(varies)
            }
        };
        (varies, keep)
    }
}
