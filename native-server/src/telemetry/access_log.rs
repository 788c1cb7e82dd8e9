//! A line for each request.

use std::time::Duration;

use hotpress_core::__private::Admin;
use hotpress_core::{Body, Peer};
use http::header::{CONTENT_ENCODING, CONTENT_LENGTH, HOST, REFERER, USER_AGENT};
use http::request::Parts;
use http::{HeaderName, HeaderValue, Method, Response, Uri};
use indicatif::HumanBytes;

/// The `tracing` target of these lines.
pub(super) const TARGET: &str = "access";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AccessLog {
    Text,
    Json,
    /// Short lines for a person who is watching.
    Dev,
}

/// What a line says of its request.
pub(super) struct Line {
    format: AccessLog,
    peer: Peer,
    method: Method,
    uri: Uri,
    /// `Host`, `Referer` and `User-Agent`.
    fields: [Option<HeaderValue>; 3],
}

impl AccessLog {
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        match text.to_ascii_lowercase().as_str() {
            "text" => Ok(Self::Text),
            "json" => Ok(Self::Json),
            _ => Err("it must be text or json".into()),
        }
    }

    pub(super) fn begin(self, request: &Parts, peer: Peer) -> Line {
        let fields = [HOST, REFERER, USER_AGENT].map(|name| request.headers.get(name).cloned());
        Line {
            format: self,
            peer,
            method: request.method.clone(),
            uri: request.uri.clone(),
            fields,
        }
    }
}

impl Line {
    pub(super) fn write(&self, site: Option<&str>, response: &Response<Body>, elapsed: Duration) {
        let field =
            |name: HeaderName| response.headers().get_all(name).iter().next_back()?.to_str().ok();
        let url = self.uri.path_and_query().map_or("", |target| target.as_str());
        let (method, status) = (self.method.as_str(), response.status().as_u16());
        let (coding, bytes) = (
            field(CONTENT_ENCODING),
            field(CONTENT_LENGTH).and_then(|len| len.parse::<u64>().ok()),
        );
        let (cache, not_stored) = (Admin::cache_outcome(response), Admin::why_not_stored(response));
        if self.format == AccessLog::Dev {
            let (size, time) =
                (bytes.map(|bytes| HumanBytes(bytes).to_string()), format!("{elapsed:.1?}"));
            let why = not_stored.map(|reason| format!("not stored: {reason}"));
            let details: Vec<&str> =
                [size.as_deref(), coding, Some(cache), why.as_deref(), Some(&time)]
                    .into_iter()
                    .flatten()
                    .collect();
            let (site, url, details) =
                (site.unwrap_or_default(), url.escape_debug(), details.join(", "));
            return tracing::info!(target: TARGET, "{status} {method} {site}{url}  {details}");
        }
        let [host, referer, agent] =
            self.fields.each_ref().map(|value| value.as_ref()?.to_str().ok());
        let host = self.uri.authority().map(|authority| authority.as_str()).or(host);
        let (client, seconds) =
            (self.peer.address.map(tracing::field::display), elapsed.as_micros() as f64 / 1e6);
        tracing::info!(target: TARGET, client, site, host, method, url, status, bytes, coding, cache, not_stored, seconds, referer, agent);
    }
}
