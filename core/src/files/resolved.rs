//! What the cache holds for a path of a site: what it resolved to, and when.

use std::sync::Arc;

use http::header::{CONTENT_LENGTH, LOCATION};
use http::request::Parts;
use http::{HeaderMap, HeaderValue, Response, StatusCode};

use super::checks::CheckTime;
use super::encoded::FileCoding;
use super::lookup::SiteFile;
use super::read::{self, FileFacts};
use super::source::FileInfo;
use super::{RoutePrefix, SiteContext, SiteState};
use crate::body::Body;
use crate::coding::Accepted;
use crate::http::conditional;
use crate::model::content::Variant;
use crate::model::items::Item;
use crate::model::key::ALLOCATION;
use crate::model::representation::{Payload, Representation};
use crate::model::serial::Serial;
use crate::reply::{Reply, response};
use crate::site::path;
use crate::variants::BodySource;

pub(super) struct ResolvedPath {
    pub(super) checked: CheckTime,
    /// The source's count of changes before the check. `None` if it must be checked by time.
    pub(super) changes: Option<u64>,
    /// The editions of the rule files that it was made under.
    pub(super) rules: [Serial; 2],
    /// Whether a redirect rule could make a query change the answer.
    pub(super) reads_query: bool,
    pub(super) answer: Answer,
}

pub(super) enum Answer {
    File(FileResponse),
    Redirect(Redirect),
}

/// A response whose body is a file, or the built-in text of a 404.
pub(super) struct FileResponse {
    pub(super) entry: Arc<Representation>,
    pub(super) file: Option<(SiteFile, Arc<FileFacts>)>,
    pub(super) push: Option<Box<Push>>,
    pub(super) purpose: Purpose,
    /// Set if the file is stored compressed.
    pub(super) coding: Option<FileCoding>,
    /// `None` under a hosting platform's rules and for the built-in 404, where each check makes
    /// `entry` anew.
    pub(super) inputs: Option<HeaderInputs>,
}

/// Why a file answers a path, which decides whose header rules apply.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// It is what the path means.
    Asked,
    /// It is an error page, or the target of a rule such as `/* /index.html 200`.
    StandIn,
    /// It is a single-page app's `index.html`, at a path of the app's own routing.
    Shell,
}

/// What a response's fields depend on, besides its files and the rules.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct HeaderInputs {
    pub(super) purpose: Purpose,
    pub(super) nested: bool,
}

/// A page's `.push` file, and the last good `Link` value that it gave.
#[derive(Clone)]
pub(super) struct Push {
    pub(super) info: FileInfo,
    pub(super) link: Option<HeaderValue>,
}

pub(super) struct Redirect {
    pub(super) status: StatusCode,
    pub(super) to: Destination,
    pub(super) headers: HeaderMap,
}

pub(super) enum Destination {
    /// The same path with its trailing slash added or taken away. Holds the path, encoded.
    OtherSlash(String),
    /// Where a rule says.
    Rule { location: String, keep_query: bool },
}

impl ResolvedPath {
    /// Whether a request made at `asked` may use this without checking the files again.
    pub(super) fn is_current(&self, asked: CheckTime, site: &SiteState) -> bool {
        // A streamed file is opened for each request anyway, and must be the version described.
        let streamed = self.served().is_some_and(FileResponse::is_streamed);
        let covers = |checked: CheckTime| checked.covers(asked, site.settings.recheck);
        let renewed = || site.latest_count.renew(self.checked, self.changes?);
        !streamed && (covers(self.checked) || renewed().is_some_and(covers))
    }

    /// The response, unless it is a redirect.
    pub(super) fn served(&self) -> Option<&FileResponse> {
        match &self.answer {
            Answer::File(served) => Some(served),
            Answer::Redirect(_) => None,
        }
    }

    /// Anyone can make up paths that are not found, so those are not worth memory.
    pub(super) fn is_worth_keeping(&self) -> bool {
        self.served().is_none_or(|served| served.entry.status != StatusCode::NOT_FOUND)
    }
}

impl Item for ResolvedPath {
    fn size(&self) -> usize {
        let heap = match &self.answer {
            Answer::File(served @ FileResponse { entry, file, .. }) => {
                size_of::<Representation>()
                    + ALLOCATION
                    + entry.heap_size()
                    + file.as_ref().map_or(0, |(file, _)| file.heap_size() + size_of::<FileFacts>())
                    + served
                        .pushed_link()
                        .map_or(0, |link| link.len() + size_of::<Push>() + 3 * ALLOCATION)
            }
            Answer::Redirect(Redirect { to, headers, .. }) => {
                let (Destination::OtherSlash(location) | Destination::Rule { location, .. }) = to;
                let values = headers.iter().map(|(name, value)| name.as_str().len() + value.len());
                location.len() + values.sum::<usize>() + (3 * headers.capacity() + 2) * ALLOCATION
            }
        };
        size_of::<Self>() + heap + ALLOCATION
    }

    fn is_response(&self) -> bool {
        true
    }

    fn representation(&self) -> Option<&Representation> {
        self.served().map(|served| &*served.entry)
    }

    /// The file's own path, such as `/about.html` for `/about`.
    fn alias(&self) -> Option<&str> {
        Some(&self.served()?.file.as_ref()?.0.url_path)
    }

    fn survives_doubt(&self) -> bool {
        false
    }
}

impl FileResponse {
    pub(super) fn reply<'a>(&'a self, request: &'a Parts) -> Reply<'a> {
        Reply::new(request, &self.entry, Accepted::of(&request.headers), conditional::evaluate)
    }

    /// The coding that the file is stored in, if this client does not accept it.
    pub(super) fn coding_to_undo(&self, request: &Parts) -> Option<FileCoding> {
        self.coding.filter(|coding| !coding.is_accepted_by(request))
    }

    /// `None` for a file that is streamed. `at_hand` is the body, if it has just been read.
    pub(super) fn body_source(
        &self,
        site: &SiteContext,
        at_hand: Option<Arc<Variant>>,
    ) -> Option<BodySource> {
        let content = self.entry.payload.content()?;
        let reload = self.file.as_ref().map(|(file, _)| read::reloader(site, file));
        Some(BodySource { content, at_hand, reload })
    }

    /// The `Link` value that the page's `.push` file gives.
    pub(super) fn pushed_link(&self) -> Option<&HeaderValue> {
        self.push.as_ref()?.link.as_ref()
    }

    /// Whether a later check could do more than confirm this response, though no file has changed.
    /// Such a check would renew a dictionary's place in its family, read a file that was still new,
    /// or correct a date that lay in the future at `checked`.
    pub(super) fn needs_timed_check(&self, checked: CheckTime) -> bool {
        let is_provisional = |(file, facts): &(SiteFile, Arc<FileFacts>)| {
            !facts.lasting || file.info.modified.is_some_and(|modified| modified > checked.at)
        };
        self.entry.family.is_some() || self.file.as_ref().is_some_and(is_provisional)
    }

    fn is_streamed(&self) -> bool {
        matches!(self.entry.payload, Payload::Streamed { .. })
    }
}

impl Redirect {
    pub(super) fn response(&self, request: &Parts, nested: bool) -> Response<Body> {
        let query = request.uri.query();
        let location = match &self.to {
            Destination::Rule { location, keep_query } => {
                path::with_query(location, query.filter(|_| *keep_query))
            }
            Destination::OtherSlash(path) => {
                let (bare, slash, up) = match path.strip_suffix('/') {
                    Some(bare) => (bare, "", "../"),
                    None => (path.as_str(), "/", "./"),
                };
                let other = match request.extensions.get::<RoutePrefix>() {
                    Some(RoutePrefix(prefix)) => format!("{prefix}{bare}{slash}"),
                    None if nested => {
                        format!("{up}{}{slash}", bare.rsplit('/').next().unwrap_or_default())
                    }
                    None => format!("{bare}{slash}"),
                };
                path::with_query(&other, query)
            }
        };
        let mut headers = self.headers.clone();
        if let Ok(location) = HeaderValue::try_from(location) {
            headers.insert(LOCATION, location);
        }
        headers.insert(CONTENT_LENGTH, HeaderValue::from_static("0"));
        response::build(self.status, headers, Body::empty())
    }
}
