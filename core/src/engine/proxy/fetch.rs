//! One request to the origin, within the time allowed.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use http::header::{CONTENT_LENGTH, TRANSFER_ENCODING};
use http::request::Parts;
use http::{Request, Response, StatusCode};
use http_body::Body as _;
use http_body_util::BodyExt;

use super::{Exchange, forward};
use crate::body::{Body, BoxError};
use crate::coding::Coding;
use crate::engine::fault::{Fault, with_causes};
use crate::http::fields;
use crate::time::Timestamp;

/// The most header lines that a response may have. It keeps a header map far from its own limit.
pub(super) const MAX_RESPONSE_FIELDS: usize = 1024;

impl Exchange {
    pub(super) async fn fetch(&self, head: Parts, body: Body) -> Result<Response<Body>, Fault> {
        let counters = &self.task.engine.counters;
        counters.count_load();
        self.usable_response(head, body).await.inspect_err(|fault| {
            if !matches!(fault, Fault::BadUpload) {
                counters.count_origin_error();
            }
        })
    }

    async fn usable_response(&self, head: Parts, body: Body) -> Result<Response<Body>, Fault> {
        let may_switch = forward::is_websocket(&head.headers);
        let origin = self.proxy.settings.origin.as_ref();
        let answer = match origin {
            Some(_) => self.fetch_in_time(head, body).await?,
            None => self.origin.fetch(Request::from_parts(head, body)).await,
        };
        let mut response = answer.map_err(|error| Fault::Unreachable(with_causes(&*error)))?;
        if response.headers().len() > MAX_RESPONSE_FIELDS {
            let cause = format!("it has more than {MAX_RESPONSE_FIELDS} header lines");
            return Err(Fault::BadResponse(cause.into()));
        }
        // RFC 9112 §6.3: a 204 ends with its head, whatever length that states.
        if response.status() == StatusCode::NO_CONTENT {
            response.headers_mut().remove(CONTENT_LENGTH);
        }
        if let Some(origin) = origin {
            if response.status() == StatusCode::SWITCHING_PROTOCOLS && !may_switch {
                return Err(Fault::BadResponse("it switches protocols unasked".into()));
            }
            // The field is dropped here, and nothing would say that the body is still compressed.
            if fields::list(response.headers(), &TRANSFER_ENCODING).any(|name| {
                Coding::from_token(name).is_some_and(|coding| coding != Coding::Identity)
            }) {
                return Err(Fault::BadResponse("it has a compressing Transfer-Encoding".into()));
            }
            forward::inbound(origin, &mut response);
        }
        Ok(response)
    }

    /// The time runs from the last byte sent, so that a long upload is not cut off.
    async fn fetch_in_time(
        &self,
        head: Parts,
        mut body: Body,
    ) -> Result<Result<Response<Body>, BoxError>, Fault> {
        let host = &self.task.host;
        let last_sent = Arc::new(AtomicU64::new(host.now().as_millis()));
        let upload_failed = Arc::new(AtomicBool::new(false));
        if body.as_bytes().is_none() && !body.is_end_stream() {
            let (host, last_sent) = (Arc::clone(host), Arc::clone(&last_sent));
            let failed = Arc::clone(&upload_failed);
            let watched =
                body.inspect_frame(move |_| last_sent.store(host.now().as_millis(), Relaxed));
            body = Body::new(watched.inspect_err(move |_| failed.store(true, Relaxed)));
        }
        let mut answer = self.origin.fetch(Request::from_parts(head, body));
        loop {
            let since = last_sent.load(Relaxed);
            let deadline = Timestamp::from_millis(since) + self.proxy.settings.origin_timeout;
            match host.until(deadline, &mut answer).await {
                Some(Err(_)) if upload_failed.load(Relaxed) => return Err(Fault::BadUpload),
                Some(answer) => return Ok(answer),
                None if last_sent.load(Relaxed) == since => return Err(Fault::TimedOut),
                None => {}
            }
        }
    }
}
