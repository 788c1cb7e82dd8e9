//! Putting one page together.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use futures_util::future::BoxFuture;
use futures_util::{FutureExt, StreamExt, stream};
use http::request::Parts;
use http::uri::PathAndQuery;
use http::{Method, Response, StatusCode, response};

use super::document::Document;
use super::markup::{Include, MAX_INCLUDES, Node};
use super::policy::Policy;
use super::{part, withholds_body};
use crate::body::Body;
use crate::coding::Accepted;
use crate::http::fields;
use crate::model::fault::Fault;
use crate::proxy::ProxyRequest;
use crate::proxy::source::Peer;
use crate::proxy::transform::{self, Audience};
use crate::records::Splice;
use crate::reply::request::is_read;
use crate::time::Timestamp;

/// How far below the page an include may be.
const MAX_DEPTH: usize = 5;
/// How many includes of one template are fetched at once.
const CONCURRENCY: usize = 8;
/// How many of the origin's timeouts all the includes have together: one for `src`, one for `alt`.
const TIMEOUTS: u32 = 2;

pub(super) struct Assembly<'a> {
    proxied: &'a ProxyRequest,
    request: &'a Parts,
    peer: Peer,
    policy: Mutex<Policy>,
    includes: AtomicUsize,
    deadline: Timestamp,
}

enum Failure {
    /// One part cannot be had, which `alt` and `onerror` can make up for.
    Part(Fault),
    /// The page is over a limit. Which include reached it is chance, so `onerror` may not hide it.
    Page(Fault),
}

impl<'a> Assembly<'a> {
    pub(super) fn new(proxied: &'a ProxyRequest, request: &'a Parts, peer: Peer) -> Self {
        let policy = Mutex::default();
        let allowed = proxied.proxy.settings.origin_timeout.saturating_mul(TIMEOUTS);
        let deadline = proxied.ctx.host.now() + allowed;
        Self { proxied, request, peer, policy, includes: AtomicUsize::new(0), deadline }
    }

    /// Fetches the includes of `template`, and gives the finished page.
    pub(super) async fn page(self, mut template: Response<Body>) -> Result<Response<Body>, Fault> {
        let Self { proxied, request, peer, .. } = self;
        if self.lacks_body(&template) {
            drop(template);
            template = part::ask_for_template(proxied, request, peer).await?;
        }
        let status = template.status();
        if status.is_informational() || matches!(status.as_u16(), 204..=206 | 304) {
            return Ok(template);
        }
        let (mut head, document) = part::read_part(proxied, template).await?;
        self.note(&head, &[]);
        let splice = self.expand(&document, request.uri.path(), &[]).await;
        let record =
            splice.map_err(|(Failure::Part(fault) | Failure::Page(fault))| fault)?.finish();

        self.policy().apply(&mut head.headers, proxied.ctx.host.now());
        let mut accepted = Accepted::plain_only();
        if proxied.proxy.compresses {
            fields::add_vary(&mut head.headers, "Accept-Encoding");
            let audience = Audience::One(&request.headers);
            if transform::may_compress(&proxied.proxy, &head.headers, audience) {
                accepted = Accepted::of(&request.headers);
            }
        }
        let mut page = Response::from_parts(head, Body::empty());
        record.complete(&mut page, &request.method, &request.headers, accepted);
        Ok(page)
    }

    /// Whether the request's method, conditions or range were applied to the template, for which
    /// they were not meant.
    fn lacks_body(&self, template: &Response<Body>) -> bool {
        let method = &self.request.method;
        let is_withheld = method == Method::HEAD || withholds_body(template.status());
        is_read(method) && is_withheld && template.extensions().get::<Arc<Document>>().is_none()
    }

    /// Splices a document with its includes. Its `place` in the page is the index of each include
    /// on the way down to it.
    fn expand<'b>(
        &'b self,
        document: &'b Document,
        base: &'b str,
        place: &'b [usize],
    ) -> BoxFuture<'b, Result<Splice, Failure>> {
        Box::pin(async move {
            let includes =
                document.nodes.iter().enumerate().filter_map(|(index, node)| match node {
                    Node::Include(include) => {
                        Some(self.include(include, base, [place, &[index]].concat()).boxed())
                    }
                    Node::Text(_) => None,
                });
            let mut included = stream::iter(includes.collect::<Vec<_>>()).buffered(CONCURRENCY);
            let mut splice = Splice::default();
            if let Some(mark) = document.byte_order_mark.as_ref().filter(|_| place.is_empty()) {
                splice.push(mark).map_err(over_limit)?;
            }
            for node in &document.nodes {
                let added = match node {
                    Node::Text(text) => splice.push(text),
                    Node::Include(_) => {
                        splice.append(&included.next().await.transpose()?.unwrap_or_default())
                    }
                };
                added.map_err(over_limit)?;
            }
            Ok(splice)
        })
    }

    /// ESI 1.0 §3.1.
    async fn include(
        &self,
        include: &Include,
        base: &str,
        place: Vec<usize>,
    ) -> Result<Splice, Failure> {
        let mut failure = Fault::Lost;
        for url in [Some(&include.src), include.alt.as_ref()].into_iter().flatten() {
            match self.fragment(url, base, &place).await {
                Err(Failure::Part(fault)) => {
                    let url = String::from_utf8_lossy(url);
                    tracing::warn!(page = ?base, include = ?url, "an include failed: {fault}");
                    self.policy().note_failure();
                    failure = fault;
                }
                settled => return settled,
            }
        }
        if include.optional { Ok(Splice::default()) } else { Err(Failure::Part(failure)) }
    }

    async fn fragment(&self, url: &[u8], base: &str, place: &[usize]) -> Result<Splice, Failure> {
        if place.len() > MAX_DEPTH {
            return Err(over_limit(format_args!("includes are nested more than {MAX_DEPTH} deep")));
        }
        if self.includes.fetch_add(1, Relaxed) >= MAX_INCLUDES {
            return Err(over_limit(format_args!("it has more than {MAX_INCLUDES} includes")));
        }
        let host = &self.proxied.ctx.host;
        if host.now() >= self.deadline {
            return Err(Failure::Part(Fault::TimedOut));
        }
        let fetched = host.until(self.deadline, self.fetch(url, base, place)).await;
        let (target, document) = fetched.unwrap_or(Err(Fault::TimedOut)).map_err(Failure::Part)?;
        self.expand(&document, target.path(), place).await
    }

    async fn fetch(
        &self,
        url: &[u8],
        base: &str,
        place: &[usize],
    ) -> Result<(PathAndQuery, Arc<Document>), Fault> {
        let Self { proxied, request, peer, .. } = *self;
        let elsewhere = || Fault::BadResponse("it includes a URL that is not on this site".into());
        let target = proxied.proxy.site_names(request).resolve(base, url).ok_or_else(elsewhere)?;
        let response = part::ask_for_part(proxied, request, peer, target.clone()).await?;
        match response.status() {
            StatusCode::GATEWAY_TIMEOUT => return Err(Fault::TimedOut),
            status if !status.is_success() => return Err(Fault::ErrorStatus(status)),
            _ => {}
        }
        let (head, document) = part::read_part(proxied, response).await?;
        self.note(&head, place);
        Ok((target, document))
    }

    fn note(&self, part: &response::Parts, place: &[usize]) {
        let ProxyRequest { outbound, ctx, .. } = self.proxied;
        self.policy().add(&outbound.headers, part, place, ctx.host.now());
    }

    fn policy(&self) -> MutexGuard<'_, Policy> {
        self.policy.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn over_limit(cause: impl ToString) -> Failure {
    Failure::Page(Fault::BadResponse(cause.to_string().into()))
}
