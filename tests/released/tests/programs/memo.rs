use std::io;
use std::num::NonZeroU64;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use hotpress::memo::{Cache, Cause, Clock, Entry, Error, Event, Eviction, Stats};
use hotpress::{BoxError, Memo, Spill, Timestamp};

const SECOND: Duration = Duration::from_secs(1);

#[derive(Clone, Default)]
struct Seconds(Arc<AtomicU64>);

impl Clock for Seconds {
    fn now(&self) -> Timestamp {
        Timestamp::from_millis(1_000 * self.0.load(SeqCst))
    }
}

#[test]
fn entries_are_read_written_and_removed() {
    let (clock, (tell, told)) = (Seconds::default(), mpsc::channel());
    let tell_too = tell.clone();
    let cache = Cache::builder(1 << 20, clock.clone())
        .max_entries(3)
        .max_idle(100 * SECOND)
        .eviction(Eviction::Lru)
        .lease(SECOND)
        .on_insert(move |Event { key, group, .. }| tell.send(format!("{key} {group:?}")).unwrap())
        .on_evict(move |event, cause| tell_too.send(format!("{} {cause:?}", event.value)).unwrap())
        .build();
    cache.put(1, Entry::new('a', 0).expires_in(SECOND));
    let mut batch = cache.transaction();
    [(2, 'b'), (3, 'c')].into_iter().for_each(|(key, value)| batch.put(key, Entry::new(value, 0)));
    batch.remove(9);
    assert!(batch.commit());
    cache.transaction().rollback();
    assert_eq!(cache.get_many(&[1, 9]), [Some('a'), None]);
    cache.put(4, Entry::new('d', 0));
    cache.put(4, Entry::new('e', 2 << 20));
    assert_eq!((cache.iter().count(), cache.filter(|key, _| *key > 1)), (2, vec![(3, 'c')]));

    assert!(cache.remove_after(2 * SECOND, &3));
    assert_eq!(
        cache.remove_where_after(SECOND, |_, _| false) + cache.remove_where(|_, _| false),
        0
    );
    cache.clear_after(9 * SECOND);
    clock.0.store(2, SeqCst);
    assert_eq!((cache.sweeper()(), cache.sweep(), cache.remove(&3)), (Some(2), 0, None));
    assert_eq!(
        told.try_iter().collect::<Vec<_>>().join(", "),
        "1 None, 2 None, 3 None, b Capacity, 4 None, d Replaced, a Expired, c Removed"
    );
    let Stats { hits, misses, collapsed, evictions, entries, bytes, .. } = cache.stats();
    assert_eq!([hits, misses, collapsed, evictions, entries, bytes], [1, 1, 0, 3, 0, 0]);
}

#[test]
#[cfg(target_pointer_width = "64")]
fn a_budget_holds_as_many_entries_as_it_did() {
    let cache = Memo::new(100_000);
    (0..1_000u64).for_each(|key| cache.put(key, Entry::new(key, 100)));
    assert_eq!((cache.stats().entries, cache.stats().bytes), (229, 99_844));
}

#[tokio::test]
async fn computations_are_shared_and_their_errors_kept() {
    let cache = Memo::new(1 << 20);
    let slowly = |value| async move {
        tokio::task::yield_now().await;
        Ok(Entry::new(value, 0))
    };
    let both =
        tokio::join!(cache.get_or_compute(1, || slowly(7)), cache.get_or_compute(1, || slowly(8)));
    assert_eq!((both.0.unwrap(), both.1.unwrap()), (7, 7));

    let error =
        cache.get_or_compute_blocking(2, || Err(io::Error::other("down").into())).unwrap_err();
    assert_eq!(error.to_string(), "down");
    assert!(matches!(error, Error::Failed(own) if own.downcast_ref::<io::Error>().is_some()));
    let own = || async { Ok(Entry::new(cache.get_or_compute(3, || slowly(9)).await?, 0)) };
    let error = cache.get_or_compute(3, own).await.unwrap_err();
    assert_eq!(error.to_string(), "the value is needed for its own computation");
    assert!(matches!(Error::from(BoxError::from(error)), Error::Cycle));
}

#[tokio::test]
async fn groups_share_the_budget() -> Result<(), Error> {
    let cache = Memo::new(25_000);
    let large = |key: u32| async move { Ok(Entry::new(key, 10_000)) };
    let (first, second) = (cache.create_group("a", large)?, cache.create_group("b", large)?);
    assert_eq!([first.load(1).await?, second.load(2).await?, second.load(3).await?], [1, 2, 3]);
    assert_eq!((first.stats().entries, cache.group("b").unwrap().stats().entries), (0, 2));
    assert!(matches!(cache.create_group("a", large), Err(Error::GroupExists(name)) if name == "a"));
    assert!(cache.drop_group("a"));
    assert!(matches!(first.load(1).await, Err(Error::GroupDropped(name)) if name == "a"));
    cache.clear();
    assert_eq!(second.get(&2), None);
    Ok(())
}

#[test]
fn a_memo_is_swept_for_as_long_as_any_handle_lives() {
    let (tell, told) = mpsc::channel();
    let memo = Memo::builder(1 << 20)
        .max_entries(9)
        .max_idle(60 * SECOND)
        .eviction(Eviction::S3Fifo)
        .lease(SECOND)
        .on_insert(|_| {})
        .on_evict(move |_, cause| tell.send(cause).unwrap())
        .sweep_every(Duration::from_millis(1))
        .build();
    let cache: Cache<u8, u8> = Cache::clone(&memo);
    drop(memo);
    cache.put(1, Entry::new(1, 0).expires_in(Duration::from_millis(20)));
    assert_eq!(told.recv_timeout(30 * SECOND), Ok(Cause::Expired));
}

#[test]
fn values_are_kept_as_json_and_in_files() -> Result<(), BoxError> {
    let cache = Memo::new(1 << 20);
    cache.put(String::from("pair"), Entry::json(&(1, 2))?);
    assert_eq!(cache.get_json::<[u8; 2], _>("pair")?, Some([1, 2]));

    let (folder, cache) = (tempfile::tempdir()?, Memo::new(1 << 20));
    let spill = Spill::above(4).folder(folder.path()).discount(NonZeroU64::MIN);
    for (text, files) in [("four", 0), ("five!", 1)] {
        cache.put(0, spill.entry(text.as_bytes())?);
        let blob = cache.get(&0).ok_or("evicted")?;
        assert_eq!((blob.len(), blob.is_empty()), (text.len() as u64, false));
        assert!(blob.to_bytes()? == text && io::read_to_string(blob.reader()?)? == text);
        assert_eq!(folder.path().read_dir()?.count(), files);
    }
    Ok(())
}
