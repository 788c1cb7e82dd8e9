//! Parsers for the values of settings. Each error is a clause that names the cause.

use std::net::IpAddr;
use std::time::Duration;

use http::HeaderValue;
use ipnet::IpNet;

use super::Mount;
use crate::cache::Eviction;
use crate::site::glob::Glob;
use crate::site::path;
use crate::site::rules::Dialect;

/// The largest size in bytes or duration in milliseconds: exact as a float, and safe to add up.
const MAX_QUANTITY: u64 = 1 << 50;

/// Reads a size such as `512KiB`, `1.5 GB` or `4096`. A bare `k`, `m` or `g` is binary, as in
/// nginx.
pub fn parse_size(text: &str) -> Result<u64, String> {
    quantity(text, "B, kB, KiB, MB, MiB, GB or GiB", |unit| match unit {
        "" | "b" => Some(1),
        "k" | "kib" => Some(1 << 10),
        "m" | "mib" => Some(1 << 20),
        "g" | "gib" => Some(1 << 30),
        "kb" => Some(1_000),
        "mb" => Some(1_000_000),
        "gb" => Some(1_000_000_000),
        _ => None,
    })
}

/// Reads a duration such as `250ms`, `1.5s` or `2h`. A bare number counts seconds.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let millis = quantity(text, "ms, s, m, h or d", |unit| match unit {
        "ms" => Some(1),
        "" | "s" | "sec" => Some(1_000),
        "m" | "min" => Some(60_000),
        "h" => Some(3_600_000),
        "d" => Some(86_400_000),
        _ => None,
    });
    millis.map(Duration::from_millis)
}

fn quantity(text: &str, units: &str, scale: fn(&str) -> Option<u32>) -> Result<u64, String> {
    let text = text.trim();
    let unit =
        text.trim_start_matches(|character: char| character.is_ascii_digit() || character == '.');
    let number = text.strip_suffix(unit).unwrap_or_default();
    let number: f64 = number.parse().map_err(|_| "it must start with a number")?;
    let scale = scale(&unit.trim().to_ascii_lowercase());
    let total = number * f64::from(scale.ok_or_else(|| format!("its unit must be {units}"))?);
    size(total.round() as u64)
}

pub(super) fn size(bytes: u64) -> Result<u64, String> {
    if bytes > MAX_QUANTITY { Err("it is too large".into()) } else { Ok(bytes) }
}

/// The core counts in whole milliseconds, so a part of one is rounded up.
pub(super) fn duration(time: Duration) -> Result<Duration, String> {
    let millis = time.as_nanos().div_ceil(1_000_000).try_into().unwrap_or(u64::MAX);
    size(millis).map(Duration::from_millis)
}

/// Reads a duration that is more than zero.
pub fn parse_timeout(text: &str) -> Result<Duration, String> {
    timeout(parse_duration(text)?)
}

pub(super) fn timeout(time: Duration) -> Result<Duration, String> {
    let time = duration(time)?;
    if time.is_zero() { Err("it must be more than zero".into()) } else { Ok(time) }
}

/// Reads `true`, `yes`, `on` or `1`, or their opposites, in any letter case.
pub fn parse_switch(text: &str) -> Result<bool, String> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Ok(true),
        "false" | "no" | "off" | "0" => Ok(false),
        _ => Err("it must be true or false".into()),
    }
}

pub(super) fn eviction(text: &str) -> Result<Eviction, String> {
    match text.to_ascii_lowercase().as_str() {
        "lru" => Ok(Eviction::Lru),
        "s3fifo" | "s3-fifo" => Ok(Eviction::S3Fifo),
        _ => Err("it must be lru or s3fifo".into()),
    }
}

pub(super) fn dialect(text: &str) -> Result<Dialect, String> {
    match text.to_ascii_lowercase().as_str() {
        "cloudflare" => Ok(Dialect::Cloudflare),
        "netlify" => Ok(Dialect::Netlify),
        _ => Err("it must be cloudflare or netlify".into()),
    }
}

pub(super) fn header(text: &str) -> Result<HeaderValue, String> {
    let value = HeaderValue::from_str(text).ok().filter(|_| text.is_ascii() && !text.is_empty());
    value.ok_or_else(|| "it must be one line of ASCII text".into())
}

pub(super) fn glob(text: &str) -> Result<Glob, String> {
    Glob::new(text).map_err(|error| error.to_string())
}

pub(super) fn mount(text: &str) -> Result<Mount, String> {
    let (route, target) = text.split_once('=').ok_or("it must be a route, = and a path")?;
    mount_at(route.trim(), target.trim())
}

pub(super) fn mount_at(route: &str, target: &str) -> Result<Mount, String> {
    if !route.starts_with('/') {
        return Err("the route must start with /".into());
    }
    if target.is_empty() {
        return Err("the path is missing".into());
    }
    let route = path::normalise(route).map_err(|error| error.to_string())?;
    Ok(Mount { route: route.trim_end_matches('/').to_owned(), target: target.into() })
}

pub(super) fn networks(text: &str) -> Result<Vec<IpNet>, String> {
    let network = |text: &str| text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
    let networks: Result<_, _> = text.split(',').map(str::trim).map(network).collect();
    networks.map_err(|_| "it must be an IP address, or one with a prefix length".into())
}

/// Hides the user name and password of a URL, for messages.
pub fn without_credentials(text: &str) -> String {
    match (text.split_once("://"), text.rsplit_once('@')) {
        (Some((scheme, _)), Some((_, rest))) => format!("{scheme}://***@{rest}"),
        (None, Some((user, rest))) if user.contains(':') => format!("***@{rest}"),
        _ => text.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{check, test};

    #[test]
    fn sizes_and_durations_as_people_write_them() {
        for (text, bytes) in [("0", 0), ("16MiB", 16 << 20), (" 1.5 kb ", 1_500), ("2M", 2 << 20)] {
            assert_eq!(parse_size(text), Ok(bytes), "{text}");
        }
        for (text, millis) in [("0", 0), ("250MS", 250), ("1.5", 1_500), ("2 h", 7_200_000)] {
            assert_eq!(parse_duration(text), Ok(Duration::from_millis(millis)), "{text}");
        }
    }

    #[test]
    fn bad_quantities_name_their_fault() {
        for (text, cause) in
            [("", "number"), ("-1", "number"), ("1,5MB", "unit"), ("99999999999GiB", "large")]
        {
            assert!(parse_size(text).unwrap_err().contains(cause), "{text}");
        }
    }

    #[test]
    fn a_whole_number_of_bytes_is_read_exactly() {
        check(256, 0..1u64 << 50, |bytes| assert_eq!(parse_size(&bytes.to_string()), Ok(bytes)));
    }
}
