//! The patterns of `--immutable`.

const MAX_LENGTH: usize = 512;
// Alternatives multiply, so these two bound the time that a match takes.
const MAX_GROUPS: usize = 4;
const MAX_COMMAS: usize = 24;

/// A shell-style pattern over URL paths.
#[derive(Clone, Debug)]
pub(crate) struct Glob {
    /// Without a leading slash.
    pattern: String,
}

/// Why a pattern was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum GlobError {
    #[error("the pattern is empty")]
    Empty,
    #[error("the pattern is longer than {MAX_LENGTH} bytes")]
    TooLong,
    #[error("the pattern has more than {MAX_GROUPS} {{..}} groups or {MAX_COMMAS} commas")]
    TooManyAlternatives,
    #[error("a pattern cannot be negated with !; name the files that it should match")]
    Negated,
    #[error(transparent)]
    Syntax(#[from] fast_glob::Error),
}

impl Glob {
    pub(crate) fn new(written: &str) -> Result<Self, GlobError> {
        let written = written.trim();
        let relative = written.strip_prefix("./").unwrap_or(written).trim_start_matches('/');
        if relative.starts_with('!') {
            return Err(GlobError::Negated);
        }
        validate(written)?;

        let pattern = if !written.contains('/') {
            format!("**/{relative}")
        } else if written.ends_with('/') {
            format!("{relative}**")
        } else if written.ends_with("/*") {
            // As in `_headers`, a final star takes in the sub-folders too.
            format!("{relative}*")
        } else {
            relative.to_owned()
        };
        Ok(Self { pattern })
    }

    pub(crate) fn matches(&self, url_path: &str) -> bool {
        fast_glob::glob_match(&self.pattern, url_path.trim_start_matches('/'))
    }
}

/// Checks a pattern's syntax, and the limits that keep matching quick.
pub(crate) fn validate(pattern: &str) -> Result<(), GlobError> {
    if pattern.is_empty() {
        Err(GlobError::Empty)
    } else if pattern.len() > MAX_LENGTH {
        Err(GlobError::TooLong)
    } else if pattern.matches('{').count() > MAX_GROUPS || pattern.matches(',').count() > MAX_COMMAS
    {
        Err(GlobError::TooManyAlternatives)
    } else {
        Ok(fast_glob::validate(pattern)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{check, test};

    #[test]
    fn matches_as_people_expect() {
        for (pattern, yes, no) in [
            ("/assets/*", "/assets/img/a.png", "/x/assets/a.png"),
            (" assets/ ", "/assets/img/a.png", "/assets.js"),
            ("./assets/*.js", "/assets/a.js", "/assets/x/a.js"),
            ("/assets/**/*.js", "/assets/a.js", "/assets/x/a.css"),
            ("*.{js,css}", "/a/b/c.css", "/a.js/b"),
            ("*-????.js", "/app-1a2b.js", "/app-1a2.js"),
            ("*.[0-9a-f][!g-z].js", "/x/a.3f.js", "/x/a.3g.js"),
            ("/*.js", "/a.js", "/x/a.js"),
        ] {
            let glob = Glob::new(pattern).unwrap();
            assert!(glob.matches(yes) && !glob.matches(no), "{pattern}");
        }
    }

    #[test]
    fn names_what_is_wrong() {
        for (pattern, cause) in [
            (" ", "empty"),
            ("*.{js", "unclosed brace"),
            ("[a", "unclosed character class"),
            ("!*.html", "negated"),
            (&"{a,b}".repeat(5), "groups"),
            (&"a".repeat(513), "longer"),
        ] {
            assert!(Glob::new(pattern).unwrap_err().to_string().contains(cause), "{pattern}");
        }
    }

    #[test]
    fn many_stars_do_not_blow_up() {
        let stars = Glob::new(&format!("{}b", "*a".repeat(40))).unwrap();
        assert!(!stars.matches(&"a".repeat(2000)));
        let folders = Glob::new(&format!("{}b", "**/a/".repeat(40))).unwrap();
        assert!(!folders.matches(&"/a".repeat(1000)));
    }

    #[test]
    fn a_required_ending_is_never_skipped() {
        check(1000, (r"[ab/*?{},\[\]é]{0,10}", "[ab/é]{0,10}"), |(start, path)| {
            if let Ok(glob) = Glob::new(&format!("{start}.js")) {
                assert!(!glob.matches(&path));
            }
        });
    }
}
