//! Entity tags (RFC 9110 8.8.3), and the tags that we derive for coded forms.
//!
//! | Identity form | Stored as brotli      | Compressed on the fly |
//! |---------------|-----------------------|-----------------------|
//! | `"abc"`       | `"abc~br.1a2b3c4d"`   | `W/"abc~br"`          |
//! | `W/"abc"`     | `W/"abc~br.1a2b3c4d"` | `W/"abc"`             |
//!
//! The hex digits are a digest of the coded bytes, which differ by effort. A delta has 8 more
//! before them, which name its dictionary. An origin's unquoted tag stays unquoted, so that it
//! returns to the origin exactly as it left.

use ::http::header::{IF_MATCH, IF_NONE_MATCH};
use ::http::{HeaderMap, HeaderName, HeaderValue};

use super::fields::{self, Backslash};
use crate::coding::{Accepted, Coding};
use crate::hex::Hex;

const DIGEST_DIGITS: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Tag<'a> {
    weak: bool,
    quoted: bool,
    opaque: &'a [u8],
}

/// One of our tags, taken apart.
struct Derived<'a> {
    base: Tag<'a>,
    coding: Coding,
    dictionary: Option<u32>,
    streamed: bool,
}

impl<'a> Tag<'a> {
    pub(super) fn parse(text: &'a [u8]) -> Self {
        let text = text.trim_ascii();
        let (weak, rest) = match text {
            [b'W' | b'w', b'/', rest @ ..] => (true, rest),
            _ => (false, text),
        };
        let inside = fields::unquote(rest);
        Self { weak, quoted: inside.is_some(), opaque: inside.unwrap_or(rest) }
    }

    /// The strong comparison of RFC 9110 8.8.3.2.
    pub(super) fn strongly_equals(self, other: Tag<'_>) -> bool {
        !self.weak && !other.weak && self.opaque == other.opaque
    }

    /// Whether this is `base` or the tag of one of its stored variants, and strong.
    pub(super) fn strongly_names(self, base: Tag<'_>) -> bool {
        self.strongly_equals(base)
            || self.derived().is_some_and(|ours| !ours.streamed && ours.base.strongly_equals(base))
    }

    fn derived(self) -> Option<Derived<'a>> {
        let tilde = self.opaque.iter().rposition(|&byte| byte == b'~')?;
        let mut suffix = self.opaque[tilde + 1..].splitn(2, |&byte| byte == b'.');
        let token = suffix.next()?;
        let coding = Coding::ALL.into_iter().find(|coding| coding.token().as_bytes() == token)?;
        let digests = suffix.next();
        let digits = if coding == Coding::Dcb { 2 * DIGEST_DIGITS } else { DIGEST_DIGITS };
        let streamed = match digests {
            None if self.weak && coding != Coding::Dcb => true,
            Some(hex) if hex.len() == digits && hex.iter().all(u8::is_ascii_hexdigit) => false,
            _ => return None,
        };
        let dictionary = digests.filter(|_| coding == Coding::Dcb).and_then(|hex| {
            u32::from_str_radix(str::from_utf8(&hex[..DIGEST_DIGITS]).ok()?, 16).ok()
        });
        let base = Self { weak: self.weak && !streamed, opaque: &self.opaque[..tilde], ..self };
        (coding != Coding::Identity).then_some(Derived { base, coding, dictionary, streamed })
    }

    fn spell(self, suffix: &str) -> Vec<u8> {
        let prefix = if self.weak { "W/" } else { "" }.as_bytes();
        let quote = if self.quoted { "\"" } else { "" }.as_bytes();
        [prefix, quote, self.opaque, suffix.as_bytes(), quote].concat()
    }
}

/// The members of `If-Match` or `If-None-Match`.
pub(super) fn members<'a>(
    request: &'a HeaderMap,
    name: &HeaderName,
) -> impl Iterator<Item = &'a [u8]> + use<'a> {
    fields::list_with(request, name, Backslash::Literal)
}

/// A strong tag of the first 96 bits of a SHA-256.
pub(crate) fn for_hash(hash: &[u8; 32]) -> HeaderValue {
    fields::value(format!("\"{}\"", Hex(&hash[..12])))
}

/// The tag of a stored coded form, whose bytes have this digest.
pub(crate) fn for_variant(base: &HeaderValue, coding: Coding, digest: u32) -> HeaderValue {
    if coding == Coding::Identity {
        return base.clone();
    }
    let suffix = format!("~{}.{digest:0DIGEST_DIGITS$x}", coding.token());
    fields::value(Tag::parse(base.as_bytes()).spell(&suffix))
}

/// The tag of a delta from this dictionary, whose bytes have this digest.
pub(crate) fn for_delta(base: &HeaderValue, dictionary: u32, digest: u32) -> HeaderValue {
    let suffix =
        format!("~{}.{dictionary:0DIGEST_DIGITS$x}{digest:0DIGEST_DIGITS$x}", Coding::Dcb.token());
    fields::value(Tag::parse(base.as_bytes()).spell(&suffix))
}

/// The tag of a body compressed on the fly: weak, as its bytes depend on when it was flushed.
pub(crate) fn for_stream(base: &HeaderValue, coding: Coding) -> HeaderValue {
    let tag = Tag::parse(base.as_bytes());
    if tag.weak || coding == Coding::Identity {
        return base.clone();
    }
    fields::value(Tag { weak: true, ..tag }.spell(&format!("~{}", coding.token())))
}

/// The same tag, no longer vouching for exact bytes.
pub(crate) fn weaken(etag: &HeaderValue) -> HeaderValue {
    let tag = Tag::parse(etag.as_bytes());
    if tag.weak { etag.clone() } else { fields::value(Tag { weak: true, ..tag }.spell("")) }
}

/// Turns our tags in `If-Match` and `If-None-Match` back into the origin's own.
pub(crate) fn restore_request(request: &mut HeaderMap) {
    for name in [IF_MATCH, IF_NONE_MATCH] {
        if members(request, &name).all(|member| Tag::parse(member).derived().is_none()) {
            continue;
        }
        let restore = |member| match Tag::parse(member).derived() {
            Some(ours) => ours.base.spell(""),
            None => member.to_vec(),
        };
        let restored: Vec<_> = members(request, &name).map(restore).collect();
        request.insert(name, fields::value(restored.join(&b", "[..])));
    }
}

/// The tag for a 304: the member of `If-None-Match` that weakly names `base` in a coding that the
/// client accepts, spelt as we issued it. A coded form is preferred.
pub(crate) fn held_by_client(
    request: &HeaderMap,
    base: &HeaderValue,
    accepted: Accepted,
) -> Option<HeaderValue> {
    let current = Tag::parse(base.as_bytes());
    let mut holds_base = false;
    for member in members(request, &IF_NONE_MATCH) {
        let tag = Tag::parse(member);
        if tag.opaque == current.opaque {
            holds_base = true;
        } else if let Some(ours) = tag.derived()
            && ours.base.opaque == current.opaque
            && accepted.allows(ours.coding)
            && ours.dictionary.is_none_or(|dictionary| Some(dictionary) == accepted.dictionary())
        {
            let issued = Tag { weak: current.weak || ours.streamed, opaque: tag.opaque, ..current };
            // A browser sends just the one tag, and then its line can be shared.
            let line =
                request.get(IF_NONE_MATCH).filter(|line| Tag::parse(line.as_bytes()) == issued);
            return Some(line.cloned().unwrap_or_else(|| fields::value(issued.spell(""))));
        }
    }
    // A weak tag also stands for the forms that were compressed on the fly.
    (holds_base && (current.weak || accepted.allows(Coding::Identity))).then(|| base.clone())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::http::headers;
    use crate::testing::{check, test};

    fn held(base: &str, tags: &str, codings: &str) -> Option<String> {
        let request = headers(&format!("If-None-Match: {tags}\nAccept-Encoding: {codings}"));
        let tag = held_by_client(&request, &base.parse().unwrap(), Accepted::of(&request))?;
        Some(tag.to_str().unwrap().into())
    }

    #[test]
    fn spells_derived_tags() {
        let strong = HeaderValue::from_static(r#""abc""#);
        let weak = weaken(&strong);
        assert_eq!(weak, r#"W/"abc""#);
        assert_eq!(weaken(&weak), weak);
        assert_eq!(for_variant(&strong, Coding::Brotli, 0x2b3c4d), r#""abc~br.002b3c4d""#);
        assert_eq!(for_variant(&weak, Coding::Gzip, 1), r#"W/"abc~gzip.00000001""#);
        assert_eq!(for_stream(&strong, Coding::Brotli), r#"W/"abc~br""#);
        assert_eq!(for_stream(&weak, Coding::Brotli), weak);
    }

    #[test]
    fn echoes_the_form_that_the_client_holds() {
        let coded = r#""a~br.00000001""#;
        for (tags, codings, expected) in [
            (r#""x", W/"a""#, "br", Some(r#""a""#)),
            (r#""a", W/"a~br.00000001""#, "br", Some(coded)),
            (r#""x\", "a~br.00000001""#, "br", Some(coded)),
            (r#""a~br.00000001", "a""#, "gzip", Some(r#""a""#)),
            (coded, "gzip", None),
            (r#""a""#, "br, identity;q=0", None),
            (r#""a~br", "a~br.1", "b~br.00000001", "ab""#, "br", None),
        ] {
            assert_eq!(held(r#""a""#, tags, codings).as_deref(), expected, "{tags}");
        }
    }

    #[test]
    fn every_derived_tag_is_recognised_and_restored() {
        let bases = r#"(W/)?("[a-c,~.\\]{0,6}"|[a-c~.]{1,6})"#;
        let codings = prop::sample::select(Coding::REVERSIBLE.to_vec());
        check(300, (bases, codings, any::<u32>()), |(text, coding, digest)| {
            let base = text.parse().unwrap();
            for tag in [for_variant(&base, coding, digest), for_stream(&base, coding)] {
                let tag = tag.to_str().unwrap();
                assert_eq!(held(&text, tag, "*").as_deref(), Some(tag));
                let with = |tag| headers(&format!("If-Match: \"z\", {tag}\nIf-None-Match: {tag}"));
                let mut request = with(tag);
                restore_request(&mut request);
                assert_eq!(request, with(&text));
            }
        });
    }

    #[test]
    fn foreign_tags_pass_untouched() {
        check(300, r#"(W/|["~., *a\\]|identity){0,10}"#, |tags| {
            let original = headers(&format!("If-Match: {tags}"));
            let mut request = original.clone();
            restore_request(&mut request);
            assert_eq!(request, original);
            assert_eq!(held(r#""z""#, &tags, "*"), None);
        });
    }
}
