//! Which requests may be answered from the cache, and where their entries are filed.
//!
//! A URL's address holds its entry. If the origin's responses vary, it holds the list of fields
//! instead, and each entry is filed under a digest of their values.

use std::borrow::Cow;
use std::sync::Arc;

use http::header::{
    ACCEPT_ENCODING, CONTENT_LENGTH, IF_MATCH, IF_UNMODIFIED_SINCE, TRANSFER_ENCODING,
};
use http::request::Parts;
use http::{HeaderMap, HeaderName};

use super::{Peer, Placement, ProxyState, forward, forwarded};
use crate::cache::View;
use crate::coding::{Accepted, Coding};
use crate::engine::content::Digest;
use crate::engine::item::{ALLOCATION, Address, CUSTOM_KEY_HOST, Item, Key};
use crate::engine::request::{Target, is_read};
use crate::http::cache_control::Directives;
use crate::http::no_cache_reason::NoCacheReason;
use crate::http::vary;

/// Frameworks that honour these would run another method behind a GET.
pub(super) fn overrides_method(name: &HeaderName) -> bool {
    matches!(
        &*forwarded::spelling(name),
        "x-http-method-override" | "x-http-method" | "x-method-override"
    )
}

/// Why a request is between the client and the origin alone, if it is.
pub(super) fn why_bypassed(
    request: &Parts,
    request_directives: &Directives,
) -> Option<NoCacheReason> {
    if !is_read(&request.method) {
        return Some(NoCacheReason::Method);
    } else if request_directives.no_store {
        return Some(NoCacheReason::RequestNoStore);
    } else if forward::is_websocket(&request.headers) {
        return Some(NoCacheReason::Upgrade);
    } else if Placement::of(request) == Some(&Placement::Unknown) {
        return Some(NoCacheReason::UnknownUrl);
    }
    request.headers.iter().find_map(|(name, value)| match *name {
        CONTENT_LENGTH if value == "0" => None,
        CONTENT_LENGTH | TRANSFER_ENCODING => Some(NoCacheReason::RequestBody),
        // RFC 9111 §4.3.2: these preconditions are not for a cache to evaluate.
        IF_MATCH | IF_UNMODIFIED_SINCE => Some(NoCacheReason::Precondition),
        _ => overrides_method(name).then_some(NoCacheReason::Method),
    })
}

/// The parts of a request that name its URL.
pub(super) struct Locator<'a> {
    owner: u64,
    secure: bool,
    host: Cow<'a, str>,
    path: Cow<'a, str>,
    forwarded: Option<Digest>,
}

impl<'a> Locator<'a> {
    pub(super) fn of(proxy: &ProxyState, request: &Parts, target: &Target<'a>, peer: Peer) -> Self {
        let (host, path) = match &proxy.key {
            Some(key) => (Cow::Borrowed(CUSTOM_KEY_HOST), Cow::Owned(key(request))),
            // A gateway lowers the host's case for the origin too. A service sees it as it came.
            None if proxy.is_gateway()
                && target.authority.bytes().any(|byte| byte.is_ascii_uppercase()) =>
            {
                (target.authority.to_ascii_lowercase().into(), target.path_and_query.into())
            }
            None => (target.authority.into(), target.path_and_query.into()),
        };
        let forwarded =
            Placement::select(request, forwarded::url_digest(proxy, &request.headers, peer));
        Self { owner: proxy.serial, secure: peer.secure, host, path, forwarded }
    }

    pub(super) fn address(&self) -> Address<&str> {
        let Self { owner, secure, ref host, ref path, forwarded } = *self;
        Address { owner, secure, host, path, selector: forwarded }
    }
}

/// The request fields that choose among the responses for a URL.
pub(in crate::engine) struct Varies {
    pub(super) names: Box<[HeaderName]>,
    /// Part of each digest, so that removing this list cuts off every entry filed through it.
    serial: u64,
    /// Whether the origin gets all these fields just as the client sent them.
    passed_unchanged: bool,
}

impl Varies {
    pub(super) fn new(names: Vec<HeaderName>, serial: u64) -> Arc<Self> {
        let passed_unchanged = !names.iter().any(forward::is_rewritten);
        Arc::new(Self { names: names.into(), serial, passed_unchanged })
    }

    pub(super) fn select(&self, request: &HeaderMap) -> Digest {
        Digest::of_parts(|mut sink| {
            sink(&self.serial.to_le_bytes());
            for name in &self.names {
                match *name {
                    ACCEPT_ENCODING => sink(&coding_class(Accepted::of(request))),
                    _ => vary::feed(name, request, &mut sink),
                }
            }
        })
    }

    pub(in crate::engine) fn size(&self) -> usize {
        let name = |name: &HeaderName| size_of::<HeaderName>() + name.as_str().len() + ALLOCATION;
        size_of::<Self>() + self.names.iter().map(name).sum::<usize>() + 2 * ALLOCATION
    }
}

/// What `Accept-Encoding` means, however it is spelt: each coding refused, allowed or preferred.
fn coding_class(accepted: Accepted) -> [u8; Coding::REVERSIBLE.len()] {
    let preferred = accepted.choose(&Coding::REVERSIBLE);
    Coding::REVERSIBLE
        .map(|coding| u8::from(accepted.allows(coding)) + u8::from(Some(coding) == preferred))
}

/// Finds the item for a request without building the one that the origin would get.
pub(super) fn find_as_received<'a>(
    view: &View<'a, Key, Item>,
    address: Address<&str>,
    request: &Parts,
) -> Option<&'a Item> {
    match view.get(&address)? {
        Item::Varies(varies) if varies.passed_unchanged => {
            view.get(&Address { selector: Some(varies.select(&request.headers)), ..address })
        }
        item => Some(item),
    }
}

/// What the cache holds for a request, and where.
#[derive(Clone)]
pub(super) struct FiledItem {
    pub(super) key: Key,
    pub(super) item: Option<Item>,
    pub(super) varies: Option<Arc<Varies>>,
}

impl FiledItem {
    /// Selects by `outbound`. Were it the client's fields, one that `Connection` has us drop could
    /// file the origin's default response under any value of the client's choosing.
    pub(super) fn find(
        view: &View<'_, Key, Item>,
        address: Address<&str>,
        outbound: &HeaderMap,
    ) -> Self {
        let item = view.get(&address);
        let Some(Item::Varies(varies)) = item else {
            return Self { key: address.to_key(), item: item.cloned(), varies: None };
        };
        let address = Address { selector: Some(varies.select(outbound)), ..address };
        Self {
            key: address.to_key(),
            item: view.get(&address).cloned(),
            varies: Some(Arc::clone(varies)),
        }
    }
}
