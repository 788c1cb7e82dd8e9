//! From the path and host of a request to names that are safe to look up, and back to URLs.

#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::net::Ipv6Addr;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::media;

/// Everything but the unreserved characters (RFC 3986 §2.3) and the slash.
const NOT_IN_VALUE: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b'/');

/// Everything but `pchar` (RFC 3986 §3.3) and the slash.
#[rustfmt::skip]
const NOT_IN_PATH: &AsciiSet = &NOT_IN_VALUE
    .remove(b'!').remove(b'$').remove(b'&').remove(b'\'').remove(b'(').remove(b')').remove(b'*')
    .remove(b'+').remove(b',').remove(b';').remove(b'=').remove(b':').remove(b'@');

const NOT_IN_URL: &AsciiSet = &NOT_IN_PATH.remove(b'?').remove(b'#').remove(b'[').remove(b']');

/// Why a request's path cannot name a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum BadPath {
    #[error("the path holds a NUL or another control character")]
    Control,
    #[error("the path holds a backslash")]
    Backslash,
    #[error("the path holds an encoded slash (%2F)")]
    EncodedSlash,
    #[error("the path holds a % without two hex digits after it; write a percent sign as %25")]
    Escape,
    #[error("the path is not UTF-8")]
    NotUtf8,
    #[error("the path holds a . or .. segment")]
    DotSegment,
}

/// Decodes a path once and merges repeated slashes. The result starts with a slash, keeps a
/// trailing one, and stays inside any folder that it is appended to.
pub(crate) fn normalise(raw_uri_path: &str) -> Result<Cow<'_, str>, BadPath> {
    if is_plain(raw_uri_path) {
        return Ok(Cow::Borrowed(raw_uri_path));
    }
    let mut path = String::with_capacity(raw_uri_path.len() + 1);
    for segment in raw_uri_path.split('/').filter(|segment| !segment.is_empty()) {
        path.push('/');
        path.push_str(&decode_segment(segment)?);
    }
    if path.is_empty() || raw_uri_path.ends_with('/') {
        path.push('/');
    }
    Ok(Cow::Owned(path))
}

/// As [`normalise`], but an encoded slash stays in its segment, spelled `%2F`.
pub(crate) fn normalise_keeping_encoded_slashes(raw_uri_path: &str) -> Result<String, BadPath> {
    normalise(&raw_uri_path.replace("%2F", "%252F").replace("%2f", "%252F")).map(Cow::into_owned)
}

/// One pass that recognises nearly every real path as already normal.
fn is_plain(path: &str) -> bool {
    path.starts_with('/')
        && path.as_bytes().windows(2).all(|pair| match pair {
            [b'/', b'/' | b'.'] | [_, b'%' | b'\\'] => false,
            _ => pair[1].is_ascii_graphic(),
        })
}

fn decode_segment(raw: &str) -> Result<Cow<'_, str>, BadPath> {
    if !raw.split('%').skip(1).all(starts_with_hex_pair) {
        return Err(BadPath::Escape);
    }
    let segment = percent_decode_str(raw).decode_utf8().map_err(|_| BadPath::NotUtf8)?;
    match &*segment {
        "." | ".." => Err(BadPath::DotSegment),
        text if text.contains(char::is_control) => Err(BadPath::Control),
        text if text.contains('\\') => Err(BadPath::Backslash),
        text if text.contains('/') => Err(BadPath::EncodedSlash),
        _ => Ok(segment),
    }
}

fn starts_with_hex_pair(text: &str) -> bool {
    text.as_bytes().get(..2).is_some_and(|pair| pair.iter().all(u8::is_ascii_hexdigit))
}

/// Whether a normalised path names a file that is never served: a dotfile or a rule file.
pub(crate) fn is_hidden(path: &str) -> bool {
    let mut segments = path.split('/').filter(|segment| !segment.is_empty()).enumerate();
    if segments.any(|(at, name)| name.starts_with('.') && (at, name) != (0, ".well-known")) {
        return true;
    }
    // Windows opens the same file whatever dots and spaces follow its name.
    let file = path.trim_end_matches(['/', '.', ' ']);
    file.eq_ignore_ascii_case("/_headers")
        || file.eq_ignore_ascii_case("/_redirects")
        || media::extension(file).is_some_and(|extension| extension.eq_ignore_ascii_case("push"))
}

/// Spells a normalised path for `Location` or `Link`.
pub(crate) fn encode(path: &str) -> String {
    utf8_percent_encode(path, NOT_IN_PATH).to_string()
}

/// Spells decoded text so that it cannot end a query parameter or a part of a header value.
pub(super) fn encode_value(text: &str) -> String {
    utf8_percent_encode(text, NOT_IN_VALUE).to_string()
}

/// Spells a URL that a person wrote: its delimiters and escapes stay, the rest is encoded.
pub(super) fn encode_written(url: &str) -> String {
    let mut encoded = String::with_capacity(url.len());
    for (at, piece) in url.split('%').enumerate() {
        if at > 0 {
            encoded.push_str(if starts_with_hex_pair(piece) { "%" } else { "%25" });
        }
        encoded.extend(utf8_percent_encode(piece, NOT_IN_URL));
    }
    encoded
}

/// Splits an `http` or `https` URL into its scheme with `://`, its authority and the rest.
pub(super) fn split_absolute(url: &str) -> Option<(&'static str, &str, &str)> {
    let (scheme, rest) = ["https://", "http://"].into_iter().find_map(|scheme| {
        let (start, rest) = url.split_at_checked(scheme.len())?;
        start.eq_ignore_ascii_case(scheme).then_some((scheme, rest))
    })?;
    let (authority, rest) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
    Some((scheme, authority, rest))
}

/// Adds a request's query to a location, after its own query and before its fragment.
pub(crate) fn with_query(location: &str, query: Option<&str>) -> String {
    let Some(query) = query.filter(|query| !query.is_empty()) else {
        return location.to_owned();
    };
    let (url, fragment) = location.split_at(location.find('#').unwrap_or(location.len()));
    let separator = if url.contains('?') { '&' } else { '?' };
    format!("{url}{separator}{}{fragment}", encode_written(query))
}

/// A `Host` value as a folder name: lower case, without port or trailing dot.
pub(crate) fn site_name(host: &str) -> Option<Cow<'_, str>> {
    let name = match host.bytes().rposition(|byte| !byte.is_ascii_digit()) {
        Some(colon) if host.as_bytes()[colon] == b':' => &host[..colon],
        _ => host,
    };
    if let Some(literal) = name.strip_prefix('[') {
        let address: Ipv6Addr = literal.strip_suffix(']')?.parse().ok()?;
        return Some(Cow::Owned(format!("[{address}]")));
    }
    let name = name.strip_suffix('.').unwrap_or(name);
    let (mut label_len, mut has_upper_case) = (0, false);
    // The lengths are those of RFC 1035 §2.3.4.
    for byte in name.bytes() {
        match byte {
            b'.' if label_len > 0 => label_len = 0,
            _ if label_len == 63 => return None,
            b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_' => label_len += 1,
            b'A'..=b'Z' => (label_len, has_upper_case) = (label_len + 1, true),
            _ => return None,
        }
    }
    (label_len > 0 && name.len() <= 253)
        .then(|| if has_upper_case { name.to_ascii_lowercase().into() } else { name.into() })
}
