//! Opens the sockets to listen on, or takes over those that systemd has opened.

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fmt, fs};

use listenfd::ListenFd;
use socket2::{Domain, SockRef, Socket, TcpKeepalive, Type};

const FIRST_UNPRIVILEGED_PORT: u16 = 1024;
const BACKLOG: i32 = 4096;
const KEEPALIVE: Duration = Duration::from_secs(60);
/// The most unsent bytes that the kernel queues for a connection. By default it is megabytes, and a
/// slow reader would seem stalled until it had taken a good part of them.
#[cfg(target_os = "linux")]
const MAX_UNSENT: u32 = 256 << 10;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum ListenAddress {
    Tcp(SocketAddr),
    /// This port on every interface, over IPv4 and, where the system has it, IPv6.
    Everywhere(u16),
    Unix(PathBuf),
}

/// A socket that is listening.
pub(crate) enum BoundSocket {
    Tcp(std::net::TcpListener),
    Unix(UnixListener, Option<SocketFile>),
}

/// The name of a Unix socket that this process made, which is removed when this is dropped.
pub(crate) struct SocketFile(PathBuf);

impl BoundSocket {
    pub(crate) fn port(&self) -> Option<u16> {
        let Self::Tcp(socket) = self else { return None };
        Some(socket.local_addr().ok()?.port())
    }
}

impl ListenAddress {
    /// `others` are all that the server is to listen on. `flag` names the option that gave the
    /// address, for the advice in an error.
    pub(crate) fn bind(&self, others: &[Self], flag: &str) -> Result<BoundSocket, String> {
        let bound = match self {
            Self::Tcp(address) => {
                // `[::]` takes IPv4 too as a rule, and would then clash with an IPv4 address.
                let shares_port = |other: &Self| matches!(other, Self::Tcp(other) if other.is_ipv4() && other.port() == address.port());
                let only_v6 = address.is_ipv6() && others.iter().any(shares_port);
                bind_tcp(*address, only_v6.then_some(true))
            }
            Self::Everywhere(port) => bind_tcp((Ipv6Addr::UNSPECIFIED, *port).into(), Some(false))
                .or_else(|error| match error.kind() {
                    ErrorKind::AddrInUse => Err(error),
                    _ => bind_tcp((Ipv4Addr::UNSPECIFIED, *port).into(), None),
                }),
            Self::Unix(path) => bind_unix(path),
        };
        bound.map_err(|error| format!("cannot listen on {self}: {}", self.explain(&error, flag)))
    }

    fn explain(&self, error: &io::Error, flag: &str) -> String {
        let port = match self {
            Self::Tcp(address) => Some(address.port()),
            Self::Everywhere(port) => Some(*port),
            Self::Unix(_) => None,
        };
        match (error.kind(), port) {
            (ErrorKind::PermissionDenied, Some(..FIRST_UNPRIVILEGED_PORT)) => format!(
                "a port below {FIRST_UNPRIVILEGED_PORT} needs root or CAP_NET_BIND_SERVICE; \
                 choose a higher one with --{flag}, or on Linux run: sudo setcap \
                 cap_net_bind_service=+ep \"$(command -v hotpress)\""
            ),
            (ErrorKind::AddrInUse, _) => {
                format!("it is in use; stop what listens there, or choose another with --{flag}")
            }
            (ErrorKind::AddrNotAvailable, Some(port)) => {
                format!(
                    "this machine has no such address; for all of its own, use --{flag} :{port}"
                )
            }
            _ => error.to_string(),
        }
    }
}

fn bind_tcp(address: SocketAddr, only_v6: Option<bool>) -> io::Result<BoundSocket> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    only_v6.map(|only_v6| socket.set_only_v6(only_v6)).transpose()?;
    set_inherited_options(SockRef::from(&socket))?;
    socket.bind(&address.into())?;
    socket.listen(BACKLOG)?;
    Ok(BoundSocket::Tcp(socket.into()))
}

/// Connections inherit these. Keep-alive ends a quiet stream whose client has vanished.
fn set_inherited_options(socket: SockRef<'_>) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    socket.set_tcp_notsent_lowat(MAX_UNSENT)?;
    socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE))
}

fn bind_unix(path: &Path) -> io::Result<BoundSocket> {
    // A process that was killed leaves its socket behind.
    let is_socket = fs::symlink_metadata(path).is_ok_and(|found| found.file_type().is_socket());
    let is_refusal = |error: io::Error| error.kind() == ErrorKind::ConnectionRefused;
    if is_socket && UnixStream::connect(path).is_err_and(is_refusal) {
        fs::remove_file(path)?;
    }
    let (socket, file) = (UnixListener::bind(path)?, SocketFile(path.into()));
    // Open to every user, as a port on loopback is. Its folder can keep them out.
    fs::set_permissions(path, fs::Permissions::from_mode(0o666))?;
    Ok(BoundSocket::Unix(socket, Some(file)))
}

/// The sockets that systemd has passed, each with its `FileDescriptorName`. This changes the
/// environment, so it must be called before any thread starts.
pub(crate) fn passed_sockets() -> Result<Vec<(String, BoundSocket)>, String> {
    let names = std::env::var("LISTEN_FDNAMES").unwrap_or_default();
    let (mut names, mut passed) = (names.split(':'), ListenFd::from_env());
    let count = passed.len();
    let take = |index| {
        let socket = match passed.take_tcp_listener(index) {
            Ok(Some(socket)) => set_inherited_options(SockRef::from(&socket))
                .ok()
                .map(|()| BoundSocket::Tcp(socket)),
            _ => (passed.take_unix_listener(index).ok().flatten())
                .map(|socket| BoundSocket::Unix(socket, None)),
        };
        let socket =
            socket.ok_or("a socket from systemd is no stream socket; use ListenStream=")?;
        Ok((names.next().unwrap_or_default().to_owned(), socket))
    };
    (0..count).map(take).collect()
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

impl fmt::Display for ListenAddress {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) => address.fmt(formatter),
            Self::Everywhere(port) => write!(formatter, "port {port}"),
            Self::Unix(path) => write!(formatter, "unix:{}", path.display()),
        }
    }
}
