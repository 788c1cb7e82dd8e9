//! Counting responses by status, cache outcome, reason and latency.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::Duration;

use http::{HeaderMap, StatusCode};

use crate::cache::lock;
use crate::http::no_cache_reason::NoCacheReason;
use crate::model::cache_status::{CacheStatus, Forward};
use crate::striped::Striped;

/// The upper bounds of the latency buckets.
const BOUNDS_IN_MICROS: [u64; 15] = [
    10,
    100,
    1_000,
    2_500,
    5_000,
    10_000,
    25_000,
    50_000,
    100_000,
    250_000,
    500_000,
    1_000_000,
    2_500_000,
    10_000_000,
    u64::MAX,
];

/// The responses that an [`Admin`](crate::__private::Admin) has been told of.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// How many there were of each kind.
    pub answered: Vec<Answered>,
    /// How many the cache could not answer alone, for each value of `fwd` in `Cache-Status`.
    pub forwarded: Vec<(&'static str, u64)>,
    /// How many were not stored, for each reason that `Cache-Status` gives as its `detail`.
    pub not_stored: Vec<(&'static str, u64)>,
    /// How many took up to each time, but longer than the one before. The last has no bound.
    pub latencies: Vec<(Option<Duration>, u64)>,
    /// The time that they took together.
    pub total_latency: Duration,
}

/// A count of responses of one kind.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Answered {
    /// The site that they were for, or nothing if that has no name.
    pub site: String,
    /// Their status code.
    pub status: u16,
    /// `hit`, `collapsed`, `miss`, `bypass`, or `none` where the cache was not asked.
    pub cache: &'static str,
    /// How many.
    pub count: u64,
}

/// The running counts, striped so that threads seldom wait for one another.
#[derive(Default)]
pub(super) struct Tally(Striped<Mutex<Counts>>);

#[derive(Default)]
struct Counts {
    /// For each site that has been configured, at most 900 statuses times 5 outcomes.
    answered: BTreeMap<String, BTreeMap<(u16, &'static str), u64>>,
    forwarded: [u64; Forward::ALL.len()],
    not_stored: [u64; NoCacheReason::ALL.len()],
    latencies: [u64; BOUNDS_IN_MICROS.len()],
    total_latency: Duration,
}

impl Tally {
    pub(super) fn record(
        &self,
        site: &str,
        status: StatusCode,
        headers: &HeaderMap,
        elapsed: Duration,
    ) {
        let bucket =
            BOUNDS_IN_MICROS.partition_point(|&bound| Duration::from_micros(bound) < elapsed);
        let cache = CacheStatus::of(headers);
        let mut counts = lock(self.0.local());
        counts.add_answered(site, (status.as_u16(), CacheStatus::outcome(cache)), 1);
        if let Some(reason) = cache.and_then(CacheStatus::forward) {
            counts.forwarded[reason as usize] += 1;
        }
        if let Some(reason) = cache.and_then(CacheStatus::not_stored) {
            counts.not_stored[reason as usize] += 1;
        }
        counts.latencies[bucket.min(BOUNDS_IN_MICROS.len() - 1)] += 1;
        counts.total_latency = counts.total_latency.saturating_add(elapsed);
    }

    /// `late_refusals` counts, by reason, the responses that proved unstorable only after their
    /// heads had been sent.
    pub(super) fn snapshot(&self, late_refusals: [u64; NoCacheReason::ALL.len()]) -> Traffic {
        let mut all = Counts { not_stored: late_refusals, ..Counts::default() };
        for counts in self.0.iter().map(lock) {
            for (site, kinds) in &counts.answered {
                kinds.iter().for_each(|(&kind, &count)| all.add_answered(site, kind, count));
            }
            add(&mut all.forwarded, &counts.forwarded);
            add(&mut all.not_stored, &counts.not_stored);
            add(&mut all.latencies, &counts.latencies);
            all.total_latency = all.total_latency.saturating_add(counts.total_latency);
        }
        let bounds =
            BOUNDS_IN_MICROS.map(|bound| (bound < u64::MAX).then(|| Duration::from_micros(bound)));
        let answered = all.answered.iter().flat_map(|(site, kinds)| {
            let row =
                |(&(status, cache), &count)| Answered { site: site.clone(), status, cache, count };
            kinds.iter().map(row)
        });
        Traffic {
            answered: answered.collect(),
            forwarded: Forward::ALL
                .map(|reason| (reason.name(), all.forwarded[reason as usize]))
                .into(),
            not_stored: NoCacheReason::ALL
                .iter()
                .map(|&reason| (reason.name(), all.not_stored[reason as usize]))
                .collect(),
            latencies: bounds.into_iter().zip(all.latencies).collect(),
            total_latency: all.total_latency,
        }
    }
}

impl Counts {
    fn add_answered(&mut self, site: &str, kind: (u16, &'static str), count: u64) {
        match self.answered.get_mut(site) {
            Some(kinds) => *kinds.entry(kind).or_default() += count,
            None => drop(self.answered.insert(site.to_owned(), [(kind, count)].into())),
        }
    }
}

fn add(sums: &mut [u64], counts: &[u64]) {
    for (sum, count) in sums.iter_mut().zip(counts) {
        *sum += count;
    }
}
