//! One connection: TLS, the choice of protocol, and hyper.

use std::io;
use std::net::IpAddr;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::time::Duration;

use hotpress_core::{BoxError, Peer};
use hyper::server::conn::{http1, http2};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use tokio_rustls::TlsAcceptor;

use super::activity::Activity;
use super::corked::{Corked, Turn};
use super::executor::EagerExecutor;
use super::service::ConnectionService;
use super::shutdown::ShutdownSignal;
use super::socket::Socket;
use super::{CurrentApp, Limits, watchdog};
use crate::tls::ACME_PROTOCOL;

/// The largest request head. hyper also refuses more than 100 fields over HTTP/1.1.
const MAX_HEAD: usize = 32 << 10;
/// What may wait in memory for a slow reader, at each layer that buffers.
const SEND_BUFFER: usize = 32 << 10;
const MAX_STREAMS: u32 = 128;
/// What an HTTP/2 client may upload ahead of the origin's reading.
const RECEIVE_WINDOW: u32 = 256 << 10;

/// What the connections of some listeners have in common.
#[derive(Clone)]
pub(crate) struct Server {
    pub(super) limits: Limits,
    /// One for each connection that may be open.
    pub(super) permits: Arc<Semaphore>,
    app: CurrentApp,
    tls: Option<TlsAcceptor>,
    http1: http1::Builder,
    http2: http2::Builder<EagerExecutor>,
}

/// Fires when a connection should finish what it is doing and close.
type Closing = oneshot::Receiver<()>;

impl Server {
    pub(crate) fn new(app: CurrentApp, tls: Option<TlsAcceptor>, limits: Limits) -> Self {
        let mut http1 = http1::Builder::new();
        http1
            .header_read_timeout(None)
            .max_header_size(MAX_HEAD)
            .max_buf_size(MAX_HEAD.max(SEND_BUFFER));
        let mut http2 = http2::Builder::new(EagerExecutor);
        http2
            .max_header_list_size(MAX_HEAD as u32)
            .max_concurrent_streams(MAX_STREAMS)
            .max_send_buf_size(SEND_BUFFER)
            .initial_connection_window_size(2 * RECEIVE_WINDOW)
            .initial_stream_window_size(RECEIVE_WINDOW);
        let permits = Arc::new(Semaphore::new(limits.connections));
        Self { limits, permits, app, tls, http1, http2 }
    }

    /// A server for another app, without TLS, under the same limit on connections.
    pub(crate) fn plain_beside(&self, app: CurrentApp) -> Self {
        Self { app, tls: None, ..self.clone() }
    }

    pub(crate) fn is_secure(&self) -> bool {
        self.tls.is_some()
    }

    /// Serves a connection until it ends, runs out of time, or has drained.
    pub(super) async fn connect(
        self: Arc<Self>,
        stream: std::net::TcpStream,
        client: IpAddr,
        permit: OwnedSemaphorePermit,
        stopping: ShutdownSignal,
    ) {
        let Ok(stream) = TcpStream::from_std(stream) else { return };
        let _ = stream.set_nodelay(true);
        let activity = Arc::new(Activity::default());
        let socket = Socket::new(stream, activity.clone(), permit);
        let peer = Peer::new(Some(client.to_canonical()), self.is_secure());
        let service = ConnectionService::new(self.app.clone(), peer, activity.clone());

        let timeouts = self.limits.timeouts;
        let (close, closing) = oneshot::channel();
        // Separate futures, so that a plain connection's task does not allocate space for TLS
        // state.
        let mut task = match self.tls.clone() {
            Some(tls) => tokio::spawn(self.secure(tls, socket, service, closing)),
            None => tokio::spawn(self.plain(socket, service, closing)),
        };
        tokio::select! {
            ended = &mut task => if let Ok(Err(error)) = ended {
                tracing::debug!("the connection from {client} failed: {error}");
            },
            phase = watchdog::expiry(&activity, timeouts, stopping.clone(), close) => {
                tracing::debug!("the connection from {client} timed out: {phase:?}");
                task.abort();
            }
        }
    }

    async fn plain(
        self: Arc<Self>,
        socket: Socket,
        service: ConnectionService,
        closing: Closing,
    ) -> Result<(), BoxError> {
        let is_http2 = starts_with_preface(socket.stream()).await?;
        Ok(self.serve_http(socket, is_http2, service, closing).await?)
    }

    async fn secure(
        self: Arc<Self>,
        tls: TlsAcceptor,
        socket: Socket,
        service: ConnectionService,
        closing: Closing,
    ) -> Result<(), BoxError> {
        let stream = tls.accept_with(socket, |tls| tls.set_buffer_limit(Some(SEND_BUFFER))).await?;
        let is_http2 = match stream.get_ref().1.alpn_protocol() {
            Some(ACME_PROTOCOL) => return Ok(()),
            protocol => protocol == Some(b"h2"),
        };
        Ok(self.serve_http(stream, is_http2, service, closing).await?)
    }

    async fn serve_http(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        is_http2: bool,
        service: ConnectionService,
        closing: Closing,
    ) -> hyper::Result<()> {
        let activity = service.activity.clone();
        if is_http2 {
            activity.set_multiplexed();
            let turn = Turn::default();
            let stream = TokioIo::new(Corked::new(stream, SEND_BUFFER, turn.clone()));
            let connection = pin!(self.http2.serve_connection(stream, service));
            let driven = drive(connection, closing, |connection| connection.graceful_shutdown());
            return turn.run(driven).await;
        }
        let (stream, half_close) = (TokioIo::new(stream), !service.waits_on_others());
        let connection = pin!({
            let mut http1 = self.http1.clone();
            http1.half_close(half_close).serve_connection(stream, service).with_upgrades()
        });
        let outcome = drive(connection, closing, |connection| connection.graceful_shutdown()).await;
        activity.set_http_ended();
        outcome
    }
}

async fn drive<C: Future>(
    mut connection: Pin<&mut C>,
    closing: Closing,
    close: fn(Pin<&mut C>),
) -> C::Output {
    tokio::select! {
        biased;
        outcome = &mut connection => return outcome,
        _ = closing => close(connection.as_mut()),
    }
    connection.await
}

/// Whether the client speaks HTTP/2 by prior knowledge (RFC 9113 §3.3). `PRI` is no other method.
async fn starts_with_preface(stream: &TcpStream) -> io::Result<bool> {
    const START: &[u8; 4] = b"PRI ";
    let mut start = [0; START.len()];
    loop {
        let len = stream.peek(&mut start).await?;
        if len == 0 || len == START.len() || !START.starts_with(&start[..len]) {
            return Ok(&start == START);
        }
        // `peek` returns at once while any byte is unread, so sleep until more may have come.
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}
