//! HTTPS to the authority, within limits.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use hotpress_core::{BoxError, Origin};
use http::header::HOST;
use http::uri::Scheme;
use http::{Request, Response};
use http_body_util::{BodyExt, Full, Limited};
use instant_acme::{BodyWrapper, BytesResponse, Error, HttpClient};
use rustls::ClientConfig;
use tokio::time::{Instant, sleep_until, timeout};

use crate::upstream::{Connector, Upstream};

const TIMEOUT: Duration = Duration::from_secs(30);
const MAX_BODY: usize = 1 << 20;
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

    async fn send(&self, request: Request<BodyWrapper<Bytes>>) -> Result<BytesResponse, BoxError> {
        let (mut head, body) = request.into_parts();
        let server = head.uri.authority().filter(|_| head.uri.scheme() == Some(&Scheme::HTTPS));
        let server = server.ok_or_else(|| format!("{} is no https URL", head.uri))?;
        head.headers.insert(HOST, server.as_str().parse()?);
        let upstream = Upstream::new(Connector::tcp(&head.uri, Some((*self.tls).clone()))?);
        let request = Request::from_parts(head, body.collect().await?.to_bytes().into());
        let (head, body) = upstream.fetch(request).await?.into_parts();
        let body = Limited::new(body, MAX_BODY).collect().await?.to_bytes();
        Ok(Response::from_parts(head, Full::new(body)).into())
    }
}

impl HttpClient for AcmeClient {
    fn request(
        &self,
        request: Request<BodyWrapper<Bytes>>,
    ) -> BoxFuture<'static, Result<BytesResponse, Error>> {
        let client = self.clone();
        Box::pin(async move {
            sleep_until(client.take_turn()).await;
            let answer = timeout(TIMEOUT, client.send(request)).await;
            let late = |_| Err(format!("there was no answer within {TIMEOUT:?}").into());
            answer.unwrap_or_else(late).map_err(Error::Other)
        })
    }
}
