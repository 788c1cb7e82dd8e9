//! `Vary`: which request fields select a stored response (RFC 9111 4.1).

use ::http::header::{ACCEPT_LANGUAGE, AUTHORIZATION, COOKIE, USER_AGENT, VARY};
use ::http::{HeaderMap, HeaderName};

use super::fields::{self, Backslash};

// No field value can hold these bytes, so a normal form can be read in only one way.
const ABSENT: &[u8] = b"\0";
const NEXT_LINE: &[u8] = b"\r";
const END: &[u8] = b"\n";

/// The fields that a response varies by, sorted and distinct. `None` if no request can match it.
pub(crate) fn names(response: &HeaderMap) -> Option<Vec<HeaderName>> {
    let name = |member| HeaderName::from_bytes(member).ok().filter(|name| name != "*");
    let mut names = fields::list(response, &VARY).map(name).collect::<Option<Vec<_>>>()?;
    normalise(&mut names);
    Some(names)
}

/// Makes a list of names sorted and distinct.
pub(crate) fn normalise(names: &mut Vec<HeaderName>) {
    names.sort_unstable_by(|a, b| a.as_str().cmp(b.as_str()));
    names.dedup();
}

/// Writes a normal form of a request field. It marks its own end, so that forms can be joined into
/// a key. Only the bytes count, not how they are divided between calls to `sink`.
pub(crate) fn feed(name: &HeaderName, request: &HeaderMap, sink: &mut impl FnMut(&[u8])) {
    if !request.contains_key(name) {
        return sink(ABSENT);
    }
    let lines = request.get_all(name).into_iter().map(|line| line.as_bytes().trim_ascii());
    let members = |line| fields::split(line, Backslash::Escapes);
    match *name {
        // HTTP/2 may send each cookie on a line of its own (RFC 9113 8.2.3).
        COOKIE => join(lines, b"; ", sink),
        AUTHORIZATION | USER_AGENT => join(lines, NEXT_LINE, sink),
        ACCEPT_LANGUAGE => join(lines.flat_map(members), b",", &mut |piece| lowercase(piece, sink)),
        _ => join(lines.flat_map(members), b",", sink),
    }
    sink(END);
}

fn join<'a>(
    pieces: impl Iterator<Item = &'a [u8]>,
    separator: &[u8],
    sink: &mut impl FnMut(&[u8]),
) {
    for (index, piece) in pieces.enumerate() {
        if index > 0 {
            sink(separator);
        }
        sink(piece);
    }
}

fn lowercase(text: &[u8], sink: &mut impl FnMut(&[u8])) {
    let mut buffer = [0; 32];
    for chunk in text.chunks(buffer.len()) {
        let lowered = &mut buffer[..chunk.len()];
        lowered.copy_from_slice(chunk);
        lowered.make_ascii_lowercase();
        sink(lowered);
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;

    use super::*;
    use crate::http::headers;
    use crate::testing::{check, test};

    fn key(lines: &str) -> Vec<u8> {
        let (request, mut key) = (headers(lines), Vec::new());
        for name in names(&headers("Vary: A, B, Cookie, User-Agent, Accept-Language")).unwrap() {
            feed(&name, &request, &mut |bytes| key.extend_from_slice(bytes));
        }
        key
    }

    #[test]
    fn names_are_sorted_and_distinct() {
        assert_eq!(names(&headers("Vary: b, ,A\nVary: B")).unwrap(), ["a", "b"]);
        assert_eq!(names(&headers("")), Some(Vec::new()));
        for lines in ["Vary: *", "Vary: a\nVary: , *", "Vary: a b"] {
            assert_eq!(names(&headers(lines)), None);
        }
    }

    #[test]
    fn only_meaningless_differences_vanish() {
        assert_eq!(key("Accept-Language: eN ,  De"), key("Accept-Language: en,de"));
        assert_eq!(key("Cookie: a=1\nCookie: b=2"), key("Cookie: a=1; b=2"));
        for (one, other) in [
            ("", "A:"),
            ("A: x", "A: X"),
            ("A: x", "B: x"),
            ("A: \"1, 2\"", "A: \"1,2\""),
            ("Cookie: a=1, 2", "Cookie: a=1,2"),
            ("User-Agent: (a, b)", "User-Agent: (a,b)"),
        ] {
            assert_ne!(key(one), key(other), "{one}");
        }
    }

    #[test]
    fn keys_are_equal_just_when_members_are() {
        let request = || ([vec("x?", 0..3), vec("x?", 0..3)], " ?, ?|\n");
        let spell = |(fields, gap): &([Vec<String>; 2], String)| {
            let present =
                ["A:", "B:"].into_iter().zip(fields).filter(|(_, members)| !members.is_empty());
            let line = |(name, members): (&str, &Vec<String>)| {
                format!("{name}{}\n", members.join(&gap.replace('\n', &format!("\n{name}"))))
            };
            present.map(line).collect::<String>()
        };
        check(1000, (request(), request()), |(one, other)| {
            assert_eq!(key(&spell(&one)) == key(&spell(&other)), one.0 == other.0);
        });
    }
}
