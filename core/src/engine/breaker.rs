//! Leaving a failing store alone, so that its timeout is not paid on every miss.

use std::io;
use std::sync::Mutex;
use std::time::Duration;

use crate::cache::lock;
use crate::model::fault::with_causes;
use crate::time::Timestamp;

/// The time between tries while the store fails.
const PAUSE: Duration = Duration::from_secs(2);

pub(super) struct Breaker {
    /// "read" or "written", for the log: "the store cannot be read".
    verb: &'static str,
    /// The time of the last try, during an outage.
    tried: Mutex<Option<Timestamp>>,
}

impl Breaker {
    pub(super) fn new(verb: &'static str) -> Self {
        Self { verb, tried: Mutex::new(None) }
    }

    /// During an outage, admits one operation after each pause.
    pub(super) fn admits(&self, now: Timestamp) -> bool {
        match &mut *lock(&self.tried) {
            // A try in the future means that the clock was set back.
            Some(tried) if (*tried..*tried + PAUSE).contains(&now) => false,
            Some(tried) => {
                *tried = now;
                true
            }
            None => true,
        }
    }

    /// Logs the start and the end of an outage.
    pub(super) fn record(&self, failure: Option<&io::Error>, now: Timestamp) {
        let before = std::mem::replace(&mut *lock(&self.tried), failure.map(|_| now));
        match (before, failure.map(|error| with_causes(error))) {
            (None, Some(cause)) => {
                tracing::warn!("the store cannot be {}: {cause}; serving without it", self.verb);
            }
            (Some(_), None) => tracing::info!("the store can be {} again", self.verb),
            _ => {}
        }
    }

    pub(super) fn end_pause(&self) {
        if let Some(tried) = &mut *lock(&self.tried) {
            *tried = Timestamp::EPOCH;
        }
    }
}
