//! `hotpress purge`: asks a running server's admin listener to forget responses.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::time::Duration;

use clap::ArgMatches;
use hotpress_core::__private::{ConnectionRefused, parse_duration};
use hotpress_core::{Body, BoxError, Origin, Purge};
use http::header::{AUTHORIZATION, HOST};
use http::{Request, StatusCode, Uri};
use http_body_util::{BodyExt, Limited};

use crate::config::{Input, Token, flags, values};
use crate::server;
use crate::upstream::{Connector, Upstream};

const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_ANSWER: usize = 16 << 10;

#[derive(Debug)]
pub(super) struct Purges {
    admin: SocketAddr,
    token: Option<Token>,
    purges: Vec<Purge>,
    after: Duration,
}

impl Purges {
    /// What to purge is never taken from a variable.
    pub(super) fn read(matches: &ArgMatches, input: &Input) -> Result<Self, String> {
        let values = |name| matches.get_many::<String>(name).into_iter().flatten();
        let on_hosts = |purge| values("host").fold(purge, Purge::on_host);
        let at = |text: &str, purge: fn(String) -> Purge| {
            let (host, path) = host_and_path(text)?;
            Ok(host.into_iter().fold(on_hosts(purge(path)), Purge::on_host))
        };
        let others = values("tag").map(Purge::tag);
        let others = others.chain(matches.get_flag("all").then(Purge::all));
        let purges = (values("path").map(|text| at(text, Purge::path)))
            .chain(values("prefix").map(|text| at(text, Purge::prefix)))
            .chain(others.map(on_hosts).map(Ok))
            .collect::<Result<_, String>>()?;
        let after = values("after").try_fold(Duration::ZERO, |_, text| {
            parse_duration(text)
                .map_err(|cause| format!("--after cannot be {text:?}: {cause}. For example: 30s"))
        })?;
        Ok(Self {
            admin: input.value(&flags::ADMIN, values::address)?,
            token: input.token()?,
            purges,
            after,
        })
    }

    pub(super) fn run(&self) -> Result<(), String> {
        let runtime = server::runtime().map_err(|error| format!("cannot start: {error}"))?;
        let url = format!("http://{}", self.admin).parse::<Uri>();
        let url = url.map_err(|error| format!("--admin cannot be {}: {error}", self.admin))?;
        let client = Upstream::new(Connector::tcp(&url, None)?);
        for purge in &self.purges {
            let answer = runtime.block_on(async {
                tokio::time::timeout(TIMEOUT, self.send(&client, purge)).await?
            });
            let (status, text) = answer.map_err(|error| {
                let cause = if error.is::<ConnectionRefused>() {
                    "nothing listens there; a server has one only if it is started with --admin"
                        .into()
                } else {
                    error.to_string()
                };
                format!("cannot reach the admin listener at {}: {cause}", self.admin)
            })?;
            // Another program may be at that address, so print only one line, without control
            // characters.
            let text: String = text
                .lines()
                .next()
                .unwrap_or_default()
                .chars()
                .filter(|c| !c.is_control())
                .collect();
            let outcome = text.strip_prefix(&format!("{status}: "));
            let outcome = outcome
                .ok_or_else(|| format!("{} is not a hotpress admin listener", self.admin))?;
            if !status.is_success() {
                return Err(format!("{purge}: {text}"));
            }
            let _ = writeln!(io::stdout(), "{purge}: {outcome}");
        }
        Ok(())
    }

    async fn send(
        &self,
        client: &Upstream,
        purge: &Purge,
    ) -> Result<(StatusCode, String), BoxError> {
        let url = format!("/purge?{purge}&after={}ms", self.after.as_millis());
        let mut request = Request::post(url).header(HOST, self.admin.to_string());
        if let Some(Token(token)) = &self.token {
            request = request.header(AUTHORIZATION, format!("Bearer {token}"));
        }
        let (head, body) = client.fetch(request.body(Body::empty())?).await?.into_parts();
        let body = Limited::new(body, MAX_ANSWER).collect().await?.to_bytes();
        Ok((head.status, String::from_utf8_lossy(&body).into_owned()))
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
