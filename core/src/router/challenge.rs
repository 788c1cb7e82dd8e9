//! The request by which a certificate authority checks that a name leads here (RFC 8555 §8.3).

use bytes::Bytes;
use http::header::{CACHE_CONTROL, CONTENT_TYPE};
use http::request::Parts;
use http::{HeaderMap, HeaderValue, Method, Response, StatusCode};

use crate::body::Body;
use crate::reply::request::Target;
use crate::reply::response;

/// A request for the answer to an HTTP-01 challenge.
#[derive(Debug)]
pub struct HttpChallenge {
    /// The name that is being checked.
    pub host: String,
    token: String,
}

impl HttpChallenge {
    /// `None` for any other request.
    pub fn of(request: &Parts) -> Option<Self> {
        let token = request.uri.path().strip_prefix("/.well-known/acme-challenge/")?;
        let host = Target::of(request, true).ok().filter(|_| request.method == Method::GET)?.host;
        Some(Self { host: host.into_owned(), token: token.to_owned() })
    }

    /// `None` unless the key authorization, which starts with its token, is the one asked for.
    pub fn answer(&self, key_authorization: String) -> Option<Response<Body>> {
        key_authorization.split_once('.').filter(|(token, _)| *token == self.token)?;
        let headers = [(CONTENT_TYPE, "application/octet-stream"), (CACHE_CONTROL, "no-store")];
        let headers = headers.map(|(name, value)| (name, HeaderValue::from_static(value)));
        let body = Bytes::from(key_authorization).into();
        Some(response::build(StatusCode::OK, HeaderMap::from_iter(headers), body))
    }
}
