//! HTTPS to the authority, within limits.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use hotpress_core::{BoxError, Origin};
use http::header::{HOST, RETRY_AFTER, USER_AGENT};
use http::request::Parts;
use http::uri::Scheme;
use http::{HeaderMap, Request, Response, StatusCode};
use http_body_util::{BodyExt, Full, Limited};
use instant_acme::{BodyWrapper, BytesResponse, Error, HttpClient};
use rustls::ClientConfig;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use crate::upstream::{Connector, Upstream};

const TIMEOUT: Duration = Duration::from_secs(30);
const MAX_BODY: usize = 1 << 20;
/// For an authority that is busy: how often a request is sent, and the wait if it names none.
const MAX_TRIES: usize = 3;
const USUAL_WAIT: Duration = Duration::from_secs(2);
/// The least time between two requests, however many names are due.
const PACE: Duration = Duration::from_millis(100);

/// Clones share their pace.
#[derive(Clone)]
pub(super) struct AcmeClient {
    tls: Arc<ClientConfig>,
    next_turn: Arc<Mutex<Instant>>,
}

impl AcmeClient {
    pub(super) fn new(tls: ClientConfig) -> Self {
        Self { tls: Arc::new(tls), next_turn: Arc::new(Instant::now().into()) }
    }

    fn take_turn(&self) -> Instant {
        let mut next_turn = self.next_turn.lock().unwrap_or_else(PoisonError::into_inner);
        let turn = Instant::now().max(*next_turn);
        *next_turn = turn + PACE;
        turn
    }

    /// Tries again when the authority says that it is busy. Any other 5xx is an error.
    async fn send(&self, request: Request<BodyWrapper<Bytes>>) -> Result<BytesResponse, BoxError> {
        let (head, body) = request.into_parts();
        let body = body.collect().await?.to_bytes();
        for _ in 0..MAX_TRIES {
            sleep_until(self.take_turn()).await;
            let answer = timeout(TIMEOUT, self.send_once(head.clone(), body.clone())).await;
            let mut response =
                answer.map_err(|_| format!("no answer came within {TIMEOUT:?}"))??;
            let wait = bound_retry_after(response.headers_mut());
            match response.status() {
                StatusCode::SERVICE_UNAVAILABLE => {
                    sleep(wait.unwrap_or(USUAL_WAIT).min(TIMEOUT)).await
                }
                status if status.is_server_error() => {
                    return Err(format!("it answered {status}").into());
                }
                _ => return Ok(response.into()),
            }
        }
        Err("it is too busy".into())
    }

    async fn send_once(
        &self,
        mut head: Parts,
        body: Bytes,
    ) -> Result<Response<Full<Bytes>>, BoxError> {
        let server = head.uri.authority().filter(|_| head.uri.scheme() == Some(&Scheme::HTTPS));
        let server = server.ok_or_else(|| format!("{} is no https URL", head.uri))?;
        head.headers.insert(HOST, server.as_str().parse()?);
        // RFC 8555 §6.1 asks for the names of both the program and its library.
        let library = head.headers.get(USER_AGENT).and_then(|value| value.to_str().ok());
        let agent =
            format!("hotpress/{} {}", env!("CARGO_PKG_VERSION"), library.unwrap_or_default());
        head.headers.insert(USER_AGENT, agent.trim().parse()?);
        let upstream = Upstream::new(Connector::tcp(&head.uri, Some((*self.tls).clone()))?);
        let (head, body) =
            upstream.fetch(Request::from_parts(head, body.into())).await?.into_parts();
        let body = Limited::new(body, MAX_BODY).collect().await?.to_bytes();
        Ok(Response::from_parts(head, Full::new(body)))
    }
}

/// The wait in a `Retry-After` of seconds, after cutting one that would overflow a time.
fn bound_retry_after(headers: &mut HeaderMap) -> Option<Duration> {
    let seconds: u64 = headers.get(RETRY_AFTER)?.to_str().ok()?.trim().parse().ok()?;
    let seconds = seconds.min(u32::MAX.into());
    headers.insert(RETRY_AFTER, seconds.into());
    Some(Duration::from_secs(seconds))
}

impl HttpClient for AcmeClient {
    fn request(
        &self,
        request: Request<BodyWrapper<Bytes>>,
    ) -> BoxFuture<'static, Result<BytesResponse, Error>> {
        let client = self.clone();
        Box::pin(async move {
            client.send(request).await.map_err(|error| {
                // What follows a semicolon is advice about origins.
                let cause = error.to_string().split("; ").next().unwrap_or_default().to_owned();
                Error::Other(Box::new(NoAnswer(cause)))
            })
        })
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct NoAnswer(String);

/// Whether the authority gave no answer to the request itself, so that asking again may do.
pub(super) fn is_unanswered(error: &Error) -> bool {
    matches!(error, Error::Other(cause) if cause.is::<NoAnswer>())
}
