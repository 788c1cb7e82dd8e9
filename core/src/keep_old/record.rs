//! What is remembered of one immutable file, and its form in the store.

use std::sync::Arc;

use bytes::{Buf, BufMut, Bytes};
use http::header::DATE;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};

use crate::model::content::{Content, Digest};
use crate::model::items::Item;
use crate::model::key::{ALLOCATION, Address};
use crate::model::representation::{Payload, Representation};
use crate::model::serial::Serial;
use crate::model::site_directory::SiteDirectory;
use crate::store::{Kind, StoreKey};
use crate::time::Timestamp;

/// The most bytes of a record in the store. Nearly all are header fields.
pub(super) const MAX_LEN: u64 = 64 << 10;

#[derive(Clone)]
pub(super) struct KeptFile {
    pub(super) entry: Arc<Representation>,
    pub(super) content: Content,
    /// The serial of the representation that `entry` was copied from.
    pub(super) made_from: Serial,
    /// When the source last had the file.
    pub(super) seen: Timestamp,
    /// When it was first found missing. The epoch if it was withdrawn, so that its period is over.
    pub(super) gone: Option<Timestamp>,
    /// When it was written, if it comes from the store.
    pub(super) saved: Timestamp,
    /// When next to make sure that the store has this record.
    pub(super) save_at: Timestamp,
}

impl KeptFile {
    pub(super) fn new(entry: &Representation, content: Content, seen: Timestamp) -> Self {
        let mut headers = entry.to_headers();
        headers.remove(DATE);
        Self { made_from: entry.serial, ..Self::of(headers, entry.payload, content, seen) }
    }

    fn of(headers: HeaderMap, payload: Payload, content: Content, seen: Timestamp) -> Self {
        Self {
            entry: Arc::new(Representation::new(StatusCode::OK, headers, payload)),
            content,
            made_from: Serial::default(),
            seen,
            gone: None,
            saved: Timestamp::EPOCH,
            save_at: Timestamp::EPOCH,
        }
    }

    pub(super) fn note_missing(&mut self, now: Timestamp) {
        if self.gone.is_none() {
            (self.gone, self.save_at) = (Some(now.max(self.seen)), Timestamp::EPOCH);
        }
    }

    pub(super) fn withdrawn(&self, seen: Timestamp) -> Self {
        Self { seen, gone: Some(Timestamp::EPOCH), save_at: Timestamp::EPOCH, ..self.clone() }
    }

    pub(super) fn is_withdrawn(&self) -> bool {
        self.gone == Some(Timestamp::EPOCH)
    }

    /// Of this process's record and the store's, the one with the more recent observation.
    pub(super) fn latest(own: Option<Self>, stored: Option<Self>) -> Option<Self> {
        match (own, stored) {
            (Some(own), Some(stored)) if stored.last_observed() > own.last_observed() => {
                Some(Self { seen: own.seen.max(stored.seen), ..stored })
            }
            (own, stored) => own.or(stored),
        }
    }

    /// Orders records by their latest observation. Within one millisecond, missing counts as later
    /// than seen.
    pub(super) fn last_observed(&self) -> (Timestamp, bool) {
        (self.seen.max(self.gone.unwrap_or_default()), self.gone.is_some())
    }

    pub(super) fn is_equivalent(&self, other: &Self) -> bool {
        (self.content, self.gone) == (other.content, other.gone)
            && self.entry.to_headers() == other.entry.to_headers()
    }

    /// `None` if it is longer than [`MAX_LEN`].
    pub(super) fn encode(&self, saved: Timestamp) -> Option<Bytes> {
        let mut out = self.content.hash.as_bytes().to_vec();
        out.put_u64(self.content.len);
        for time in [self.seen, self.gone.unwrap_or(Timestamp::NEVER), saved] {
            out.put_u64(time.as_millis());
        }
        out.put_u8(matches!(self.entry.payload, Payload::Verbatim(_)).into());
        for (name, value) in &self.entry.to_headers() {
            out.extend([name.as_ref(), &b":"[..], value.as_bytes(), b"\n"].concat());
        }
        (out.len() as u64 <= MAX_LEN).then(|| out.into())
    }

    pub(super) fn decode(payload: &[u8]) -> Option<Self> {
        let (hash, mut rest) = payload.split_first_chunk()?;
        let content = Content { hash: Digest::from(*hash), len: rest.try_get_u64().ok()? };
        let mut time = || rest.try_get_u64().ok().map(Timestamp::from_millis);
        let (seen, gone, saved) = (time()?, time()?, time()?);
        let verbatim = rest.try_get_u8().ok()? != 0;
        let mut headers = HeaderMap::new();
        for line in rest.split(|&byte| byte == b'\n').filter(|line| !line.is_empty()) {
            let (name, value) = line.split_at(line.iter().position(|&byte| byte == b':')?);
            let value = HeaderValue::from_bytes(&value[1..]).ok()?;
            headers.try_append(HeaderName::from_bytes(name).ok()?, value).ok()?;
        }
        let body = if verbatim { Payload::Verbatim(content) } else { Payload::Cached(content) };
        let gone = Some(gone).filter(|&gone| gone != Timestamp::NEVER);
        // The store has it, so it need not be saved.
        Some(Self {
            gone,
            saved,
            save_at: Timestamp::NEVER,
            ..Self::of(headers, body, content, seen)
        })
    }
}

impl Item for KeptFile {
    fn size(&self) -> usize {
        size_of::<Self>() + size_of::<Representation>() + self.entry.heap_size() + 2 * ALLOCATION
    }

    fn representation(&self) -> Option<&Representation> {
        Some(&self.entry)
    }
}

/// A record's key in the store, which must be the same on every replica. Without a router, sources
/// are made once and in one order, so their serials are. With one, the URL alone tells them apart.
pub(super) fn key(sites: &SiteDirectory, address: &Address) -> StoreKey {
    let Address { owner, secure, host, path, selector } = address;
    let owner = if sites.is_routed() { 0 } else { *owner };
    let hash = Digest::of_parts(|sink| {
        sink(format!("{owner}\n{secure}\n{host}\n{path}\n").as_bytes());
        selector.iter().for_each(|selector| sink(selector.as_bytes()));
    });
    StoreKey::new(Kind::Kept, hash.as_bytes())
}
