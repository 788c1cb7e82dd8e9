//! Takes hyper's requests to the app.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::sync::Arc;

use futures_util::future::{BoxFuture, Either};
use hotpress_core::{Body, Peer};
use http::{Request, Response, Version};
use http_body::Body as _;
use hyper::body::Incoming;
use hyper::service::Service;

use super::App;
use super::activity::{Activity, WaitingFor};
use super::bodies::{Download, Upload};

/// Answers the requests of one connection.
pub(super) struct Answerer {
    pub(super) app: &'static dyn App,
    pub(super) peer: Peer,
    pub(super) activity: Arc<Activity>,
}

type Answer = Result<Response<Download>, Infallible>;

impl Service<Request<Incoming>> for Answerer {
    type Response = Response<Download>;
    type Error = Infallible;
    type Future = Either<Ready<Answer>, BoxFuture<'static, Answer>>;

    fn call(&self, request: Request<Incoming>) -> Self::Future {
        let &Self { app, peer, ref activity } = self;
        let (request, body) = request.into_parts();
        let has_body = !body.is_end_stream();
        activity.note_request(has_body);
        if request.version == Version::HTTP_10 {
            activity.set_unframed();
        }
        // Over HTTP/2, the head alone need not show that a body follows.
        if !has_body && let Some(response) = app.hit(&request, peer) {
            return Either::Left(ready(Ok(response.map(|body| Download::new(body, activity)))));
        }

        let body = if has_body { Body::new(Upload::new(body, activity)) } else { Body::empty() };
        let response = app.respond(Request::from_parts(request, body), peer);
        let working = activity.hold(WaitingFor::App);
        Either::Right(Box::pin(async move {
            Ok(response.await.map(|body| Download::new(body, working.activity())))
        }))
    }
}
