//! The header maps of the responses that each thread has lately sent most.
//!
//! Cloning a map takes a quarter of the work of filling one. And since a thread's maps are its own
//! copies, threads that send the same response do not contend for its values' reference counts.

use std::sync::Mutex;

use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue};

use crate::engine::serial::Serial;
use crate::striped::Striped;

/// A thread has one slot for this much of the budget, so its maps take at most 1/32 as much.
const BUDGET_PER_SLOT: u64 = 32 * MAX_SIZE as u64;
const MAX_SLOTS: u64 = 4096;
const MAX_SIZE: usize = 4 << 10;
/// A field's place in a map, with its index.
const FIELD_SIZE: usize = 128;
/// How far ahead of a slot's other users a response must get to be kept, which costs a copy.
const LEAD_TO_KEEP: u8 = 4;

/// All that the header fields of a whole response depend on. Entries and variants never change,
/// so a map that is kept needs no invalidation.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Head {
    pub(super) entry: Serial,
    pub(super) variant: Serial,
    pub(super) age: Option<u64>,
}

pub(in crate::engine) struct RecentHeads {
    slots: Striped<Mutex<Vec<Slot>>>,
    slots_per_thread: usize,
}

#[derive(Default)]
struct Slot {
    kept: Option<Box<(Head, HeaderMap)>>,
    /// The winner so far of a majority vote among the slot's users, and by how much.
    candidate: Head,
    lead: u8,
}

impl RecentHeads {
    pub(in crate::engine) fn new(budget: u64) -> Self {
        let slots_per_thread = (budget / BUDGET_PER_SLOT).clamp(1, MAX_SLOTS) as usize;
        Self { slots: Striped::default(), slots_per_thread }
    }

    /// The fields of `head`, which `build` gives if they are not kept. `hash` chooses the slot.
    pub(super) fn get(
        &self,
        hash: u32,
        head: Head,
        build: impl FnOnce() -> HeaderMap,
    ) -> HeaderMap {
        let Ok(mut slots) = self.slots.local().try_lock() else { return build() };
        if slots.is_empty() {
            slots.resize_with(self.slots_per_thread, Slot::default);
        }
        let slot = &mut slots[hash as usize % self.slots_per_thread];
        if let Some((_, headers)) = slot.kept.as_deref().filter(|(kept, _)| *kept == head) {
            slot.lead = slot.lead.saturating_sub(1);
            return headers.clone();
        }
        let headers = build();
        if slot.elects(head) {
            slot.kept = own_copy(&headers).map(|copy| Box::new((head, copy)));
        }
        headers
    }
}

impl Slot {
    fn elects(&mut self, head: Head) -> bool {
        if self.lead == 0 {
            self.candidate = head;
        }
        self.lead = if self.candidate == head { self.lead + 1 } else { self.lead - 1 };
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

    /// Asks one slot for the heads that `order` numbers, and counts those that had to be built.
    fn built(order: impl IntoIterator<Item = u64>, link_len: usize) -> usize {
        let (recent, built) = (RecentHeads::new(0), Cell::new(0));
        for number in order {
            let link = |text: &str| (LINK, text.repeat(link_len).parse().unwrap());
            let headers = HeaderMap::from_iter([link("a"), (ETAG, number.into()), link("b")]);
            let build = || {
                built.set(built.get() + 1);
                headers.clone()
            };
            assert_eq!(
                recent.get(7, Head { age: Some(number), ..Head::default() }, build),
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
