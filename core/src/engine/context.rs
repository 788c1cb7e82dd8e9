//! The engine at work for one request.

use std::sync::Arc;
use std::time::Duration;

use super::{Engine, EngineState};
use crate::coding::Effort;
use crate::host::{Host, Urgency};
use crate::model::fault::Fault;
use crate::model::memory::Reservation;

/// How long a load waits for memory before its file is streamed instead.
const PATIENCE_FOR_MEMORY: Duration = Duration::from_secs(10);
/// Hashing this much takes about a tenth of a millisecond, which is not worth a hop to another thread.
const MAX_INLINE_BYTES: usize = 128 * 1024;

/// The engine together with the host of the request that it is working for.
#[derive(Clone)]
pub(crate) struct EngineContext {
    pub(crate) engine: Arc<EngineState>,
    pub(crate) host: Arc<dyn Host>,
}

impl EngineContext {
    pub(crate) fn new(engine: &Engine, host: &Arc<dyn Host>) -> Self {
        Self { engine: Arc::clone(&engine.0), host: Arc::clone(host) }
    }

    /// Waits for the memory to hold a body.
    pub(crate) async fn reserve(&self, bytes: u64) -> Result<Reservation, Fault> {
        let deadline = self.host.now() + PATIENCE_FOR_MEMORY;
        self.engine.memory.reserve(bytes, &*self.host, deadline).await.ok_or(Fault::NoMemory)
    }

    /// Does CPU work that a request waits for, away from the threads that serve.
    pub(crate) async fn compute<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Fault> {
        self.host.run(Urgency::Request, job).await.ok_or(Fault::Lost)
    }

    /// The effort for a compression that a request waits for.
    pub(crate) fn prompt_effort(&self) -> Effort {
        if self.host.is_saturated() { Effort::Hasty } else { Effort::Fast }
    }

    /// Makes one quick pass over `len` bytes, on the spot if they are few.
    pub(crate) async fn scan<T: Send + 'static>(
        &self,
        len: usize,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Fault> {
        if len <= MAX_INLINE_BYTES { Ok(job()) } else { self.compute(job).await }
    }
}
