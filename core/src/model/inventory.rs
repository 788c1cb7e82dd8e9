//! The responses that the cache holds, for those who list them.

use super::content::{Content, Recipe, Variant};
use super::items::{Item, View};
use super::key::Id;
use crate::coding::Coding;

/// A response whose body fits in memory.
pub(crate) struct CachedResponse<'a> {
    pub(crate) host: &'a str,
    pub(crate) path: &'a str,
    pub(crate) content: Content,
}

impl<'a> CachedResponse<'a> {
    pub(crate) fn of((id, item): (&'a Id, &dyn Item)) -> Option<Self> {
        let Id::Url(address) = id else { return None };
        let entry = item.representation().filter(|_| item.is_response())?;
        Some(Self { host: &address.host, path: &address.path, content: entry.payload.content()? })
    }
}

/// The codings that `content` is held in, apart from deltas. Looking is no use of them.
pub(crate) fn variants<'a>(view: &View<'a>, content: Content) -> impl Iterator<Item = &'a Variant> {
    Coding::STORED.iter().filter_map(move |&coding| {
        Some(&**view.peek(&Recipe { coding, ..Recipe::plain(content) }.key())?.ready()?)
    })
}
