//! The checks that every request passes before it is looked up.

use std::borrow::Cow;

use http::header::{ALLOW, HOST};
use http::request::Parts;
use http::{HeaderValue, Method, Response, StatusCode, Version};

use super::errors::Refusal;
use crate::body::Body;
use crate::site::path;

/// The most bytes in a path and query together.
const MAX_TARGET: usize = 8 * 1024;

/// What a request asks for.
pub(crate) struct Target<'a> {
    /// The host and port as sent. Empty if there are none.
    pub(crate) authority: &'a str,
    /// The host in lower case, fit to be the name of a folder.
    pub(crate) host: Cow<'a, str>,
    pub(crate) path_and_query: &'a str,
}

impl<'a> Target<'a> {
    /// `from_network` is false where another service has taken the request and passed it on.
    pub(crate) fn of(request: &'a Parts, from_network: bool) -> Result<Self, Refusal> {
        let bad = |cause| Refusal::new(StatusCode::BAD_REQUEST, cause);
        let path_and_query = request.uri.path_and_query().map_or("/", |target| target.as_str());
        if path_and_query.len() > MAX_TARGET {
            let cause = format_args!("a URL may have at most {MAX_TARGET} bytes");
            return Err(Refusal::new(StatusCode::URI_TOO_LONG, cause));
        }
        // RFC 9112 §3.2: one Host field, which a target in absolute form overrides.
        let mut hosts = request.headers.get_all(HOST).into_iter();
        let authority = match (request.uri.authority(), hosts.next(), hosts.next()) {
            (_, _, Some(_)) => return Err(bad("there is more than one Host field")),
            (Some(authority), ..) => authority.as_str(),
            (None, Some(host), _) => host.to_str().map_err(|_| bad("Host is not ASCII"))?,
            (None, None, _) if from_network && request.version >= Version::HTTP_11 => {
                return Err(bad("the Host field is missing"));
            }
            (None, None, _) => "",
        };
        let host = match authority {
            "" => Cow::Borrowed(""),
            _ => path::site_name(authority).ok_or_else(|| bad("Host is not a host name"))?,
        };
        Ok(Self { authority, host, path_and_query })
    }
}

pub(crate) fn is_read(method: &Method) -> bool {
    method == Method::GET || method == Method::HEAD
}

/// The answer to a method that goes no further: 204 for OPTIONS, otherwise 405.
pub(crate) fn allowed_methods(method: &Method, allowed: &'static str) -> Response<Body> {
    let mut response = Response::default();
    if method == Method::OPTIONS {
        *response.status_mut() = StatusCode::NO_CONTENT;
    } else {
        let cause = format_args!("the methods here are {allowed}");
        response = Refusal::new(StatusCode::METHOD_NOT_ALLOWED, cause).response(method);
    }
    response.headers_mut().insert(ALLOW, HeaderValue::from_static(allowed));
    response
}
