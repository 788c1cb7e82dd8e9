//! The header maps of the responses that each thread has lately sent most.
//!
//! Cloning a map takes a quarter of the work of filling one. And since a thread's maps are its own
//! copies, threads that send the same response do not contend for its values' reference counts.

use std::sync::Mutex;

use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue};

use super::serial::Serial;
use crate::striped::Striped;

/// A thread has one bucket for this much of the budget, so its maps take at most 1/32 as much.
const BUDGET_PER_BUCKET: u64 = 32 * MAX_SIZE as u64;
const MAX_BUCKETS: u64 = 4096;
const MAX_SIZE: usize = 4 << 10;
/// What a map spends on one field besides its text, roughly.
const FIELD_SIZE: usize = 128;
/// The lead in its bucket's vote at which a response's map is kept. Keeping one costs a copy.
const LEAD_TO_KEEP: u8 = 4;

/// All that the header fields of a whole response depend on. Entries and variants never change,
/// so a map that is kept needs no invalidation.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct HeadersKey {
    pub(crate) entry: Serial,
    pub(crate) variant: Serial,
    pub(crate) age: Option<u64>,
}

pub(crate) struct HeaderMapCache {
    buckets: Striped<Mutex<Vec<Bucket>>>,
    buckets_per_thread: usize,
}

#[derive(Default)]
struct Bucket {
    kept: Option<Box<(HeadersKey, HeaderMap)>>,
    /// The leader of a running majority vote (Boyer-Moore) among the responses that map to this
    /// bucket, and its lead.
    candidate: HeadersKey,
    lead: u8,
}

impl HeaderMapCache {
    pub(crate) fn new(budget: u64) -> Self {
        let buckets_per_thread = (budget / BUDGET_PER_BUCKET).clamp(1, MAX_BUCKETS) as usize;
        Self { buckets: Striped::default(), buckets_per_thread }
    }

    /// The fields for `key`, which `build` gives if they are not kept. `hash` chooses the bucket.
    pub(crate) fn get(
        &self,
        hash: u32,
        key: HeadersKey,
        build: impl FnOnce() -> HeaderMap,
    ) -> HeaderMap {
        let Ok(mut buckets) = self.buckets.local().try_lock() else { return build() };
        if buckets.is_empty() {
            buckets.resize_with(self.buckets_per_thread, Bucket::default);
        }
        let bucket = &mut buckets[hash as usize % self.buckets_per_thread];
        if let Some((_, headers)) = bucket.kept.as_deref().filter(|(kept, _)| *kept == key) {
            bucket.lead = bucket.lead.saturating_sub(1);
            return headers.clone();
        }
        let headers = build();
        if bucket.elects(key) {
            bucket.kept = own_copy(&headers).map(|copy| Box::new((key, copy)));
        }
        headers
    }
}

impl Bucket {
    fn elects(&mut self, key: HeadersKey) -> bool {
        if self.lead == 0 {
            self.candidate = key;
        }
        self.lead = if self.candidate == key { self.lead + 1 } else { self.lead - 1 };
        let elected = self.lead == LEAD_TO_KEEP;
        self.lead %= LEAD_TO_KEEP;
        elected
    }
}

/// A map whose values share one new buffer, unless it is too large to keep.
fn own_copy(headers: &HeaderMap) -> Option<HeaderMap> {
    let size =
        |(name, value): (&HeaderName, &HeaderValue)| FIELD_SIZE + name.as_str().len() + value.len();
    if headers.iter().map(size).sum::<usize>() > MAX_SIZE {
        return None;
    }
    let values: Vec<_> = headers.values().map(HeaderValue::as_bytes).collect();
    let (mut text, mut copy) = (Bytes::from(values.concat()), headers.clone());
    for value in copy.values_mut() {
        let mut own = HeaderValue::from_maybe_shared(text.split_to(value.len())).ok()?;
        own.set_sensitive(value.is_sensitive());
        *value = own;
    }
    Some(copy)
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use http::header::{ETAG, LINK};

    use super::*;
    use crate::testing::test;

    /// Asks one bucket for the heads that `order` numbers, and counts those that had to be built.
    fn built(order: impl IntoIterator<Item = u64>, link_len: usize) -> usize {
        let (recent, built) = (HeaderMapCache::new(0), Cell::new(0));
        for number in order {
            let link = |text: &str| (LINK, text.repeat(link_len).parse().unwrap());
            let headers = HeaderMap::from_iter([link("a"), (ETAG, number.into()), link("b")]);
            let build = || {
                built.set(built.get() + 1);
                headers.clone()
            };
            assert_eq!(
                recent.get(7, HeadersKey { age: Some(number), ..HeadersKey::default() }, build),
                headers
            );
        }
        built.get()
    }

    #[test]
    fn a_head_is_kept_while_it_is_the_one_in_demand() {
        assert_eq!(built([1; 100], 10), 4);
        assert_eq!(built([[1; 50], [2; 50]].concat(), 10), 8);
        assert_eq!(built([1; 4].into_iter().chain((2..50).flat_map(|rare| [rare, 1])), 10), 4 + 48);
    }

    #[test]
    fn a_large_head_is_not_kept() {
        assert_eq!(built([1; 100], MAX_SIZE / 2), 100);
    }
}
