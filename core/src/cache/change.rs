//! What a write did, kept until the lock is released.

use crate::time::Timestamp;

/// Why a value left the cache.
///
/// ```
/// use hotpress_core::memo::{Cache, Cause};
///
/// let (tell, told) = std::sync::mpsc::channel();
/// let cache = Cache::builder(1 << 20, || std::time::SystemTime::now().into())
///     .on_evict(move |_, cause| _ = tell.send(cause))
///     .build();
/// cache.insert("stock", 3);
/// cache.insert("stock", 2);
/// assert_eq!(told.try_recv(), Ok(Cause::Replaced));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Cause {
    /// It made room, under the limit on bytes or on entries.
    Capacity,
    /// Its lifetime ended.
    Expired,
    /// Nobody used it within the idle limit.
    Idle,
    /// It was removed, at once or after a delay.
    Removed,
    /// Another value was put under its key.
    Replaced,
    /// Something that it was built from left.
    Dependency,
}

/// How much of the budget a stored value takes, and until when at the latest.
#[derive(Clone, Copy)]
pub(crate) struct Charge {
    pub(crate) size: u64,
    pub(crate) until: Timestamp,
}

/// One value's arrival or departure.
pub(crate) struct Change<K, V> {
    pub(crate) key: K,
    pub(crate) value: V,
    pub(crate) charge: Charge,
    /// `None` for an arrival.
    pub(crate) cause: Option<Cause>,
}

/// Is shown the changes of each write, outside the lock.
pub(crate) type Observer<K, V> = Box<dyn Fn(&[Change<K, V>]) + Send + Sync>;

/// All that a write must report or drop. Either may run the user's code, so neither is done under
/// the lock.
pub(super) struct Journal<K, V> {
    pub(super) changes: Vec<Change<K, V>>,
    pub(super) refused: Vec<(K, V)>,
}

impl<K, V> Default for Journal<K, V> {
    fn default() -> Self {
        Self { changes: Vec::new(), refused: Vec::new() }
    }
}
