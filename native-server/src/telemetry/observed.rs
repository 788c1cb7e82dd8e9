//! An app whose responses are timed, counted and logged. Without `--admin` or an access log, the
//! server uses the app itself, and a hit pays for none of this.

use std::sync::Arc;
use std::time::Instant;

use futures_util::future::BoxFuture;
use hotpress_core::__private::Admin;
use hotpress_core::{Body, Peer};
use http::request::Parts;
use http::{Request, Response, StatusCode};

use super::access_log::{AccessLog, Line};
use crate::server::App;

/// What nginx records for a client that left before it was answered.
const CLIENT_LEFT: u16 = 499;

pub(crate) struct Observed {
    pub(crate) app: Arc<dyn App>,
    pub(crate) admin: Option<Arc<Admin>>,
    pub(crate) log: Option<AccessLog>,
}

impl Observed {
    fn line(&self, request: &Parts, peer: Peer) -> Option<Line> {
        self.log.map(|log| log.begin(request, peer))
    }

    fn record(
        &self,
        site: Option<&str>,
        line: Option<Line>,
        response: &Response<Body>,
        start: Instant,
    ) {
        let elapsed = start.elapsed();
        if let Some(admin) = &self.admin {
            admin.record(site, response, elapsed);
        }
        if let Some(line) = line {
            line.write(site, response, elapsed);
        }
    }
}

impl App for Observed {
    fn hit(&self, request: &Parts, peer: Peer) -> Option<Response<Body>> {
        let start = Instant::now();
        let response = self.app.hit(request, peer)?;
        let site = self.app.site_name(request).map(Arc::as_ref);
        self.record(site, self.line(request, peer), &response, start);
        Some(response)
    }

    fn respond(
        self: Arc<Self>,
        request: Request<Body>,
        peer: Peer,
    ) -> BoxFuture<'static, Response<Body>> {
        let (head, body) = request.into_parts();
        let (app, line) = (Arc::clone(&self.app), self.line(&head, peer));
        let site = self.app.site_name(&head).cloned();
        let mut pending =
            PendingRequest { observed: self, site, line, start: Some(Instant::now()) };
        Box::pin(async move {
            let response = app.respond(Request::from_parts(head, body), peer).await;
            pending.record(&response);
            response
        })
    }

    fn waits_on_others(&self) -> bool {
        self.app.waits_on_others()
    }
}

/// A request that awaits its response. If it is dropped first, it is recorded as [`CLIENT_LEFT`].
struct PendingRequest {
    observed: Arc<Observed>,
    site: Option<Arc<str>>,
    line: Option<Line>,
    /// `None` once the request is recorded.
    start: Option<Instant>,
}

impl PendingRequest {
    fn record(&mut self, response: &Response<Body>) {
        if let Some(start) = self.start.take() {
            self.observed.record(self.site.as_deref(), self.line.take(), response, start);
        }
    }
}

impl Drop for PendingRequest {
    fn drop(&mut self) {
        if self.start.is_some() {
            let mut unsent = Response::default();
            *unsent.status_mut() = StatusCode::from_u16(CLIENT_LEFT).unwrap_or_default();
            self.record(&unsent);
        }
    }
}
