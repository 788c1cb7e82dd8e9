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

use super::hit_for_pass::HitForPass;
use super::placement::Placement;
use super::source::Peer;
use super::stored::Stored;
use super::{ProxyRequest, ProxyState, forward, forwarded};
use crate::coding::{Accepted, Coding};
use crate::http::cache_control::Directives;
use crate::http::no_cache_reason::NoCacheReason;
use crate::http::vary;
use crate::model::content::Digest;
use crate::model::items::{Item, View};
use crate::model::key::{ALLOCATION, Address, CUSTOM_KEY_HOST, Key, UrlKey};
use crate::model::representation::Representation;
use crate::reply::request::{Target, is_read};

/// Frameworks that honour these would run another method behind a GET.
pub(super) fn overrides_method(name: &HeaderName) -> bool {
    matches!(
        &*forwarded::spelling(name),
        "x-http-method-override" | "x-http-method" | "x-method-override"
    )
}

/// Why a request must bypass the cache, if it must.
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
pub(super) struct Varies {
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

    /// The digest of a request's values for these fields, under which its response is filed.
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

    fn size(&self) -> usize {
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

/// What an address can hold.
pub(super) enum ProxyItem {
    Stored(Arc<Stored>),
    Varies(Arc<Varies>),
    HitForPass(HitForPass),
}

impl ProxyItem {
    pub(super) fn stored(&self) -> Option<&Arc<Stored>> {
        if let Self::Stored(stored) = self { Some(stored) } else { None }
    }

    pub(super) fn varies(&self) -> Option<&Arc<Varies>> {
        if let Self::Varies(varies) = self { Some(varies) } else { None }
    }
}

impl Item for ProxyItem {
    fn size(&self) -> usize {
        let held = match self {
            Self::Stored(stored) => stored.size(),
            Self::Varies(varies) => varies.size(),
            Self::HitForPass(mark) => mark.size(),
        };
        size_of::<Self>() + ALLOCATION + held
    }

    fn is_response(&self) -> bool {
        self.stored().is_some()
    }

    fn representation(&self) -> Option<&Representation> {
        Some(&self.stored()?.entry)
    }

    fn alias(&self) -> Option<&str> {
        self.stored()?.target.as_deref()
    }

    /// A response stays, to be revalidated before its next use or to stand in if the origin fails.
    fn survives_doubt(&self) -> bool {
        self.stored().inspect(|stored| stored.doubt()).is_some() || self.varies().is_some()
    }
}

/// Finds the response for a request without building the one that the origin would get.
pub(super) fn find_as_received<'a>(
    view: &View<'a>,
    address: Address<&str>,
    request: &Parts,
) -> Option<&'a Stored> {
    let mut item: &ProxyItem = view.get(&UrlKey::new(address))?;
    if let Some(varies) = item.varies().filter(|varies| varies.passed_unchanged) {
        let selector = Some(varies.select(&request.headers));
        item = view.get(&UrlKey::new(Address { selector, ..address }))?;
    }
    Some(item.stored()?)
}

/// What the cache holds for a request, and where.
#[derive(Clone)]
pub(super) struct FiledItem {
    pub(super) key: Key<ProxyItem>,
    pub(super) item: Option<Arc<ProxyItem>>,
    /// The list that it is filed through, if the URL's responses vary.
    pub(super) varies: Option<Arc<Varies>>,
}

impl FiledItem {
    /// `Vary` is matched against `outbound`, the fields that the origin gets. With the client's
    /// own, it could name one in `Connection` to have it dropped, and so have the origin's default
    /// response filed under a value of its choosing.
    pub(super) fn find(view: &View<'_>, mut address: Address<&str>, outbound: &HeaderMap) -> Self {
        let mut item = view.get_shared::<ProxyItem>(&UrlKey::new(address));
        let varies = item.as_deref().and_then(ProxyItem::varies).cloned();
        if let Some(varies) = &varies {
            address.selector = Some(varies.select(outbound));
            item = view.get_shared(&UrlKey::new(address));
        }
        Self { key: Key::url(address.owned()), item, varies }
    }

    /// As [`find`](Self::find), for a caller that does not hold the cache's lock.
    pub(super) fn of(ProxyRequest { ctx, address, outbound, .. }: &ProxyRequest) -> Self {
        ctx.engine.cache.read(|view| Self::find(view, address.borrowed(), &outbound.headers))
    }
}
