//! Keeping a site's `_headers` and `_redirects` current, and the last good ones in force.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, PoisonError};

use super::page::Check;
use super::{FileInfo, FilePath, Visit};
use crate::engine::fault::Fault;
use crate::engine::item::{Item, Key};
use crate::engine::serial::Serial;
use crate::engine::task::Product;
use crate::site::rules::{HeaderRules, MAX_FILE_SIZE, RedirectRules, RuleError};

pub(in crate::engine) struct Rules {
    pub(super) checked: Check,
    pub(super) headers: RuleFile<HeaderRules>,
    pub(super) redirects: RuleFile<RedirectRules>,
}

#[derive(Default)]
pub(super) struct RuleFile<T> {
    pub(super) in_force: Arc<T>,
    edition: Serial,
    /// The version last read, good or not.
    seen: Option<FileInfo>,
    /// What is wrong with that version.
    faults: Option<Arc<str>>,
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
        let faults = [&self.headers.faults, &self.redirects.faults];
        let faults: Vec<&str> = faults.into_iter().filter_map(Option::as_deref).collect();
        (!faults.is_empty()).then(|| faults.join("\n"))
    }
}

impl Visit {
    pub(super) async fn rules(&self, host: &str) -> Result<Arc<Rules>, Fault> {
        let host: Arc<str> = if self.site.settings.hosts { host } else { "" }.into();
        let key = Key::Rules { owner: self.site.serial, host: Arc::clone(&host) };
        let (asked, interval) = (self.now(), self.site.settings.recheck);
        let current = |item: &Item| matches!(item, Item::Rules(rules) if rules.checked.covers(asked, interval));
        let work = || self.clone().refresh_rules(Arc::clone(&host), key.clone());
        match self.task.share_since(&key, current, work).await?.0 {
            Item::Rules(rules) => Ok(rules),
            _ => Err(Fault::Lost),
        }
    }

    async fn refresh_rules(self, host: Arc<str>, key: Key) -> Result<Product, Fault> {
        let checked = self.now();
        let known = || self.site.last_good_rules.lock().unwrap_or_else(PoisonError::into_inner);
        let before = known().get(&host).cloned();
        let (headers, redirects) =
            before.as_ref().map(|rules| (&rules.headers, &rules.redirects)).unzip();
        let rules = Arc::new(Rules {
            checked,
            headers: self.rule_file(&host, "_headers", headers, HeaderRules::parse).await?,
            redirects: self.rule_file(&host, "_redirects", redirects, RedirectRules::parse).await?,
        });
        self.site.rules_read_host.store(rules.read_host(), Relaxed);
        // Made-up host names have no rule files, and so leave nothing behind.
        if rules.headers.seen.is_some() || rules.redirects.seen.is_some() {
            known().insert(host, Arc::clone(&rules));
        } else {
            known().remove(&host);
        }
        let item = Item::Rules(rules);
        Ok(Product { keep: vec![item.clone().under(key)], item })
    }

    async fn rule_file<T: Default>(
        &self,
        host: &str,
        name: &str,
        before: Option<&RuleFile<T>>,
        parse: fn(&[u8]) -> Result<T, Vec<RuleError>>,
    ) -> Result<RuleFile<T>, Fault> {
        let path = FilePath { root: self.root(host), relative: name.to_owned() };
        let Some(info) = self.stat(&path).await? else { return Ok(RuleFile::default()) };
        let in_force = before.map(|before| Arc::clone(&before.in_force)).unwrap_or_default();
        let edition = before.map(|before| before.edition).unwrap_or_default();
        let known_faults = before.and_then(|before| before.faults.clone());
        if info.settled && before.is_some_and(|before| before.seen.as_ref() == Some(&info)) {
            return Ok(RuleFile { in_force, edition, seen: Some(info), faults: known_faults });
        }
        let parsed = if info.len > MAX_FILE_SIZE {
            Err(format!("{name}: the file is larger than {MAX_FILE_SIZE} bytes"))
        } else {
            match self.read(&path, &info, None).await {
                Ok(text) => parse(&text).map_err(|errors| {
                    errors.iter().map(RuleError::to_string).collect::<Vec<_>>().join("\n")
                }),
                Err(fault @ Fault::Forbidden(_)) => Err(format!("{name}: {fault}")),
                Err(fault) => return Err(fault),
            }
        };
        Ok(match parsed {
            Ok(rules) => {
                let (in_force, edition) = (Arc::new(rules), Serial::next());
                RuleFile { in_force, edition, seen: Some(info), faults: None }
            }
            Err(faults) => {
                let folder = if host.is_empty() { "" } else { "/" };
                for fault in faults.lines().filter(|_| known_faults.as_deref() != Some(&faults)) {
                    tracing::error!("{host}{folder}{fault} (the last good rules stay in force)");
                }
                RuleFile { in_force, edition, seen: Some(info), faults: Some(faults.into()) }
            }
        })
    }
}
