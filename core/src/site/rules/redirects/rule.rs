//! One line of `_redirects`: `FROM [key=value ...] TO [STATUS[!]]`.

use std::sync::Once;

use http::StatusCode;

use super::query::{Condition, Parameters};
use super::target::Target;
use super::{Action, Request, twin};
use crate::site::path;
use crate::site::rules::Dialect;
use crate::site::rules::lines::{LineError, Severity, check_length, words};
use crate::site::rules::pattern::{Captures, Pattern};

const MAX_CONDITIONS: usize = 16;

#[derive(Debug)]
pub(super) struct Rule {
    pub(super) from: Pattern,
    /// Whether the rule leaves alone a path that differs from its pattern by a trailing slash.
    pub(super) slash_matters: bool,
    conditions: Vec<Condition>,
    to: Target,
    status: StatusCode,
    precedence: Precedence,
    line: usize,
    /// Guards the warning that the rule hides a file.
    warned: Once,
}

/// Which answers a path that has both a rule and a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Precedence {
    /// The rule, as its `!` demands.
    Forced,
    /// The rule, as on Cloudflare.
    Rule,
    /// The file, as on Netlify.
    File,
}

impl Rule {
    pub(super) fn parse(number: usize, line: &str, dialect: Dialect) -> Result<Self, LineError> {
        check_length(line)?;
        let mut words = words(line).peekable();
        let written = words.next().unwrap_or_default();
        // Cloudflare ignores a query or fragment in the source, while on Netlify such a rule never
        // matches. Only Netlify has `!`, so a line with one is read Netlify's way.
        let is_netlifys = dialect == Dialect::Netlify || words.clone().any(|w| w.ends_with('!'));
        let cut = written.find(['?', '#']).filter(|_| !is_netlifys);
        let source = &written[..cut.unwrap_or(written.len())];
        let slash = if source.contains("://") { "" } else { "/" };
        let from = Pattern::parse(&format!("{slash}{source}"))?;
        let mut conditions = Vec::new();
        while let Some(condition) = words.peek().and_then(|word| Condition::parse(word)) {
            conditions.push(condition);
            words.next();
        }
        if conditions.len() > MAX_CONDITIONS {
            return Err(format!("the rule has more than {MAX_CONDITIONS} query conditions").into());
        }
        let is_status = |word: &&str| word.trim_end_matches('!').parse::<u16>().is_ok();
        let to = words.next_if(|word| !is_status(word));
        let to = to.ok_or("the rule has no target; write it as `/old /new 301`")?;
        let default = if dialect == Dialect::Netlify { "301" } else { "302" };
        let (status, forced) = parse_status(words.next_if(is_status).unwrap_or(default))?;
        if let Some(extra) = words.next() {
            return Err(match extra.split_once('=') {
                Some((name, _)) if !name.contains('/') => LineError(
                    Severity::Unsupported,
                    format!("conditions on {name:?} are not supported, only those on the query"),
                ),
                _ => format!("unexpected {extra:?}; a rule reads `/old /new 301`, a space is %20")
                    .into(),
            });
        }
        let names: Vec<_> =
            from.names().chain(conditions.iter().filter_map(Condition::name)).collect();
        let to = Target::parse(to, &names, !status.is_redirection())?;
        // Cut down to `/`, a rule for `/?p=7` or `/#/about` must not take the home page away.
        let outranks_files =
            dialect == Dialect::Cloudflare && status.is_redirection() && cut.is_none();
        let precedence = match (forced, outranks_files) {
            (true, _) => Precedence::Forced,
            (false, true) => Precedence::Rule,
            (false, false) => Precedence::File,
        };
        let (line, warned) = (number, Once::new());
        Ok(Self { from, slash_matters: false, conditions, to, status, precedence, line, warned })
    }

    pub(super) fn reads_query(&self) -> bool {
        !self.conditions.is_empty()
    }

    pub(super) fn apply(&self, request: &Request<'_>) -> Option<Action> {
        let Request { host, path, twin, ref query, file_exists } = *request;
        if file_exists && self.precedence == Precedence::File {
            return None;
        }
        // Netlify lets a file shadow a rule and ignores trailing slashes; Cloudflare does neither.
        // So a match that only Netlify would make is shadowed as it would be there.
        let shadowed = file_exists && self.precedence != Precedence::Forced;
        let captures = self.captures(host, path, query).or_else(|| {
            if shadowed || self.slash_matters { None } else { self.captures(host, twin, query) }
        })?;
        let route = self.to.route(&captures)?;
        let status = self.status;

        if !status.is_redirection() {
            let path = path::normalise(&route).ok()?.into_owned();
            let catch_all = self.from.open_ends().any(|name| !self.to.path.uses(name));
            return (!path::is_hidden(&path)).then_some(Action::Rewrite {
                status,
                path,
                catch_all,
            });
        }
        let query = self.to.query.expand(&captures, path::encode_value);
        if self.would_loop(request, &route, &query) {
            return None;
        }
        if shadowed && !self.reads_query() {
            self.warn_of_hiding(path);
        }
        let fragment = self.to.fragment.expand(&captures, path::encode);
        Some(Action::Redirect {
            status,
            location: format!("{}{route}{query}{fragment}", self.to.origin),
            keep_query: query.is_empty() && !self.reads_query(),
        })
    }

    fn warn_of_hiding(&self, path: &str) {
        self.warned.call_once(|| {
            tracing::warn!(
                "_redirects:{}: the rule hides the file at {path:?}, as on Cloudflare; \
                 with --rules netlify, files win",
                self.line
            );
        });
    }

    fn captures<'a>(
        &'a self,
        host: &'a str,
        path: &'a str,
        query: &'a Parameters,
    ) -> Option<Captures<'a>> {
        let mut captures = self.from.captures(host, path)?;
        let hold = self.conditions.iter().all(|condition| condition.holds(query, &mut captures));
        hold.then_some(captures)
    }

    /// Whether the target matches this rule again, and the request is where the chain should end.
    fn would_loop(&self, request: &Request<'_>, route: &str, query: &str) -> bool {
        // A rule that does not read the host must act alike on all of them.
        if self.to.authority().is_some_and(|host| !self.from.reads_host() || host != request.host) {
            return false;
        }
        let Ok(next) = path::normalise(route) else { return false };
        let query = Parameters::parse(query.trim_start_matches('?'));
        let matches = |path: &str| self.captures(request.host, path, &query).is_some();
        if !matches(&next) && !matches(&twin(&next)) {
            return false;
        }
        // Under `/* /en/:splat`, a missing `/en/a` would go on to `/en/en/a` without end.
        let lead = self.to.path.lead().and_then(|lead| path::normalise(lead).ok());
        let repeats_lead = lead.is_some_and(|lead| {
            // If the pattern itself demands this prefix, it is no sign of an earlier redirect.
            request.path.starts_with(&*lead)
                && next.len() > request.path.len()
                && lead.len() > self.from.lead().len()
        });
        request.file_exists || next == request.path || repeats_lead
    }
}

fn parse_status(word: &str) -> Result<(StatusCode, bool), LineError> {
    let code = word.trim_end_matches('!');
    let is_supported = |status: &StatusCode| {
        matches!(status.as_u16(), 301..=303 | 307 | 308 | 200 | 403 | 404 | 410 | 451 | 500 | 503)
    };
    let status = code.parse().ok().filter(is_supported).ok_or_else(|| {
        format!(
            "the status {code} is not supported; redirect with 301, 302, 303, 307 or 308, \
             or rewrite with 200, 403, 404, 410, 451, 500 or 503"
        )
    })?;
    Ok((status, word.ends_with('!')))
}
