//! The ESI elements in a template. All else is text, in any encoding that extends ASCII.

/// The most includes in one page, at all depths together.
pub(super) const MAX_INCLUDES: usize = 128;
/// As text, these would have all their branches fetched and sent.
const BRANCHING: [&str; 2] = ["<esi:choose", "<esi:try"];
/// The longest character reference that is looked for.
const MAX_REFERENCE: usize = 16;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Node<T> {
    Text(T),
    Include(Include),
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Include {
    pub(super) src: Box<[u8]>,
    pub(super) alt: Option<Box<[u8]>>,
    /// `onerror="continue"`.
    pub(super) optional: bool,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum MarkupError {
    #[error("it is UTF-16; send it as UTF-8")]
    Utf16,
    #[error("its {0} is never closed")]
    Unclosed(&'static str),
    #[error("an ESI element has an attribute that is not name=\"value\"")]
    Attribute,
    #[error("it has {0}>, which hotpress does not support")]
    Unsupported(&'static str),
    #[error("an <esi:include> has no src")]
    NoSource,
    #[error("it has more than {MAX_INCLUDES} includes")]
    TooManyIncludes,
}

/// Splits a template at its includes. No text is empty, and no two are adjacent.
pub(super) fn parse(mut rest: &[u8]) -> Result<Vec<Node<Vec<u8>>>, MarkupError> {
    if matches!(rest, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) {
        return Err(MarkupError::Utf16);
    }
    let (mut nodes, mut text, mut includes) = (Vec::new(), Vec::new(), 0);
    // Within `<!--esi … -->`, which hides markup from a browser that gets the template itself.
    let mut hidden = false;
    while let [first, others @ ..] = rest {
        if !matches!(first, b'<' | b'-') {
            let run = rest.iter().position(|byte| matches!(byte, b'<' | b'-'));
            let plain;
            (plain, rest) = rest.split_at(run.unwrap_or(rest.len()));
            text.extend_from_slice(plain);
        } else if let Some(tag) = after_name(rest, "<esi:include") {
            let attributes;
            (attributes, rest) = Attributes::read(tag, "<esi:include")?;
            includes += 1;
            if includes > MAX_INCLUDES {
                return Err(MarkupError::TooManyIncludes);
            }
            nodes.extend((!text.is_empty()).then(|| Node::Text(std::mem::take(&mut text))));
            nodes.push(Node::Include(attributes.include()?));
        } else if let Some(tag) = BRANCHING.into_iter().find(|tag| after_name(rest, tag).is_some())
        {
            return Err(MarkupError::Unsupported(tag));
        } else if let Some(tag) = after_name(rest, "<esi:comment") {
            rest = Attributes::read(tag, "<esi:comment")?.1;
        } else if let Some(tag) = after_name(rest, "<esi:remove") {
            let (attributes, content) = Attributes::read(tag, "<esi:remove")?;
            let mut tails = (0..content.len()).map(|start| &content[start..]);
            rest = match attributes.is_empty_element {
                true => content,
                false => tails
                    .find_map(|tail| after_end_tag(tail, "</esi:remove"))
                    .ok_or(MarkupError::Unclosed("<esi:remove>"))?,
            };
        } else if let Some(after) =
            after_end_tag(rest, "</esi:include").or_else(|| after_end_tag(rest, "</esi:comment"))
        {
            rest = after;
        } else if let Some(inside) = after_name(rest, "<!--esi").filter(|_| !hidden) {
            (rest, hidden) = (inside, true);
        } else if let Some(after) = rest.strip_prefix(b"-->").filter(|_| hidden) {
            (rest, hidden) = (after, false);
        } else {
            text.push(*first);
            rest = others;
        }
    }
    if hidden {
        return Err(MarkupError::Unclosed("<!--esi"));
    }
    nodes.extend((!text.is_empty()).then_some(Node::Text(text)));
    Ok(nodes)
}

/// What follows `opening`, in any letter case, unless that is only the start of a longer name.
fn after_name<'a>(text: &'a [u8], opening: &str) -> Option<&'a [u8]> {
    let (start, rest) = text.split_at_checked(opening.len())?;
    let goes_on = rest.first().is_some_and(u8::is_ascii_alphanumeric);
    (start.eq_ignore_ascii_case(opening.as_bytes()) && !goes_on).then_some(rest)
}

fn after_end_tag<'a>(text: &'a [u8], opening: &str) -> Option<&'a [u8]> {
    after_name(text, opening)?.trim_ascii_start().strip_prefix(b">")
}

#[derive(Default)]
struct Attributes<'a> {
    src: Option<&'a [u8]>,
    alt: Option<&'a [u8]>,
    onerror: Option<&'a [u8]>,
    is_empty_element: bool,
}

impl<'a> Attributes<'a> {
    /// Reads to the end of a tag, and returns what follows it too.
    fn read(mut rest: &'a [u8], tag: &'static str) -> Result<(Self, &'a [u8]), MarkupError> {
        let mut found = Self::default();
        loop {
            rest = rest.trim_ascii_start();
            match rest {
                [] => return Err(MarkupError::Unclosed(tag)),
                [b'>', after @ ..] => return Ok((found, after)),
                [b'/', b'>', after @ ..] => {
                    return Ok((Self { is_empty_element: true, ..found }, after));
                }
                _ => {}
            }
            let in_name = |byte: &&u8| byte.is_ascii_alphanumeric() || b"-_:".contains(byte);
            let (name, after) = rest.split_at(rest.iter().take_while(in_name).count());
            let value = after.trim_ascii_start().strip_prefix(b"=").map(<[u8]>::trim_ascii_start);
            let Some([quote @ (b'"' | b'\''), quoted @ ..]) = value else {
                return Err(MarkupError::Attribute);
            };
            let end =
                quoted.iter().position(|byte| byte == quote).ok_or(MarkupError::Unclosed(tag))?;
            let value = Some(quoted[..end].trim_ascii());
            match &*name.to_ascii_lowercase() {
                b"src" => found.src = value,
                b"alt" => found.alt = value,
                b"onerror" => found.onerror = value,
                _ => {}
            }
            rest = &quoted[end + 1..];
        }
    }

    fn include(&self) -> Result<Include, MarkupError> {
        let url = |value: Option<&[u8]>| value.filter(|url| !url.is_empty()).map(unescape);
        Ok(Include {
            src: url(self.src).ok_or(MarkupError::NoSource)?,
            alt: url(self.alt),
            optional: self.onerror.is_some_and(|action| action.eq_ignore_ascii_case(b"continue")),
        })
    }
}

/// Undoes what template engines do to a URL in an attribute. Any other `&` is itself.
fn unescape(mut rest: &[u8]) -> Box<[u8]> {
    let mut url = Vec::with_capacity(rest.len());
    while let [first, others @ ..] = rest {
        if let Some((character, after)) = character_reference(rest) {
            url.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
            rest = after;
        } else {
            url.push(*first);
            rest = others;
        }
    }
    url.into()
}

/// The character that `text` starts by referring to (XML 1.0 §4.1), and what follows.
fn character_reference(text: &[u8]) -> Option<(char, &[u8])> {
    let text = text.strip_prefix(b"&")?;
    let end = text.iter().take(MAX_REFERENCE).position(|&byte| byte == b';')?;
    let number = |digits: &[u8], radix: u32| {
        let add = |sum: u32, &digit: &u8| {
            sum.checked_mul(radix)?.checked_add(char::from(digit).to_digit(radix)?)
        };
        char::from_u32(digits.iter().try_fold(0, add).filter(|&code| code != 0)?)
    };
    let character = match &text[..end] {
        b"amp" => '&',
        b"lt" => '<',
        b"gt" => '>',
        b"quot" => '"',
        b"apos" => '\'',
        [b'#', b'x' | b'X', digits @ ..] => number(digits, 16)?,
        [b'#', digits @ ..] => number(digits, 10)?,
        _ => return None,
    };
    Some((character, &text[end + 1..]))
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::sample::select;

    use super::*;
    use crate::testing::{check, test};

    /// Shows an include as `[src|alt]`, with `?` if it is optional.
    fn outline(template: &str) -> Result<String, MarkupError> {
        let text = |bytes: &[u8]| String::from_utf8(bytes.to_vec()).unwrap();
        let show = |node: &Node<Vec<u8>>| match node {
            Node::Text(bytes) => text(bytes),
            Node::Include(Include { src, alt, optional }) => {
                let alt = alt.as_deref().map(text).unwrap_or_default();
                format!("[{}|{alt}]{}", text(src), if *optional { "?" } else { "" })
            }
        };
        Ok(parse(template.as_bytes())?.iter().map(show).collect())
    }

    #[test]
    fn elements_are_read_as_people_write_them() {
        for (template, expected) in [
            ("a<esi:include src=\"/x\"/>b", "a[/x|]b"),
            (
                "<ESI:Include\r\n SRC = ' /x ' alt='/y' onerror=\"continue\" ></esi:include >",
                "[/x|/y]?",
            ),
            ("<esi:include src=\"/x?a=1&amp;b=>&c\" ttl=\"5\"/>", "[/x?a=1&b=>&c|]"),
            ("a<esi:remove><esi:include src=\"/x\"/></esi:remove>b<esi:remove/>c", "abc"),
            ("<esi:include src='/?a&#x3D;&#43;&#039;&#XE9;&amp;#61;'/>", "[/?a=+'é&#61;|]"),
            (
                "<esi:include src='&#;&#xD800;&#99999999999;&x;'/>",
                "[&#;&#xD800;&#99999999999;&x;|]",
            ),
            ("<!-- <esi:include src='/x'/> -->", "<!-- [/x|] -->"),
            ("a<esi:comment text=\"x > y\"/>b", "ab"),
            ("<!--esi <p><esi:include src=\"/x\"/></p>--><!-- c -->", " <p>[/x|]</p><!-- c -->"),
            (
                "<esi:includes><esi:vars>x</esi:vars> < -",
                "<esi:includes><esi:vars>x</esi:vars> < -",
            ),
        ] {
            assert_eq!(outline(template).as_deref(), Ok(expected));
        }
    }

    #[test]
    fn broken_markup_is_named() {
        for (template, error) in [
            ("<esi:include src=\"/x", MarkupError::Unclosed("<esi:include")),
            ("<esi:include src=/x />", MarkupError::Attribute),
            ("<esi:include alt=\"/x\"/>", MarkupError::NoSource),
            ("<esi:remove>secret", MarkupError::Unclosed("<esi:remove>")),
            ("<esi:choose><esi:when>", MarkupError::Unsupported("<esi:choose")),
            ("<ESI:try >", MarkupError::Unsupported("<esi:try")),
            ("<!--esi x", MarkupError::Unclosed("<!--esi")),
            (&"<esi:include src='/'/>".repeat(MAX_INCLUDES + 1), MarkupError::TooManyIncludes),
        ] {
            assert_eq!(outline(template), Err(error));
        }
        assert_eq!(parse(b"\xff\xfe<\0"), Err(MarkupError::Utf16));
    }

    #[test]
    fn no_jumble_of_markup_panics_or_gives_empty_text() {
        let words = [
            "<esi:include",
            "<esi:remove>",
            "</esi:remove>",
            "<!--esi",
            "-->",
            " src=",
            "'x'",
            "\"",
            "/>",
            "<",
            "é",
        ];
        check(500, vec(select(words.to_vec()), 0..12), |words| {
            let nodes = parse(words.concat().as_bytes()).unwrap_or_default();
            assert!(!nodes.contains(&Node::Text(Vec::new())));
        });
    }
}
