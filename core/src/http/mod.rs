//! The rules of HTTP as pure functions: freshness, `Vary`, preconditions and ranges.

pub(crate) mod cache_control;
pub(crate) mod conditional;
pub(crate) mod date;
pub(crate) mod dictionary;
pub(crate) mod etag;
pub(crate) mod fields;
pub(crate) mod freshness;
pub(crate) mod no_cache_reason;
pub(crate) mod range;
pub(crate) mod surrogate;
pub(crate) mod url;
pub(crate) mod vary;

/// Parses `Name: value` lines.
#[cfg(test)]
fn headers(lines: &str) -> ::http::HeaderMap {
    let fields = lines.lines().map(|line| line.split_once(':').unwrap());
    fields
        .map(|(name, value)| (name.parse().unwrap(), value.trim().as_bytes().try_into().unwrap()))
        .collect()
}
