//! The cost of a hit by the number of entries, of hot keys and of threads, in criterion.
//!
//!     lookups --bench [CRITERION OPTIONS]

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
    let criterion = &mut Criterion::default().configure_from_args();
    for entries in [FEW, MANY] {
        let key = |hot: usize| hot * (entries / HOT);
        let requests: Result<Vec<_>, _> = (0..HOT).map(|hot| site::request(key(hot))).collect();
        let requests = requests?;
        for (name, policy) in [("s3fifo", Eviction::S3Fifo), ("lru", Eviction::Lru)] {
            // The policies share their table, so filling a large one twice would tell nothing new.
            if entries == MANY && policy == Eviction::Lru {
                continue;
            }
            let site = FullSite::new(entries, name, AMPLE)?;
            measure(criterion, &format!("site-{name}"), entries, |_, hot| site.hit(&requests[hot]));
            drop(site);

            let memo = Cache::builder(u64::MAX, || SystemTime::now().into());
            let memo = memo.eviction(policy).build();
            (0..entries).for_each(|key| memo.put(key, Entry::new(key, 0)));
            measure(criterion, &format!("memo-{name}"), entries, |_, hot| memo.get(&key(hot)));
        }

        if entries == FEW {
            let [small, first, second] =
                ["16MiB", AMPLE, AMPLE].map(|size| FullSite::new(entries, "s3fifo", size));
            let (small, own) = (small?, [first?, second?]);
            measure(criterion, "site-small", entries, |_, hot| small.hit(&requests[hot]));
            measure(criterion, "unshared", entries, |thread, hot| own[thread].hit(&requests[hot]));
        }

        let quick = quick_cache::sync::Cache::new(2 * entries);
        (0..entries).for_each(|key| quick.insert(key, key));
        measure(criterion, "quick_cache", entries, |_, hot| quick.get(&key(hot)));

        let moka = moka::sync::Cache::new(2 * entries as u64);
        (0..entries).for_each(|key| moka.insert(key, key));
        moka.run_pending_tasks();
        measure(criterion, "moka", entries, |_, hot| moka.get(&key(hot)));
    }
    Ok(())
}

/// An iteration is one hit on each thread. `get` takes the numbers of the thread and of a hot key.
fn measure<T>(
    criterion: &mut Criterion,
    name: &str,
    entries: usize,
    get: impl Fn(usize, usize) -> Option<T> + Sync,
) {
    assert!((0..HOT).all(|hot| get(0, hot).is_some() && get(1, hot).is_some()), "{name} misses");
    let mut group = criterion.benchmark_group(name);
    for (keys, threads) in [(HOTTEST, 1), (HOT, 1), (HOT, 2)] {
        if threads == 1 || entries == FEW {
            group.bench_function(format!("{entries}-{keys}-{threads}"), |bencher| {
                bencher.iter_custom(|count| side_by_side(threads, keys, count as usize, &get));
            });
        }
    }
    group.finish();
}

/// Each thread takes the same keys in an order of its own. Their number is a power of two.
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
