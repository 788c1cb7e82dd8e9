//! The rules of HTTP as pure functions: freshness, `Vary`, preconditions and ranges.
//!
//! For an origin's response, [`Freshness::of`](freshness::Freshness::of) reads the
//! [`Directives`](cache_control::Directives) and either allows storing or gives a
//! [`NoCacheReason`](no_cache_reason::NoCacheReason). For a later request, [`vary`] selects the
//! stored response and its `Freshness` gives a [`Reuse`](freshness::Reuse). Whatever the source,
//! [`conditional`] then compares [`etag`]s and [`date`]s to give a
//! [`Precondition`](conditional::Precondition), and [`range`] picks the bytes. [`fields`] has the
//! syntax that they share.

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
