use std::error::Error as _;
use std::future::ready;
use std::io;

use futures_util::FutureExt;

use super::*;
use crate::body::BoxError;
use crate::testing::test;

/// Starts a computation of key 1 that ends with `result` when the gate opens.
fn computing(
    (host, cache): &(Arc<VirtualHost>, Numbers),
    result: Result<u32, BoxError>,
) -> (Gate, Pending<Result<u32, Error>>) {
    let (gate, cache) = (Gate::default(), cache.clone());
    gate.close();
    let opened = gate.passed();
    (gate, host.start(async move { cache.get_with(&1, || opened.map(|()| result)).await }))
}

fn waiting((host, cache): &(Arc<VirtualHost>, Numbers)) -> Pending<Result<Option<u32>, Error>> {
    let cache = cache.clone();
    host.start(async move { cache.get_or_wait(&1).await })
}

#[test]
fn peeking_is_no_use_of_a_value() {
    let host = VirtualHost::new();
    let cache = Cache::builder(1 << 20, Arc::clone(&host)).max_idle(2 * SECOND).build();
    cache.insert(String::from("key"), 7);
    host.advance(SECOND);
    assert!(cache.contains_key("key") && !cache.contains_key("other"));
    assert_eq!(cache.peek("key").map(|stored| (stored.value, stored.expires)), Some((7, None)));
    host.advance(SECOND);
    assert!(!cache.contains_key("key") && cache.peek("key").is_none());
    assert_eq!((cache.stats().hits, cache.stats().misses), (0, 0));
}

#[test]
fn an_absolute_expiry_and_the_size_can_be_read_back_in_listeners_too() {
    let (host, heard) = (VirtualHost::new(), Arc::new(Mutex::new(Vec::new())));
    let (inserts, evictions) = (Arc::clone(&heard), Arc::clone(&heard));
    let cache: Numbers = Cache::builder(100, Arc::clone(&host))
        .own_units()
        .weigher(|key, _| if *key == 1 { 40 } else { 7 })
        .on_insert(move |event| inserts.lock().unwrap().push((event.size, event.expires)))
        .on_evict(move |event, _| evictions.lock().unwrap().push((event.size, event.expires)))
        .build();
    let (soon, end) = (host.now() + 2 * SECOND, host.now() + 9 * SECOND);
    host.advance(SECOND);
    cache.insert(1, Entry::of(0).expires_at(end));
    assert_eq!(cache.peek(&1), Some(Stored { value: 0, size: 40, expires: Some(end) }));
    cache.insert(2, Entry::of(0).expires_at(end));
    cache.remove_after(SECOND, &2);
    assert_eq!(cache.peek(&2).unwrap().expires, Some(soon));

    host.advance(7 * SECOND);
    assert_eq!((cache.sweep(), cache.get(&1)), (1, Some(0)));
    host.advance(SECOND);
    assert_eq!((cache.get(&1), cache.sweep()), (None, 1));
    let expected = [(40, Some(end)), (7, Some(end)), (7, Some(soon)), (40, Some(end))];
    assert_eq!(*heard.lock().unwrap(), expected);
}

#[test]
fn a_borrowed_key_computes_a_plain_value_or_an_entry_once() {
    let cache: Cache<String, u32> = Cache::builder(1 << 20, VirtualHost::new()).build();
    let plain = |key: &str, value: u32| cache.get_with(key, || ready(Ok(value))).now_or_never();
    assert_eq!([plain("a", 1), plain("a", 2)].map(|got| got.unwrap().unwrap()), [1, 1]);
    let brief = cache.get_with("b", || ready(Ok(entry(3).expires_in(SECOND))));
    assert_eq!(brief.now_or_never().unwrap().unwrap(), 3);
    assert!(cache.peek("b").unwrap().expires.is_some());
    assert_eq!((cache.stats().hits, cache.stats().misses), (1, 2));
}

#[test]
fn a_waiting_read_gets_the_value_or_the_error_and_starts_nothing() {
    let world = numbers();
    assert_eq!(waiting(&world).done().unwrap(), None);
    for result in [Err("no database".into()), Ok(7)] {
        let expected = result.as_ref().map(|value| Some(*value)).map_err(BoxError::to_string);
        let (gate, _leader) = computing(&world, result);
        let mut reader = waiting(&world);
        assert!(reader.poll().is_none());
        gate.open();
        world.0.settle();
        assert_eq!(reader.done().map_err(|error| error.to_string()), expected);
    }
    assert_eq!(waiting(&world).done().unwrap(), Some(7));
    let Stats { hits, misses, collapsed, .. } = world.1.stats();
    assert_eq!((hits, misses, collapsed), (1, 3, 2));
}

#[test]
fn a_waiting_read_ends_with_a_computation_that_is_dropped_or_overdue() {
    let host = VirtualHost::new();
    let world =
        (Arc::clone(&host), Cache::builder(1 << 20, Arc::clone(&host)).lease(SECOND).build());
    let (_gate, leader) = computing(&world, Ok(7));
    let reader = waiting(&world);
    leader.cancel();
    host.settle();
    assert_eq!(reader.done().unwrap(), None);

    let _stuck = computing(&world, Ok(7));
    let reader = waiting(&world);
    host.advance(SECOND);
    assert_eq!(reader.done().unwrap(), None);
}

#[test]
fn a_computation_cannot_wait_for_itself() {
    let (_, cache) = numbers();
    let own = cache.get_with(&1, || async { Ok(cache.get_or_wait(&1).await?.unwrap_or(0)) });
    assert!(matches!(own.now_or_never(), Some(Err(Error::Cycle))));
}

#[cfg(not(target_arch = "wasm32"))]
#[test]
fn a_thread_can_block_on_the_computation_of_a_task() {
    let world = numbers();
    let (gate, _leader) = computing(&world, Ok(7));
    std::thread::scope(|scope| {
        let reader = scope.spawn(|| world.1.get_or_wait_blocking(&1));
        let computer = scope.spawn(|| world.1.get_with_blocking(&1, || Ok(8)));
        gate.open();
        world.0.settle();
        assert_eq!(reader.join().unwrap().unwrap(), Some(7));
        assert_eq!(computer.join().unwrap().unwrap(), 7);
    });
}

#[test]
fn the_callers_own_error_is_the_source_through_nested_computations() {
    let (_, cache) = numbers();
    let fail = || ready(Err::<u32, _>(io::Error::from(io::ErrorKind::TimedOut).into()));
    let nested = cache.get_with(&1, || async { Ok(cache.get_with(&2, fail).await?) });
    let error = nested.now_or_never().unwrap().unwrap_err();
    assert_eq!(error.downcast_ref::<io::Error>().unwrap().kind(), io::ErrorKind::TimedOut);
    assert!(error.source().unwrap().is::<io::Error>());
    assert!(error.downcast_ref::<std::fmt::Error>().is_none() && Error::Cycle.source().is_none());
    assert_eq!(error.to_string(), "timed out");
}
