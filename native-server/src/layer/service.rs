//! The service that both layers make.

use std::mem;
use std::panic::{AssertUnwindSafe, resume_unwind};
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use futures_util::FutureExt;
use hotpress_core::__private::has_undeclared_body;
use hotpress_core::{Body, BoxError, Origin, Peer};
use http::{Request, Response};
use tower_service::Service;

use super::HostedProxy;
use super::origin::{Outcome, ServiceOrigin};
use super::route::{Routing, ServiceKind};
use crate::response::{ResponseFuture, omit_body};

/// A service behind a [`CacheLayer`](crate::CacheLayer) or a
/// [`CompressionLayer`](crate::CompressionLayer).
///
/// ```
/// use axum::{Router, body::Body, routing::get};
/// use hotpress::{CacheLayer, Pressed};
/// use tower::{Layer, ServiceExt};
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), hotpress::BoxError> {
/// let app = Router::new().route("/", get(|| async { "Hello" }));
/// let service: Pressed<Router> = CacheLayer::compressing().layer(app);
/// assert_eq!(service.oneshot(http::Request::new(Body::empty())).await?.status(), 200);
/// # Ok(()) }
/// ```
///
/// It keeps the inner service's request and error types. An error goes to the caller whose request
/// met it, unless a stale response may stand in; requests that waited for that one get a 502.
/// A panic reaches its caller as it would without the layer, and those that waited call again.
/// The request body must have a [`Default`], for the requests that a cache makes by itself.
#[derive(Clone, Debug)]
pub struct Pressed<S> {
    hosted: HostedProxy,
    inner: S,
    kind: ServiceKind,
}

impl<S> Pressed<S> {
    pub(super) fn new(hosted: HostedProxy, inner: S) -> Self {
        Self { hosted, inner, kind: ServiceKind::of::<S>() }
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
            && let Some(response) =
                self.hosted.proxy.hit(&parts, Peer::default(), &self.hosted.host)
        {
            return ResponseFuture::hit(omit_body(&parts.method, response));
        }
        // Readiness belongs to the value that was polled, not to its clone.
        let unpolled = self.inner.clone();
        let service = mem::replace(&mut self.inner, unpolled);
        let HostedProxy { proxy, host } = self.hosted.clone();
        ResponseFuture::miss(async move {
            let method = parts.method.clone();
            let (inner, request) =
                ServiceOrigin::new(service, Request::from_parts(parts, body), routing);
            let origin: Arc<dyn Origin> = Arc::new(inner.clone());
            let response = proxy.respond(request, Peer::default(), &host, &origin);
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
