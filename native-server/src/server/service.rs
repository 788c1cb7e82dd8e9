//! Takes each request from hyper to the app, and the response's body back at the client's pace.

use std::cell::RefCell;
use std::convert::Infallible;
use std::future::{Ready, ready};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use futures_util::future::{BoxFuture, Either};
use hotpress_core::{Body, BoxError, Peer};
use http::{Request, Response, Version};
use http_body::{Body as _, Frame, SizeHint};
use hyper::body::Incoming;
use hyper::service::Service;
use tokio::sync::oneshot;

use super::activity::{Activity, WaitGuard, WaitingFor};
use super::request_body::RequestBody;
use super::{App, CurrentApp};

/// A stream waits for a chunk of this size to be sent before it makes the next, so that a slow
/// reader holds one chunk and not a buffer's worth. Smaller ones may gather into one write.
const PACED_CHUNK: usize = 4 << 10;

/// Answers the requests of one connection.
pub(super) struct ConnectionService {
    /// The connection keeps its own handle to the app. A hit then only reads the channel's version
    /// number, and takes no lock or reference count that other threads contend for.
    app: RefCell<(Arc<dyn App>, CurrentApp)>,
    peer: Peer,
    pub(super) activity: Arc<Activity>,
}

impl ConnectionService {
    pub(super) fn new(mut current: CurrentApp, peer: Peer, activity: Arc<Activity>) -> Self {
        let app = Arc::clone(&current.borrow_and_update());
        Self { app: RefCell::new((app, current)), peer, activity }
    }

    pub(super) fn waits_on_others(&self) -> bool {
        self.app.borrow().0.waits_on_others()
    }
}

type Answer = Result<Response<ResponseBody>, Infallible>;

impl Service<Request<Incoming>> for ConnectionService {
    type Response = Response<ResponseBody>;
    type Error = Infallible;
    type Future = Either<Ready<Answer>, BoxFuture<'static, Answer>>;

    fn call(&self, request: Request<Incoming>) -> Self::Future {
        let (app, current) = &mut *self.app.borrow_mut();
        if current.has_changed().unwrap_or(false) {
            let replacement = Arc::clone(&current.borrow_and_update());
            *app = replacement;
        }
        let (peer, activity) = (self.peer, &self.activity);
        let (request, body) = request.into_parts();
        let has_body = !body.is_end_stream();
        activity.note_request(has_body);
        if request.version == Version::HTTP_10 {
            activity.set_http_10();
        }
        // Over HTTP/2, the head alone need not show that a body follows.
        if !has_body && let Some(response) = app.hit(&request, peer) {
            return Either::Left(ready(Ok(response.map(|body| ResponseBody::new(body, activity)))));
        }

        let body =
            if has_body { Body::new(RequestBody::new(body, activity)) } else { Body::empty() };
        let response = Arc::clone(app).respond(Request::from_parts(request, body), peer);
        let working = activity.wait_for(WaitingFor::App);
        Either::Right(Box::pin(async move {
            Ok(response.await.map(|body| ResponseBody::new(body, working.activity())))
        }))
    }
}

/// The body of a response.
pub(super) struct ResponseBody {
    body: Body,
    /// Tells the watchdog that the response is unfinished. `None` for a body that is already in
    /// memory over HTTP/1.1, where writes to the socket show its progress.
    working: Option<WaitGuard>,
    /// Completes when hyper drops the previous chunk, which it does once that is sent.
    last_sent: Option<oneshot::Receiver<()>>,
}

impl ResponseBody {
    fn new(body: Body, activity: &Arc<Activity>) -> Self {
        let watched = body.as_bytes().is_none() || activity.is_multiplexed();
        Self { body, working: watched.then(|| activity.wait_for(WaitingFor::App)), last_sent: None }
    }

    fn hand_over(&mut self, bytes: Bytes) -> Chunk {
        let activity = self.working.as_ref().map(WaitGuard::activity);
        let multiplexed = activity.filter(|activity| activity.is_multiplexed());
        let unsent = multiplexed.map(|activity| activity.wait_for(WaitingFor::Client));
        let paced = bytes.len() >= PACED_CHUNK && !self.body.is_end_stream();
        let (sent, last_sent) = paced.then(oneshot::channel).unzip();
        self.last_sent = last_sent;
        Chunk { bytes, unsent, _sent: sent }
    }
}

impl http_body::Body for ResponseBody {
    type Data = Chunk;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Chunk>, BoxError>>> {
        if let Some(last_sent) = &mut self.last_sent {
            let _ = ready!(Pin::new(last_sent).poll(context));
            self.last_sent = None;
        }
        let frame = ready!(Pin::new(&mut self.body).poll_frame(context));
        if let (Some(Err(error)), Some(working)) = (&frame, &self.working) {
            tracing::warn!("a response was cut short: {error}");
            working.activity().note_failed_body();
        }
        Poll::Ready(frame.map(|frame| Ok(frame?.map_data(|bytes| self.hand_over(bytes)))))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

/// Bytes handed to hyper. HTTP/2 flow control can hold them back while the socket looks idle, so
/// over HTTP/2 a chunk itself tells the watchdog that it waits for the client, and when it moves.
pub(super) struct Chunk {
    bytes: Bytes,
    unsent: Option<WaitGuard>,
    _sent: Option<oneshot::Sender<()>>,
}

impl Buf for Chunk {
    fn remaining(&self) -> usize {
        self.bytes.len()
    }

    fn chunk(&self) -> &[u8] {
        &self.bytes
    }

    fn advance(&mut self, count: usize) {
        self.bytes.advance(count);
        if let Some(unsent) = self.unsent.as_ref().filter(|_| count > 0) {
            unsent.activity().note_progress();
        }
    }
}
