//! The body of a request, which tells the watchdog when it is waiting for the client.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body::{Frame, SizeHint};
use hyper::body::Incoming;

use super::activity::{Activity, WaitGuard, WaitingFor};

pub(super) struct RequestBody {
    body: Incoming,
    activity: Arc<Activity>,
    /// Set only while a read is waiting for the client. If the origin is slow to take the body, the
    /// client must not be timed out.
    starved: Option<WaitGuard>,
}

impl RequestBody {
    pub(super) fn new(body: Incoming, activity: &Arc<Activity>) -> Self {
        Self { body, activity: activity.clone(), starved: None }
    }
}

impl http_body::Body for RequestBody {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        let frame = Pin::new(&mut self.body).poll_frame(context);
        if frame.is_ready() {
            self.activity.note_upload();
        }
        self.starved = frame.is_pending().then(|| self.activity.wait_for(WaitingFor::Client));
        frame
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
