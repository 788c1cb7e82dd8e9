//! The parsers of the native server's own settings. An error is the cause alone.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;

use hotpress_core::__private::{parse_host, parse_size};
use http::Uri;
use tracing::Level;

use crate::server::ListenAddress;

const MOST_THREADS: usize = 1024;
const MOST_CONNECTIONS: usize = 10_000_000;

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

/// Reads an [`address`], or `unix:PATH`.
pub(super) fn listen_address(text: &str) -> Result<ListenAddress, String> {
    match text.split_once(':').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("unix")) {
        Some((_, path)) => file(path.trim()).map(ListenAddress::Unix),
        None => address(text).map(ListenAddress::Tcp),
    }
}

pub(super) fn listen_address_or_off(text: &str) -> Result<Option<ListenAddress>, String> {
    let is_off = ["off", "false"].iter().any(|word| text.eq_ignore_ascii_case(word));
    (!is_off).then(|| listen_address(text)).transpose()
}

pub(super) fn domain(text: &str) -> Result<Arc<str>, String> {
    let name = parse_host(text)?;
    if name.starts_with('[') || name.parse::<IpAddr>().is_ok() {
        return Err("certificates are ordered for names, not for addresses".into());
    }
    Ok(name)
}

pub(super) fn https_url(text: &str) -> Result<Uri, String> {
    let is_https = |url: &Uri| url.scheme_str() == Some("https") && !text.contains('@');
    text.parse()
        .ok()
        .filter(is_https)
        .ok_or_else(|| "it must be a URL that starts with https://".into())
}

pub(super) fn email(text: &str) -> Result<String, String> {
    let is_plain = |next: char| next.is_ascii_graphic() && !",:;<>?".contains(next);
    let is_address = text.chars().all(is_plain)
        && text
            .split_once('@')
            .is_some_and(|(user, host)| !user.is_empty() && parse_host(host).is_ok());
    is_address.then(|| text.to_owned()).ok_or_else(|| "it must be one email address".into())
}

pub(super) fn folder(text: &str) -> Result<PathBuf, String> {
    file(text).map_err(|_| "it must name a folder".into())
}

pub(super) fn store_size(text: &str) -> Result<u64, String> {
    Some(parse_size(text)?)
        .filter(|&size| size >= 1 << 20)
        .ok_or_else(|| "it must be at least 1MiB".into())
}

pub(super) fn log_level(text: &str) -> Result<Level, String> {
    let mut levels = [Level::ERROR, Level::WARN, Level::INFO, Level::DEBUG].into_iter();
    let named = levels.find(|level| level.as_str().eq_ignore_ascii_case(text));
    named.ok_or_else(|| "it must be error, warn, info or debug".into())
}

pub(super) fn threads(text: &str) -> Result<NonZeroUsize, String> {
    count(text, MOST_THREADS)
}

pub(super) fn connections(text: &str) -> Result<NonZeroUsize, String> {
    count(text, MOST_CONNECTIONS)
}

fn count(text: &str, most: usize) -> Result<NonZeroUsize, String> {
    let count = text.parse().ok().filter(|count: &NonZeroUsize| count.get() <= most);
    count.ok_or_else(|| format!("it must be a whole number from 1 to {most}"))
}

pub(super) fn file(text: &str) -> Result<PathBuf, String> {
    if text.is_empty() { Err("it must name a file".into()) } else { Ok(text.into()) }
}
