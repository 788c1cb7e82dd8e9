//! Keeping a site's `_headers` and `_redirects` current, and the last good ones in force.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::checks::CheckTime;
use super::source::{FileInfo, FilePath};
use super::{SiteContext, lock, lookup, read};
use crate::engine::flight::{self, Produced};
use crate::model::fault::Fault;
use crate::model::items::Item;
use crate::model::key::{ALLOCATION, Id, Key};
use crate::model::serial::Serial;
use crate::site::rules::{HeaderRules, Parsed, RedirectRules, Severity};

/// The two rule files of a site, or of one host's folder.
pub(super) struct Rules {
    pub(super) checked: CheckTime,
    /// The source's count of changes, from before the rule files were looked at.
    pub(super) changes: Option<u64>,
    pub(super) headers: RuleFile<HeaderRules>,
    pub(super) redirects: RuleFile<RedirectRules>,
}

/// The rules in force from one file, and what became of the last attempt to read it.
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
    /// Whether any rule depends on the request's host.
    pub(super) fn reads_host(&self) -> bool {
        self.headers.in_force.reads_host() || self.redirects.in_force.reads_host()
    }

    /// Equal for as long as the same rules are in force.
    pub(super) fn editions(&self) -> [Serial; 2] {
        [self.headers.edition, self.redirects.edition]
    }

    /// The faults that keep the files' latest versions from coming into force, or with `strictly`
    /// all that they have.
    pub(super) fn faults(&self, strictly: bool) -> Option<String> {
        let faults = [self.headers.faults(strictly), self.redirects.faults(strictly)];
        let faults: Vec<_> = faults.into_iter().flatten().collect();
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
    fn faults(&self, strictly: bool) -> Option<&str> {
        (self.refused || (strictly && !self.faults.is_empty())).then_some(&self.faults)
    }

    /// The state after reading the version `seen`. A malformed line keeps the last well-formed
    /// rules in force. If there are none, just that line is skipped, as Cloudflare and Netlify do.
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

/// A derived `Clone` would require `T: Clone`.
impl<T> Clone for RuleFile<T> {
    fn clone(&self) -> Self {
        let (in_force, faults) = (Arc::clone(&self.in_force), Arc::clone(&self.faults));
        Self { in_force, seen: self.seen.clone(), faults, ..*self }
    }
}

/// The rules for `host`, checked against their files within the `recheck` interval.
pub(super) async fn current(site: &SiteContext, host: &str) -> Result<Arc<Rules>, Fault> {
    let host: Arc<str> = site.state.filing_host(host).into();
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
    let (checked, is_continual) = (site.now(), site.state.settings.recheck.is_zero());
    let changes = if is_continual { None } else { site.files.count_changes().await };
    let last_good = || lock(&site.state.last_good_rules);
    let before = last_good().get(&host).cloned();
    let (headers, redirects) =
        before.as_ref().map(|rules| (&rules.headers, &rules.redirects)).unzip();
    let parse_redirects = |text: &[u8]| RedirectRules::parse(text, site.state.settings.dialect);
    let rules = Arc::new(Rules {
        checked,
        changes,
        headers: rule_file(&site, &host, "_headers", headers, HeaderRules::parse).await?,
        redirects: rule_file(&site, &host, "_redirects", redirects, parse_redirects).await?,
    });
    site.state.rules_read_host.store(rules.reads_host(), Relaxed);
    if let Some(changes) = changes {
        site.state.latest_count.set(changes, checked.at);
    }
    // A client can make up host names, so only those with rule files are remembered.
    if rules.headers.seen.is_some() || rules.redirects.seen.is_some() {
        last_good().insert(host, Arc::clone(&rules));
    } else {
        last_good().remove(&host);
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
    let text = read::config_file(site, &path, &info).await?;
    let parsed = text.map(|text| parse(&text)).map_err(|cause| format!("{name}: {cause}"));
    let now = before.after(info, parsed);
    if now.faults != before.faults {
        now.log_faults(host);
    }
    Ok(now)
}
