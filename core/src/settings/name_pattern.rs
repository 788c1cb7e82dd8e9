//! The patterns of `--strip-query` and `--strip-cookie`.

use std::borrow::Cow;

use percent_encoding::percent_decode;

use crate::site::glob;

/// A glob's `*` stops at a slash, which means nothing in a name. This byte stands in for it.
const SLASH: u8 = 0xff;

/// A shell-style pattern over the names of query parameters or cookies. Letter case counts.
#[derive(Clone, Debug)]
pub(crate) struct NamePattern(Vec<u8>);

impl NamePattern {
    /// The error is a clause that names the cause.
    pub(crate) fn new(written: &str) -> Result<Self, String> {
        if written.starts_with('!') {
            return Err("a pattern cannot be negated with !; list the names to remove".into());
        }
        glob::validate(written).map_err(|error| error.to_string())?;
        if written.starts_with('?') || written.contains(['=', '&', ';']) {
            return Err("it must be a name alone, without a leading ? or any =, & or ;".into());
        }
        if written.contains(',') && !written.contains('{') {
            return Err("it must be one pattern; give each by itself, or write {a,b}".into());
        }
        Ok(Self(written.bytes().map(hide_slash).collect()))
    }

    /// Whether `name` matches one of `patterns`, as it is spelt or as a server would decode it.
    pub(crate) fn any_matches(patterns: &[Self], name: &[u8]) -> bool {
        let matches = |name: &[u8]| {
            let name: Cow<'_, [u8]> = if name.contains(&b'/') {
                name.iter().copied().map(hide_slash).collect()
            } else {
                name.into()
            };
            patterns.iter().any(|pattern| fast_glob::glob_match(&pattern.0, &name))
        };
        let is_encoded = name.iter().any(|byte| b"%+".contains(byte));
        matches(name) || is_encoded && matches(&form_decoded(name))
    }
}

fn hide_slash(byte: u8) -> u8 {
    if byte == b'/' { SLASH } else { byte }
}

fn form_decoded(name: &[u8]) -> Vec<u8> {
    let spaced: Vec<_> = name.iter().map(|&byte| if byte == b'+' { b' ' } else { byte }).collect();
    percent_decode(&spaced).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::test;

    #[test]
    fn matches_whole_names_however_they_are_encoded() {
        for (pattern, yes, no) in [
            ("ref", "%72ef", "referrer"),
            ("ref", "ref", "REF"),
            ("utm_*", "utm%5Fa/b", "xutm_a"),
            ("a/b", "a%2Fb", "a/c"),
            ("a b", "a+b", "a%2Bb"),
            ("a+b", "a+b", "a%20b"),
            ("{fb,g}clid", "gclid", "clid"),
            (r"ids\[\]", "ids%5B%5D", "ids"),
            ("é", "%C3%A9", "%C3"),
        ] {
            let patterns = [NamePattern::new(pattern).unwrap()];
            assert!(NamePattern::any_matches(&patterns, yes.as_bytes()), "{pattern}");
            assert!(!NamePattern::any_matches(&patterns, no.as_bytes()), "{pattern}");
        }
    }

    #[test]
    fn names_what_is_wrong() {
        for (pattern, cause) in [
            ("", "empty"),
            ("!id", "negated"),
            ("?ref", "name alone"),
            ("ref=*", "name alone"),
            ("a,b", "{a,b}"),
            ("{a", "unclosed brace"),
            (&"a".repeat(513), "longer"),
        ] {
            assert!(NamePattern::new(pattern).unwrap_err().contains(cause), "{pattern}");
        }
    }
}
