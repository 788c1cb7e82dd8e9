//! The body of a request, which tells the watchdog when it is waiting for the client.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body::{Frame, SizeHint};
use hyper::body::Incoming;

use super::activity::{Activity, Hold, WaitingFor};

pub(super) struct Upload {
    body: Incoming,
    activity: Arc<Activity>,
    /// Held only while more is wanted, since an origin that reads slowly is not the client's fault.
    starved: Option<Hold>,
}

impl Upload {
    pub(super) fn new(body: Incoming, activity: &Arc<Activity>) -> Self {
        Self { body, activity: activity.clone(), starved: None }
    }
}

impl http_body::Body for Upload {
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
        self.starved = frame.is_pending().then(|| self.activity.hold(WaitingFor::Client));
        frame
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
