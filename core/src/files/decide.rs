//! What answers a path: rules, then files, then fallbacks.

use http::StatusCode;

use super::headers;
use super::lookup::{self, Match, SiteFile};
use super::resolve::Resolution;
use super::resolved::{Destination, Purpose};
use super::route::Route;
use crate::model::fault::Fault;
use crate::settings::Settings;
use crate::site::rules::Action;
use crate::site::{media, path};

pub(super) enum Decision {
    File(StatusCode, SiteFile, Purpose),
    Redirect(StatusCode, Destination),
    NotFound,
}

/// When a single-page app's shell answers for a missing path.
#[derive(PartialEq, Eq)]
pub(super) enum Shell {
    Never,
    /// The path ends like a file, so only the request can tell a route from a missing script.
    ForNavigation,
    Always,
}

impl Shell {
    pub(super) fn at(path: &str, settings: &Settings) -> Self {
        if !settings.spa || headers::is_immutable(settings, path) || path::is_hidden(path) {
            Self::Never
        } else if media::is_asset(path) {
            Self::ForNavigation
        } else {
            Self::Always
        }
    }
}

/// Chooses the file or the redirect that answers the path being resolved.
pub(super) async fn decision(resolution: &Resolution) -> Result<Decision, Fault> {
    let (site, Route { host, path, navigation, .. }) = (&resolution.site, &resolution.route);
    let own = lookup::find(site, host, path).await?;
    // `about.html` is only a guess at what `/about/` means, so every rule wins over it, except a
    // catch-all that gives the 404 page.
    let is_guess = path.ends_with('/') && matches!(own, Some(Match::OtherSlash(_)));
    let yields_to_guess = |action: &Action| {
        is_guess
            && matches!(
                action,
                Action::Rewrite { status: StatusCode::NOT_FOUND, catch_all: true, .. }
            )
    };
    let action = resolution.redirect_rule(own.is_some() && !is_guess);
    let found = match (action.filter(|action| !yields_to_guess(action)), own) {
        (Some(Action::Redirect { status, location, keep_query }), _) => {
            Some(Decision::Redirect(status, Destination::Rule { location, keep_query }))
        }
        (Some(Action::Rewrite { status, path: target, catch_all }), _) => {
            let stands_in = catch_all || status != StatusCode::OK;
            let purpose = if stands_in { Purpose::StandIn } else { Purpose::Asked };
            let found = lookup::find(site, host, &target).await?;
            found.map(|found| Decision::File(status, found.into_file(), purpose))
        }
        (None, Some(Match::File(file))) => {
            Some(Decision::File(StatusCode::OK, file, Purpose::Asked))
        }
        (None, Some(Match::OtherSlash(_))) => {
            let destination = Destination::OtherSlash(path::encode(path));
            Some(Decision::Redirect(StatusCode::PERMANENT_REDIRECT, destination))
        }
        (None, None) if *navigation || resolution.shell() == Shell::Always => {
            let index = lookup::find_index(site, host, "").await?;
            index.map(|index| Decision::File(StatusCode::OK, index, Purpose::Shell))
        }
        (None, None) => None,
    };
    if let Some(decision) = found {
        return Ok(decision);
    }
    Ok(match lookup::find_not_found_page(site, host, path).await? {
        Some(page) => Decision::File(StatusCode::NOT_FOUND, page, Purpose::StandIn),
        None => Decision::NotFound,
    })
}
