//! The service that both layers make.

use std::mem;
use std::panic::{AssertUnwindSafe, resume_unwind};
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use futures_util::FutureExt;
use hotpress_core::__private::has_undeclared_body;
use hotpress_core::{Body, BoxError, Origin, Peer, Proxy};
use http::{Request, Response};
use tower_service::Service;

use super::origin::{Outcome, ServiceOrigin};
use super::route::{Routing, ServiceKind};
use crate::host;
use crate::response::{ResponseFuture, omit_body};

/// A service behind a [`CacheLayer`](crate::CacheLayer) or a
/// [`CompressionLayer`](crate::CompressionLayer).
///
/// It keeps the inner service's request and error types. An error goes to the caller whose request
/// met it, unless a stale response may stand in; requests that waited for that one get a 502.
/// A panic reaches its caller as it would without the layer, and those that waited call again.
/// The request body must have a [`Default`], for the requests that a cache makes by itself.
#[derive(Clone, Debug)]
pub struct Pressed<S> {
    proxy: Proxy,
    inner: S,
    kind: ServiceKind,
}

impl<S> Pressed<S> {
    pub(super) fn new(proxy: Proxy, inner: S) -> Self {
        Self { proxy, inner, kind: ServiceKind::of::<S>() }
    }
}

impl<S, RequestBody, ResponseBody> Service<Request<RequestBody>> for Pressed<S>
where
    S: Service<Request<RequestBody>, Response = Response<ResponseBody>> + Clone + Send + 'static,
    S::Future: Send,
    S::Error: Send,
    RequestBody: http_body::Body + Default + Send + 'static,
    ResponseBody: http_body::Body<Data = Bytes> + Send + 'static,
    ResponseBody::Error: Into<BoxError>,
{
    type Response = Response<Body>;
    type Error = S::Error;
    type Future = ResponseFuture<S::Error>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<RequestBody>) -> Self::Future {
        let (mut parts, body) = request.into_parts();
        let routing = Routing::restore_client_url::<RequestBody>(&mut parts, self.kind);
        if !has_undeclared_body(&parts, &body)
            && let Some(response) = self.proxy.hit(&parts, Peer::default(), host::shared())
        {
            return ResponseFuture::hit(omit_body(&parts.method, response));
        }
        // Readiness belongs to the value that was polled, not to its clone.
        let unpolled = self.inner.clone();
        let (service, proxy) = (mem::replace(&mut self.inner, unpolled), self.proxy.clone());
        ResponseFuture::miss(async move {
            let method = parts.method.clone();
            let (inner, request) =
                ServiceOrigin::new(service, Request::from_parts(parts, body), routing);
            let origin: Arc<dyn Origin> = Arc::new(inner.clone());
            let response = proxy.respond(request, Peer::default(), host::shared(), &origin);
            let response = AssertUnwindSafe(response).catch_unwind().await;
            let Outcome { error, panic, extensions } = inner.take_outcome();
            let mut response = match (response, panic, error) {
                (Err(unwound), panic, _) => resume_unwind(panic.unwrap_or(unwound)),
                // Despite any failure, the core found an answer: a stale response, or a page
                // without one of its includes.
                (Ok(response), ..) if !response.status().is_server_error() => response,
                (Ok(_), Some(panic), _) => resume_unwind(panic),
                (Ok(_), None, Some(error)) => return Err(error),
                (Ok(response), None, None) => response,
            };
            response.extensions_mut().extend(extensions);
            Ok(omit_body(&method, response))
        })
    }
}
