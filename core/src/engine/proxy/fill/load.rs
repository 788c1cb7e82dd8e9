//! Asking the origin for a response, or whether the stored one still holds.

use std::sync::Arc;

use http::header::ETAG;
use http::{HeaderMap, Method, StatusCode};

use super::download::{Download, Downloaded};
use super::{Client, Fetched, Fill, Leader, Outcome};
use crate::body::Body;
use crate::engine::content::Variant;
use crate::engine::fault::Fault;
use crate::engine::proxy::fetch::MAX_RESPONSE_FIELDS;
use crate::engine::proxy::stored::{self, Stored};
use crate::engine::proxy::transcode;
use crate::engine::representation::Payload;
use crate::http::cache_control::Directives;
use crate::http::conditional::CONDITIONAL_AND_RANGE;
use crate::http::{etag, freshness};
use crate::time::Timestamp;

impl Fill {
    pub(super) async fn load(
        &self,
        leader: &Leader,
        client: &mut Client,
        wishes: &Directives,
        eager: bool,
    ) -> Result<Outcome, Fault> {
        let (exchange, task) = (&self.exchange, &self.exchange.task);
        let mut request = exchange.outbound.clone();
        request.method = Method::GET;
        if !self.expects_unshared() {
            // A part or a 304 would serve this client and nobody else.
            for name in CONDITIONAL_AND_RANGE {
                request.headers.remove(name);
            }
        }
        let validated =
            self.stale.as_ref().filter(|stale| stale.add_validators(&mut request.headers));
        let sent = task.host.now();
        let mut response = exchange.fetch(request, Body::empty()).await?;
        let status = response.status();
        if let Some(stale) = validated.filter(|_| status == StatusCode::NOT_MODIFIED) {
            return self.refresh(stale, response.headers(), sent);
        }
        let fault = Fault::ErrorStatus(status);
        let covered = |stale: &Arc<Stored>| stale.may_stand_in(&fault, wishes, task.host.now());
        if matches!(status.as_u16(), 500 | 502..=504) && self.stale.as_ref().is_some_and(covered) {
            return Err(fault);
        }
        let Some(terms) = self.terms(status, response.headers(), sent) else {
            return Ok(Outcome::Unshared(status, Some(Fetched::Passing(response))));
        };

        let origin_etag = response.headers().get(ETAG).map(stored::detached);
        let applied = transcode::applied_coding(response.headers());
        if let Some(coding) = applied.filter(|_| self.may_transform(response.headers())) {
            response = transcode::decode(task, response, coding);
        }
        let headers = response.headers().clone();
        let downloaded = Download { exchange, leader, client }.run(response, eager).await;
        let bytes = match downloaded.inspect_err(|_| task.engine.counters.count_origin_error())? {
            Downloaded::Whole(bytes) => bytes,
            Downloaded::Unstorable(rest) => {
                return Ok(Outcome::Unshared(status, rest.map(Fetched::Passing)));
            }
        };
        let body = task.scan(bytes.len(), || Variant::identity(bytes)).await?;
        Ok(self.share(status, headers, body.content, origin_etag, &terms, Some(body)))
    }

    /// RFC 9111 §4.3.4: a 304 renews the stored response, with the fields that it brings.
    fn refresh(
        &self,
        stale: &Stored,
        update: &HeaderMap,
        sent: Timestamp,
    ) -> Result<Outcome, Fault> {
        let (status, mut headers) = (stale.entry.status, stale.entry.to_headers());
        let content = stale.entry.payload.content().ok_or(Fault::Lost)?;
        let tags = stale.origin_etag.as_ref().zip(update.get(ETAG));
        let names_another =
            tags.is_some_and(|(ours, theirs)| etag::weaken(ours) != etag::weaken(theirs));
        freshness::update_stored(&mut headers, update);
        let renews = !names_another && headers.len() <= MAX_RESPONSE_FIELDS;
        Ok(match self.terms(status, &headers, sent).filter(|_| renews) {
            Some(terms) => {
                self.share(status, headers, content, stale.origin_etag.clone(), &terms, None)
            }
            None => {
                let compressed = self.exchange.proxy.settings.compress_private;
                let payload =
                    if compressed { stale.entry.payload } else { Payload::Verbatim(content) };
                let entry = stored::represent(status, &headers, payload, sent);
                Outcome::Unshared(status, Some(Fetched::Private(entry)))
            }
        })
    }
}
