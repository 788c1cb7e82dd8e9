//! `_headers`: a pattern on one line, then the headers for the paths that it matches.

use http::{HeaderMap, HeaderName, HeaderValue, header};

use super::pattern::Pattern;
use super::template::Template;
use super::{RuleError, read_lines, words};
use crate::site::path;

#[cfg(test)]
mod tests;

const MAX_RULES: usize = 2000;
const MAX_HEADERS_PER_RULE: usize = 100;
/// Of the headers that rules set on one response. Those that would pass it are left out.
const MAX_BYTES_SET: usize = 32 * 1024;

/// These describe the bytes sent or the connection, so a fixed value would be a lie.
const RESERVED: [&str; 14] = [
    "accept-ranges",
    "cache-status",
    "connection",
    "content-encoding",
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
const SINGLETONS: [&str; 12] = [
    "access-control-allow-origin",
    "content-disposition",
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
];

/// The rules of a `_headers` file.
#[derive(Debug, Default)]
pub(crate) struct HeaderRules {
    rules: Vec<Rule>,
    reads_host: bool,
}

#[derive(Debug)]
struct Rule {
    pattern: Pattern,
    detach: Vec<HeaderName>,
    attach: Vec<(HeaderName, Template)>,
}

impl HeaderRules {
    pub(crate) fn parse(bytes: &[u8]) -> Result<Self, Vec<RuleError>> {
        let mut rules = Vec::<Rule>::new();
        // The headers under a bad pattern are not at fault themselves.
        let mut under_bad_pattern = false;
        read_lines("_headers", bytes, |line| {
            if line.starts_with(['/', '*']) || path::split_absolute(line).is_some() {
                under_bad_pattern = true;
                if rules.len() == MAX_RULES {
                    return Err(format!("there are more than {MAX_RULES} rules"));
                }
                rules.push(Rule::open(line)?);
                under_bad_pattern = false;
                return Ok(());
            }
            match rules.last_mut() {
                _ if under_bad_pattern => Ok(()),
                Some(rule) => rule.add(line),
                None => Err("expected a path such as /* before the first header".to_owned()),
            }
        })?;
        Ok(Self { reads_host: rules.iter().any(|rule| rule.pattern.reads_host()), rules })
    }

    /// Whether the outcome of [`Self::apply`] can depend on the host.
    pub(crate) fn reads_host(&self) -> bool {
        self.reads_host
    }

    /// Edits the default `headers` by every matching rule, in the order of the file.
    pub(crate) fn apply(&self, host: &str, path: &str, headers: &mut HeaderMap) {
        let mut set = Vec::<(&HeaderName, String)>::new();
        let mut room = MAX_BYTES_SET;
        for rule in &self.rules {
            let Some(captures) = rule.pattern.captures(host, path) else { continue };
            for name in &rule.detach {
                headers.remove(name);
                set.retain(|(earlier, _)| *earlier != name);
            }
            for (name, template) in &rule.attach {
                let field = (name, template.expand(&captures, path::encode_value));
                // A field is weighed as HTTP/2 weighs it (RFC 9113 §6.5.2).
                let size = name.as_str().len() + field.1.len() + 32;
                if size <= room && !set.contains(&field) {
                    room -= size;
                    headers.remove(name);
                    set.push(field);
                }
            }
        }
        for (name, value) in set {
            attach(headers, name, &value);
        }
    }
}

fn attach(headers: &mut HeaderMap, name: &HeaderName, value: &str) {
    let value = match headers.get(name) {
        Some(earlier) if name != header::SET_COOKIE && !SINGLETONS.contains(&name.as_str()) => {
            HeaderValue::from_bytes(&[earlier.as_bytes(), b", ", value.as_bytes()].concat())
        }
        _ => HeaderValue::from_bytes(value.as_bytes()),
    };
    // The decoder admits no control characters and captures are encoded, so this always holds.
    let Ok(value) = value else { return };
    if name == header::SET_COOKIE {
        headers.append(name, value);
    } else {
        headers.insert(name, value);
    }
}

impl Rule {
    fn open(line: &str) -> Result<Self, String> {
        let mut words = words(line);
        let pattern = Pattern::parse(words.next().unwrap_or_default())?;
        if let Some(extra) = words.next() {
            return Err(format!(
                "unexpected {extra:?} after the path; give each header its own line, \
                 and write a space in a path as %20"
            ));
        }
        Ok(Self { pattern, detach: Vec::new(), attach: Vec::new() })
    }

    fn add(&mut self, line: &str) -> Result<(), String> {
        if self.detach.len() + self.attach.len() == MAX_HEADERS_PER_RULE {
            return Err(format!("the rule has more than {MAX_HEADERS_PER_RULE} headers"));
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

fn header_name(written: &str) -> Result<HeaderName, String> {
    let written = written.trim();
    match HeaderName::try_from(written) {
        Err(_) => Err(format!("{written:?} is not a header name")),
        Ok(name) if name == "basic-auth" => Err("Basic-Auth protects nothing here: hotpress \
            checks no passwords, and the files would be public"
            .to_owned()),
        Ok(name) if RESERVED.contains(&name.as_str()) => {
            Err(format!("{written} is up to the server and cannot be changed by a rule"))
        }
        Ok(name) => Ok(name),
    }
}
