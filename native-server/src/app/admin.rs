//! The admin listener: the core's pages, and `/metrics`.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use hotpress_core::__private::Admin;
use hotpress_core::{Body, Engine, Host, Peer};
use http::{Request, Response};

use crate::server::App;
use crate::telemetry::metrics::{self, Metrics};
use crate::tls::Certificates;

pub(super) struct AdminApp {
    admin: Arc<Admin>,
    metrics: Metrics,
    host: Arc<dyn Host>,
}

impl AdminApp {
    pub(super) fn new(
        admin: Arc<Admin>,
        engine: Engine,
        certificates: Arc<Certificates>,
        host: Arc<dyn Host>,
    ) -> Self {
        Self { metrics: Metrics::new(engine, Arc::clone(&admin), certificates), admin, host }
    }
}

impl App for AdminApp {
    fn respond(
        self: Arc<Self>,
        request: Request<Body>,
        _: Peer,
    ) -> BoxFuture<'static, Response<Body>> {
        let (request, _) = request.into_parts();
        Box::pin(async move {
            match request.uri.path() {
                "/metrics" => {
                    self.admin.figures(&request, metrics::MEDIA_TYPE, || self.metrics.render())
                }
                path => self.admin.respond(&request, path, &self.host).await,
            }
        })
    }
}
