//! The syntax that fields share (RFC 9110 5.6), and edits to a header section.

use std::iter;

use ::http::header::{CONNECTION, Entry, TE, TRANSFER_ENCODING, UPGRADE, VARY};
use ::http::{HeaderMap, HeaderName, HeaderValue};
use bytes::Bytes;

/// Fields that vouch for the bytes of one coding, and are false for any other.
pub(crate) const INTEGRITY: [&str; 4] = ["content-digest", "repr-digest", "digest", "content-md5"];

/// What a backslash means between quotes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Backslash {
    /// In a quoted string.
    Escapes,
    /// In an entity tag.
    Literal,
}

/// The trimmed, non-empty members of a list field, over all its lines.
pub(crate) fn list<'a>(
    headers: &'a HeaderMap,
    name: &HeaderName,
) -> impl Iterator<Item = &'a [u8]> + use<'a> {
    list_with(headers, name, Backslash::Escapes)
}

pub(super) fn list_with<'a>(
    headers: &'a HeaderMap,
    name: &HeaderName,
    backslash: Backslash,
) -> impl Iterator<Item = &'a [u8]> + use<'a> {
    let lines = headers.get_all(name).into_iter();
    lines
        .flat_map(move |line| split(line.as_bytes(), backslash))
        .filter(|member| !member.is_empty())
}

/// Splits a line at the commas outside quotes, and trims each piece.
pub(crate) fn split(line: &[u8], backslash: Backslash) -> impl Iterator<Item = &[u8]> {
    let mut rest = Some(line);
    // A quote that never closes must not hide what follows it, which might be `private`.
    let mut quotes_close = true;
    iter::from_fn(move || {
        let text = rest?;
        let mut end = 0;
        while let Some(&byte) = text.get(end).filter(|&&byte| byte != b',') {
            if byte == b'"' && quotes_close {
                match closing_quote(text, end, backslash) {
                    Some(close) => end = close,
                    None => quotes_close = false,
                }
            }
            end += 1;
        }
        rest = text.get(end + 1..);
        Some(text[..end].trim_ascii())
    })
}

fn closing_quote(text: &[u8], open: usize, backslash: Backslash) -> Option<usize> {
    let mut at = open + 1;
    loop {
        match text.get(at)? {
            b'"' => return Some(at),
            b'\\' if backslash == Backslash::Escapes => at += 2,
            _ => at += 1,
        }
    }
}

/// Whether a list field has this member, in any letter case.
pub(crate) fn has_token(headers: &HeaderMap, name: &HeaderName, token: &str) -> bool {
    list(headers, name).any(|member| member.eq_ignore_ascii_case(token.as_bytes()))
}

/// The value of a field that may appear only once, unless it is absent or repeated.
pub(super) fn single<'a>(headers: &'a HeaderMap, name: &HeaderName) -> Option<&'a [u8]> {
    let mut lines = headers.get_all(name).into_iter();
    let first = lines.next()?;
    lines.next().is_none().then(|| first.as_bytes().trim_ascii())
}

/// What stands before and after the first `separator`, trimmed.
pub(super) fn split_once(text: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    let at = text.iter().position(|&byte| byte == separator)?;
    Some((text[..at].trim_ascii(), text[at + 1..].trim_ascii()))
}

/// What stands between a pair of quotes, if the text has them.
pub(super) fn unquote(text: &[u8]) -> Option<&[u8]> {
    text.strip_prefix(b"\"")?.strip_suffix(b"\"")
}

/// Reads `1*DIGIT`, saturating.
pub(super) fn number(digits: &[u8]) -> Option<u64> {
    if digits.is_empty() {
        return None;
    }
    digits.iter().try_fold(0u64, |number, &digit| {
        Some(number.saturating_mul(10).saturating_add(char::from(digit).to_digit(10)?.into()))
    })
}

/// A value put together from visible ASCII and pieces of other values, and so always valid.
pub(crate) fn value(text: impl Into<Bytes>) -> HeaderValue {
    HeaderValue::from_maybe_shared(text.into()).unwrap_or(HeaderValue::from_static(""))
}

/// Replaces a field, unless `text` is no valid value.
pub(crate) fn set(headers: &mut HeaderMap, name: &HeaderName, text: &str) {
    if let Ok(value) = HeaderValue::from_str(text) {
        headers.insert(name, value);
    }
}

/// Drops the fields that concern one connection or one proxy (RFC 9110 7.6.1, RFC 9111 3.1).
pub(crate) fn remove_hop_by_hop(headers: &mut HeaderMap) {
    let named = list(headers, &CONNECTION).filter_map(|name| HeaderName::from_bytes(name).ok());
    let fixed = headers.keys().filter(|&name| {
        matches!(*name, CONNECTION | TE | TRANSFER_ENCODING | UPGRADE)
            || name == "keep-alive"
            || name.as_str().starts_with("proxy-")
    });
    for name in named.chain(fixed.cloned()).collect::<Vec<_>>() {
        headers.remove(name);
    }
}

/// Adds a name to `Vary`, unless that covers it already.
pub(crate) fn add_vary(headers: &mut HeaderMap, name: &'static str) {
    if has_token(headers, &VARY, name) || has_token(headers, &VARY, "*") {
        return;
    }
    // A static value has no reference count for the threads that send it to contend for.
    if let Entry::Vacant(vary) = headers.entry(VARY) {
        vary.insert(HeaderValue::from_static(name));
        return;
    }
    // One line, since some caches read no further.
    let members: Vec<_> = list(headers, &VARY).chain([name.as_bytes()]).collect();
    let line = value(members.join(&b", "[..]));
    headers.insert(VARY, line);
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::http::headers;
    use crate::testing::{check, test};

    fn members(lines: &str) -> Vec<String> {
        list(&headers(lines), &TE).map(|member| String::from_utf8_lossy(member).into()).collect()
    }

    #[test]
    fn quotes_hide_commas_only_if_they_close() {
        assert_eq!(members("TE: a=\"1,\\\",2\" ,, b\nTE:\nTE: c"), ["a=\"1,\\\",2\"", "b", "c"]);
        assert_eq!(members("TE: a=\"1, b"), ["a=\"1", "b"]);
    }

    #[test]
    fn members_survive_any_spacing_and_folding() {
        let member = r#"[a-z]{1,3}(="([a-z, ]|\\["\\]){0,5}")?"#;
        let separator = "[ \t]{0,2}(,|,,|\nTE:)[ \t]{0,2}";
        check(200, prop::collection::vec((member, separator), 0..5), |parts| {
            let text: String = parts.iter().flat_map(|(a, b)| [a.as_str(), b]).collect();
            let expected: Vec<_> = parts.into_iter().map(|(member, _)| member).collect();
            assert_eq!(members(&format!("TE: {text}")), expected);
        });
    }

    #[test]
    fn splitting_noise_loses_nothing() {
        check(300, r#"[a,"\\]{0,12}"#, |line| {
            let pieces: Vec<_> = split(line.as_bytes(), Backslash::Escapes).collect();
            assert_eq!(pieces.join(&b','), line.as_bytes());
        });
    }

    #[test]
    fn hop_by_hop_fields_are_dropped() {
        let mut fields = headers(
            "Connection: close, X-Hop, not a name\nX-Hop: 1\nKeep-Alive: 5\nTE: trailers\n\
             Upgrade: h2c\nTransfer-Encoding: chunked\nProxy-Authorization: x\nX-End: 1",
        );
        remove_hop_by_hop(&mut fields);
        assert_eq!(fields, headers("X-End: 1"));
    }

    #[test]
    fn vary_gains_a_name_once() {
        for (before, after) in [
            ("", "Vary: Accept-Encoding"),
            ("Vary: A\nVary: B", "Vary: A, B, Accept-Encoding"),
            ("Vary: a, accept-encoding", "Vary: a, accept-encoding"),
            ("Vary: *", "Vary: *"),
        ] {
            let mut fields = headers(before);
            add_vary(&mut fields, "Accept-Encoding");
            assert_eq!(fields, headers(after));
        }
    }
}
