//! The left side of a rule: a path or URL with splats and placeholders.

use percent_encoding::percent_decode_str;

use super::lines::{LineError, Severity};
use super::template::placeholder;
use crate::site::{path, unicode};

/// The most splats and placeholders in a pattern's path, and likewise in its host.
const MAX_WILDCARDS: usize = 12;

/// What a match captured, by name. Of two with one name, the later counts.
pub(super) type Captures<'a> = Vec<(&'a str, &'a str)>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Pattern {
    host: Option<Vec<Token>>,
    path: Vec<Token>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Token {
    Literal(String),
    /// One or more characters, none of them the delimiter.
    Placeholder {
        name: String,
        delimiter: u8,
    },
    /// Any characters, or none.
    Splat,
}

impl Pattern {
    pub(super) fn parse(written: &str) -> Result<Self, LineError> {
        let (host, route) = match path::split_absolute(written) {
            Some((_, host, "")) => (Some(parse_host(host)?), "/"),
            Some((_, host, route)) => (Some(parse_host(host)?), route),
            None => (None, written),
        };
        if route.contains(['?', '#']) {
            let cause = format!(
                "{written:?} has a query or fragment, which a path never matches; \
                 in _redirects, write a query as in `/store id=:id /blog/:id`"
            );
            return Err(LineError(Severity::Unsupported, cause));
        } else if !route.starts_with('/') {
            return Err(format!("{written:?} must start with / or https://").into());
        }
        let mut route = route.to_owned();
        while route.contains("//") {
            route = route.replace("//", "/");
        }
        let pattern = Self { host, path: tokenise(&route, b'/')? };
        let names: Vec<_> = pattern.names().filter(|&name| name != "splat").collect();
        match names.iter().enumerate().find(|(at, name)| names[..*at].contains(name)) {
            Some((_, name)) => Err(format!("the placeholder :{name} appears twice").into()),
            None => Ok(pattern),
        }
    }

    pub(super) fn reads_host(&self) -> bool {
        self.host.is_some()
    }

    /// The names that a match captures.
    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.host.iter().flatten().chain(&self.path).filter_map(|token| match token {
            Token::Literal(_) => None,
            Token::Placeholder { name, .. } => Some(name.as_str()),
            Token::Splat => Some("splat"),
        })
    }

    /// The names that stand for the rest of a path, be it any depth or the last segment.
    pub(super) fn open_ends(&self) -> impl Iterator<Item = &str> {
        let last = match self.path.last() {
            Some(Token::Placeholder { name, .. }) => Some(name.as_str()),
            _ => None,
        };
        last.into_iter().chain(self.path.contains(&Token::Splat).then_some("splat"))
    }

    /// The text that every matching path starts with.
    pub(super) fn lead(&self) -> &str {
        match self.path.first() {
            Some(Token::Literal(text)) => text,
            _ => "",
        }
    }

    /// The text that every matching path ends with.
    pub(super) fn tail(&self) -> &str {
        match self.path.last() {
            Some(Token::Literal(text)) => text,
            _ => "",
        }
    }

    /// Whether [`lead`](Self::lead) is the whole of the one path that matches.
    pub(super) fn is_exact(&self) -> bool {
        matches!(self.path[..], [Token::Literal(_)])
    }

    /// The same pattern with a slash at its end.
    pub(super) fn with_trailing_slash(&self) -> Self {
        let mut pattern = self.clone();
        match pattern.path.last_mut() {
            Some(Token::Literal(text)) => text.push('/'),
            _ => pattern.path.push(Token::Literal("/".to_owned())),
        }
        pattern
    }

    pub(super) fn matches_path(&self, path: &str) -> bool {
        capture(&self.path, path, &mut Vec::new())
    }

    pub(super) fn captures<'a>(&'a self, host: &'a str, path: &'a str) -> Option<Captures<'a>> {
        let mut captures = Vec::new();
        let matched = self.host.as_ref().is_none_or(|tokens| capture(tokens, host, &mut captures))
            && capture(&self.path, path, &mut captures);
        matched.then_some(captures)
    }
}

fn parse_host(written: &str) -> Result<Vec<Token>, String> {
    let mut tokens = tokenise(written.strip_suffix('.').unwrap_or(written), b'.')?;
    let mut example = String::new();
    for token in &mut tokens {
        if let Token::Literal(text) = token {
            text.make_ascii_lowercase();
            example.push_str(text);
        } else {
            example.push('x');
        }
    }
    if path::site_name(&example).is_some_and(|name| name == example) {
        Ok(tokens)
    } else {
        Err(format!("{written:?} must be a host name in ASCII, without a port"))
    }
}

fn tokenise(written: &str, delimiter: u8) -> Result<Vec<Token>, String> {
    let (mut tokens, mut rest, mut wildcards) = (Vec::new(), written, 0);
    while !rest.is_empty() {
        if rest.starts_with('*') {
            tokens.push(Token::Splat);
            rest = rest.trim_start_matches('*');
            wildcards += 1;
        } else if let Some((name, after)) = placeholder(rest) {
            tokens.push(Token::Placeholder { name: name.to_owned(), delimiter });
            rest = after;
            wildcards += 1;
        } else {
            let wildcard = rest
                .match_indices(['*', ':'])
                .find(|&(at, sign)| sign == "*" || placeholder(&rest[at..]).is_some());
            let (literal, after) = rest.split_at(wildcard.map_or(rest.len(), |(at, _)| at));
            let literal = percent_decode_str(literal).decode_utf8();
            let literal = literal.map_err(|_| format!("{written:?} is not UTF-8 once decoded"))?;
            tokens.push(Token::Literal(unicode::composed(&literal).into_owned()));
            rest = after;
        }
    }
    if wildcards > MAX_WILDCARDS {
        return Err(format!("the pattern has more than {MAX_WILDCARDS} splats and placeholders"));
    }
    Ok(tokens)
}

fn capture<'a>(tokens: &'a [Token], text: &'a str, captures: &mut Captures<'a>) -> bool {
    walk(tokens, text, 0, &mut [text.len() + 1; MAX_WILDCARDS], captures)
}

/// Matches greedily. `tried` holds, for each wildcard to come, the lowest end that has failed.
/// Ends are only ever tried in falling order, so none is tried twice and the time stays linear.
fn walk<'a>(
    tokens: &'a [Token],
    text: &'a str,
    at: usize,
    tried: &mut [usize],
    captures: &mut Captures<'a>,
) -> bool {
    let Some((token, tokens)) = tokens.split_first() else { return at == text.len() };
    let (name, shortest, delimiter) = match token {
        Token::Literal(literal) => {
            return text[at..].starts_with(literal.as_str())
                && walk(tokens, text, at + literal.len(), tried, captures);
        }
        Token::Placeholder { name, delimiter } => (name.as_str(), at + 1, Some(*delimiter)),
        Token::Splat => ("splat", at, None),
    };
    let Some((lowest, tried)) = tried.split_first_mut() else { return false };
    let untried = text.as_bytes().iter().take(*lowest).skip(at);
    let longest = at + untried.take_while(|&&byte| Some(byte) != delimiter).count();
    for end in (shortest..(longest + 1).min(*lowest)).rev() {
        *lowest = end;
        if text.is_char_boundary(end) && walk(tokens, text, end, tried, captures) {
            captures.push((name, &text[at..end]));
            return true;
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{check, test};

    #[test]
    fn captures_greedily_in_host_and_path() {
        let pattern = Pattern::parse("HTTPS://:sub.Example.com/caf%C3%A9/*/:name.:ext").unwrap();
        assert_eq!(
            pattern.captures("a.example.com", "/café/x/y/b.min.js").unwrap(),
            [("sub", "a"), ("ext", "js"), ("name", "b.min"), ("splat", "x/y")]
        );
        assert_eq!(pattern.captures("a.b.example.com", "/café/x/b.js"), None);
    }

    #[test]
    fn many_wildcards_do_not_blow_up() {
        let pattern = Pattern::parse(&format!("/{}b", "*a".repeat(MAX_WILDCARDS))).unwrap();
        assert!(!pattern.matches_path(&format!("/{}", "a".repeat(8000))));
    }

    fn model(tokens: &[Token], text: &str) -> bool {
        let Some((token, tokens)) = tokens.split_first() else { return text.is_empty() };
        (0..=text.len()).filter_map(|at| text.split_at_checked(at)).any(|(head, tail)| {
            let fits = match token {
                Token::Literal(literal) => head == literal,
                Token::Placeholder { .. } => !head.is_empty() && !head.contains('/'),
                Token::Splat => true,
            };
            fits && model(tokens, tail)
        })
    }

    #[test]
    fn agrees_with_trying_every_split() {
        check(3000, (r"(-|é|/|\*|:p){0,6}", "[-é/]{0,8}"), |(written, text)| {
            let tokens = tokenise(&written, b'/').unwrap();
            assert_eq!(capture(&tokens, &text, &mut Vec::new()), model(&tokens, &text));
        });
    }
}
