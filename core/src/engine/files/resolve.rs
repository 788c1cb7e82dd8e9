//! Making the entry for a path: rules, then files, then fallbacks.

use std::sync::{Arc, PoisonError};

use bytes::Bytes;
use http::header::{LINK, LOCATION};
use http::{HeaderMap, HeaderValue, Response, StatusCode};

use super::Visit;
use super::headers::{self, Added};
use super::lookup::{INDEX, Located, Match};
use super::page::{Answer, Basis, Destination, Page, Push, Redirect, Served};
use super::read::FileFacts;
use super::rules::Rules;
use super::serve::Route;
use crate::engine::content::Variant;
use crate::engine::dictionaries::{Family, Place};
use crate::engine::fault::Fault;
use crate::engine::item::Loaded;
use crate::engine::representation::{Payload, Representation};
use crate::site::rules::{Action, MAX_FILE_SIZE};
use crate::site::{media, path, push};

const NOT_FOUND_TEXT: &[u8] = b"404 Not Found\n";

/// One path being resolved under one set of rules.
pub(super) struct Resolution {
    pub(super) visit: Visit,
    pub(super) route: Route<'static>,
    pub(super) rules: Arc<Rules>,
    /// The outdated entry, which spares reading what has not changed.
    pub(super) before: Option<Arc<Page>>,
}

enum Decision {
    File(StatusCode, Located),
    /// The single-page app's `index.html`, standing in for a path of its own routing.
    Shell(Located),
    Redirect(StatusCode, Destination),
    NotFound,
}

impl Resolution {
    pub(super) async fn page(&self) -> Result<Loaded<Page>, Fault> {
        let platform = self.platform_rules(&self.route.path).await?;
        let decision = match platform.as_ref().and_then(platform_redirect) {
            Some(redirect) => redirect,
            None => self.decide().await?,
        };
        let added = self.added(&self.route.path, platform);
        let (answer, body) = match decision {
            Decision::File(status, file) => self.serve(status, file, &[added]).await?,
            Decision::Shell(file) => {
                let index = self.added(&file.url_path, self.platform_rules(&file.url_path).await?);
                let root = self.added("/", self.platform_rules("/").await?);
                self.serve(StatusCode::OK, file.clone(), &[index, root]).await?
            }
            Decision::Redirect(status, to) => {
                let headers = headers::with_rules(status, headers::uncached(), &[added]);
                (Answer::Redirect(Redirect { status, to, headers }), None)
            }
            Decision::NotFound => {
                let body = Variant::identity(Bytes::from_static(NOT_FOUND_TEXT));
                let status = StatusCode::NOT_FOUND;
                let headers = headers::with_rules(status, headers::for_plain_text(), &[added]);
                let entry = Representation::new(status, headers, Payload::Verbatim(body.content));
                (
                    Answer::File(Served {
                        entry: Arc::new(entry),
                        file: None,
                        push: None,
                        basis: None,
                    }),
                    Some(body),
                )
            }
        };
        let reads_query = self.rules.redirects.in_force.reads_query(&self.route.path);
        // As old as its rules, or the two delays would add up.
        let (checked, rules) = (self.rules.checked, self.rules.editions());
        Ok(Loaded { about: Arc::new(Page { checked, rules, reads_query, answer }), body })
    }

    async fn decide(&self) -> Result<Decision, Fault> {
        let (visit, Route { host, path, query }) = (&self.visit, &self.route);
        let own = visit.find(host, path).await?;
        let action =
            self.rules.redirects.in_force.find(host, path, query.as_deref(), own.is_some());
        let found = match (action, own) {
            (Some(Action::Redirect { status, location, keep_query }), _) => {
                Some(Decision::Redirect(status, Destination::Rule { location, keep_query }))
            }
            (Some(Action::Rewrite { status, path: target }), _) => visit
                .find(host, &target)
                .await?
                .map(|(Match::File(file) | Match::Folder(file))| Decision::File(status, file)),
            (None, Some(Match::File(file))) => Some(Decision::File(StatusCode::OK, file)),
            (None, Some(Match::Folder(_))) => {
                let folder = Destination::Folder(path::encode(path));
                Some(Decision::Redirect(StatusCode::PERMANENT_REDIRECT, folder))
            }
            (None, None) if self.wants_shell() => {
                visit.public(host, format!("/{INDEX}")).await?.map(Decision::Shell)
            }
            (None, None) => None,
        };
        if let Some(decision) = found {
            return Ok(decision);
        }
        let page = visit.find_not_found_page(host, path).await?;
        Ok(page.map_or(Decision::NotFound, |page| Decision::File(StatusCode::NOT_FOUND, page)))
    }

    fn wants_shell(&self) -> bool {
        let (settings, path) = (&self.visit.site.settings, &*self.route.path);
        let is_asset = media::is_asset(path) || headers::is_immutable(settings, path);
        settings.spa && !is_asset && !path::is_hidden(path)
    }

    async fn serve(
        &self,
        status: StatusCode,
        file: Located,
        added: &[Added<'_>],
    ) -> Result<(Answer, Option<Arc<Variant>>), Fault> {
        let known = self.unchanged(&file);
        let is_unchanged = known.is_some();
        let Loaded { about: facts, body } = match known {
            Some(about) => Loaded { about, body: None },
            None => self.visit.facts(&file).await?.0,
        };
        let push = self.push(&file).await?;
        let link = push.as_ref().and_then(|push| push.link.as_ref());
        // A platform's rules have no edition to compare.
        let by_own_rules = added.iter().all(|added| matches!(added, Added::Rules { .. }));
        let basis =
            by_own_rules.then_some(Basis { ruled_paths: added.len(), nested: self.visit.nested });
        let kept = basis
            .filter(|_| is_unchanged)
            .and_then(|basis| self.still_right(status, &file, link, basis));
        let entry = match kept {
            Some(entry) => entry,
            None => Arc::new(self.represent(status, &file, &facts, link, added)),
        };
        self.visit.task.remember_version(&entry, body.as_ref());
        Ok((Answer::File(Served { entry, file: Some((file, facts)), push, basis }), body))
    }

    fn represent(
        &self,
        status: StatusCode,
        file: &Located,
        facts: &FileFacts,
        pushed_link: Option<&HeaderValue>,
        added: &[Added<'_>],
    ) -> Representation {
        let site = &self.visit.site;
        let set_link = {
            let links = site.preload_links.lock().unwrap_or_else(PoisonError::into_inner);
            links.get(&file.url_path).cloned()
        };
        let own = headers::for_file(&site.settings, status, file, facts, self.rules.checked.at);
        let mut headers: HeaderMap = headers::with_rules(status, own, added);
        if let Some(link) = set_link.or_else(|| pushed_link.cloned()) {
            headers.append(LINK, link);
        }
        let payload =
            facts.content.map_or(Payload::Streamed { len: file.info.len }, Payload::Cached);
        let Route { host, path: url_path, .. } = &self.route;
        let family = site.settings.wants_deltas(url_path).then(|| {
            let host = if site.settings.hosts { host } else { "" };
            let place = Place { host, path: &path::encode(url_path), nested: self.visit.nested };
            Family::offer(site.serial, place, status, &mut headers, payload)
        });
        let mut entry = Representation::new(status, headers, payload);
        entry.family = family.flatten();
        entry
    }

    /// The outdated entry's representation of an unchanged file, if [`represent`](Self::represent)
    /// would only make it again. That is the outcome of nearly every check.
    fn still_right(
        &self,
        status: StatusCode,
        file: &Located,
        pushed_link: Option<&HeaderValue>,
        basis: Basis,
    ) -> Option<Arc<Representation>> {
        let before = self.before.as_ref()?;
        let Served { entry, push, .. } =
            before.served().filter(|served| served.basis == Some(basis))?;
        let (then, now) = (before.checked, self.rules.checked);
        let same_rules = before.rules == self.rules.editions();
        // Setting a page's links begins a new generation.
        let same_links = then.generation == now.generation
            && push.as_ref().and_then(|push| push.link.as_ref()) == pushed_link;
        let same_date = file.info.modified.is_none_or(|modified| modified <= then.at.min(now.at));
        (entry.status == status && same_rules && same_links && same_date).then(|| Arc::clone(entry))
    }

    fn unchanged(&self, file: &Located) -> Option<Arc<FileFacts>> {
        let (before, facts) = self.before.as_ref()?.served()?.file.as_ref()?;
        (facts.lasting && before == file).then(|| Arc::clone(facts))
    }

    /// Reads the `.push` file beside a page, if there is one and it has changed.
    async fn push(&self, page: &Located) -> Result<Option<Push>, Fault> {
        let name = page.path.relative.to_ascii_lowercase();
        let is_page = name.ends_with(".html") || name.ends_with(".htm");
        let Some(path) = page.beside(".push").filter(|_| is_page) else { return Ok(None) };
        let Some(info) = self.visit.stat(&path).await? else { return Ok(None) };
        let before = self.before.as_ref().and_then(|page| page.served()?.push.as_ref());
        if info.settled && before.is_some_and(|before| before.info == info) {
            return Ok(before.cloned());
        }
        let routes = match info.len {
            ..=MAX_FILE_SIZE => match self.visit.read(&path, &info, None).await {
                Ok(text) => push::parse(&text).map_err(|error| error.to_string()),
                Err(fault @ Fault::Forbidden(_)) => Err(fault.to_string()),
                Err(fault) => return Err(fault),
            },
            _ => Err(format!("the file is larger than {MAX_FILE_SIZE} bytes")),
        };
        let link = match routes {
            Ok(routes) => push::link_header(&page.url_path, &routes),
            Err(cause) => {
                tracing::error!(file = ?path.relative, "{cause}");
                before.and_then(|before| before.link.clone())
            }
        };
        Ok(Some(Push { info, link }))
    }

    async fn platform_rules(&self, url_path: &str) -> Result<Option<Response<()>>, Fault> {
        let answer = self.visit.files.platform_rules(&path::encode(url_path));
        answer.await.map_err(|error| Fault::from_io(&error))
    }

    fn added<'a>(&'a self, path: &'a str, platform: Option<Response<()>>) -> Added<'a> {
        match platform {
            Some(answer) => Added::Platform(answer.into_parts().0.headers),
            None => {
                Added::Rules { rules: &self.rules.headers.in_force, host: &self.route.host, path }
            }
        }
    }
}

fn platform_redirect(answer: &Response<()>) -> Option<Decision> {
    let location = answer.headers().get(LOCATION).filter(|_| answer.status().is_redirection())?;
    let location = location.to_str().ok()?.to_owned();
    let keep_query = !location.contains('?');
    Some(Decision::Redirect(answer.status(), Destination::Rule { location, keep_query }))
}
