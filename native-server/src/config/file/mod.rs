//! The configuration file of `hotpress run`.
//!
//! [`tables`] reads the TOML into [`Table`]s whose [`keys`] are all known. Here those become sites
//! and routes, each with the settings of the tables around it as defaults.

mod keys;
mod tables;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use hotpress_core::__private::{RoutePath, Scope, parse_host};

use self::tables::Table;
use super::flags::{self, Flag};
use super::{Config, Input, RouteConfig, SiteConfig, Source, values};

/// A file, with the flags that replace its settings and the variables that it replaces.
#[derive(Clone, Debug)]
pub(crate) struct ConfigFile {
    pub(crate) path: PathBuf,
    flags: Input,
    variables: Input,
}

impl ConfigFile {
    /// Only settings of the whole server are taken from `flags` and `variables`.
    pub(crate) fn new(path: PathBuf, flags: &Input, variables: &Input) -> Self {
        let [flags, variables] = [flags, variables].map(|input| input.only(flags::for_server()));
        Self { path, flags, variables }
    }

    pub(crate) fn read(&self) -> Result<Config, String> {
        let top = tables::read(&self.path)?;
        let input = self.flags.over(&top.input.over(&self.variables));
        // A default is checked even if no site uses it.
        input.settings(Scope::Site)?;
        input.settings(Scope::Proxy)?;
        let sites = top.children.iter().map(|table| site(table, &input));
        let sites: Vec<_> = sites.collect::<Result<_, _>>()?;
        if sites.is_empty() {
            let example = "add a line [[site]], and after it one such as: serve = \"dist\"";
            return Err(format!("{}: there is no site; {example}", top.place));
        }
        check_names(&top.children)?;
        Config::new(sites, &input, Some(self.clone()))
    }
}

fn site(table: &Table, defaults: &Input) -> Result<SiteConfig, String> {
    let input = table.input.over(defaults);
    let mut routes: Vec<_> = route(RoutePath::ROOT, table, &input)?.into_iter().collect();
    for child in &table.children {
        let refuse = |cause: &str| format!("{}: {cause}", child.place);
        let path = child.input.optional(&flags::PATH, RoutePath::parse)?;
        let path =
            path.ok_or_else(|| refuse("this route needs a path, such as: path = \"/api\""))?;
        if let Some(other) = routes.iter().find(|route| route.path == path) {
            let (path, other) = (path.as_str(), other.place.as_deref().unwrap_or_default());
            return Err(refuse(&format!("{path} has a source already, at {other}")));
        }
        if let Some(hosts) = flags::for_folder().find(|flag| flag.name == "hosts")
            && child.input.has(&hosts)
            && !path.is_root()
        {
            return Err(child.input.fault(&hosts, "hosts works only for the folder at /"));
        }
        let route = route(path, child, &child.input.over(&input))?;
        let route = route.ok_or_else(|| refuse("this route needs serve or proxy"))?;
        check_used(child, std::slice::from_ref(&route))?;
        routes.push(route);
    }
    if routes.is_empty() {
        return Err(format!("{}: this site needs serve, proxy or a [[site.route]]", table.place));
    }
    check_used(table, &routes)?;
    // A certificate is inherited whole, and not by a site that gets all of its own.
    let own = &table.input;
    let is_automatic = own.has(&flags::DOMAIN) && !own.has(&flags::HOST);
    let has_own = is_automatic || own.has(&flags::TLS_CERT) || own.has(&flags::TLS_KEY);
    SiteConfig::new(routes, if has_own { own } else { &input }, Some(Arc::clone(&table.place)))
}

/// The route to the source that `table` itself names, if it names one.
fn route(path: RoutePath, table: &Table, input: &Input) -> Result<Option<RouteConfig>, String> {
    let place = |flag| table.input.values(flag).last().and_then(|value| value.place.clone());
    let origin = table.input.values(&flags::PROXY_KEY).last();
    match (table.input.optional(&flags::SERVE, values::folder)?, origin) {
        (Some(folder), None) => {
            RouteConfig::folder(path, folder, input, place(&flags::SERVE)).map(Some)
        }
        (None, Some(origin)) => {
            let refusal = |cause: String| origin.refusal(&flags::PROXY_KEY, &cause);
            RouteConfig::origin(path, &origin.text, refusal, input, origin.place.clone()).map(Some)
        }
        (None, None) => Ok(None),
        (Some(_), Some(_)) => Err(table.input.fault(
            &flags::PROXY_KEY,
            "serve and proxy cannot share a path; move one of them into a [[site.route]]",
        )),
    }
}

/// Refuses a setting for folders where there is none, and likewise for origins.
fn check_used(table: &Table, routes: &[RouteConfig]) -> Result<(), String> {
    let applies = |flag: &Flag, route: &RouteConfig| match route.source {
        Source::Folder { .. } => flags::for_folder().any(|known| known.name == flag.name),
        Source::Origin { .. } => flags::for_origin().any(|known| known.name == flag.name),
    };
    let folders = flags::for_folder().map(|flag| (flag, "serve"));
    let mut all = folders.chain(flags::for_origin().map(|flag| (flag, "proxy")));
    let is_unused = |(flag, _): &(Flag, &str)| {
        table.input.has(flag) && !routes.iter().any(|route| applies(flag, route))
    };
    all.find(is_unused).map_or(Ok(()), |(flag, key)| {
        Err(table.input.fault(&flag, format!("{} goes with {key}, which is not here", flag.name)))
    })
}

/// Refuses two sites with one host, and two that would take every other.
fn check_names(sites: &[Table]) -> Result<(), String> {
    let (mut taken, mut nameless) = (HashMap::new(), None);
    for site in sites {
        let given = |flag| site.input.values(flag).iter().map(move |value| (flag, value));
        for (flag, value) in given(&flags::DOMAIN).chain(given(&flags::HOST)) {
            let place = value.place.as_deref().unwrap_or_default();
            let name = value.parse(flag, parse_host)?;
            if let Some(first) = taken.insert(Arc::clone(&name), place) {
                return Err(format!("{place}: {name} is named twice; it is also at {first}"));
            }
        }
        if !site.input.has(&flags::DOMAIN)
            && !site.input.has(&flags::HOST)
            && let Some(first) = nameless.replace(&site.place)
        {
            let cause = "only one site may be without domain and host";
            return Err(format!("{}: {cause}, and that is the one at {first}", site.place));
        }
    }
    Ok(())
}
