//! The cost of a hit by the number of entries, of hot keys and of threads, in criterion.
//!
//!     ROUNDS=5 lookups --bench [CRITERION OPTIONS]

mod site;

use std::hint::black_box;
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use criterion::Criterion;
use hotpress_core::BoxError;
use hotpress_core::memo::{Cache, Entry, Eviction};

use self::site::FullSite;

const FEW: usize = 1_000;
const MANY: usize = 1_000_000;
/// A budget that holds them all.
const AMPLE: &str = "16GiB";
/// The keys that are asked for, spread over the cache.
const HOT: usize = 256;
/// So few that all that a hit touches stays in the CPU's caches, however far apart it lies.
const HOTTEST: usize = 4;

fn main() -> Result<(), BoxError> {
    let rounds = std::env::var("ROUNDS").map_or(Ok(1), |rounds| rounds.parse())?;
    let mut bench = Bench { criterion: Criterion::default().configure_from_args(), rounds };

    // The policies share their table, so filling a large one twice would tell nothing new.
    for (name, sizes, policy, budget) in [
        ("site-s3fifo", &[FEW, MANY][..], "s3fifo", AMPLE),
        ("site-small", &[FEW], "s3fifo", "16MiB"),
        ("site-lru", &[FEW], "lru", AMPLE),
    ] {
        bench.measure(name, sizes, |entries| {
            let site = FullSite::new(entries, hot_keys(entries), policy, budget)?;
            Ok(move |_, hot| site.hit(hot))
        })?;
    }
    bench.measure("unshared", &[FEW], |entries| {
        let site = || FullSite::new(entries, hot_keys(entries), "s3fifo", AMPLE);
        let own = [site()?, site()?];
        Ok(move |thread: usize, hot| own[thread].hit(hot))
    })?;
    for (name, sizes, policy) in
        [("memo-s3fifo", &[FEW, MANY][..], Eviction::S3Fifo), ("memo-lru", &[FEW], Eviction::Lru)]
    {
        bench.measure(name, sizes, |entries| {
            let memo = Cache::builder(u64::MAX, || SystemTime::now().into());
            let (memo, keys) = (memo.eviction(policy).build(), hot_keys(entries));
            (0..entries).for_each(|key| memo.put(key, Entry::new(key, 0)));
            Ok(move |_, hot: usize| memo.get(&keys[hot]))
        })?;
    }
    bench.measure("quick_cache", &[FEW, MANY], |entries| {
        let (quick, keys) = (quick_cache::sync::Cache::new(2 * entries), hot_keys(entries));
        (0..entries).for_each(|key| quick.insert(key, key));
        Ok(move |_, hot: usize| quick.get(&keys[hot]))
    })?;
    bench.measure("moka", &[FEW, MANY], |entries| {
        let (moka, keys) = (moka::sync::Cache::new(2 * entries as u64), hot_keys(entries));
        (0..entries).for_each(|key| moka.insert(key, key));
        moka.run_pending_tasks();
        Ok(move |_, hot: usize| moka.get(&keys[hot]))
    })
}

fn hot_keys(entries: usize) -> [usize; HOT] {
    std::array::from_fn(|hot| hot * (entries / HOT))
}

struct Bench {
    criterion: Criterion,
    rounds: usize,
}

impl Bench {
    /// `fill` makes a cache of so many entries, and gives its lookup, which takes the numbers of the
    /// thread and of a hot key. The cases take turns, as the machine's speed drifts.
    fn measure<T, Get: Fn(usize, usize) -> Option<T> + Sync>(
        &mut self,
        name: &str,
        sizes: &[usize],
        fill: impl Fn(usize) -> Result<Get, BoxError>,
    ) -> Result<(), BoxError> {
        let caches = sizes.iter().map(|&entries| fill(entries)).collect::<Result<Vec<_>, _>>()?;
        if !caches.iter().all(|get| (0..2 * HOT).all(|step| get(step % 2, step / 2).is_some())) {
            return Err(format!("{name} misses").into());
        }
        let cases = [(0, HOT, 2), (0, HOT, 1), (1, HOT, 1), (0, HOTTEST, 1), (1, HOTTEST, 1)];
        let mut group = self.criterion.benchmark_group(name);
        for round in 0..self.rounds {
            for (size, keys, threads) in cases {
                let Some(get) = caches.get(size) else { continue };
                let case = format!("{}-{keys}-{threads}-{round}", sizes[size]);
                group.bench_function(case, |bencher| {
                    bencher.iter_custom(|count| side_by_side(threads, keys, count as usize, get));
                });
            }
        }
        group.finish();
        Ok(())
    }
}

/// Makes `count` hits on each thread, which take the same keys in orders of their own. The number of
/// keys is a power of two.
fn side_by_side<T>(
    threads: usize,
    keys: usize,
    count: usize,
    get: &(impl Fn(usize, usize) -> T + Sync),
) -> Duration {
    let start = Instant::now();
    thread::scope(|scope| {
        for thread in 0..threads {
            let hot = (0..count).map(move |step| (step * (2 * thread + 1)) & (keys - 1));
            scope.spawn(move || hot.for_each(|hot| drop(black_box(get(thread, hot)))));
        }
    });
    start.elapsed()
}
