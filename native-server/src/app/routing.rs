//! The apps of the public listeners, which both stand on the core's router.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use hotpress_core::__private::{HttpChallenge, Router};
use hotpress_core::{Body, Host, Peer};
use http::request::Parts;
use http::{Request, Response};

use super::sources::Source;
use crate::acme::ManagedNames;
use crate::server::App;

/// Hands each request to the source that its host and path lead to.
pub(super) struct SitesApp {
    router: Router<Arc<Source>>,
    host: Arc<dyn Host>,
    has_origin: bool,
}

impl SitesApp {
    pub(super) fn new(router: Router<Arc<Source>>, host: Arc<dyn Host>) -> Self {
        let has_origin = router.sources().any(|source| matches!(**source, Source::Origin(..)));
        Self { router, host, has_origin }
    }
}

impl App for SitesApp {
    fn hit(&self, request: &Parts, peer: Peer) -> Option<Response<Body>> {
        self.router.route(request).ok()?.hit(request, peer, &self.host)
    }

    fn respond(
        self: Arc<Self>,
        request: Request<Body>,
        peer: Peer,
    ) -> BoxFuture<'static, Response<Body>> {
        let (head, body) = request.into_parts();
        Box::pin(async move {
            match self.router.route(&head) {
                Ok(source) => {
                    source.respond(Request::from_parts(head, body), peer, &self.host).await
                }
                Err(unrouted) => unrouted.response(&head),
            }
        })
    }

    fn waits_on_others(&self) -> bool {
        self.has_origin
    }

    fn site_name(&self, request: &Parts) -> Option<&Arc<str>> {
        self.router.site(request).ok()?.names.first()
    }
}

/// Plain HTTP beside TLS: answers the authority's challenges, and redirects the rest.
pub(super) struct RedirectApp {
    pub(super) sites: Arc<SitesApp>,
    pub(super) managed: ManagedNames,
    pub(super) https_port: u16,
}

impl RedirectApp {
    async fn answer_challenge(&self, request: &Parts) -> Option<Response<Body>> {
        let challenge = HttpChallenge::of(request)?;
        let managed = Arc::clone(self.managed.get(&*challenge.host)?);
        let read = tokio::task::spawn_blocking(move || managed.key_authorization());
        challenge.answer(read.await.ok()??)
    }
}

impl App for RedirectApp {
    fn respond(
        self: Arc<Self>,
        request: Request<Body>,
        _: Peer,
    ) -> BoxFuture<'static, Response<Body>> {
        let (request, _) = request.into_parts();
        Box::pin(async move {
            let answer = self.answer_challenge(&request).await;
            answer.unwrap_or_else(|| self.sites.router.redirect_to_https(&request, self.https_port))
        })
    }

    fn site_name(&self, request: &Parts) -> Option<&Arc<str>> {
        self.sites.site_name(request)
    }
}
