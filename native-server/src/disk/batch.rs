//! Short file operations, sent to tokio's blocking pool in batches.
//!
//! Waking a thread costs several times what checking a file does. A busy site has many files to
//! check at any moment, so one thread is woken to check them all.

use std::cell::RefCell;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use tokio::runtime::{self, Handle};
use tokio::sync::oneshot;

use super::blocking;

/// The most operations in a batch, and so the most that one hanging operation can hold up.
const MAX_BATCH: usize = 32;
const QUICK: Duration = Duration::from_millis(1);

type Operation = Box<dyn FnOnce() + Send>;

struct Batch {
    /// The runtime whose task will run the batch. A thread can drive several runtimes in turn.
    runtime: runtime::Id,
    /// `None` once the batch has gone to the blocking pool.
    operations: Mutex<Option<Vec<Operation>>>,
}

impl Batch {
    fn lock(&self) -> MutexGuard<'_, Option<Vec<Operation>>> {
        self.operations.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

thread_local! {
    /// The batch that this thread is filling. Its task owns it, so it is dropped if the runtime
    /// ends.
    static OPEN_BATCH: RefCell<Weak<Batch>> = const { RefCell::new(Weak::new()) };
}

/// Runs `operation` off the threads that serve, with any others that this thread is about to ask for.
pub(super) async fn run<T: Send + 'static>(
    operation: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    let (send, outcome) = oneshot::channel();
    OPEN_BATCH
        .with_borrow_mut(|open_batch| join(open_batch, Box::new(|| drop(send.send(operation())))));
    outcome.await.map_err(io::Error::other)?
}

fn join(open_batch: &mut Weak<Batch>, operation: Operation) {
    let runtime = Handle::current().id();
    if let Some(batch) = open_batch.upgrade().filter(|batch| batch.runtime == runtime)
        && let Some(operations) = &mut *batch.lock()
        && operations.len() < MAX_BATCH
    {
        return operations.push(operation);
    }
    let batch = Arc::new(Batch { runtime, operations: Mutex::new(Some(vec![operation])) });
    *open_batch = Arc::downgrade(&batch);
    tokio::spawn(async move {
        // Let the other tasks that are ready run first, and add their operations.
        tokio::task::yield_now().await;
        let operations = batch.lock().take().unwrap_or_default();
        // If the blocking task fails, its operations are dropped, and their callers get an error.
        for slow in blocking(|| Ok(run_while_quick(operations))).await.unwrap_or_default() {
            tokio::spawn(blocking(|| Ok(run_while_quick(vec![slow]))));
        }
    });
}

/// Runs operations in order for as long as [`QUICK`]. Returns the rest, which the caller runs side
/// by side since the disk has proved slow.
fn run_while_quick(operations: Vec<Operation>) -> Vec<Operation> {
    let (start, mut left) = (Instant::now(), operations.into_iter());
    for operation in left.by_ref() {
        operation();
        if start.elapsed() > QUICK {
            break;
        }
    }
    left.collect()
}

#[cfg(test)]
mod tests {
    use futures_util::future::try_join_all;

    use super::*;

    #[tokio::test]
    async fn after_a_slow_operation_the_rest_run_side_by_side() {
        let (first, second) = std::sync::mpsc::channel();
        let slow = run(|| {
            std::thread::sleep(2 * QUICK);
            Ok(())
        });
        let waits = run(move || second.recv().map_err(io::Error::other));
        let frees = run(move || first.send(()).map_err(io::Error::other));
        assert!(futures_util::future::try_join3(slow, waits, frees).await.is_ok());
    }

    #[tokio::test]
    async fn each_caller_gets_its_own_outcome_however_many_ask_at_once() {
        let numbers: Vec<usize> = (0..3 * MAX_BATCH + 1).collect();
        let outcomes = try_join_all(numbers.iter().map(|&number| run(move || Ok(number))));
        assert_eq!(outcomes.await.unwrap(), numbers);
        assert!(run(|| Err::<(), _>(io::Error::other("gone"))).await.is_err());
    }
}
