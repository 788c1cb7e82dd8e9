//! Whether a response may be shared, and the entry that it then becomes.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use http::header::ACCEPT_ENCODING;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use percent_encoding::percent_decode_str;

use super::{Fetched, Fill, Outcome};
use crate::coding::MIN_COMPRESSED_SIZE;
use crate::http::dictionary::AVAILABLE_DICTIONARY;
use crate::http::freshness::{self, Freshness, Ttl};
use crate::http::no_cache_reason::NoCacheReason;
use crate::http::vary;
use crate::model::content::{Content, Variant};
use crate::model::family::{Family, ServedAt};
use crate::model::items::{Insert, Loaded, insert};
use crate::model::key::{Address, Key};
use crate::model::representation::{Payload, has_compressible_type};
use crate::proxy::ProxyRequest;
use crate::proxy::lookup::{ProxyItem, Varies};
use crate::proxy::stored::{self, Stored};
use crate::proxy::transform::{self, Audience};
use crate::time::Timestamp;
use crate::variants::dictionaries;

/// The most request fields that a URL's responses, taken together, are remembered to vary by.
const MAX_VARY_NAMES: usize = 64;

/// How long a response that has just come stays fresh, or why it may not be stored. Its request was
/// `sent` at that time.
pub(super) fn judge(
    fill: &Fill,
    status: StatusCode,
    headers: &HeaderMap,
    sent: Timestamp,
) -> Result<Freshness, NoCacheReason> {
    let ProxyRequest { proxy, ctx, outbound, .. } = &fill.proxied;
    let ttl = Ttl { default: proxy.settings.default_ttl, max: proxy.settings.max_ttl };
    Freshness::of(&outbound.headers, status, headers, sent, ctx.host.now(), ttl)
}

/// The outcome for a storable response: what is cached, and what the leader and the waiters get.
/// `body` is `None` after a 304.
pub(super) fn share(
    fill: &Fill,
    status: StatusCode,
    mut headers: HeaderMap,
    content: Content,
    origin_etag: Option<HeaderValue>,
    freshness: Freshness,
    body: Option<Arc<Variant>>,
) -> Outcome {
    let ProxyRequest { proxy, ctx, outbound, address, target, .. } = &fill.proxied;
    let (varies, inserts) = vary_list(fill, &headers);
    let selected = varies.map(|varies| {
        let digest = varies.select(&outbound.headers);
        (varies, digest)
    });
    // A body too short to compress is the same for everyone, so its Vary is left as it came.
    let compressible = transform::may_compress(proxy, &headers, Audience::Everyone)
        && content.len >= MIN_COMPRESSED_SIZE;
    let payload = if compressible { Payload::Cached } else { Payload::Verbatim };
    let own_fields = freshness::remove_unshared_fields(&mut headers);
    let family = offer_dictionary(fill, status, &mut headers, payload(content), selected.is_some());
    let mut entry = stored::represent(status, &headers, payload(content), freshness.received());
    entry.family = family;
    dictionaries::remember_version(ctx, &entry, body.as_ref());

    let selector = selected.as_ref().map(|(_, digest)| *digest).or(address.selector);
    let target = proxy.key.as_ref().and(target.as_ref());
    let stored = Arc::new(Stored {
        entry,
        freshness,
        origin_etag,
        selected,
        target: target.map(|target| target.as_str().into()),
        seen: fill.seen,
        doubted: AtomicBool::new(false),
    });
    let item = Arc::new(ProxyItem::Stored(Arc::clone(&stored)));
    let keep = inserts.map(|mut keep| {
        keep.extend(body.iter().map(Variant::to_insert));
        let key = Key::<ProxyItem>::url(Address { selector, ..address.clone() });
        keep.push(insert(&key, Arc::clone(&item)));
        keep
    });
    Outcome {
        shared: Some(Loaded { item, body: body.clone() }),
        keep: keep.unwrap_or_default(),
        answer: Some(Fetched::Stored(Loaded { item: stored, body }, own_fields)),
    }
}

/// Offers the response as a dictionary for later deltas. One that varies is not offered: a delta
/// would tell one client about another's version.
fn offer_dictionary(
    fill: &Fill,
    status: StatusCode,
    headers: &mut HeaderMap,
    payload: Payload,
    varies: bool,
) -> Option<Family> {
    let ProxyRequest { proxy, address, .. } = &fill.proxied;
    let path = address.path.split('?').next().filter(|_| proxy.key.is_none() && !varies)?;
    let wanted = proxy.settings.wants_deltas(&percent_decode_str(path).decode_utf8_lossy())
        && has_compressible_type(headers);
    let place = ServedAt { host: &address.host, path, nested: !proxy.is_gateway() };
    wanted.then(|| Family::offer(proxy.serial, place, status, headers, payload))?
}

/// The `Vary` list to file the response through, and the inserts that put that list in the cache.
/// The inserts are `None` if the list that this fill found has been purged meanwhile, and then
/// nothing may be stored.
fn vary_list(fill: &Fill, headers: &HeaderMap) -> (Option<Arc<Varies>>, Option<Vec<Insert>>) {
    let ProxyRequest { proxy, ctx, address, .. } = &fill.proxied;
    let mut names = vary::names(headers).unwrap_or_default();
    // The origin is always asked for the same coding, so its choice splits nothing.
    let about_coding = |name: &HeaderName| name == ACCEPT_ENCODING || name == AVAILABLE_DICTIONARY;
    names.retain(|name| !about_coding(name) || !proxy.compresses);
    let key = Key::<ProxyItem>::url(address.clone());
    let current = ctx.engine.cache.peek(&key).and_then(|item| item.varies().cloned());
    let still_there = |seen| current.as_ref().is_some_and(|current| Arc::ptr_eq(current, seen));
    let mut keep = fill.filed.varies.as_ref().is_none_or(still_there).then(Vec::new);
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
            if let Some(keep) = &mut keep {
                keep.push(insert(&key, ProxyItem::Varies(Arc::clone(&varies))));
            }
            Some(varies)
        }
    };
    (varies, keep)
}
