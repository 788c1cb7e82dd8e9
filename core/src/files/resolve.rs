//! Making a path's [`ResolvedPath`]: its status, its header fields and the identity of its body.

use std::sync::Arc;

use bytes::Bytes;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE, LINK};
use http::{HeaderMap, HeaderValue, StatusCode};

use super::decide::{self, Decision, Shell};
use super::encoded::{self, FileCoding};
use super::headers::{self, HeaderSource};
use super::lookup::{self, SiteFile};
use super::platform::{self, PlatformRules};
use super::read::{self, FileFacts};
use super::resolved::{
    Answer, Destination, FileResponse, HeaderInputs, Purpose, Push, Redirect, ResolvedPath,
};
use super::route::Route;
use super::rules::Rules;
use super::{SiteContext, lock};
use crate::http::cache_control::Directives;
use crate::http::fields;
use crate::model::content::Variant;
use crate::model::family::{Family, ServedAt};
use crate::model::fault::Fault;
use crate::model::items::Loaded;
use crate::model::representation::{Payload, Representation, has_type_worth_trying};
use crate::site::rules::Action;
use crate::site::{media, path, push};
use crate::variants::dictionaries;

const NOT_FOUND_TEXT: &[u8] = b"404 Not Found\n";

/// One path being resolved under one set of rules.
pub(super) struct Resolution {
    pub(super) site: SiteContext,
    pub(super) route: Route<'static>,
    pub(super) rules: Arc<Rules>,
    /// What the path resolved to last time, which spares reading what has not changed.
    pub(super) before: Option<Arc<ResolvedPath>>,
}

impl Resolution {
    pub(super) async fn resolve(&self) -> Result<Loaded<ResolvedPath>, Fault> {
        let mut platform = platform::rules_at(&self.site, &self.route.path).await?;
        let decision = match platform.as_mut().and_then(|platform| platform.redirect.take()) {
            Some((status, to)) => Decision::Redirect(status, to),
            None => decide::decision(self).await?,
        };
        let asked = self.header_source(&self.route.path, platform).await?;
        let (answer, body) = match decision {
            Decision::File(status, file, purpose) => {
                self.file_response(status, file, purpose, asked).await?
            }
            Decision::Redirect(status, to) => (self.redirect(status, to, &asked), None),
            Decision::NotFound => {
                let body = Variant::identity(Bytes::from_static(NOT_FOUND_TEXT));
                (self.not_found(&body, &asked), Some(body))
            }
        };
        let reads_query = self.rules.redirects.in_force.reads_query(&self.route.path);
        // It expires with its rules, or a change to them could take two `recheck` intervals to
        // show.
        let (checked, rules) = (self.rules.checked, self.rules.editions());
        let is_timed = match &answer {
            // `keep-old` counts from checks, and its files run out with no change on disk.
            _ if self.site.ctx.engine.keep_old.is_on() => true,
            Answer::File(served) => served.needs_timed_check(checked),
            Answer::Redirect(_) => false,
        };
        let changes = self.rules.changes.filter(|_| !is_timed);
        let item = Arc::new(ResolvedPath { checked, changes, rules, reads_query, answer });
        Ok(Loaded { item, body })
    }

    /// What `_redirects` says of the request. Only a forced rule applies where a file exists.
    pub(super) fn redirect_rule(&self, file_exists: bool) -> Option<Action> {
        let Route { host, path, query, .. } = &self.route;
        self.rules.redirects.in_force.find(host, path, query.as_deref(), file_exists)
    }

    pub(super) fn shell(&self) -> Shell {
        Shell::at(&self.route.path, &self.site.state.settings)
    }

    fn redirect(&self, status: StatusCode, to: Destination, asked: &HeaderSource<'_>) -> Answer {
        let mut headers = asked.applied_to(headers::uncached());
        headers.remove(CONTENT_ENCODING);
        // A rule such as `/* / 302` sends a missing script to a page. Caches must not keep that,
        // since the script may be there after the next deploy.
        if let Destination::Rule { location, .. } = &to
            && media::is_asset(&self.route.path)
            && !location.split(['?', '#']).next().is_some_and(media::is_asset)
        {
            headers::withhold_lifetime(&mut headers);
        }
        Answer::Redirect(Redirect { status, to, headers })
    }

    fn not_found(&self, body: &Variant, asked: &HeaderSource<'_>) -> Answer {
        let (status, own) = (StatusCode::NOT_FOUND, headers::for_plain_text());
        let mut headers = headers::for_stand_in(asked.applied_to(own.clone()), &own);
        self.mark_stand_in(status, &mut headers);
        let entry = Arc::new(Representation::new(status, headers, Payload::Verbatim(body.content)));
        let purpose = Purpose::StandIn;
        Answer::File(FileResponse {
            entry,
            file: None,
            push: None,
            purpose,
            coding: None,
            inputs: None,
        })
    }

    /// Keeps caches from holding a stand-in where a file may be at the next deploy.
    fn mark_stand_in(&self, status: StatusCode, headers: &mut HeaderMap) {
        if status != StatusCode::OK || media::is_asset(&self.route.path) {
            headers::withhold_lifetime(headers);
        }
        if self.shell() == Shell::ForNavigation {
            fields::add_vary(headers, "Sec-Fetch-Dest");
        }
    }

    async fn file_response(
        &self,
        status: StatusCode,
        file: SiteFile,
        purpose: Purpose,
        asked: HeaderSource<'_>,
    ) -> Result<(Answer, Option<Arc<Variant>>), Fault> {
        let known = self.unchanged_facts(&file);
        let is_unchanged = known.is_some();
        let Loaded { item: facts, body } = match known {
            Some(item) => Loaded { item, body: None },
            None => read::facts(&self.site, &file).await?.0,
        };
        let push = self.read_push_file(&file).await?;
        let link = push.as_ref().and_then(|push| push.link.as_ref());
        // Nothing shows when a platform's rules change, so its fields are never reused.
        let by_own_rules = matches!(asked, HeaderSource::Rules { .. });
        let inputs = by_own_rules.then_some(HeaderInputs { purpose, nested: self.site.nested });
        let kept = inputs
            .filter(|_| is_unchanged)
            .and_then(|inputs| self.reusable_response(status, &file, link, inputs));
        let (entry, coding) = match kept {
            Some(before) => (Arc::clone(&before.entry), before.coding),
            None => {
                let (headers, coding) =
                    self.headers(status, &file, &facts, purpose, &asked).await?;
                (Arc::new(self.represent(status, &file, &facts, link, headers)), coding)
            }
        };
        dictionaries::remember_version(&self.site.ctx, &entry, body.as_ref());
        let file = Some((file, facts));
        Ok((Answer::File(FileResponse { entry, file, push, purpose, coding, inputs }), body))
    }

    /// The fields that settings and rules give a file, and the coding that it is stored in.
    async fn headers(
        &self,
        status: StatusCode,
        file: &SiteFile,
        facts: &FileFacts,
        purpose: Purpose,
        asked: &HeaderSource<'_>,
    ) -> Result<(HeaderMap, Option<FileCoding>), Fault> {
        let settings = &self.site.state.settings;
        let defaults = headers::for_file(settings, status, file, facts, self.rules.checked.at);
        let mut headers = match purpose {
            Purpose::Asked => asked.applied_to(defaults.clone()),
            Purpose::Shell => self.with_own_rules(file, &defaults).await?,
            Purpose::StandIn => {
                let own = self.with_own_rules(file, &defaults).await?;
                headers::for_stand_in(asked.applied_to(defaults.clone()), &own)
            }
        };
        // A platform does not report its rewrites. HTML at an asset's path is the one sign of them.
        let is_page_for_asset = headers::is_html(&headers) && media::is_asset(&self.route.path);
        if purpose != Purpose::Asked || is_page_for_asset {
            self.mark_stand_in(status, &mut headers);
        }
        let coding =
            encoded::file_coding(&self.site, file, facts, headers.get(CONTENT_ENCODING)).await?;
        if coding.is_none() {
            headers.remove(CONTENT_ENCODING);
            return Ok((headers, None));
        }
        fields::add_vary(&mut headers, "Accept-Encoding");
        if headers.get(CONTENT_TYPE) == defaults.get(CONTENT_TYPE) {
            let name = media::decoded_name(file.name());
            headers.insert(CONTENT_TYPE, media::content_type(name, facts.charset));
        }
        Ok((headers, coding))
    }

    /// `defaults` under the rules for the paths that name `file` itself.
    async fn with_own_rules(
        &self,
        file: &SiteFile,
        defaults: &HeaderMap,
    ) -> Result<HeaderMap, Fault> {
        let mut sources = Vec::new();
        for path in [Some(&*file.url_path), file.folder_path()].into_iter().flatten() {
            sources
                .push(self.header_source(path, platform::rules_at(&self.site, path).await?).await?);
        }
        Ok(headers::with_rules(defaults, &sources))
    }

    fn represent(
        &self,
        status: StatusCode,
        file: &SiteFile,
        facts: &FileFacts,
        pushed_link: Option<&HeaderValue>,
        mut headers: HeaderMap,
    ) -> Representation {
        let state = &self.site.state;
        let set_link = lock(&state.preload_links).get(&file.url_path).cloned();
        if let Some(link) = set_link.or_else(|| pushed_link.cloned()) {
            headers.append(LINK, link);
        }
        let payload =
            facts.content.map_or(Payload::Streamed { len: file.info.len }, Payload::Cached);
        let Route { host, path: url_path, .. } = &self.route;
        let immutable = Directives::of_response(&headers).immutable && !headers::is_html(&headers);
        let wants_deltas = immutable || state.settings.wants_deltas(url_path);
        let family = (wants_deltas && has_type_worth_trying(&headers)).then(|| {
            let host = state.filing_host(host);
            let place = ServedAt { host, path: &path::encode(url_path), nested: self.site.nested };
            Family::offer(state.serial, place, status, &mut headers, payload)
        });
        let mut entry = Representation::of_file(status, headers, payload);
        entry.family = family.flatten();
        entry
    }

    /// The last response for an unchanged file, if [`represent`](Self::represent) would only make
    /// it again. That is the outcome of nearly every check.
    fn reusable_response(
        &self,
        status: StatusCode,
        file: &SiteFile,
        pushed_link: Option<&HeaderValue>,
        inputs: HeaderInputs,
    ) -> Option<&FileResponse> {
        let before = self.before.as_ref()?;
        let served = before.served().filter(|served| served.inputs == Some(inputs))?;
        let (then, now) = (before.checked, self.rules.checked);
        let same_rules = before.rules == self.rules.editions();
        // `Site::set_preload_links` raises the generation.
        let same_links = then.generation == now.generation && served.pushed_link() == pushed_link;
        let same_date = file.info.modified.is_none_or(|modified| modified <= then.at.min(now.at));
        (served.entry.status == status && same_rules && same_links && same_date).then_some(served)
    }

    fn unchanged_facts(&self, file: &SiteFile) -> Option<Arc<FileFacts>> {
        let (before, facts) = self.before.as_ref()?.served()?.file.as_ref()?;
        (facts.lasting && before == file).then(|| Arc::clone(facts))
    }

    /// Reads the `.push` file beside a page, if there is one and it has changed.
    async fn read_push_file(&self, page: &SiteFile) -> Result<Option<Box<Push>>, Fault> {
        let name = page.path.relative.to_ascii_lowercase();
        let is_page = name.ends_with(".html") || name.ends_with(".htm");
        let Some(path) = page.beside(".push").filter(|_| is_page) else { return Ok(None) };
        let Some(info) = lookup::stat(&self.site, &path).await? else { return Ok(None) };
        let before = self.before.as_ref().and_then(|before| before.served()?.push.as_ref());
        if info.settled && before.is_some_and(|before| before.info == info) {
            return Ok(before.cloned());
        }
        let text = read::config_file(&self.site, &path, &info).await?;
        let routes = text.and_then(|text| push::parse(&text).map_err(|error| error.to_string()));
        let link = match routes {
            Ok(routes) => push::link_header(&page.url_path, &routes),
            Err(cause) => {
                tracing::error!(file = ?path.relative, "{cause}");
                before.and_then(|before| before.link.clone())
            }
        };
        Ok(Some(Box::new(Push { info, link })))
    }

    /// The header rules for `path`, given what the platform has said of it.
    async fn header_source<'a>(
        &'a self,
        path: &'a str,
        platform: Option<PlatformRules>,
    ) -> Result<HeaderSource<'a>, Fault> {
        // A rule for `/contact` means the page at `/contact/`, but `/*.js` means no folder.
        let alias =
            path.strip_suffix('/').filter(|bare| !bare.is_empty() && !media::is_asset(bare));
        let Some(mut platform) = platform else {
            let (rules, host) = (&*self.rules.headers.in_force, &*self.route.host);
            return Ok(HeaderSource::Rules { rules, host, path, alias });
        };
        if let Some(alias) = alias
            && let Some(more) = platform::rules_at(&self.site, alias).await?
        {
            platform.add_alias(&more.fields);
        }
        Ok(HeaderSource::Platform(platform.fields))
    }
}
