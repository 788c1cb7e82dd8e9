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
use super::server::App;

/// What nginx records for a client that left before it was answered.
const CLIENT_LEFT: u16 = 499;

pub(super) struct Observed {
    pub(super) app: &'static dyn App,
    pub(super) admin: Option<Arc<Admin>>,
    pub(super) log: Option<AccessLog>,
}

/// A request that has not been noted yet. It is noted even if it is dropped unanswered.
struct Open<'a> {
    observed: &'a Observed,
    line: Option<Line>,
    /// Taken once the request is noted.
    start: Option<Instant>,
}

impl Observed {
    fn open(&self, request: &Parts, peer: Peer, start: Instant) -> Open<'_> {
        Open {
            observed: self,
            line: self.log.map(|log| log.begin(request, peer)),
            start: Some(start),
        }
    }
}

impl Open<'_> {
    fn note(&mut self, response: &Response<Body>) {
        let Some(elapsed) = self.start.take().map(|start| start.elapsed()) else { return };
        if let Some(admin) = &self.observed.admin {
            admin.record(response, elapsed);
        }
        if let Some(line) = &self.line {
            line.write(response, elapsed);
        }
    }
}

impl Drop for Open<'_> {
    fn drop(&mut self) {
        if self.start.is_some() {
            let mut unsent = Response::default();
            *unsent.status_mut() = StatusCode::from_u16(CLIENT_LEFT).unwrap_or_default();
            self.note(&unsent);
        }
    }
}

impl App for Observed {
    fn hit(&self, request: &Parts, peer: Peer) -> Option<Response<Body>> {
        let start = Instant::now();
        self.app
            .hit(request, peer)
            .inspect(|response| self.open(request, peer, start).note(response))
    }

    fn respond(&self, request: Request<Body>, peer: Peer) -> BoxFuture<'_, Response<Body>> {
        let (head, body) = request.into_parts();
        let mut open = self.open(&head, peer, Instant::now());
        Box::pin(async move {
            let response = self.app.respond(Request::from_parts(head, body), peer).await;
            open.note(&response);
            response
        })
    }

    fn waits_on_others(&self) -> bool {
        self.app.waits_on_others()
    }
}
