//! What an unsafe request outdates (RFC 9111 §4.4).

use http::header::{CONTENT_LOCATION, LOCATION};
use http::request::Parts;
use http::{Method, Response, Uri};

use super::ProxyRequest;
use crate::body::Body;
use crate::engine::item::Address;
use crate::http::url;

impl ProxyRequest {
    /// If the request is unsafe and succeeded, drops its URL and those of its site that the
    /// response points to.
    pub(super) fn invalidate(&self, request: &Parts, response: &Response<Body>) {
        let succeeded = response.status().is_success() || response.status().is_redirection();
        if !self.proxy.stores || request.method.is_safe() || !succeeded {
            return;
        }
        let named = [LOCATION, CONTENT_LOCATION].into_iter().filter_map(|name| {
            let reference = response.headers().get(name)?.as_bytes();
            let target = self.proxy.site_names(request).resolve(request.uri.path(), reference)?;
            url::with_target(&request.uri, target).map(|uri| self.proxy.strip_uri(uri))
        });
        for uri in named.chain([request.uri.clone()]) {
            let path = self.path_of_read(request, uri);
            self.ctx
                .engine
                .cache
                .remove(&Address { path: &*path, ..self.address.borrowed() }.to_key());
        }
    }

    /// The path that this client's GET of `uri` would be filed under.
    fn path_of_read(&self, request: &Parts, uri: Uri) -> String {
        let Some(key) = &self.proxy.key else {
            return uri.path_and_query().map_or("/", |target| target.as_str()).to_owned();
        };
        let mut read = request.clone();
        (read.method, read.uri) = (Method::GET, uri);
        key(&read)
    }
}
