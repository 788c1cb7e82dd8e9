//! The inner service of a layer, as the origin for one request.

use std::any::Any;
use std::future::poll_fn;
use std::mem;
use std::panic::{AssertUnwindSafe, resume_unwind};
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use hotpress_core::{Body, BoxError, Origin};
use http::{Extensions, Request, Response, Uri};
use http_body::{Body as _, Frame, SizeHint};
use tower_service::Service;
use tracing::instrument::WithSubscriber;
use tracing::{Dispatch, Instrument, Span, dispatcher};

use super::route::Routing;

/// The wrapped service, as the core's [`Origin`]. It keeps what belongs to this one request and
/// must not pass through the cache: its body, the service's error or panic, and the extensions of
/// the response.
pub(super) struct ServiceOrigin<S, B, E>(Arc<Mutex<State<S, B, E>>>);

struct State<S, B, E> {
    service: S,
    body: B,
    routing: Routing,
    /// The request's own URL. Calls for other paths are for Edge Side Includes.
    uri: Uri,
    /// A call may run in a task of its own, and should still be traced as the request's.
    trace: (Span, Dispatch),
    outcome: Outcome<E>,
}

/// What the calls of the service have left for the request that caused them.
pub(super) struct Outcome<E> {
    pub(super) error: Option<E>,
    pub(super) panic: Option<Box<dyn Any + Send>>,
    pub(super) extensions: Extensions,
}

impl<E> Default for Outcome<E> {
    fn default() -> Self {
        Self { error: None, panic: None, extensions: Extensions::new() }
    }
}

impl<S, B: http_body::Body, E> ServiceOrigin<S, B, E> {
    /// Also returns the request to give to the core, with a [`PlaceholderBody`] for its body.
    pub(super) fn new(service: S, request: Request<B>, routing: Routing) -> (Self, Request<Body>) {
        let (mut head, body) = request.into_parts();
        routing.mark_route(&mut head);
        let placeholder = if body.is_end_stream() {
            Body::empty()
        } else {
            Body::new(PlaceholderBody(body.size_hint()))
        };
        let trace = (Span::current(), dispatcher::get_default(Dispatch::clone));
        let (uri, outcome) = (head.uri.clone(), Outcome::default());
        let state = State { service, body, routing, uri, trace, outcome };
        (Self(Arc::new(Mutex::new(state))), Request::from_parts(head, placeholder))
    }

    pub(super) fn take_outcome(&self) -> Outcome<E> {
        mem::take(&mut self.state().outcome)
    }

    fn state(&self) -> MutexGuard<'_, State<S, B, E>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<S, B, E> Clone for ServiceOrigin<S, B, E> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<S, B, ResponseBody> Origin for ServiceOrigin<S, B, S::Error>
where
    S: Service<Request<B>, Response = Response<ResponseBody>> + Clone + Send + 'static,
    S::Future: Send,
    S::Error: Send,
    B: http_body::Body + Default + Send + 'static,
    ResponseBody: http_body::Body<Data = Bytes> + Send + 'static,
    ResponseBody::Error: Into<BoxError>,
{
    fn fetch(
        &self,
        request: Request<Body>,
    ) -> BoxFuture<'static, Result<Response<Body>, BoxError>> {
        let mut state = self.state();
        let unpolled = state.service.clone();
        let mut service = mem::replace(&mut state.service, unpolled);
        // The core drops the body from a request whose response may be shared. The service must not
        // see the client's body then either.
        let (mut head, sent) = request.into_parts();
        let body = if sent.is_end_stream() { B::default() } else { mem::take(&mut state.body) };
        let is_own = head.uri.path() == state.uri.path();
        state.routing.restore_router_url(&mut head);
        let call = async move {
            poll_fn(|context| service.poll_ready(context)).await?;
            service.call(Request::from_parts(head, body)).await
        };
        let (span, subscriber) = state.trace.clone();
        let call = AssertUnwindSafe(call.instrument(span).with_subscriber(subscriber));
        let inner = self.clone();
        Box::pin(call.catch_unwind().map(move |called| match called {
            Ok(Ok(mut response)) => {
                if is_own {
                    inner.state().outcome.extensions = mem::take(response.extensions_mut());
                }
                Ok(response.map(Body::new))
            }
            Ok(Err(error)) => {
                inner.state().outcome.error = Some(error);
                Err("the inner service failed".into())
            }
            Err(panic) => {
                inner.state().outcome.panic = Some(panic);
                // Panicking again makes the core abandon this fetch, so each request that was
                // waiting for it calls the service itself.
                resume_unwind(Box::new("the inner service panicked"))
            }
        }))
    }
}

/// Has the size of the request's body and none of its bytes. The core passes it on unread.
struct PlaceholderBody(SizeHint);

impl http_body::Body for PlaceholderBody {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        Poll::Ready(Some(Err("the request's body is kept for the inner service".into())))
    }

    fn size_hint(&self) -> SizeHint {
        self.0
    }
}
