//! `Expect: 100-continue`: the origin decides whether a body is uploaded (RFC 9110 §10.1.1).
//!
//! Our server tells its client to continue when the body is first read. So it is enough not to
//! read it until the origin has said the same.

use std::mem;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use hotpress_core::__private::ExpectContinue;
use hotpress_core::{Body, BoxError};
use http::header::EXPECT;
use http::{HeaderValue, Request, StatusCode};
use http_body::{Body as _, Frame, SizeHint};
use tokio::sync::watch;

/// Tells a [`GatedBody`] whether the origin wants it. Only the first decision counts.
#[derive(Clone)]
pub(super) struct ContinueGate(watch::Sender<Option<bool>>);

impl ContinueGate {
    pub(super) fn decide(&self, wanted: bool) {
        self.0.send_modify(|verdict| *verdict = verdict.or(Some(wanted)));
    }
}

/// If the client waits to be asked for its body, passes the question on and holds the body back.
pub(super) fn hold_body(request: &mut Request<Body>) -> Option<ContinueGate> {
    let &ExpectContinue { timeout } = request.extensions().get()?;
    if request.body().is_end_stream() {
        return None;
    }
    let (verdict, mut heard) = watch::channel(None);
    let gate = ContinueGate(verdict);
    let on_continue = gate.clone();
    hyper::ext::on_informational(request, move |response| {
        if response.status() == StatusCode::CONTINUE {
            on_continue.decide(true);
        }
    });
    let hold = async move {
        let _ = tokio::time::timeout(timeout, heard.changed()).await;
        // The origin refused the body, so never yield it. Failing instead would close the
        // connection while the origin's response is still being read.
        if *heard.borrow() == Some(false) {
            std::future::pending::<()>().await;
        }
    };
    request.headers_mut().insert(EXPECT, HeaderValue::from_static("100-continue"));
    let body = mem::take(request.body_mut());
    *request.body_mut() = Body::new(GatedBody { hold: Some(Box::pin(hold)), body });
    Some(gate)
}

struct GatedBody {
    hold: Option<BoxFuture<'static, ()>>,
    body: Body,
}

impl http_body::Body for GatedBody {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        if let Some(hold) = &mut self.hold {
            ready!(hold.as_mut().poll(context));
            self.hold = None;
        }
        Pin::new(&mut self.body).poll_frame(context)
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
