//! `_headers`: a pattern on one line, then the headers for the paths that it matches.

mod cache_control;
#[cfg(test)]
mod tests;

use http::{HeaderMap, HeaderName, HeaderValue, header};

pub(crate) use self::cache_control::settle_joined as settle_joined_cache_control;
use super::index::RuleIndex;
use super::lines::{LineError, Parsed, Severity, check_length, read_lines, words};
use super::pattern::Pattern;
use super::template::Template;
use crate::site::{path, unicode};

/// Generous, because Gatsby writes a rule for each hashed file.
const MAX_RULES: usize = 10_000;
const MAX_HEADERS_PER_RULE: usize = 100;
/// The most bytes of headers that rules set on one response. Any beyond that are left out.
const MAX_BYTES_SET: usize = 32 * 1024;

/// These describe the bytes sent or the connection, so a fixed value would be a lie.
const RESERVED: [&str; 13] = [
    "accept-ranges",
    "cache-status",
    "connection",
    "content-length",
    "content-range",
    "date",
    "etag",
    "keep-alive",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

/// These are not lists, so a joined value would be invalid (RFC 9110 §5.3). The last one wins.
const SINGLETONS: [&str; 16] = [
    "access-control-allow-credentials",
    "access-control-allow-origin",
    "access-control-max-age",
    "content-disposition",
    "content-encoding",
    "content-location",
    "content-type",
    "cross-origin-embedder-policy",
    "cross-origin-opener-policy",
    "cross-origin-resource-policy",
    "expires",
    "last-modified",
    "location",
    "strict-transport-security",
    "x-frame-options",
    "x-xss-protection",
];

/// The rules of a `_headers` file.
#[derive(Debug, Default)]
pub(crate) struct HeaderRules {
    rules: Vec<Rule>,
    index: RuleIndex,
    reads_host: bool,
}

#[derive(Debug)]
struct Rule {
    pattern: Pattern,
    detach: Vec<HeaderName>,
    attach: Vec<(HeaderName, Template)>,
}

impl HeaderRules {
    pub(crate) fn parse(bytes: &[u8]) -> Parsed<Self> {
        let mut rules = Vec::<Rule>::new();
        // The headers under a bad pattern are not at fault themselves.
        let mut under_bad_pattern = false;
        let errors = read_lines("_headers", bytes, |_, line| {
            refuse_passwords(line)?;
            if is_meant_as_pattern(line) {
                under_bad_pattern = true;
                if rules.len() == MAX_RULES {
                    let cause = format!("there are more than {MAX_RULES} rules");
                    return Err(LineError(Severity::Fatal, cause));
                }
                rules.push(Rule::open(line)?);
                under_bad_pattern = false;
                return Ok(());
            }
            match rules.last_mut() {
                _ if under_bad_pattern => Ok(()),
                Some(rule) => rule.add(line),
                None => Err("expected a path such as /* before the first header".into()),
            }
        });
        let reads_host = rules.iter().any(|rule| rule.pattern.reads_host());
        let index = RuleIndex::new(rules.iter().map(|rule| &rule.pattern).enumerate());
        Parsed { rules: Self { rules, index, reads_host }, errors }
    }

    /// Whether the outcome of [`Self::apply`] can depend on the host.
    pub(crate) fn reads_host(&self) -> bool {
        self.reads_host
    }

    /// Edits the default `headers` by every rule that matches one of `paths`, in the file's order.
    pub(crate) fn apply(&self, host: &str, paths: &[&str], headers: &mut HeaderMap) {
        let paths: Vec<_> = paths.iter().map(|path| unicode::composed(path)).collect();
        let (mut set, mut room) = (HeaderMap::<String>::default(), MAX_BYTES_SET);
        for position in self.index.candidates(paths.iter().map(|path| &**path)) {
            let rule = &self.rules[position];
            let captures = paths.iter().find_map(|path| rule.pattern.captures(host, path));
            let Some(captures) = captures else { continue };
            for name in &rule.detach {
                headers.remove(name);
                set.remove(name);
            }
            let mut own = HeaderMap::<String>::default();
            for (name, template) in &rule.attach {
                let value = template.expand(&captures, path::encode_value);
                // A field is weighed as HTTP/2 weighs it (RFC 9113 §6.5.2).
                let size = name.as_str().len() + value.len() + 32;
                let is_repeat = set.get_all(name).iter().any(|earlier| *earlier == value);
                if let Some(left) = room.checked_sub(if is_repeat { 0 } else { size }) {
                    room = left;
                    own.append(name, value);
                }
            }
            for name in own.keys() {
                combine(&mut set, name, own.get_all(name).iter().map(String::as_str).collect());
            }
        }
        for name in set.keys() {
            headers.remove(name);
            let values: Vec<_> = set.get_all(name).iter().map(String::as_str).collect();
            let joined = values.join(", ");
            let lines = if name == header::SET_COOKIE { values } else { vec![&*joined] };
            // The decoder admits no control characters and captures are encoded, so none fails.
            for value in lines.into_iter().flat_map(|line| HeaderValue::from_bytes(line.as_bytes()))
            {
                headers.append(name, value);
            }
        }
    }
}

/// Adds the `values` that one rule gives a field to those of the rules before it.
fn combine(set: &mut HeaderMap<String>, name: &HeaderName, mut values: Vec<&str>) {
    if name.as_str().ends_with("cache-control") {
        let earlier = set.get(name).map_or("", String::as_str);
        set.insert(name, cache_control::merge(earlier, &values.join(", ")));
    } else if SINGLETONS.contains(&name.as_str()) {
        set.insert(name, values.pop().unwrap_or_default().to_owned());
    } else {
        for value in values {
            if set.get_all(name).iter().all(|earlier| earlier != value) {
                set.append(name, value.to_owned());
            }
        }
    }
}

/// A mistyped path counts too, or its headers would go to the rule above it.
fn is_meant_as_pattern(line: &str) -> bool {
    line.starts_with(['/', '*'])
        || path::split_absolute(line).is_some()
        || (line.contains(['/', '*']) && !line.contains([':', ' ']))
}

fn refuse_passwords(line: &str) -> Result<(), LineError> {
    let is_basic_auth = |name: &str| name.trim().eq_ignore_ascii_case("basic-auth");
    let name = line.split([':', ' ']).next().unwrap_or_default();
    // It may have been written on the line of its path.
    let after_path = words(line).nth(1).and_then(|word| word.split(':').next());
    if is_basic_auth(name) || (line.starts_with('/') && after_path.is_some_and(is_basic_auth)) {
        let cause = "Basic-Auth protects nothing here: hotpress checks no passwords, and the \
            files would be public";
        return Err(LineError(Severity::Fatal, cause.to_owned()));
    }
    Ok(())
}

impl Rule {
    fn open(line: &str) -> Result<Self, LineError> {
        check_length(line)?;
        let words: Vec<_> = words(line).collect();
        // Cloudflare takes spaces as part of the path, but these mark a header or a C comment.
        if let [first, extra, ..] = words[..]
            && (extra.contains(':') || first.ends_with('*') || first.starts_with("//"))
        {
            let cause =
                format!("unexpected {extra:?} after the path; give each header its own line");
            return Err(cause.into());
        }
        let pattern = Pattern::parse(&words.join(" "))?;
        Ok(Self { pattern, detach: Vec::new(), attach: Vec::new() })
    }

    fn add(&mut self, line: &str) -> Result<(), LineError> {
        check_length(line)?;
        if self.detach.len() + self.attach.len() == MAX_HEADERS_PER_RULE {
            return Err(format!("the rule has more than {MAX_HEADERS_PER_RULE} headers").into());
        } else if let Some(name) = line.strip_prefix('!') {
            self.detach.push(header_name(name)?);
            return Ok(());
        }
        let (name, value) =
            line.split_once(':').ok_or("expected `Name: value`, `! Name` or a /path")?;
        let names: Vec<_> = self.pattern.names().collect();
        self.attach.push((header_name(name)?, Template::parse(value.trim(), &names)?));
        Ok(())
    }
}

fn header_name(written: &str) -> Result<HeaderName, LineError> {
    let written = written.trim();
    match HeaderName::try_from(written) {
        Err(_) => Err(format!("{written:?} is not a header name").into()),
        Ok(name) if RESERVED.contains(&name.as_str()) => {
            let cause = format!("{written} is up to the server and cannot be changed by a rule");
            Err(LineError(Severity::Unsupported, cause))
        }
        Ok(name) => Ok(name),
    }
}
