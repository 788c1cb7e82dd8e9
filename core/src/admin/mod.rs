//! The operator's pages: health, statistics and purges.
//!
//! An adapter has [`Admin::record`] count each response in a [`Tally`], and passes the operator's
//! requests to [`Admin::respond`]. That checks their [`Access`], and then gives the [`report`] or has
//! [`Purging`] carry out a purge.

mod access;
mod purging;
mod report;
mod traffic;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::header::{
    CACHE_CONTROL, CONTENT_LENGTH, CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS,
};
use http::request::Parts;
use http::{HeaderMap, HeaderValue, Method, Response, StatusCode};

use self::access::Access;
use self::purging::Purging;
use self::traffic::Tally;
pub use self::traffic::{Answered, Traffic};
use crate::body::{Body, BoxError};
use crate::engine::Engine;
use crate::host::Host;
use crate::model::cache_status::CacheStatus;
use crate::model::purge::Purge;
use crate::reply::errors::plain;
use crate::reply::request::{allowed_methods, is_read};
use crate::reply::response;
use crate::settings::AdminToken;

const PAGE: &str = include_str!("page.html");
const PAGE_SCRIPT: &str = include_str!("page.js");
const PAGE_POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; \
                           connect-src 'self'; img-src data:; frame-ancestors 'none'";

/// Answers `/`, `/healthz`, `/stats` and `/purge` for an [`Engine`].
pub struct Admin {
    access: Access,
    purging: Purging,
    tally: Tally,
}

impl Admin {
    /// With a `token`, all but `/` and `/healthz` need it as a bearer token. Without one, the
    /// caller must make sure that requests come only from its own machine.
    pub fn new(engine: &Engine, token: Option<&AdminToken>) -> Self {
        Self { access: Access::new(token), purging: Purging::new(engine), tally: Tally::default() }
    }

    /// Passes each purge on to other replicas, once it has been done here.
    #[must_use]
    pub fn announcing(
        mut self,
        announce: impl Fn(Purge) -> BoxFuture<'static, Result<(), BoxError>> + Send + Sync + 'static,
    ) -> Self {
        self.purging.announce = Some(Arc::new(announce));
        self
    }

    /// Refuses to put off a purge for longer than this, in place of a day.
    #[must_use]
    pub fn with_max_delay(mut self, delay: Duration) -> Self {
        self.purging.max_delay = delay;
        self
    }

    /// Counts a response to a visitor of `site`, whose head was ready after `elapsed`.
    pub fn record<B>(&self, site: Option<&str>, response: &Response<B>, elapsed: Duration) {
        self.tally.record(site.unwrap_or_default(), response.status(), response.headers(), elapsed);
    }

    /// How the cache dealt with a response, in the word that the metrics use.
    pub fn cache_outcome<B>(response: &Response<B>) -> &'static str {
        CacheStatus::outcome(CacheStatus::of(response.headers()))
    }

    /// Why a response was not stored, in the word that the metrics use.
    pub fn why_not_stored<B>(response: &Response<B>) -> Option<&'static str> {
        Some(CacheStatus::of(response.headers())?.not_stored()?.name())
    }

    /// What has been [`record`](Self::record)ed.
    pub fn traffic(&self) -> Traffic {
        self.tally.snapshot(self.purging.engine.0.counters.late_refusals())
    }

    /// Answers with the page that `render` gives, if the request may read the figures.
    pub fn figures(
        &self,
        request: &Parts,
        media_type: &'static str,
        render: impl FnOnce() -> String,
    ) -> Response<Body> {
        let refusal = self.access.refusal(request).or_else(|| wrong_method(request));
        refusal.unwrap_or_else(|| document(&request.method, media_type, render()))
    }

    /// `path` is the request's, less any prefix that these pages are served under.
    pub async fn respond(
        &self,
        request: &Parts,
        path: &str,
        host: &Arc<dyn Host>,
    ) -> Response<Body> {
        let method = &request.method;
        match path {
            "/" => wrong_method(request).unwrap_or_else(|| {
                let page = PAGE.replace("/* page.js */", PAGE_SCRIPT);
                document(method, "text/html; charset=utf-8", page)
            }),
            "/healthz" => wrong_method(request)
                .unwrap_or_else(|| document(method, "text/plain", "ok\n".into())),
            "/stats" => self.figures(request, "application/json", || {
                report::json(&self.purging.engine, &self.traffic())
            }),
            "/purge" if method != Method::POST => allowed_methods(method, "POST"),
            "/purge" => {
                let refusal = self.access.refusal(request);
                if let Some(refusal) = refusal.or_else(|| access::web_page_refusal(request)) {
                    return refusal;
                }
                let query = request.uri.query().unwrap_or_default();
                let (status, text) = self.purging.perform(query, host).await;
                plain(method, status, text)
            }
            _ => plain(method, StatusCode::NOT_FOUND, "try /, /healthz, /stats or /purge"),
        }
    }
}

fn wrong_method(request: &Parts) -> Option<Response<Body>> {
    (!is_read(&request.method)).then(|| allowed_methods(&request.method, "GET, HEAD"))
}

fn document(method: &Method, media_type: &'static str, text: String) -> Response<Body> {
    let headers = [
        (CONTENT_TYPE, media_type),
        (CACHE_CONTROL, "no-store"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (CONTENT_SECURITY_POLICY, PAGE_POLICY),
    ];
    let mut headers =
        HeaderMap::from_iter(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    headers.insert(CONTENT_LENGTH, text.len().into());
    let body = if method == Method::HEAD { Body::empty() } else { Bytes::from(text).into() };
    response::build(StatusCode::OK, headers, body)
}

impl fmt::Debug for Admin {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Admin").field(&self.traffic()).finish()
    }
}
