//! Where a rule leads. The parts of the URL are kept apart, so that a capture stays in its own.

use crate::site::path;
use crate::site::rules::lines::{LineError, Severity};
use crate::site::rules::template::{Template, placeholder};

#[derive(Debug)]
pub(super) struct Target {
    /// The scheme and authority, or nothing for a path on this site.
    pub(super) origin: String,
    pub(super) path: Template,
    /// With its `?`, or empty.
    pub(super) query: Template,
    /// With its `#`, or empty.
    pub(super) fragment: Template,
}

impl Target {
    pub(super) fn parse(written: &str, names: &[&str], rewrite: bool) -> Result<Self, LineError> {
        let unsupported = |cause| Err(LineError(Severity::Unsupported, cause));
        let url = path::encode_written(written);
        let (origin, rest) = match path::split_absolute(&url) {
            Some(_) if rewrite => {
                return unsupported(format!(
                    "proxying to {written:?} is not supported; \
                     name a path on this site, or redirect with 301 or 302"
                ));
            }
            Some((scheme, authority, rest)) if path::site_name(authority).is_some() => {
                (format!("{scheme}{}", authority.to_ascii_lowercase()), rest.to_owned())
            }
            Some(_) => {
                return unsupported(format!(
                    "the host of {written:?} must be ASCII, without placeholders"
                ));
            }
            None if rewrite && url.starts_with("/.netlify/") => {
                return unsupported(format!("{written:?} is a service of Netlify's, not a file"));
            }
            None if url.starts_with('/') && !url.starts_with("//") => (String::new(), url),
            // Netlify takes `/* index.html 200`.
            None if rewrite && !url.contains("//") => (String::new(), format!("/{url}")),
            None => {
                return Err(format!("the target {written:?} must start with / or https://").into());
            }
        };
        let (rest, fragment) = rest.split_at(rest.find('#').unwrap_or(rest.len()));
        let (route, query) = rest.split_at(rest.find('?').unwrap_or(rest.len()));
        if origin.is_empty() {
            check_local(route, names, rewrite).map_err(|cause| format!("{written:?}: {cause}"))?;
        }
        Ok(Self {
            origin,
            path: Template::parse(route, names)?,
            query: Template::parse(query, names)?,
            fragment: Template::parse(fragment, names)?,
        })
    }

    /// The encoded path, unless captures would make it climb out of the folder that it names.
    pub(super) fn route(&self, captures: &[(&str, &str)]) -> Option<String> {
        let mut route = self.path.expand(captures, path::encode);
        if self.origin.is_empty() {
            // A browser would read `//name` as another host.
            route = format!("/{}", route.trim_start_matches('/'));
        }
        (!route.split('/').any(|segment| matches!(segment, "." | ".."))).then_some(route)
    }

    /// The host, with its port if it has one, of a target that names it.
    pub(super) fn authority(&self) -> Option<&str> {
        self.origin.split_once("://").map(|(_, authority)| authority)
    }
}

fn check_local(route: &str, names: &[&str], rewrite: bool) -> Result<(), String> {
    let mut used = route.split('/').filter_map(placeholder);
    if let Some((name, _)) = used.find(|(name, _)| !names.contains(name)) {
        return Err(format!("nothing on the left captures :{name}"));
    }
    let file = path::normalise(route).map_err(|cause| cause.to_string())?;
    if rewrite && path::is_hidden(&file) {
        return Err("dotfiles and rule files are never served".to_owned());
    }
    Ok(())
}
