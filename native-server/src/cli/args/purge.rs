//! The arguments of `hotpress purge`. What to purge is never taken from a variable.

use std::time::Duration;

use clap::{Arg, ArgAction, ArgGroup, Command};
use hotpress_core::__private::parse_duration;
use hotpress_core::Purge;

use super::Given;
use super::command::argument;
use crate::cli::flags::{self, Flag};
use crate::cli::purge::Purges;

const EXAMPLES: &str = "Examples:
  hotpress purge /index.html /feed.xml --admin 127.0.0.1:9090
  hotpress purge https://example.com/about --admin 127.0.0.1:9090
  hotpress purge --prefix /blog/ --tag product-7 --after 30s --admin 127.0.0.1:9090";

pub(super) fn command() -> Command {
    let list = |name, placeholder, help| {
        Arg::new(name).value_name(placeholder).help(help).action(ArgAction::Append)
    };
    let admin = Flag { help: "The server's admin listener", ..flags::ADMIN };
    let token = Flag { help: "Its token, if it has one", ..flags::ADMIN_TOKEN };
    Command::new("purge")
        .about("Make a running server forget responses")
        .after_help(EXAMPLES)
        .args([
            list("path", "PATH", "Paths or whole URLs; one without a query covers every query"),
            list("prefix", "PREFIX", "Every URL that starts with this").long("prefix"),
            list("tag", "TAG", "Every response with this in Cache-Tag or Surrogate-Key")
                .long("tag"),
            Arg::new("all").long("all").help("Every response").action(ArgAction::SetTrue),
            Arg::new("host")
                .long("host")
                .value_name("HOST")
                .help("Spare the responses of other hosts"),
            Arg::new("after").long("after").value_name("DURATION").help("Purge after this delay"),
        ])
        .group(
            ArgGroup::new("what")
                .args(["path", "prefix", "tag", "all"])
                .required(true)
                .multiple(true),
        )
        .args([admin, token].map(argument))
}

impl Given<'_> {
    pub(super) fn purges(&self) -> Result<Purges, String> {
        let values = |name| self.matches.get_many::<String>(name).into_iter().flatten();
        let on_hosts = |purge| values("host").fold(purge, Purge::on_host);
        let at = |text: &str, purge: fn(String) -> Purge| {
            let (host, path) = host_and_path(text)?;
            Ok(host.into_iter().fold(on_hosts(purge(path)), Purge::on_host))
        };
        let others = values("tag").map(Purge::tag);
        let others = others.chain(self.matches.get_flag("all").then(Purge::all));
        let purges = (values("path").map(|text| at(text, Purge::path)))
            .chain(values("prefix").map(|text| at(text, Purge::prefix)))
            .chain(others.map(on_hosts).map(Ok))
            .collect::<Result<_, String>>()?;
        let after = values("after").try_fold(Duration::ZERO, |_, text| {
            parse_duration(text)
                .map_err(|cause| format!("--after cannot be {text:?}: {cause}. For example: 30s"))
        })?;
        Ok(Purges {
            admin: self.value(&flags::ADMIN, flags::address)?,
            token: self.token()?,
            purges,
            after,
        })
    }
}

/// Reads a path, or a URL as it is copied from a browser.
fn host_and_path(text: &str) -> Result<(Option<&str>, String), String> {
    if text.starts_with('/') {
        return Ok((None, text.to_owned()));
    }
    let refusal =
        || format!("{text:?} must start with a slash, or be a URL with http:// or https://");
    let (scheme, rest) = text.trim().split_once("://").ok_or_else(refusal)?;
    let default_port = match &*scheme.to_ascii_lowercase() {
        "http" => ":80",
        "https" => ":443",
        _ => return Err(refusal()),
    };
    let rest = rest.split('#').next().unwrap_or_default();
    let (authority, target) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
    let host = authority.rsplit('@').next().filter(|host| !host.is_empty()).ok_or_else(refusal)?;
    let path = format!("/{}", target.strip_prefix('/').unwrap_or(target));
    Ok((Some(host.strip_suffix(default_port).unwrap_or(host)), path))
}
