//! `keep-old` for an origin: an immutable response that it once gave takes the place of its 404.

use http::request::Parts;
use http::{Response, StatusCode};

use super::{Exchange, Peer, State, esi, stored};
use crate::body::Body;
use crate::cache::View;
use crate::engine::cache_status::{CacheStatus, Forward};
use crate::engine::item::{Address, Item, Key};
use crate::engine::keep_old::{is_keepable, is_noted, is_public_and_immutable};
use crate::engine::representation::Representation;
use crate::engine::request::is_read;
use crate::engine::variants::Supply;
use crate::http::cache_control::Directives;
use crate::time::Timestamp;

impl State {
    /// A user's key need not be a URL, and then a purge by URL could not find its record.
    pub(super) fn keeps_old(&self) -> bool {
        self.engine.0.keep_old.is_on() && self.stores && self.key.is_none()
    }

    /// Whether a request for this entry must go through [`Exchange::respond_with_old_files`].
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

impl Exchange {
    /// Gets the usual response, and notes its file or puts an old one in its place.
    pub(super) async fn respond_with_old_files(
        &self,
        request: &Parts,
        peer: Peer,
        body: Body,
    ) -> Response<Body> {
        let asked = self.task.engine.keep_old.sighting(self.task.host.now());
        let response = match self.proxy.settings.esi {
            true => esi::respond(self.clone(), request, peer, body).await,
            false => self.respond(request, body).await,
        };
        let (task, status) = (&self.task, response.status());
        match status.as_u16() {
            // The origin has deleted or replaced the file on purpose.
            200..300 if !request.method.is_safe() => task.withdraw_kept(&self.address),
            _ if !is_read(&request.method) => {}
            404 => return self.old_response(request).await.unwrap_or(response),
            200 | 206 | 304 if is_public_and_immutable(response.headers()) => {
                self.note_entry(asked)
            }
            200 | 401 | 403 | 410 | 451 => task.withdraw_kept(&self.address),
            _ => {}
        }
        response
    }

    /// What is in the cache has been judged fit for everyone, and is not there if it was purged.
    fn note_entry(&self, asked: Timestamp) {
        let Self { proxy, task, address, .. } = self;
        let filed = task.engine.cache.peek(&Key::Entry(address.clone()));
        let Some(Item::Stored(stored)) = filed else { return };
        let entry = &stored.about.entry;
        let Some(content) = entry.payload.content().filter(|_| proxy.may_keep(entry)) else {
            return;
        };
        // Using an entry again is no news from the origin.
        let known = task.kept(address).filter(|known| known.made_from == entry.serial);
        let seen = known.map_or(asked, |known| known.seen);
        task.note_kept(address, entry, seen, Supply::cached(content));
    }

    async fn old_response(&self, request: &Parts) -> Option<Response<Body>> {
        let old = self.task.old_file(&self.address).await?;
        let supply = Supply { content: old.body.content, at_hand: Some(old.body), source: None };
        let reply = stored::reply(&old.entry, request, &Directives::of_request(&request.headers));
        let mut status = CacheStatus::from(Forward::Stale);
        let response = reply.complete(&self.task, supply, &mut status).await.ok()?;
        Some(status.mark(response))
    }
}
