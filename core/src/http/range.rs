//! Byte ranges (RFC 9110 14).

use std::ops::Range;

use ::http::header::{CONTENT_RANGE, RANGE};
use ::http::{HeaderMap, HeaderValue};
use bytes::Bytes;
use sha2::{Digest, Sha256};

use super::fields::{self, split_once};
use crate::hex::Hex;

/// The most ranges that one request may list.
pub(crate) const MAX_RANGES: usize = 16;

/// What a request's `Range` calls for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Ranges {
    /// 200.
    Whole,
    /// 416.
    Unsatisfiable,
    /// 206: one or more disjoint, non-empty parts, in the order asked for.
    Parts(Vec<Range<u64>>),
}

/// Resolves `Range` against a body of `len` bytes. An unknown unit or bad syntax is ignored, and so
/// is any range of an empty body, which `Content-Range` could not express.
pub(crate) fn select(request: &HeaderMap, len: u64) -> Ranges {
    let field = fields::single(request, &RANGE).filter(|_| len > 0);
    field.and_then(|field| parse(field, len)).unwrap_or(Ranges::Whole)
}

fn parse(field: &[u8], len: u64) -> Option<Ranges> {
    let (unit, set) = split_once(field, b'=')?;
    if !unit.eq_ignore_ascii_case(b"bytes") {
        return None;
    }
    let specs = set.split(|&byte| byte == b',').map(<[u8]>::trim_ascii);
    let mut specs = specs.filter(|spec| !spec.is_empty()).peekable();
    specs.peek()?;
    let mut parts = Vec::new();
    for spec in specs.by_ref().take(MAX_RANGES) {
        let part = resolve(spec, len)?;
        if !part.is_empty() {
            coalesce(&mut parts, part);
        }
    }
    let refused = parts.is_empty() || specs.next().is_some();
    Some(if refused { Ranges::Unsatisfiable } else { Ranges::Parts(parts) })
}

/// The bytes that one spec selects, which may be none, or `None` if it is invalid.
fn resolve(spec: &[u8], len: u64) -> Option<Range<u64>> {
    match split_once(spec, b'-')? {
        (b"", suffix) => Some(len.saturating_sub(fields::number(suffix)?)..len),
        (first, b"") => Some(fields::number(first)?..len),
        (first, last) => {
            let (first, last) = (fields::number(first)?, fields::number(last)?);
            (first <= last).then(|| first..last.saturating_add(1).min(len))
        }
    }
}

/// Adds a part, merged with those it overlaps or adjoins, so that no byte is sent twice.
fn coalesce(parts: &mut Vec<Range<u64>>, mut new: Range<u64>) {
    let touches = |a: &Range<u64>, b: &Range<u64>| a.start <= b.end && b.start <= a.end;
    let place = parts.iter().position(|part| touches(part, &new)).unwrap_or(parts.len());
    parts.retain(|part| {
        let merges = touches(part, &new);
        if merges {
            new = new.start.min(part.start)..new.end.max(part.end);
        }
        !merges
    });
    parts.insert(place, new);
}

/// `Content-Range` for a part.
pub(crate) fn content_range(part: &Range<u64>, len: u64) -> HeaderValue {
    fields::value(format!("bytes {}-{}/{len}", part.start, part.end.saturating_sub(1)))
}

/// The part that a 206 holds and the length of the whole, if its `Content-Range` gives both.
pub(crate) fn received(response: &HeaderMap) -> Option<(Range<u64>, u64)> {
    let field = fields::single(response, &CONTENT_RANGE)?.strip_prefix(b"bytes ")?;
    let (part, len) = split_once(field, b'/')?;
    let (first, last) = split_once(part, b'-')?;
    Some((fields::number(first)?..fields::number(last)?.checked_add(1)?, fields::number(len)?))
}

/// `Content-Range` for a 416.
pub(crate) fn unsatisfied(len: u64) -> HeaderValue {
    fields::value(format!("bytes */{len}"))
}

/// The framing of a `multipart/byteranges` body (RFC 9110 14.6).
#[derive(Clone, Debug)]
pub(crate) struct Multipart {
    boundary: String,
    heads: Vec<Bytes>,
    tail: Bytes,
    content_length: u64,
}

impl Multipart {
    /// The boundary is a hash of the seed. Seed it with a hash of the content or something else
    /// that changes with it, and the content cannot contain the boundary.
    pub(crate) fn new(
        part_type: Option<&HeaderValue>,
        parts: &[Range<u64>],
        len: u64,
        boundary_seed: &[u8],
    ) -> Self {
        let boundary = Hex(&Sha256::digest(boundary_seed)[..16]).to_string();
        let line = |name: &str, value: &HeaderValue| {
            [name.as_bytes(), b": ", value.as_bytes(), b"\r\n"].concat()
        };
        let type_line = part_type.map(|value| line("Content-Type", value)).unwrap_or_default();
        let head = |(index, part)| {
            let delimiter = format!("{}--{boundary}\r\n", if index == 0 { "" } else { "\r\n" });
            let range_line = line("Content-Range", &content_range(part, len));
            Bytes::from([delimiter.as_bytes(), &type_line, &range_line, b"\r\n"].concat())
        };
        let heads: Vec<_> = parts.iter().enumerate().map(head).collect();
        let tail = Bytes::from(format!("\r\n--{boundary}--\r\n"));
        let framing = heads.iter().chain([&tail]).map(|bytes| bytes.len() as u64);
        let content = parts.iter().map(|part| part.end.saturating_sub(part.start));
        let content_length = framing.chain(content).fold(0, u64::saturating_add);
        Self { boundary, heads, tail, content_length }
    }

    pub(crate) fn content_type(&self) -> HeaderValue {
        fields::value(format!("multipart/byteranges; boundary={}", self.boundary))
    }

    /// The length of the whole body, framing included.
    pub(crate) fn content_length(&self) -> u64 {
        self.content_length
    }

    /// What precedes the bytes of this part.
    pub(crate) fn head(&self, index: usize) -> Bytes {
        self.heads.get(index).cloned().unwrap_or_default()
    }

    /// What follows the last part.
    pub(crate) fn tail(&self) -> Bytes {
        self.tail.clone()
    }
}

#[cfg(test)]
mod tests {
    use proptest::{collection, option};

    use super::*;
    use crate::http::headers;
    use crate::testing::{check, test};

    fn of(field: &str, len: u64) -> Ranges {
        select(&headers(&format!("Range: {field}")), len)
    }

    #[test]
    fn resolves_each_kind_of_range() {
        let huge = "9".repeat(30);
        for (field, expected) in [
            ("bytes=0-1", &[(0, 2)][..]),
            ("BYTES=90-", &[(90, 100)]),
            ("bytes=-500", &[(0, 100)]),
            (&format!("bytes=5-{huge}"), &[(5, 100)]),
            ("bytes=-1, 200-, ,0-0", &[(99, 100), (0, 1)]),
            ("bytes=20-29,50-50,0-9,10-19", &[(0, 30), (50, 51)]),
        ] {
            let parts = expected.iter().map(|&(start, end)| start..end).collect();
            assert_eq!(of(field, 100), Ranges::Parts(parts), "{field}");
        }
        let many = format!("bytes={}", "0-0,".repeat(MAX_RANGES + 1));
        for field in ["bytes=100-", "bytes=-0", &format!("bytes={huge}-"), &many] {
            assert_eq!(of(field, 100), Ranges::Unsatisfiable, "{field}");
        }
        for field in ["", "bytes=", "bytes=-", "bytes=2-1", "bytes=0-1,x", "bytes=+1-2", "rows=0-1"]
        {
            assert_eq!(of(field, 100), Ranges::Whole, "{field}");
        }
        assert_eq!(of("bytes=0-", 0), Ranges::Whole);
        assert_eq!(unsatisfied(100), "bytes */100");
    }

    #[test]
    fn sends_each_wanted_byte_once() {
        let spec = (option::of(0..60u64), 0..9u64);
        check(500, (collection::vec(spec, 1..=MAX_RANGES), 1..50u64), |(specs, len)| {
            let spell = |&(first, n): &(Option<u64>, u64)| {
                first.map_or(format!("-{n}"), |first| format!("{first}-{}", first + n))
            };
            let wanted = |byte: &u64| {
                specs.iter().any(|&(first, n)| {
                    first.map_or(byte + n >= len, |first| (first..=first + n).contains(byte))
                })
            };
            let set = specs.iter().map(spell).collect::<Vec<_>>().join(" , ");
            let mut sent: Vec<u64> = match of(&format!("bytes={set}"), len) {
                Ranges::Parts(parts) => parts.into_iter().flatten().collect(),
                Ranges::Unsatisfiable => Vec::new(),
                Ranges::Whole => panic!("{set} is valid"),
            };
            sent.sort_unstable();
            assert_eq!(sent, (0..len).filter(wanted).collect::<Vec<_>>());
        });
    }

    #[test]
    fn noise_stays_within_the_body() {
        check(500, "bytes=([-,, 05é]|-|18446744073709551615){0,8}", |field| {
            if let Ranges::Parts(parts) = of(&field, 10) {
                assert!(parts.iter().all(|part| part.start < part.end && part.end <= 10));
            }
        });
    }

    #[test]
    fn frames_several_parts() {
        let text = HeaderValue::from_static("text/plain");
        let framing = Multipart::new(Some(&text), &[0..2, 9..10], 10, b"seed");
        let body = [&framing.head(0)[..], b"01", &framing.head(1), b"9", &framing.tail()].concat();
        assert_eq!(body.len() as u64, framing.content_length());
        let content_type = framing.content_type();
        let boundary =
            content_type.to_str().unwrap().strip_prefix("multipart/byteranges; boundary=");
        assert_eq!(
            String::from_utf8(body).unwrap().replace(boundary.unwrap(), "B"),
            "--B\r\nContent-Type: text/plain\r\nContent-Range: bytes 0-1/10\r\n\r\n01\r\n\
             --B\r\nContent-Type: text/plain\r\nContent-Range: bytes 9-9/10\r\n\r\n9\r\n--B--\r\n"
        );
    }
}
