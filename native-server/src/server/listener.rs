//! Accepts connections, up to a limit.

use std::io::{self, ErrorKind, Write};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::net::{TcpListener, UnixListener};

use super::bind::{BoundSocket, SocketFile};
use super::shutdown::ShutdownSignal;
use super::{Server, Workers};

/// How long to wait after `accept` fails, usually for lack of descriptors or memory.
const PAUSE: Duration = Duration::from_millis(50);
const WARNING_INTERVAL: Duration = Duration::from_secs(10);

const BUSY: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\nretry-after: 1\r\n\
                      content-length: 0\r\n\r\n";

pub(crate) struct Listener {
    socket: ListeningSocket,
    /// As in a URL.
    name: String,
    warned: Option<Instant>,
}

enum ListeningSocket {
    Tcp(TcpListener),
    Unix(UnixListener, #[expect(dead_code, reason = "kept for its drop")] Option<SocketFile>),
}

impl Listener {
    pub(crate) fn new(socket: BoundSocket) -> Result<Self, String> {
        let register = || match socket {
            BoundSocket::Tcp(socket) => {
                socket.set_nonblocking(true)?;
                let name = socket.local_addr()?.to_string();
                io::Result::Ok((ListeningSocket::Tcp(TcpListener::from_std(socket)?), name))
            }
            BoundSocket::Unix(socket, file) => {
                socket.set_nonblocking(true)?;
                let address = socket.local_addr()?;
                let name =
                    format!("unix:{}", address.as_pathname().unwrap_or("".as_ref()).display());
                Ok((ListeningSocket::Unix(UnixListener::from_std(socket)?, file), name))
            }
        };
        let (socket, name) = register().map_err(|error| format!("cannot listen: {error}"))?;
        Ok(Self { socket, name, warned: None })
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// `None` for a Unix socket.
    pub(crate) fn address(&self) -> Option<SocketAddr> {
        match &self.socket {
            ListeningSocket::Tcp(socket) => socket.local_addr().ok(),
            ListeningSocket::Unix(..) => None,
        }
    }

    pub(crate) async fn serve(
        mut self,
        server: Arc<Server>,
        mut workers: Workers,
        mut stopping: ShutdownSignal,
    ) {
        loop {
            let (stream, client) = tokio::select! {
                accepted = self.accept() => accepted,
                () = stopping.begun() => return,
            };
            if let Ok(permit) = server.permits.clone().try_acquire_owned() {
                workers.spawn(server.clone().connect(stream, client, permit, stopping.clone()));
                continue;
            }
            self.warn(format_args!("refusing connections: {} are open", server.limits.connections));
            // A TLS client gets no 503, which would take the handshake that the limit is there to
            // avoid.
            if !server.is_secure() {
                let _ = (&stream).write(BUSY);
                let _ = stream.shutdown(std::net::Shutdown::Write);
            }
        }
    }

    /// The next connection, not yet tied to a thread. No error is a reason to stop accepting.
    async fn accept(&mut self) -> (std::net::TcpStream, IpAddr) {
        loop {
            match self.socket.accept().await {
                Ok(connection) => return connection,
                Err(error) if error.kind() == ErrorKind::ConnectionAborted => {}
                Err(error) => {
                    self.warn(format_args!("cannot accept connections for now: {error}"));
                    tokio::time::sleep(PAUSE).await;
                }
            }
        }
    }

    fn warn(&mut self, message: impl std::fmt::Display) {
        if self.warned.is_none_or(|warned| warned.elapsed() >= WARNING_INTERVAL) {
            self.warned = Some(Instant::now());
            tracing::warn!("{}: {message}", self.name);
        }
    }
}

impl ListeningSocket {
    async fn accept(&self) -> io::Result<(std::net::TcpStream, IpAddr)> {
        match self {
            Self::Tcp(socket) => {
                let (stream, client) = socket.accept().await?;
                Ok((stream.into_std()?, client.ip()))
            }
            // Reading and writing are the same on either kind of stream, so one type serves both.
            Self::Unix(socket, _) => {
                let stream = OwnedFd::from(socket.accept().await?.0.into_std()?);
                Ok((stream.into(), Ipv4Addr::LOCALHOST.into()))
            }
        }
    }
}

/// Takes as many file descriptors as the system allows, and warns if they are too few.
pub(crate) fn raise_descriptor_limit(connections: usize) {
    let connections = connections as u64;
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let raise = |to| setrlimit(Resource::Nofile, Rlimit { current: to, maximum });
    // macOS reports an unlimited maximum but refuses to grant it. Then ask for a socket and a file
    // for each connection.
    let ample = 2 * connections;
    if raise(maximum).is_err() && current.is_some_and(|current| current < ample) {
        let _ = raise(Some(ample));
    }
    if let Some(limit) = getrlimit(Resource::Nofile).current.filter(|&limit| limit <= connections) {
        tracing::warn!("--max-connections is {connections}, but only {limit} files may be open");
    }
}
