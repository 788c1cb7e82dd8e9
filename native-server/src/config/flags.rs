//! The flags of the native server alone, and the parsers of their values.

use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::num::NonZeroUsize;
use std::path::PathBuf;

use hotpress_core::__private::{Setting, ValueKind, parse_size};
use tracing::Level;

const MOST_THREADS: usize = 1024;
const MOST_CONNECTIONS: usize = 10_000_000;

/// A flag, which is also a `HOTPRESS_*` variable.
pub(crate) struct Flag {
    pub(crate) name: &'static str,
    pub(crate) kind: ValueKind,
    pub(crate) placeholder: &'static str,
    pub(crate) help: &'static str,
    pub(crate) default: Option<&'static str>,
    pub(crate) example: &'static str,
}

impl Flag {
    pub(crate) fn variable(&self) -> String {
        Setting::variable_for(self.name)
    }
}

impl From<&Setting> for Flag {
    fn from(setting: &Setting) -> Self {
        let &Setting { name, kind, placeholder, help, default, example, .. } = setting;
        Self { name, kind, placeholder, help, default, example }
    }
}

pub(crate) const LISTEN: Flag = Flag {
    name: "listen",
    kind: ValueKind::Value,
    placeholder: "ADDR",
    help: "Where to serve; :PORT means every IPv4 interface",
    default: Some("127.0.0.1:8080"),
    example: "0.0.0.0:8080",
};
pub(crate) const ADMIN: Flag = Flag {
    name: "admin",
    kind: ValueKind::Value,
    placeholder: "ADDR",
    help: "A second listener: a live page, /metrics, /stats, /healthz and /purge",
    default: None,
    example: "127.0.0.1:9090",
};
pub(crate) const STORE: Flag = Flag {
    name: "store",
    kind: ValueKind::Value,
    placeholder: "DIR|URL",
    help: "A second tier that outlives the process: a folder, or redis://HOST",
    default: None,
    example: "/var/cache/hotpress",
};
pub(crate) const STORE_SIZE: Flag = Flag {
    name: "store-size",
    kind: ValueKind::Value,
    placeholder: "SIZE",
    help: "The most that a store in a folder may hold",
    default: Some("1GiB"),
    example: "10GiB",
};
pub(crate) const ADMIN_TOKEN: Flag = Flag {
    name: "admin-token",
    kind: ValueKind::Value,
    placeholder: "TOKEN",
    help: "The admin listener's bearer token, which it needs off loopback",
    default: None,
    example: "the output of openssl rand -hex 16",
};
pub(crate) const ACCESS_LOG: Flag = Flag {
    name: "access-log",
    kind: ValueKind::Value,
    placeholder: "FORMAT",
    help: "Log each request to standard output, as text or json",
    default: None,
    example: "json",
};
pub(crate) const LOG_LEVEL: Flag = Flag {
    name: "log-level",
    kind: ValueKind::Value,
    placeholder: "LEVEL",
    help: "The least events to log: error, warn, info or debug",
    default: Some("info"),
    example: "debug",
};
pub(crate) const DEV: Flag = Flag {
    name: "dev",
    kind: ValueKind::Switch,
    placeholder: "BOOL",
    help: "Print a readable line for each request, and show changed files at once",
    default: Some("false"),
    example: "true",
};
pub(crate) const THREADS: Flag = Flag {
    name: "threads",
    kind: ValueKind::Value,
    placeholder: "N",
    help: "Threads that serve, and compressions at once; unset, one for each core",
    default: None,
    example: "4",
};
pub(crate) const TLS_CERT: Flag = Flag {
    name: "tls-cert",
    kind: ValueKind::Value,
    placeholder: "FILE",
    help: "Serve HTTPS with this PEM certificate chain",
    default: None,
    example: "fullchain.pem",
};
pub(crate) const TLS_KEY: Flag = Flag {
    name: "tls-key",
    kind: ValueKind::Value,
    placeholder: "FILE",
    help: "The certificate's private key, as PEM",
    default: None,
    example: "privkey.pem",
};
pub(crate) const MAX_CONNECTIONS: Flag = Flag {
    name: "max-connections",
    kind: ValueKind::Value,
    placeholder: "N",
    help: "Connections at once; more are refused",
    default: Some("10000"),
    example: "50000",
};
pub(crate) const HEADER_TIMEOUT: Flag = Flag {
    name: "header-timeout",
    kind: ValueKind::Value,
    placeholder: "DURATION",
    help: "How long a client may take over a request's head, TLS handshake included",
    default: Some("10s"),
    example: "5s",
};
pub(crate) const IDLE_TIMEOUT: Flag = Flag {
    name: "idle-timeout",
    kind: ValueKind::Value,
    placeholder: "DURATION",
    help: "How long a connection stays open between requests",
    default: Some("60s"),
    example: "90s",
};
pub(crate) const SEND_TIMEOUT: Flag = Flag {
    name: "send-timeout",
    kind: ValueKind::Value,
    placeholder: "DURATION",
    help: "How long a client may stall a download or an upload",
    default: Some("30s"),
    example: "45s",
};
pub(crate) const PRELOAD: Flag = Flag {
    name: "preload",
    kind: ValueKind::Switch,
    placeholder: "BOOL",
    help: "Fill the cache before serving, up to its budget",
    default: Some("false"),
    example: "true",
};
/// `precompress`'s own `--max-file-size`, which has other help than the server's.
pub(crate) const MAX_SOURCE_SIZE: Flag = Flag {
    name: "max-file-size",
    kind: ValueKind::Value,
    placeholder: "SIZE",
    help: "Larger files are skipped, as the server would not use their copies",
    default: Some("4MiB"),
    example: "8MiB",
};
pub(crate) const ORIGIN_CA: Flag = Flag {
    name: "origin-ca",
    kind: ValueKind::Value,
    placeholder: "FILE",
    help: "PEM certificates to trust for the origin, beside the system's",
    default: None,
    example: "ca.pem",
};

/// Reads `HOST:PORT`, `:PORT` for every interface, or `PORT` for loopback.
pub(crate) fn address(text: &str) -> Result<SocketAddr, String> {
    if let Ok(port) = text.parse() {
        return Ok((Ipv4Addr::LOCALHOST, port).into());
    }
    if let Some(port) = text.strip_prefix(':').and_then(|port| port.parse().ok()) {
        return Ok((Ipv4Addr::UNSPECIFIED, port).into());
    }
    let found = text.to_socket_addrs().ok().and_then(|all| all.min_by_key(SocketAddr::is_ipv6));
    found.ok_or_else(|| "it must be an address or a known host, a colon and a port".into())
}

pub(crate) fn store_size(text: &str) -> Result<u64, String> {
    Some(parse_size(text)?)
        .filter(|&size| size >= 1 << 20)
        .ok_or_else(|| "it must be at least 1MiB".into())
}

pub(crate) fn log_level(text: &str) -> Result<Level, String> {
    let mut levels = [Level::ERROR, Level::WARN, Level::INFO, Level::DEBUG].into_iter();
    let named = levels.find(|level| level.as_str().eq_ignore_ascii_case(text));
    named.ok_or_else(|| "it must be error, warn, info or debug".into())
}

pub(crate) fn threads(text: &str) -> Result<NonZeroUsize, String> {
    count(text, MOST_THREADS)
}

pub(crate) fn connections(text: &str) -> Result<NonZeroUsize, String> {
    count(text, MOST_CONNECTIONS)
}

fn count(text: &str, most: usize) -> Result<NonZeroUsize, String> {
    let count = text.parse().ok().filter(|count: &NonZeroUsize| count.get() <= most);
    count.ok_or_else(|| format!("it must be a whole number from 1 to {most}"))
}

pub(crate) fn file(text: &str) -> Result<PathBuf, String> {
    if text.is_empty() { Err("it must name a file".into()) } else { Ok(text.into()) }
}
