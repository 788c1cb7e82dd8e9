//! `hotpress purge`: asks a running server's admin listener to forget responses.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::time::Duration;

use hotpress_core::__private::ConnectionRefused;
use hotpress_core::{Body, BoxError, Origin, Purge};
use http::header::{AUTHORIZATION, HOST};
use http::{Request, StatusCode, Uri};
use http_body_util::{BodyExt, Limited};

use super::args::Token;
use super::server;
use crate::upstream::{Connector, Upstream};

const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_ANSWER: usize = 16 << 10;

#[derive(Debug)]
pub(super) struct Purges {
    pub(super) admin: SocketAddr,
    pub(super) token: Option<Token>,
    pub(super) purges: Vec<Purge>,
    pub(super) after: Duration,
}

impl Purges {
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
            // Whatever is at that address may answer with anything.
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
