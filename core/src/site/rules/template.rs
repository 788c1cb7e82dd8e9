//! The right side of a rule: text into which captures are put.

/// Bounds what one request can make a rule expand to.
const MAX_REFERENCES: usize = 16;

#[derive(Debug)]
pub(super) struct Template {
    /// Each placeholder's name, after the text that leads up to it.
    pieces: Vec<(String, String)>,
    tail: String,
}

/// Splits a leading `:name` into the name and what follows it.
pub(super) fn placeholder(text: &str) -> Option<(&str, &str)> {
    let text = text.strip_prefix(':')?;
    let end = text.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(text.len());
    text.starts_with(|c: char| c.is_ascii_alphabetic()).then(|| text.split_at(end))
}

impl Template {
    /// A `:word` that is not among `names` is plain text, as in `mailto:someone`.
    pub(super) fn parse(written: &str, names: &[&str]) -> Result<Self, String> {
        let (mut pieces, mut done) = (Vec::new(), 0);
        for (at, _) in written.match_indices(':') {
            if let Some((name, rest)) = placeholder(&written[at..])
                && names.contains(&name)
            {
                pieces.push((written[done..at].to_owned(), name.to_owned()));
                done = written.len() - rest.len();
            }
        }
        if pieces.len() > MAX_REFERENCES {
            return Err(format!("placeholders are used more than {MAX_REFERENCES} times"));
        }
        Ok(Self { pieces, tail: written[done..].to_owned() })
    }

    /// The text before the first placeholder, if there is one.
    pub(super) fn lead(&self) -> Option<&str> {
        self.pieces.first().map(|(text, _)| text.as_str())
    }

    pub(super) fn uses(&self, name: &str) -> bool {
        self.pieces.iter().any(|(_, used)| used == name)
    }

    pub(super) fn expand(&self, captures: &[(&str, &str)], encode: fn(&str) -> String) -> String {
        let mut expanded = String::new();
        for (text, name) in &self.pieces {
            expanded.push_str(text);
            if let Some((_, value)) = captures.iter().rfind(|(captured, _)| captured == name) {
                expanded.push_str(&encode(value));
            }
        }
        expanded + &self.tail
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::test;

    #[test]
    fn fills_known_names_once() {
        let template = Template::parse("data: :a-:ab :b:80", &["a", "b"]).unwrap();
        assert_eq!(template.expand(&[("a", ":b"), ("b", "2")], str::to_owned), "data: :b-:ab 2:80");
        assert!(Template::parse(&":a".repeat(17), &["a"]).unwrap_err().contains("16 times"));
    }
}
