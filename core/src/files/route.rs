//! What a request asks of a site.

use std::borrow::Cow;

use http::StatusCode;
use http::request::Parts;

use super::decide::Shell;
use super::{Site, SiteState};
use crate::model::key::Address;
use crate::reply::errors::Refusal;
use crate::reply::request::Target;
use crate::settings::Settings;
use crate::site::path::{self, BadPath};

/// The parts of a request that decide what answers it.
#[derive(Default)]
pub(super) struct Route<'a> {
    pub(super) host: Cow<'a, str>,
    /// Decoded and normalised.
    pub(super) path: Cow<'a, str>,
    pub(super) query: Option<Cow<'a, str>>,
    /// Whether `path` holds a `%2F`. That names no file, but may be a route of an app.
    pub(super) has_encoded_slash: bool,
    /// Whether a browser is navigating to a path that looks like an asset's. In a single-page app,
    /// that gets the shell where a script's request would get a 404.
    pub(super) navigation: bool,
}

impl<'a> Route<'a> {
    pub(super) fn of(request: &'a Parts, site: &Site) -> Result<Self, Refusal> {
        let host = Target::of(request, !site.nested)?.host;
        let (path, has_encoded_slash) = match path::normalise(request.uri.path()) {
            Err(BadPath::EncodedSlash) => {
                (path::normalise_keeping_encoded_slashes(request.uri.path()).map(Cow::Owned), true)
            }
            path => (path, false),
        };
        let path = path.map_err(|cause| Refusal::new(StatusCode::BAD_REQUEST, cause))?;
        let query = request.uri.query().map(Cow::Borrowed);
        Ok(Self { host, path, query, has_encoded_slash, navigation: false })
    }

    /// Sets `navigation` from `Sec-Fetch-Dest`. A hit can skip this: it only matters for a path
    /// that is otherwise a 404, and those are never cached.
    pub(super) fn with_destination(self, request: &Parts, settings: &Settings) -> Self {
        let destination = request.headers.get("sec-fetch-dest");
        let navigation = destination.is_some_and(|value| value == "document" || value == "iframe")
            && Shell::at(&self.path, settings) == Shell::ForNavigation;
        Self { navigation, ..self }
    }

    /// The path's place in the cache, which hosts share unless they have their own folders or
    /// rules.
    pub(super) fn address<'s>(
        &'s self,
        site: &'s SiteState,
        rules_read_host: bool,
    ) -> Address<&'s str> {
        let host = if rules_read_host { &self.host } else { site.filing_host(&self.host) };
        Address { owner: site.serial, secure: false, host, path: &self.path, selector: None }
    }

    pub(super) fn to_owned(&self) -> Route<'static> {
        let owned = |text: &Cow<'_, str>| Cow::Owned(text.to_string());
        Route {
            host: owned(&self.host),
            path: owned(&self.path),
            query: self.query.as_ref().map(owned),
            has_encoded_slash: self.has_encoded_slash,
            navigation: self.navigation,
        }
    }
}
