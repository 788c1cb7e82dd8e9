//! `_redirects`: one rule a line, of which the first that matches decides.

mod query;
mod rule;
mod target;
#[cfg(test)]
mod tests;

use std::collections::HashSet;

use http::StatusCode;

use self::rule::Rule;
use super::Dialect;
use super::index::RuleIndex;
use super::lines::{LineError, Parsed, Severity, read_lines, words};
use crate::site::unicode;

const MAX_RULES: usize = 10_000;

/// What a rule makes of a request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    /// Send the client elsewhere. `location` is encoded, and its host is never captured text.
    Redirect { status: StatusCode, location: String, keep_query: bool },
    /// Answer with the file at another path, which is normalised and not hidden.
    /// `catch_all` if that one file answers for any number of paths.
    Rewrite { status: StatusCode, path: String, catch_all: bool },
}

/// The rules of a `_redirects` file.
#[derive(Debug, Default)]
pub(crate) struct RedirectRules {
    rules: Vec<Rule>,
    index: RuleIndex,
    /// Of the rules with query conditions alone.
    reading_query: RuleIndex,
    reads_host: bool,
}

/// What rules can know of a request.
struct Request<'a> {
    host: &'a str,
    path: &'a str,
    /// The path with its trailing slash added or taken away.
    twin: &'a str,
    query: query::Parameters,
    file_exists: bool,
}

impl RedirectRules {
    pub(crate) fn parse(bytes: &[u8], dialect: Dialect) -> Parsed<Self> {
        let mut rules = Vec::new();
        let errors = read_lines("_redirects", bytes, |number, line| {
            if rules.len() == MAX_RULES {
                let cause = format!("there are more than {MAX_RULES} rules");
                return Err(LineError(Severity::Fatal, cause));
            }
            rules.push(Rule::parse(number, line, dialect).map_err(|error| weigh(error, line))?);
            Ok(())
        });

        // A rule for `/a` also matches `/a/`, and the other way round, unless each has a rule of
        // its own.
        let exact: HashSet<_> = rules.iter().map(|rule| rule.from.clone()).collect();
        let slashed: HashSet<_> = exact.iter().map(|from| from.with_trailing_slash()).collect();
        for rule in rules.iter_mut().filter(|rule| !rule.reads_query()) {
            rule.slash_matters =
                slashed.contains(&rule.from) || exact.contains(&rule.from.with_trailing_slash());
        }
        let patterns = || rules.iter().map(|rule| &rule.from).enumerate();
        let rules = Self {
            index: RuleIndex::new(patterns()),
            reading_query: RuleIndex::new(patterns().filter(|&(at, _)| rules[at].reads_query())),
            reads_host: rules.iter().any(|rule| rule.from.reads_host()),
            rules,
        };
        Parsed { rules, errors }
    }

    /// Whether the outcome of [`Self::find`] can depend on the host.
    pub(crate) fn reads_host(&self) -> bool {
        self.reads_host
    }

    /// Whether the outcome of [`Self::find`] for this path can depend on the query.
    pub(crate) fn reads_query(&self, path: &str) -> bool {
        if self.reading_query.is_empty() {
            return false;
        }
        let path = &*unicode::composed(path);
        let twin = twin(path);
        let candidates = self.reading_query.candidates([path, &twin]);
        let mut patterns = candidates.into_iter().map(|at| &self.rules[at].from);
        patterns.any(|from| from.matches_path(path) || from.matches_path(&twin))
    }

    /// The action of the first rule that applies to a site name, normalised path and raw query.
    pub(crate) fn find(
        &self,
        host: &str,
        path: &str,
        query: Option<&str>,
        file_exists: bool,
    ) -> Option<Action> {
        if self.rules.is_empty() {
            return None;
        }
        let path = &*unicode::composed(path);
        let query = query.filter(|_| self.reads_query(path)).unwrap_or_default();
        let query = query::Parameters::parse(query);
        let request = Request { host, path, twin: &twin(path), query, file_exists };
        let candidates = self.index.candidates([path, request.twin]);
        candidates.into_iter().find_map(|at| self.rules[at].apply(&request))
    }
}

/// Makes the fault of a line fatal if the line looks meant to keep visitors out.
fn weigh(error: LineError, line: &str) -> LineError {
    let restricts = |word: &str| {
        word.to_ascii_lowercase().starts_with("role=")
            || matches!(word.trim_end_matches('!'), "401" | "403" | "451")
            || matches!(word, "404!" | "410!")
    };
    if words(line).any(restricts) {
        return LineError(Severity::Fatal, format!("{}; the rule restricts access", error.1));
    }
    error
}

fn twin(path: &str) -> String {
    path.strip_suffix('/').map_or_else(|| format!("{path}/"), str::to_owned)
}
