//! What an unsafe request outdates (RFC 9111 §4.4).

use http::header::{CONTENT_LOCATION, LOCATION};
use http::request::Parts;
use http::{Method, Response, Uri};

use super::lookup::ProxyItem;
use super::{ProxyRequest, ProxyState};
use crate::body::Body;
use crate::http::url;
use crate::model::key::{Address, Key};

/// If the request is unsafe and succeeded, drops its URL and those of its site that the
/// response points to.
pub(super) fn invalidate(proxied: &ProxyRequest, request: &Parts, response: &Response<Body>) {
    let ProxyRequest { proxy, ctx, address, .. } = proxied;
    let succeeded = response.status().is_success() || response.status().is_redirection();
    if !proxy.stores || request.method.is_safe() || !succeeded {
        return;
    }
    let named = [LOCATION, CONTENT_LOCATION].into_iter().filter_map(|name| {
        let reference = response.headers().get(name)?.as_bytes();
        let target = proxy.site_names(request).resolve(request.uri.path(), reference)?;
        url::with_target(&request.uri, target).map(|uri| proxy.strip_uri(uri))
    });
    for uri in named.chain([request.uri.clone()]) {
        let path = path_of_read(proxy, request, uri);
        let address = Address { path: &*path, ..address.borrowed() };
        ctx.engine.cache.remove(&Key::<ProxyItem>::url(address.owned()));
    }
}

/// The path that this client's GET of `uri` would be filed under.
fn path_of_read(proxy: &ProxyState, request: &Parts, uri: Uri) -> String {
    let Some(key) = &proxy.key else {
        return uri.path_and_query().map_or("/", |target| target.as_str()).to_owned();
    };
    let mut read = request.clone();
    (read.method, read.uri) = (Method::GET, uri);
    key(&read)
}
