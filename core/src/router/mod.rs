//! From a request's host and path to the source that answers it.
//!
//! A [`Router`] holds one [`VirtualHost`] for each site. [`Router::route`] finds the site by the
//! host, and then the longest [`RoutePath`] that covers the path. What a route leads to is the
//! adapter's own type, which holds a [`Site`](crate::Site) or a [`Proxy`](crate::Proxy).

mod challenge;
mod path;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;

use http::header::LOCATION;
use http::request::Parts;
use http::{Response, StatusCode};

pub use self::challenge::HttpChallenge;
pub use self::path::RoutePath;
use crate::body::Body;
use crate::engine::Engine;
use crate::http::fields;
use crate::reply::errors::{Refusal, plain};
use crate::reply::request::Target;
use crate::site::path::site_name;

/// One site, and where its paths lead.
#[derive(Debug)]
pub struct VirtualHost<T> {
    /// The hosts that it answers for, each from [`parse_host`]. With none, it takes any host that
    /// no other site has. Among other sites, its folders must have one of them as their identity.
    pub names: Vec<Arc<str>>,
    /// No two may have the same path.
    pub routes: Vec<(RoutePath, T)>,
}

/// The sites of one server.
#[derive(Debug)]
pub struct Router<T> {
    sites: Vec<VirtualHost<T>>,
    /// Positions in `sites`.
    by_name: HashMap<Arc<str>, usize>,
    fallback: Option<usize>,
}

/// Why a request has no route.
#[derive(Debug)]
pub struct Unrouted(Refusal);

impl Unrouted {
    /// The answer to that request.
    pub fn response(&self, request: &Parts) -> Response<Body> {
        self.0.response(&request.method)
    }
}

impl<T> Router<T> {
    /// Also tells `engine` which hosts are whose, so that a purge for one spares the other sites.
    pub fn new(engine: &Engine, mut sites: Vec<VirtualHost<T>>) -> Self {
        let mut by_name = HashMap::new();
        for (position, site) in sites.iter_mut().enumerate() {
            site.routes.sort_by_key(|(path, _)| Reverse(path.as_str().len()));
            by_name.extend(site.names.iter().map(|name| (Arc::clone(name), position)));
        }
        engine.0.sites.replace(sites.iter().map(|site| site.names.as_slice().into()));
        let fallback = sites.iter().position(|site| site.names.is_empty());
        Self { sites, by_name, fallback }
    }

    /// The source that answers `request`.
    pub fn route(&self, request: &Parts) -> Result<&T, Unrouted> {
        let routes = &self.site(request)?.routes;
        if let [(path, source)] = &routes[..]
            && path.is_root()
        {
            return Ok(source);
        }
        match path::choose(routes, request.uri.path()) {
            Ok(Some(source)) => Ok(source),
            Ok(None) => {
                Err(Unrouted(Refusal::new(StatusCode::NOT_FOUND, "no route has this path")))
            }
            Err(cause) => Err(Unrouted(Refusal::new(StatusCode::BAD_REQUEST, cause))),
        }
    }

    /// The site that `request` is for.
    pub fn site(&self, request: &Parts) -> Result<&VirtualHost<T>, Unrouted> {
        let mut named = None;
        // With no names to tell apart, the source is left to check the host.
        if !self.by_name.is_empty() {
            named = self.by_name.get(&*Target::of(request, true).map_err(Unrouted)?.host);
        }
        let site = named.copied().or(self.fallback).and_then(|position| self.sites.get(position));
        let cause = "no site here has this host name";
        site.ok_or_else(|| Unrouted(Refusal::new(StatusCode::MISDIRECTED_REQUEST, cause)))
    }

    /// Every source of every site.
    pub fn sources(&self) -> impl Iterator<Item = &T> {
        self.sites.iter().flat_map(|site| &site.routes).map(|(_, source)| source)
    }

    /// Sends a request that came over plain HTTP to the same URL on `port`, with TLS.
    pub fn redirect_to_https(&self, request: &Parts, port: u16) -> Response<Body> {
        let target = self.site(request).and_then(|_| Target::of(request, true).map_err(Unrouted));
        let Target { authority, host, path_and_query } = match target {
            Ok(target) => target,
            Err(unrouted) => return unrouted.response(request),
        };
        if host.is_empty() || !path_and_query.starts_with('/') {
            let refusal = Refusal::new(StatusCode::BAD_REQUEST, "this server needs HTTPS");
            return refusal.response(&request.method);
        }
        // A client that came to port 80 may have been forwarded, and 443 would be too.
        let names_port = authority.rsplit_once(':').is_some_and(|(_, rest)| !rest.ends_with(']'));
        let port = if names_port && port != 443 { format!(":{port}") } else { String::new() };
        let mut response = plain(&request.method, StatusCode::PERMANENT_REDIRECT, "use HTTPS");
        let location = format!("https://{host}{port}{path_and_query}");
        fields::set(response.headers_mut(), &LOCATION, &location);
        response
    }
}

/// Reads a site's host name into the form that requests are compared in.
pub fn parse_host(text: &str) -> Result<Arc<str>, String> {
    let has_port = text.rsplit_once(':').is_some_and(|(_, rest)| rest.parse::<u16>().is_ok());
    let cause = match site_name(text) {
        Some(name) if !has_port => return Ok(name.into()),
        _ if text.contains('/') => "it must be a name alone, with no scheme or path",
        _ if has_port => "it must have no port",
        _ if text.contains('*') => "wildcards are not supported, so each name must be listed",
        _ if !text.is_ascii() => "it must be in ASCII; write it as punycode, with xn--",
        _ => "it must be one host name",
    };
    Err(cause.into())
}

/// Reads `ROUTE=ORIGIN`, and leaves the origin as text.
pub fn parse_proxy_route(text: &str) -> Result<(RoutePath, &str), String> {
    let (path, origin) = text.split_once('=').ok_or("it must be a route, = and an origin")?;
    Ok((RoutePath::parse(path.trim())?, origin.trim()))
}
