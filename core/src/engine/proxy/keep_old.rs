//! `keep-old` for an origin: an immutable response that it once gave takes the place of its 404.

use http::request::Parts;
use http::{Response, StatusCode};

use super::{Peer, ProxyRequest, ProxyState, esi, stored};
use crate::body::Body;
use crate::cache::View;
use crate::engine::cache_status::{CacheStatus, Forward};
use crate::engine::item::{Address, Item, Key};
use crate::engine::keep_old::{is_keepable, is_noted, is_public_and_immutable};
use crate::engine::representation::Representation;
use crate::engine::request::is_read;
use crate::engine::variants::BodySource;
use crate::http::cache_control::Directives;
use crate::time::Timestamp;

impl ProxyState {
    /// A user's key need not be a URL, and then a purge by URL could not find its record.
    pub(super) fn keeps_old(&self) -> bool {
        self.engine.0.keep_old.is_on() && self.stores && self.key.is_none()
    }

    /// Whether a request for this entry must go through [`ProxyRequest::respond_with_old_files`].
    pub(super) fn needs_keeping(
        &self,
        view: &View<'_, Key, Item>,
        address: Address<&str>,
        stored: &stored::Stored,
        now: Timestamp,
    ) -> bool {
        let entry = &stored.entry;
        entry.status == StatusCode::NOT_FOUND
            || (stored.selected.is_none()
                && self.may_keep(entry)
                && !is_noted(view, address, entry, now))
    }

    fn may_keep(&self, entry: &Representation) -> bool {
        is_keepable(entry) && !esi::is_template(self, entry)
    }
}

impl ProxyRequest {
    /// Gets the usual response, and notes its file or puts an old one in its place.
    pub(super) async fn respond_with_old_files(
        &self,
        request: &Parts,
        peer: Peer,
        body: Body,
    ) -> Response<Body> {
        let asked = self.ctx.engine.keep_old.sighting(self.ctx.host.now());
        let response = match self.proxy.settings.esi {
            true => esi::respond(self.clone(), request, peer, body).await,
            false => self.respond(request, body).await,
        };
        let (ctx, status) = (&self.ctx, response.status());
        match status.as_u16() {
            // The origin has deleted or replaced the file on purpose.
            200..300 if !request.method.is_safe() => ctx.withdraw_kept(&self.address),
            _ if !is_read(&request.method) => {}
            404 => return self.old_response(request).await.unwrap_or(response),
            200 | 206 | 304 if is_public_and_immutable(response.headers()) => {
                self.note_entry(asked)
            }
            200 | 401 | 403 | 410 | 451 => ctx.withdraw_kept(&self.address),
            _ => {}
        }
        response
    }

    /// What is in the cache has been judged fit for everyone, and is not there if it was purged.
    fn note_entry(&self, asked: Timestamp) {
        let Self { proxy, ctx, address, .. } = self;
        let filed = ctx.engine.cache.peek(&Key::Entry(address.clone()));
        let Some(Item::Stored(stored)) = filed else { return };
        let entry = &stored.about.entry;
        let Some(content) = entry.payload.content().filter(|_| proxy.may_keep(entry)) else {
            return;
        };
        // Using an entry again is no news from the origin.
        let known = ctx.kept(address).filter(|known| known.made_from == entry.serial);
        let seen = known.map_or(asked, |known| known.seen);
        ctx.note_kept(address, entry, seen, BodySource::cached(content));
    }

    async fn old_response(&self, request: &Parts) -> Option<Response<Body>> {
        let old = self.ctx.old_file(&self.address).await?;
        let body_source =
            BodySource { content: old.body.content, at_hand: Some(old.body), reload: None };
        let reply = stored::reply(&old.entry, request, &Directives::of_request(&request.headers));
        let mut status = CacheStatus::from(Forward::Stale);
        let response = reply.complete(&self.ctx, body_source, &mut status).await.ok()?;
        Some(status.mark(response))
    }
}
