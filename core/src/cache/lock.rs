//! Locks that ignore poisoning.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crossbeam_utils::sync::{ShardedLock, ShardedLockReadGuard, ShardedLockWriteGuard};

/// A reader-writer lock whose readers share no cache line.
///
/// Callers' code runs only where the state is consistent, so their panic leaves nothing half done.
pub(super) struct Lock<T>(ShardedLock<T>);

impl<T> Lock<T> {
    pub(super) fn new(state: T) -> Self {
        Self(ShardedLock::new(state))
    }

    pub(super) fn read(&self) -> ShardedLockReadGuard<'_, T> {
        #[cfg(all(test, not(target_arch = "wasm32")))]
        crate::testing::schedules::point();
        self.0.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn write(&self) -> ShardedLockWriteGuard<'_, T> {
        #[cfg(all(test, not(target_arch = "wasm32")))]
        crate::testing::schedules::point();
        self.0.write().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Locks a mutex even if a holder has panicked, so that one panic does not fail later requests.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
