//! The HTTP/1.1 client to one origin.
//!
//! [`from_settings`] makes an [`Upstream`], which is the core's [`Origin`]. For each request it
//! takes a connection from the [`ConnectionPool`], or has the [`Connector`] open one. The
//! response's body holds that connection, and gives it back when it is dropped. Waiting for an
//! origin that restarts, and timing out, are left to the core.

mod connect;
mod error;
mod expect;
mod pool;
mod setup;
mod transport;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use futures_util::future::{BoxFuture, try_join};
use hotpress_core::__private::{ConnectionRefused, is_repeatable};
use hotpress_core::{Body, BoxError, Origin};
use http::{Request, Response, StatusCode, Uri};
use http_body::Body as _;
use hyper::body::Incoming;
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;

pub(crate) use self::connect::Connector;
use self::error::{ConnectError, io_kind};
use self::pool::{Connection, ConnectionPool};
pub(crate) use self::setup::{describe, from_settings};

/// Clones share their connections.
#[derive(Clone)]
pub(crate) struct Upstream(Arc<Client>);

struct Client {
    connector: Connector,
    pool: Arc<ConnectionPool>,
    /// Until it has answered once, the origin may not speak plain HTTP at all.
    has_answered: AtomicBool,
}

impl Upstream {
    pub(crate) fn new(connector: Connector) -> Self {
        Self(Arc::new(Client { connector, pool: Arc::default(), has_answered: false.into() }))
    }

    /// Opens a connection and closes it. A failure gets only a warning, since the origin may be
    /// starting too.
    pub(crate) async fn probe(self) {
        if let Err(error) = self.0.connector.open().await {
            tracing::warn!("the origin cannot be reached: {error}");
        }
    }
}

impl Origin for Upstream {
    fn fetch(
        &self,
        request: Request<Body>,
    ) -> BoxFuture<'static, Result<Response<Body>, BoxError>> {
        Box::pin(Arc::clone(&self.0).fetch(request))
    }
}

impl Client {
    async fn fetch(
        self: Arc<Self>,
        mut request: Request<Body>,
    ) -> Result<Response<Body>, BoxError> {
        if let Some(target) = request.uri().path_and_query() {
            *request.uri_mut() = Uri::from(target.clone());
        }
        let downstream = request.extensions().get::<OnUpgrade>().cloned();
        let has_body = !request.body().is_end_stream();
        let (mut response, connection) = self.send(request).await?;
        if !self.has_answered.load(Relaxed) {
            self.has_answered.store(true, Relaxed);
        }
        if response.status() == StatusCode::SWITCHING_PROTOCOLS {
            let downstream = downstream.ok_or("the origin switched protocols unasked")?;
            tokio::spawn(splice(downstream, hyper::upgrade::on(&mut response)));
            return Ok(response.map(|_| Body::empty()));
        }
        let upload_refused = has_body && !response.status().is_success();
        Ok(response.map(|body| Body::new(self.pool.lend(connection, body, upload_refused))))
    }

    /// Tries at most one kept connection and two new ones.
    async fn send(
        &self,
        mut request: Request<Body>,
    ) -> Result<(Response<Incoming>, Connection), BoxError> {
        let repeatable = is_repeatable(&request);
        let mut kept = self.pool.take(repeatable);
        let mut has_tried_new = false;
        loop {
            let is_new = kept.is_none();
            let mut connection = match kept.take() {
                Some(connection) => connection,
                // Boxed, so that the future of a request on a kept connection does not include the
                // TLS handshake's state.
                None => match Box::pin(self.connect()).await {
                    Ok(connection) => connection,
                    Err(error) if error.is_refusal() => {
                        return Err(ConnectionRefused::new(error.to_string(), request).into());
                    }
                    Err(error) => return Err(error.into()),
                },
            };
            let copy = repeatable.then(|| copy_of_head(&request));
            let gate = expect::hold_body(&mut request);
            let mut failure = match connection.sender.try_send_request(request).await {
                Ok(response) => {
                    // An origin may send a successful head without `100 Continue`, and only then
                    // read the body.
                    if let Some(gate) = gate {
                        gate.decide(response.status().is_success());
                    }
                    return Ok((response, connection));
                }
                Err(failure) => failure,
            };
            let unsent = failure.take_message();
            let error = failure.into_error();
            // A new connection is reset if the origin stops before it has read the request. If it
            // is closed in good order, the origin has read the request and chosen not to answer.
            let is_unread =
                unsent.is_some() || io_kind(&error) == Some(std::io::ErrorKind::ConnectionReset);
            let worth_repeating =
                if is_new { is_unread && !has_tried_new } else { !error.is_parse() };
            has_tried_new |= is_new;
            request =
                unsent.or(copy).filter(|_| worth_repeating).ok_or_else(|| self.explain(error))?;
        }
    }

    async fn connect(&self) -> Result<Connection, ConnectError> {
        Connection::over(self.connector.open().await?).await
    }

    fn explain(&self, error: hyper::Error) -> BoxError {
        let may_be_tls = !self.has_answered.load(Relaxed) && !error.is_user();
        match self.connector.as_https().filter(|_| may_be_tls) {
            Some(url) => format!("{error}; if it speaks TLS, name it as {url}").into(),
            None => error.into(),
        }
    }
}

fn copy_of_head(request: &Request<Body>) -> Request<Body> {
    let mut copy = Request::default();
    *copy.method_mut() = request.method().clone();
    *copy.uri_mut() = request.uri().clone();
    *copy.headers_mut() = request.headers().clone();
    *copy.extensions_mut() = request.extensions().clone();
    copy
}

/// Copies between two upgraded connections until both have ended or one fails.
async fn splice(client: OnUpgrade, origin: OnUpgrade) {
    let Ok((client, origin)) = try_join(client, origin).await else { return };
    let (mut client, mut origin) = (TokioIo::new(client), TokioIo::new(origin));
    if let Err(error) = tokio::io::copy_bidirectional(&mut client, &mut origin).await {
        tracing::debug!("an upgraded connection failed: {error}");
    }
}
