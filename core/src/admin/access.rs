//! Who may use the operator's pages.

use std::net::IpAddr;

use http::header::{AUTHORIZATION, ORIGIN, WWW_AUTHENTICATE};
use http::request::Parts;
use http::{HeaderValue, Response, StatusCode};

use crate::body::Body;
use crate::model::content::Digest;
use crate::reply::errors::plain;
use crate::reply::request::Target;
use crate::settings::AdminToken;

pub(super) enum Access {
    /// Holds the token's hash, so that comparing takes no longer for a closer guess.
    Token(Digest),
    /// There is no token, and the adapter lets in only clients on this machine.
    ThisMachine,
}

impl Access {
    pub(super) fn new(token: Option<&AdminToken>) -> Self {
        token.map_or(Self::ThisMachine, |token| Self::Token(Digest::of(token.as_bytes())))
    }

    /// The 401 or 403 for a request that may not come in.
    pub(super) fn refusal(&self, request: &Parts) -> Option<Response<Body>> {
        match self {
            Self::Token(token) if bearer(request) == Some(*token) => None,
            Self::Token(_) => {
                let cause = "send the admin token as Authorization: Bearer TOKEN";
                let mut refusal = plain(&request.method, StatusCode::UNAUTHORIZED, cause);
                refusal.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
                Some(refusal)
            }
            Self::ThisMachine if names_this_machine(request) => None,
            Self::ThisMachine => {
                let cause = "without an admin token, Host must be localhost or an IP address";
                Some(plain(&request.method, StatusCode::FORBIDDEN, cause))
            }
        }
    }
}

/// Guards against cross-site request forgery: any web page can make the operator's browser send a
/// POST, but the browser then adds one of these fields.
pub(super) fn web_page_refusal(request: &Parts) -> Option<Response<Body>> {
    let from_page =
        request.headers.contains_key(ORIGIN) || request.headers.contains_key("sec-fetch-site");
    from_page.then(|| plain(&request.method, StatusCode::FORBIDDEN, "a web page may not purge"))
}

fn bearer(request: &Parts) -> Option<Digest> {
    let (scheme, token) = request.headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| Digest::of(token.trim().as_bytes()))
}

/// Guards against DNS rebinding: a site that points its name at this machine could otherwise read
/// these pages as its own.
fn names_this_machine(request: &Parts) -> bool {
    Target::of(request, true).is_ok_and(|Target { host, .. }| {
        matches!(&*host, "" | "localhost")
            || host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
    })
}
