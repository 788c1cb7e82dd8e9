//! Reads a hand-written file however an editor saved it.

/// The largest `_headers`, `_redirects` or `.push` file, in bytes.
pub(crate) const MAX_FILE_SIZE: u64 = 1 << 20;

/// Why a file is not text that can be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum TextError {
    #[error("the file is larger than {} MiB", MAX_FILE_SIZE >> 20)]
    TooLarge,
    #[error("the text is neither UTF-8 nor UTF-16; save the file as UTF-8")]
    Encoding { line: usize },
    #[error("the text holds the control character {found:?}; save the file as plain UTF-8")]
    Control { line: usize, found: char },
}

impl TextError {
    /// The line at fault, or 1 where it is the whole file.
    pub(super) fn line(self) -> usize {
        match self {
            Self::TooLarge => 1,
            Self::Encoding { line } | Self::Control { line, .. } => line,
        }
    }
}

/// Decodes a hand-written file of at most 1 MiB. An error has its line and its cause.
pub fn decode_text(bytes: &[u8]) -> Result<String, (usize, String)> {
    decode(bytes).map_err(|error| (error.line(), error.to_string()))
}

/// Decodes UTF-8 or UTF-16 to text whose only white space is the space and the line feed.
pub(super) fn decode(bytes: &[u8]) -> Result<String, TextError> {
    if bytes.len() as u64 > MAX_FILE_SIZE {
        return Err(TextError::TooLarge);
    }
    match bytes {
        // Without a byte order mark, the first character gives the order away: it is ASCII.
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => tidy(utf16(bytes, u16::from_le_bytes)),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => tidy(utf16(bytes, u16::from_be_bytes)),
        _ => tidy(bytes.utf8_chunks().flat_map(|chunk| {
            chunk.valid().chars().map(Some).chain(chunk.invalid().first().map(|_| None))
        })),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> impl Iterator<Item = Option<char>> {
    let (pairs, odd) = bytes.as_chunks();
    let characters = char::decode_utf16(pairs.iter().copied().map(unit));
    characters.map(Result::ok).chain(odd.first().map(|_| None))
}

/// `None` stands for bytes that did not decode.
fn tidy(characters: impl Iterator<Item = Option<char>>) -> Result<String, TextError> {
    let mut characters = characters.peekable();
    let (mut text, mut line) = (String::new(), 1);
    // The first character of the line, spaces aside.
    let mut opener = None;
    while let Some(character) = characters.next() {
        // A comment in a legacy code page harms no rule.
        let character = character.or((opener == Some('#')).then_some(char::REPLACEMENT_CHARACTER));
        match character.ok_or(TextError::Encoding { line })? {
            '\r' if characters.peek() == Some(&Some('\n')) => {}
            '\r' | '\n' => {
                text.push('\n');
                (line, opener) = (line + 1, None);
            }
            // Byte order marks, and the invisible spaces that come with text copied from a page.
            '\u{feff}' | '\u{200b}' | '\u{2060}' => {}
            space if space.is_whitespace() => text.push(' '),
            found if found.is_control() => return Err(TextError::Control { line, found }),
            other => {
                text.push(other);
                opener.get_or_insert(other);
            }
        }
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{check, test};

    #[test]
    fn every_way_of_saving_reads_the_same() {
        check(100, "/[a-zé😀 \n]{0,20}", |text| {
            for (mark, newline, space) in
                [("", "\n", " "), ("\u{feff}", "\r\n", "\u{a0}"), ("", "\r", "\t\u{200b}")]
            {
                let saved = format!("{mark}{}", text.replace('\n', newline).replace(' ', space));
                let little = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
                let big = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
                for bytes in [little, big, saved.into_bytes()] {
                    assert_eq!(decode(&bytes).unwrap(), text);
                }
            }
        });
    }

    #[test]
    fn a_comment_may_be_in_any_code_page() {
        assert_eq!(decode(b" # caf\xe9\n/a").unwrap(), " # caf\u{fffd}\n/a");
        assert_eq!(decode(b"#\n/#\xe9"), Err(TextError::Encoding { line: 2 }));
    }

    #[test]
    fn anything_else_is_refused_with_its_line() {
        assert_eq!(decode(b"a\r\ncaf\xe9"), Err(TextError::Encoding { line: 2 }));
        assert_eq!(decode(b"\xff\xfea\0b"), Err(TextError::Encoding { line: 1 }));
        assert_eq!(decode(b"a\n\n\x1b"), Err(TextError::Control { line: 3, found: '\x1b' }));
        assert_eq!(decode(&vec![b' '; MAX_FILE_SIZE as usize + 1]), Err(TextError::TooLarge));
    }
}
