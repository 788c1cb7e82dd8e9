//! Keeping a site's `_headers` and `_redirects` current, and the last good ones in force.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, PoisonError};

use super::resolved::CheckTime;
use super::source::{FileInfo, FilePath};
use super::{SiteContext, lookup, read};
use crate::engine::flight::{self, Produced};
use crate::model::fault::Fault;
use crate::model::items::Item;
use crate::model::key::{ALLOCATION, Id, Key};
use crate::model::serial::Serial;
use crate::site::rules::{HeaderRules, MAX_FILE_SIZE, Parsed, RedirectRules, Severity};

pub(super) struct Rules {
    pub(super) checked: CheckTime,
    pub(super) headers: RuleFile<HeaderRules>,
    pub(super) redirects: RuleFile<RedirectRules>,
}

#[derive(Default)]
pub(super) struct RuleFile<T> {
    pub(super) in_force: Arc<T>,
    edition: Serial,
    /// Whether the rules in force were read from a file with no malformed line.
    well_formed: bool,
    /// The version last read, good or not.
    seen: Option<FileInfo>,
    /// What is wrong with that version, a fault to a line.
    faults: Arc<str>,
    /// Whether those faults kept it from coming into force.
    refused: bool,
}

impl Rules {
    pub(super) fn read_host(&self) -> bool {
        self.headers.in_force.reads_host() || self.redirects.in_force.reads_host()
    }

    /// Equal for as long as the same rules are in force.
    pub(super) fn editions(&self) -> [Serial; 2] {
        [self.headers.edition, self.redirects.edition]
    }

    pub(super) fn faults(&self) -> Option<String> {
        let faults: Vec<_> =
            [self.headers.refusal(), self.redirects.refusal()].into_iter().flatten().collect();
        (!faults.is_empty()).then(|| faults.join("\n"))
    }
}

impl Item for Rules {
    /// The parsed rules are held by the site too, outside the budget.
    fn size(&self) -> usize {
        size_of::<Self>() + 3 * ALLOCATION
    }

    fn survives_doubt(&self) -> bool {
        false
    }
}

impl<T> RuleFile<T> {
    fn refusal(&self) -> Option<&str> {
        self.refused.then_some(&self.faults)
    }

    /// The state after reading the version `seen`. An edit that brings a mistake is held back, but
    /// where there is nothing better to keep, the line is skipped as the platforms skip it.
    fn after(&self, seen: FileInfo, parsed: Result<Parsed<T>, String>) -> Self {
        let limit = if self.well_formed { Severity::Malformed } else { Severity::Fatal };
        let seen = Some(seen);
        let Parsed { rules, mut errors } = match parsed {
            Ok(parsed) => parsed,
            Err(cause) => {
                return Self { seen, faults: cause.into(), refused: true, ..self.clone() };
            }
        };
        let refused = errors.iter().any(|error| error.severity >= limit);
        errors.retain(|error| !refused || error.severity >= limit);
        let faults = errors.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n").into();
        if refused {
            return Self { seen, faults, refused, ..self.clone() };
        }
        let well_formed = errors.iter().all(|error| error.severity < Severity::Malformed);
        Self {
            in_force: Arc::new(rules),
            edition: Serial::next(),
            well_formed,
            seen,
            faults,
            refused,
        }
    }

    fn log_faults(&self, host: &str) {
        let folder = if host.is_empty() { "" } else { "/" };
        for fault in self.faults.lines() {
            if self.refused {
                tracing::error!("{host}{folder}{fault} (the last good rules stay in force)");
            } else {
                tracing::warn!("{host}{folder}{fault} (skipped)");
            }
        }
    }
}

/// Not derived, which would ask for rules that can be cloned.
impl<T> Clone for RuleFile<T> {
    fn clone(&self) -> Self {
        let (in_force, faults) = (Arc::clone(&self.in_force), Arc::clone(&self.faults));
        Self { in_force, seen: self.seen.clone(), faults, ..*self }
    }
}

pub(super) async fn current(site: &SiteContext, host: &str) -> Result<Arc<Rules>, Fault> {
    let host: Arc<str> = if site.state.settings.hosts { host } else { "" }.into();
    let key =
        Key::new(Id::Folder { owner: site.state.serial, host: Arc::clone(&host), file: None });
    let (asked, interval) = (site.now(), site.state.settings.recheck);
    let current = |rules: &Rules| rules.checked.covers(asked, interval);
    let work = || refresh_rules(site.clone(), Arc::clone(&host), key.clone());
    Ok(flight::share_current(&site.ctx, &key, current, work).await?.0.item)
}

async fn refresh_rules(
    site: SiteContext,
    host: Arc<str>,
    key: Key<Rules>,
) -> Result<Produced<Rules>, Fault> {
    let checked = site.now();
    let known = || site.state.last_good_rules.lock().unwrap_or_else(PoisonError::into_inner);
    let before = known().get(&host).cloned();
    let (headers, redirects) =
        before.as_ref().map(|rules| (&rules.headers, &rules.redirects)).unzip();
    let parse_redirects = |text: &[u8]| RedirectRules::parse(text, site.state.settings.dialect);
    let rules = Arc::new(Rules {
        checked,
        headers: rule_file(&site, &host, "_headers", headers, HeaderRules::parse).await?,
        redirects: rule_file(&site, &host, "_redirects", redirects, parse_redirects).await?,
    });
    site.state.rules_read_host.store(rules.read_host(), Relaxed);
    // Made-up host names have no rule files, and so leave nothing behind.
    if rules.headers.seen.is_some() || rules.redirects.seen.is_some() {
        known().insert(host, Arc::clone(&rules));
    } else {
        known().remove(&host);
    }
    Ok(Produced::kept(&key, rules))
}

async fn rule_file<T: Default>(
    site: &SiteContext,
    host: &str,
    name: &str,
    before: Option<&RuleFile<T>>,
    parse: impl FnOnce(&[u8]) -> Parsed<T>,
) -> Result<RuleFile<T>, Fault> {
    let path = FilePath { root: lookup::root(site, host), relative: name.to_owned() };
    let Some(info) = lookup::stat(site, &path).await? else { return Ok(RuleFile::default()) };
    let before = before.cloned().unwrap_or_default();
    if info.settled && before.seen.as_ref() == Some(&info) {
        return Ok(before);
    }
    let parsed = if info.len > MAX_FILE_SIZE {
        Err(format!("{name}: the file is larger than {MAX_FILE_SIZE} bytes"))
    } else {
        match read::bytes(site, &path, &info, None).await {
            Ok(text) => Ok(parse(&text)),
            Err(fault @ Fault::Forbidden(_)) => Err(format!("{name}: {fault}")),
            Err(fault) => return Err(fault),
        }
    };
    let now = before.after(info, parsed);
    if now.faults != before.faults {
        now.log_faults(host);
    }
    Ok(now)
}
