//! Which route a path belongs to, however it is spelt.
//!
//! An origin gets the path as the client spelt it, and servers differ in what they make of `%2F`,
//! `//`, `\`, `;` and `..`. So a path is read twice: letter by letter, and as the most lenient server
//! would. It is refused unless both readings lead to one route. Letter case counts in both.

use percent_encoding::percent_decode_str;

use crate::site::path;

/// The start of the paths that a route covers, in whole segments.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RoutePath {
    /// Both have no slash at the end, and so are empty for the root.
    decoded: String,
    encoded: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Ambiguity {
    #[error("the path holds a .. segment")]
    Climbs,
    #[error(
        "the path could belong to either of two routes; spell its start without //, ; or escapes"
    )]
    TwoRoutes,
    #[error("the path holds an encoded slash after a semicolon")]
    SlashInParameter,
}

impl RoutePath {
    /// The route that covers every path.
    pub const ROOT: Self = Self { decoded: String::new(), encoded: String::new() };

    /// Reads a route such as `/api`. A slash at its end makes no difference.
    pub fn parse(text: &str) -> Result<Self, String> {
        if !text.starts_with('/') {
            return Err("the route must start with /".into());
        }
        let decoded = path::normalise(text).map_err(|error| error.to_string())?;
        if decoded.contains(['*', '?', '#', ';']) {
            let cause = "a route covers all that lies below it, and may not hold * ? # or ;";
            return Err(cause.into());
        }
        let decoded = decoded.trim_end_matches('/').to_owned();
        Ok(Self { encoded: path::encode(&decoded), decoded })
    }

    /// Whether it covers every path.
    pub fn is_root(&self) -> bool {
        self.decoded.is_empty()
    }

    /// As in a URL.
    pub fn as_str(&self) -> &str {
        if self.is_root() { "/" } else { &self.encoded }
    }

    /// Whether it covers a decoded path.
    pub fn covers(&self, path: &[u8]) -> bool {
        path.strip_prefix(self.decoded.as_bytes()).is_some_and(ends_segment)
    }

    fn covers_literally(&self, raw: &str) -> bool {
        let own = self.encoded.as_bytes();
        let Some((start, rest)) = raw.as_bytes().split_at_checked(own.len()) else { return false };
        // The hex digits of an escape may be in either case.
        let is_escaped = |at: usize| own[at.saturating_sub(2)..at].contains(&b'%');
        let is_same = |(at, (a, b)): (usize, (&u8, &u8))| {
            a == b || (a.eq_ignore_ascii_case(b) && is_escaped(at))
        };
        own.iter().zip(start).enumerate().all(is_same) && (self.is_root() || ends_segment(rest))
    }
}

fn ends_segment(rest: &[u8]) -> bool {
    matches!(rest, [] | [b'/', ..])
}

/// The first of `routes` that covers the path `raw`, as a request spells it.
pub(super) fn choose<'a, T>(
    routes: &'a [(RoutePath, T)],
    raw: &str,
) -> Result<Option<&'a T>, Ambiguity> {
    let literal = routes.iter().position(|(route, _)| route.covers_literally(raw));
    if !is_plain(raw) {
        let lenient = read_leniently(raw)?;
        if routes.iter().position(|(route, _)| route.covers(&lenient)) != literal {
            return Err(Ambiguity::TwoRoutes);
        }
    }
    Ok(literal.map(|position| &routes[position].1))
}

/// Whether every server reads the path alike, as nearly all real ones are.
fn is_plain(raw: &str) -> bool {
    raw.as_bytes().windows(2).all(|pair| match pair {
        [b'/', b'/' | b'.'] => false,
        _ => pair[1].is_ascii_alphanumeric() || b"/.-_~@".contains(&pair[1]),
    })
}

/// Decodes the path, takes backslashes for slashes, and drops parameters and empty segments.
fn read_leniently(raw: &str) -> Result<Vec<u8>, Ambiguity> {
    // Whether an encoded slash ends a parameter depends on which of the two a server deals with first.
    let has_slash = |text| percent_decode_str(text).any(|byte| b"/\\".contains(&byte));
    if raw.split('/').filter_map(|segment| segment.split_once(';')).any(|(_, rest)| has_slash(rest))
    {
        return Err(Ambiguity::SlashInParameter);
    }
    let decoded: Vec<u8> = percent_decode_str(raw).collect();
    let mut lenient = Vec::with_capacity(decoded.len());
    for segment in decoded.split(|byte| b"/\\".contains(byte)) {
        // Java's servers end a segment at a semicolon, and C's at a NUL. One that decodes before it
        // parses ends it at ? or #, and URL parsers drop tabs and line breaks.
        let name = segment.split(|byte| b";\0?#".contains(byte)).next().unwrap_or_default();
        let name: Vec<u8> = name.iter().copied().filter(|byte| !byte.is_ascii_control()).collect();
        match name.trim_ascii_end() {
            b".." => return Err(Ambiguity::Climbs),
            b"" | b"." => {}
            _ => lenient.extend(b"/".iter().chain(&name)),
        }
    }
    Ok(lenient)
}
