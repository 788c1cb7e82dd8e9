use futures_util::FutureExt;
use proptest::collection::vec;

use super::*;
use crate::testing::{check, test};

const POLICIES: [Eviction; 2] = [Eviction::Lru, Eviction::S3Fifo];

/// A cache in which a value weighs what it says.
fn weighing(budget: u64, policy: Eviction) -> Builder<u32, u32> {
    let builder = Cache::builder(budget, VirtualHost::new()).eviction(policy);
    builder.own_units().weigher(|_, value| *value as usize)
}

fn within(cache: &Numbers, name: &str, budget: u64) -> Result<Group<u32, u32>, Error> {
    cache.create_group_within(name, budget, |key| async move { Ok(key) })
}

#[test]
fn a_plain_value_gets_the_weigher_and_the_default_lifetime() {
    let host = VirtualHost::new();
    let builder = Cache::builder(1 << 20, Arc::clone(&host)).default_ttl(SECOND);
    let cache: Numbers = builder.weigher(|key, value| (key + value) as usize).build();
    cache.insert(1, 1_000);
    cache.insert(2, Entry::new(0, 1));
    cache.insert(3, Entry::of(998).expires_in(Duration::MAX));
    let size = |key| cache.peek(&key).unwrap().size;
    assert_eq!(size(1) - size(2), 1_000);
    assert!(size(3) > 1_001);
    assert_eq!(size(1) + size(2) + size(3), cache.stats().bytes);
    host.advance(SECOND);
    assert_eq!(sorted(&cache), [(3, 998)]);
}

#[test]
fn own_units_add_nothing() {
    let cache = weighing(10, Eviction::Lru).default_ttl(SECOND).max_idle(SECOND).build();
    assert!(cache.insert(1, 4) && cache.insert(2, 6));
    assert_eq!((cache.stats().bytes, sorted(&cache).len()), (10, 2));
    assert!(cache.insert(3, Entry::new(1, 99)) && !cache.insert(4, 11));
    assert_eq!(sorted(&cache), [(2, 6), (3, 1)]);
}

#[test]
fn own_units_without_a_weigher_count_entries() {
    for policy in POLICIES {
        let cache: Numbers =
            Cache::builder(3, VirtualHost::new()).eviction(policy).own_units().build();
        assert!((0..10).all(|key| cache.insert(key, key)) && cache.insert(10, Entry::new(0, 90)));
        assert_eq!((cache.stats().entries, cache.stats().bytes), (3, 3));
    }
}

#[test]
fn an_insert_tells_whether_it_stored() {
    let (host, cache) = numbers();
    let group = within(&cache, "gone", 1_000).unwrap();
    cache.drop_group("gone");
    assert!(!group.insert(1, 1));
    for refused in [
        Entry::new(2, 1 << 20),
        entry(2).expires_in(Duration::ZERO),
        entry(2).expires_at(host.now()),
    ] {
        assert!(cache.insert(1, 1) && !cache.insert(1, refused));
        assert!(!cache.contains_key(&1));
    }
}

#[test]
fn nothing_evicts_a_group_that_has_a_budget_and_it_evicts_nothing_else() {
    for policy in POLICIES {
        let cache = weighing(30, policy).build();
        let (quiet, busy) =
            (within(&cache, "quiet", 10).unwrap(), within(&cache, "busy", 5).unwrap());
        assert_eq!(quiet.load(10).now_or_never().unwrap().unwrap(), 10);
        cache.insert(0, 15);
        assert!((0..100).all(|key| busy.insert(key, 1)) && !busy.insert(0, 6));
        assert_eq!((busy.stats().bytes, cache.contains_key(&0)), (5, true));
        assert!((0..100).all(|key| cache.insert(key, 1)));
        assert_eq!([&*quiet, &busy, &cache].map(|part| part.stats().bytes), [10, 5, 30]);
    }
}

#[test]
fn a_group_takes_its_budget_from_the_cache_and_gives_it_back() {
    let cache = weighing(10, Eviction::Lru).build();
    (0..10).for_each(|key| cache.put(key, entry(1)));
    let group = within(&cache, "first", 7).unwrap();
    assert_eq!(sorted(&cache), [(7, 1), (8, 1), (9, 1)]);
    assert!(matches!(within(&cache, "second", 4), Err(Error::BudgetTaken { left: 3 })));
    assert!(matches!(within(&cache, "first", 3), Err(Error::GroupExists(_))));
    assert_eq!(cache.stats().entries, 3);

    group.insert(1, 7);
    assert!(cache.drop_group("first") && !group.contains_key(&1));
    assert!(cache.insert(0, 10));
    assert!(within(&cache, "second", 10).unwrap().insert(0, 10));
    assert_eq!(cache.stats().bytes, 10);
}

#[test]
fn a_dropped_groups_partition_is_reused_once_no_handle_can_write_to_it() {
    let cache = weighing(10, Eviction::Lru).build();
    let partition = |name| within(&cache, name, 1).unwrap().namespace.partition();
    let (first, stale) = (partition("first"), cache.group("first"));
    cache.drop_group("first");
    assert_ne!(partition("second"), first);
    drop(stale);
    assert_eq!(partition("third"), first);
}

#[test]
fn the_limit_on_entries_takes_from_whoever_has_most() {
    let cache = weighing(1_000, Eviction::S3Fifo).max_entries(10).build();
    let (early, late) =
        (within(&cache, "early", 100).unwrap(), within(&cache, "late", 100).unwrap());
    for group in [&early, &late] {
        assert!((0..50).all(|key| group.insert(key, 1)));
    }
    assert_eq!((early.stats().entries, late.stats().entries), (5, 5));
}

#[test]
fn no_part_exceeds_its_budget_as_groups_come_and_go() {
    check(
        64,
        (0..2usize, vec((0..8u8, 0..3usize, 0..12u32, 0..9u32), 0..80)),
        |(policy, steps)| {
            let cache = weighing(24, POLICIES[policy]).max_entries(9).build();
            let parts = [("a", 4), ("b", 8), ("c", 16)];
            for (action, part, key, weight) in steps {
                let (name, budget) = parts[part];
                let group = cache.group(name);
                match (action, &group) {
                    (0, _) => _ = cache.drop_group(name),
                    (1 | 2, _) => _ = cache.insert(key, weight),
                    (3, Some(group)) => _ = group.get(&key),
                    (_, Some(group)) => assert_eq!(group.insert(key, weight), weight <= budget),
                    (_, None) => _ = within(&cache, name, budget.into()),
                }
                let held = |cache: &Numbers| cache.iter().map(|(_, weight)| weight).sum::<u32>();
                let mut taken = held(&cache);
                for (name, budget) in parts {
                    let Some(group) = cache.group(name) else { continue };
                    assert!(held(&group) <= budget);
                    taken += budget;
                }
                assert!(taken <= 24 && cache.stats().entries <= 9);
            }
        },
    );
}
