//! Accepts connections, up to a limit.

use std::io::{self, ErrorKind, Write};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::Semaphore;

use super::shutdown::ShutdownSignal;
use super::{Server, Workers};

const FIRST_UNPRIVILEGED_PORT: u16 = 1024;
const BACKLOG: u32 = 4096;
const KEEPALIVE: Duration = Duration::from_secs(60);
/// The most unsent bytes that the kernel queues for a connection. By default it is megabytes, and a
/// slow reader would seem stalled until it had taken a good part of them.
#[cfg(target_os = "linux")]
const MAX_UNSENT: u32 = 256 << 10;
/// How long to wait after `accept` fails, usually for lack of descriptors or memory.
const PAUSE: Duration = Duration::from_millis(50);
const WARNING_INTERVAL: Duration = Duration::from_secs(10);

const BUSY: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\nretry-after: 1\r\n\
                      content-length: 0\r\n\r\n";

pub(crate) struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    warned: Option<Instant>,
}

impl Listener {
    /// `flag` names the option that gave the address, for the advice in an error.
    pub(crate) fn bind(address: SocketAddr, flag: &str) -> Result<Self, String> {
        let bind = || -> io::Result<Self> {
            let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
            socket.set_reuseaddr(true)?;
            // Connections inherit these. Keep-alive ends a quiet stream whose client has vanished.
            let options = SockRef::from(&socket);
            options.set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE))?;
            #[cfg(target_os = "linux")]
            options.set_tcp_notsent_lowat(MAX_UNSENT)?;
            socket.bind(address)?;
            Ok(Self {
                address: socket.local_addr()?,
                socket: socket.listen(BACKLOG)?,
                warned: None,
            })
        };
        bind().map_err(|error| {
            let cause = match error.kind() {
                ErrorKind::PermissionDenied if address.port() < FIRST_UNPRIVILEGED_PORT => format!(
                    "a port below {FIRST_UNPRIVILEGED_PORT} needs root or CAP_NET_BIND_SERVICE; \
                     choose a higher one with --{flag}, or on Linux run: sudo setcap \
                     cap_net_bind_service=+ep \"$(command -v hotpress)\""
                ),
                ErrorKind::AddrInUse => {
                    format!(
                        "it is in use; stop what listens there, or choose another with --{flag}"
                    )
                }
                ErrorKind::AddrNotAvailable => format!(
                    "this machine has no such address; for all of its own, use --{flag} :{}",
                    address.port()
                ),
                _ => error.to_string(),
            };
            format!("cannot listen on {address}: {cause}")
        })
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.address
    }

    pub(crate) async fn serve(
        mut self,
        server: Server,
        mut workers: Workers,
        mut stopping: ShutdownSignal,
    ) {
        let server = Arc::new(server);
        let permits = Arc::new(Semaphore::new(server.limits.connections));
        loop {
            let (stream, client) = tokio::select! {
                accepted = self.accept() => accepted,
                () = stopping.begun() => return,
            };
            if let Ok(permit) = permits.clone().try_acquire_owned() {
                workers.spawn(server.clone().connect(
                    stream,
                    client.ip(),
                    permit,
                    stopping.clone(),
                ));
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
    async fn accept(&mut self) -> (std::net::TcpStream, SocketAddr) {
        loop {
            let accepted = self.socket.accept().await;
            match accepted.and_then(|(stream, client)| Ok((stream.into_std()?, client))) {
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
            tracing::warn!("{}: {message}", self.address);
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
