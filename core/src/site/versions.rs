//! Which URLs the next version of a file may have, as a URL pattern (RFC 9842 §2.1.1).
//!
//! Of the dictionaries that match a URL, a browser takes the one with the longest pattern, and then
//! the latest (§2.2.3). Many files can match one pattern, and the largest has the most to gain. So
//! a larger file spells the same pattern with more characters: `*` becomes `:x`, `:xx` and so on.
//! That needs no knowledge of the other files, and so holds in any order and on any replica.

use std::ops::Range;

use sha2::{Digest, Sha256};

/// The length of a hash from Vite, Rollup, esbuild or Astro. Hexadecimal ones vary.
const HASH_LEN: usize = 8;
const SHORTEST_HEX_HASH: usize = 6;
const TURBOPACK_HASH_LEN: usize = 13;
/// What wasm-bindgen adds to the name that Trunk has hashed.
const WASM_SUFFIX: &str = "_bg.wasm";

/// The names that bundlers give to many files of one build.
const COMMON_NAMES: [&str; 3] = ["", "chunk", "index"];
/// The sizes at which a file with a common name goes up a rank.
const RANK_SIZES: [u64; 7] =
    [8 << 10, 16 << 10, 32 << 10, 64 << 10, 128 << 10, 256 << 10, 512 << 10];
/// The size at which a file with any other name goes up its one rank. With more ranks, the pattern
/// for `vendor-*` could grow longer than that for `vendor-ui-*`, and take its URLs.
const LARGE: u64 = 64 << 10;
pub(crate) const RANKS: usize = RANK_SIZES.len() + 1;

/// The characters that browsers send as they are, and that some apps percent-encode.
const TWO_SPELLINGS: &str = "[]@$&+,;=:";

/// The URLs of a file's versions: its percent-encoded path, with any other hash in its name.
pub(crate) struct Pattern<'a> {
    folder: &'a str,
    /// The name up to the hash, or all of it.
    before: &'a str,
    /// The name after the hash, if it has one.
    after: Option<&'a str>,
}

impl<'a> Pattern<'a> {
    /// The name of an `immutable` file is expected to hold a hash, so less is needed to find one.
    pub(crate) fn of(path: &'a str, immutable: bool) -> Self {
        let (folder, name) = path.split_at(path.rfind('/').map_or(0, |slash| slash + 1));
        match hash_in(name, immutable) {
            Some(hash) => {
                Self { folder, before: &name[..hash.start], after: Some(&name[hash.end..]) }
            }
            None => Self { folder, before: name, after: None },
        }
    }

    /// The same for all versions. Stores have lists under it, so it must not change.
    pub(crate) fn name(&self) -> String {
        let plain = |text: &str| -> String {
            text.replace("%5B", "[").replace("%5D", "]").chars().map(escape).collect()
        };
        let after = self.after.map(|after| format!("*{}", plain(after))).unwrap_or_default();
        format!("{}{}{after}", plain(self.folder), plain(self.before))
    }

    pub(crate) fn ranking(&self) -> Ranking {
        match self.after {
            None => Ranking::Single,
            Some(_) if COMMON_NAMES.contains(&self.before.trim_end_matches(['-', '.', '_'])) => {
                Ranking::ByDoubling
            }
            Some(_) => Ranking::SmallOrLarge,
        }
    }

    /// The `match` value for a file of `len` bytes. A `relative` one leaves out the folder.
    pub(crate) fn for_file(&self, len: u64, relative: bool) -> String {
        let folder = match (self.before, self.after) {
            // A name that is only a hash gives a pattern that matches the whole folder. Leaving the
            // folder out keeps it short, so that the other files' own patterns win.
            ("", Some(_)) => String::new(),
            _ if relative => "./".to_owned(),
            _ => in_any_spelling(self.folder),
        };
        let before = in_any_spelling(self.before);
        let Some(after) = self.after.map(in_any_spelling) else { return folder + &before };
        let rank = self.ranking().rank(len);
        let group = if folder.starts_with('/') { "x".repeat(rank) } else { self.folder_mark(rank) };
        match group {
            group if group.is_empty() => format!("{folder}{before}*{after}"),
            // An underscore would continue the group's name.
            group if after.starts_with('_') => format!("{folder}{before}:{group}\\{after}"),
            group => format!("{folder}{before}:{group}{after}"),
        }
    }

    /// A group name of `len` letters that differs by folder. Chromium keeps one dictionary for each
    /// text of a pattern, so relative patterns of two folders should not be spelt alike.
    fn folder_mark(&self, len: usize) -> String {
        let hash = Sha256::digest(self.folder);
        hash.iter().take(len).map(|byte| char::from(b'a' + byte % 26)).collect()
    }
}

/// How the files of one pattern are ranked by size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Ranking {
    /// The pattern matches one path.
    Single,
    SmallOrLarge,
    ByDoubling,
}

impl Ranking {
    /// Below [`RANKS`]. A browser prefers a higher one.
    pub(crate) fn rank(self, len: u64) -> usize {
        match self {
            Self::Single => 0,
            Self::SmallOrLarge => usize::from(len >= LARGE),
            Self::ByDoubling => RANK_SIZES.partition_point(|&size| size <= len),
        }
    }
}

/// The last thing before the extension that looks like a hash.
fn hash_in(name: &str, immutable: bool) -> Option<Range<usize>> {
    let dots = name.rmatch_indices('.').map(|(dot, _)| dot);
    dots.chain(name.strip_suffix(WASM_SUFFIX).map(str::len)).find_map(|end| {
        let stem = &name.as_bytes()[..end];
        let last = |len: usize| {
            let start = end.checked_sub(len)?;
            stem[..start].last().is_none_or(|byte| b".-_".contains(byte)).then(|| &stem[start..])
        };
        let digits = stem.iter().rev().take_while(|byte| byte.is_ascii_hexdigit()).count();
        let hash = last(digits)
            .filter(|hex| digits >= HASH_LEN || (digits >= SHORTEST_HEX_HASH && is_mixed(hex)))
            .or_else(|| last(TURBOPACK_HASH_LEN).filter(|text| immutable && is_base_38(text)))
            .or_else(|| last(HASH_LEN).filter(|text| is_mixed(text)))?;
        let is_word = hash.len() == end
            && hash.iter().all(u8::is_ascii_alphabetic)
            && (!immutable || is_camel_case(hash));
        (!is_word).then(|| end - hash.len()..end)
    })
}

/// Base 64 or base 32, as opposed to a word of eight letters.
fn is_mixed(text: &[u8]) -> bool {
    text.iter().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(byte))
        && text.iter().any(|byte| byte.is_ascii_digit() || byte.is_ascii_uppercase())
}

/// Whether this could be Turbopack's hash: 64 bits in base 38, whose first digit is at most 4.
fn is_base_38(text: &[u8]) -> bool {
    matches!(text.first(), Some(b'0'..=b'4'))
        && text.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'z' | b'-' | b'_'))
}

/// Whether two small letters follow each capital, as in `Settings` or `UserList`.
fn is_camel_case(letters: &[u8]) -> bool {
    letters.split(u8::is_ascii_uppercase).skip(1).all(|rest| rest.len() >= 2)
}

fn in_any_spelling(mut text: &str) -> String {
    let mut pattern = String::new();
    while let Some(first) = text.chars().next() {
        let code = text.strip_prefix('%').and_then(|rest| rest.get(..2));
        let decoded = code.and_then(|code| u8::from_str_radix(code, 16).ok()).map(char::from);
        let (character, len) = decoded
            .filter(|&decoded| TWO_SPELLINGS.contains(decoded))
            .map_or((first, first.len_utf8()), |decoded| (decoded, "%XX".len()));
        text = &text[len..];
        if TWO_SPELLINGS.contains(character) {
            let code = u32::from(character);
            pattern += &format!("{{\\{character}}}?{{%{code:X}}}?{{%{code:x}}}?");
        } else {
            pattern += &escape(character);
        }
    }
    pattern
}

fn escape(character: char) -> String {
    match character {
        // Even escaped, a colon outside braces would end a scheme.
        ':' => r"{\:}".to_owned(),
        '*' | '(' | ')' | '{' | '}' | '?' | '+' | '\\' => format!("\\{character}"),
        _ => character.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{check, test};

    fn name(path: &str) -> String {
        Pattern::of(path, true).name()
    }

    #[test]
    fn the_hashes_of_common_bundlers_become_a_wildcard() {
        for (path, expected) in [
            ("/assets/index-BxK_-9aZ.js", "/assets/index-*.js"),
            ("/assets/react-dom.min-5QWERT2A.js.map", "/assets/react-dom.min-*.js.map"),
            ("/static/js/main.3f2a9c1d.chunk.js", "/static/js/main.*.chunk.js"),
            ("/chunks/app-0123456789abcdef.js", "/chunks/app-*.js"),
            ("/chunks/1234-3f2a9c1d.js", "/chunks/1234-*.js"),
            ("/app-3f2a9c1d.polyfill.js", "/app-*.polyfill.js"),
            ("/_astro/my-polyfill.BxK_9aZ1.css", "/_astro/my-polyfill.*.css"),
            ("/v1.2/app.js", "/v1.2/app.js"),
            ("/", "/"),
            ("/(app)/a+b:c*-deadbeef.js", r"/\(app\)/a\+b{\:}c\*-*.js"),
            ("/%5Bid%5D-3f2a9c.js", "/[id]-*.js"),
            ("/Settings.js", "/Settings.js"),
            ("/UserList.js", "/UserList.js"),
            ("/3f2a9c1d3f2a9c1d3f2a.js", "/*.js"),
            ("/chunk-5QWERT2A.js", "/chunk-*.js"),
            ("/_nuxt/DlAUqKzU.js", "/_nuxt/*.js"),
            ("/chunks/0k_z-9x8w7v6u.js", "/chunks/*.js"),
            ("/chunks/turbopack-3k_zq9x8w7v6u.js", "/chunks/turbopack-*.js"),
            ("/app-3f2a9c1d3f2a9c1d_bg.wasm", "/app-*_bg.wasm"),
        ] {
            assert_eq!(name(path), expected);
        }
        assert_eq!(Pattern::of("/parseURL.js", false).name(), "/parseURL.js");
    }

    #[test]
    fn a_larger_file_has_a_longer_pattern() {
        for (path, kib, expected) in [
            ("/a/index-BxK_9aZ1.js", 7, "/a/index-*.js"),
            ("/a/index-BxK_9aZ1.js", 8, "/a/index-:x.js"),
            ("/a/index-BxK_9aZ1.js", 9000, "/a/index-:xxxxxxx.js"),
            ("/a/BxK_9aZ1.js", 200, ":aonvr.js"),
            ("/b/BxK_9aZ1.js", 200, ":yrvkk.js"),
            ("/a/vendor-BxK_9aZ1.js", 63, "/a/vendor-*.js"),
            ("/a/vendor-BxK_9aZ1.js", 9000, "/a/vendor-:x.js"),
            ("/app-3f2a9c1d_bg.wasm", 9000, r"/app-:x\_bg.wasm"),
            ("/a/app.js", 9000, "/a/app.js"),
        ] {
            assert_eq!(Pattern::of(path, true).for_file(kib << 10, false), expected);
        }
    }

    #[test]
    fn every_spelling_of_a_name_has_one_pattern() {
        for path in ["/[id]-3f2a9c.js", "/%5Bid%5D-3f2a9c.js", "/%5bid%5d-3f2a9c.js"] {
            assert_eq!(
                Pattern::of(path, true).for_file(1, true),
                r"./{\[}?{%5B}?{%5b}?id{\]}?{%5D}?{%5d}?-*.js"
            );
        }
    }

    #[test]
    fn two_builds_of_a_file_have_one_pattern() {
        check(
            500,
            ("[a-z]{1,9}(-[a-z]{1,9})?", "[A-Za-z0-9_-]{7}[G-Z]|[0-9a-f]{8,32}"),
            |(stem, hash)| assert_eq!(name(&format!("/{stem}-{hash}.js")), format!("/{stem}-*.js")),
        );
        check(500, "\\PC{0,12}\\.\\PC{0,3}", |path| {
            assert_ne!(Pattern::of(&path, true).for_file(1, false), "*")
        });
    }
}
