//! Time as a value. The core never reads a clock; its host tells it what time it is.

use std::ops::Add;
use std::time::{Duration, SystemTime};

/// A moment, in whole milliseconds since the Unix epoch. Arithmetic saturates.
///
/// ```
/// use std::time::{Duration, SystemTime};
/// use hotpress_core::Timestamp;
///
/// let now = Timestamp::from(SystemTime::now());
/// assert_eq!((now + Duration::from_secs(60)).since(now), Duration::from_secs(60));
/// assert_eq!(now + Duration::MAX, Timestamp::NEVER);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(u64);

impl Timestamp {
    /// The start of 1970.
    pub const EPOCH: Self = Self(0);
    /// Later than every other moment.
    pub const NEVER: Self = Self(u64::MAX);

    /// The moment this many milliseconds after the epoch.
    pub const fn from_millis(millis: u64) -> Self {
        Self(millis)
    }

    /// Milliseconds since the epoch.
    pub const fn as_millis(self) -> u64 {
        self.0
    }

    /// The time that has passed since `earlier`, or zero if that is still to come.
    pub const fn since(self, earlier: Self) -> Duration {
        Duration::from_millis(self.0.saturating_sub(earlier.0))
    }
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        let millis = u64::try_from(duration.as_millis()).unwrap_or(u64::MAX);
        Self(self.0.saturating_add(millis))
    }
}

impl From<SystemTime> for Timestamp {
    /// Moments before 1970 become the epoch.
    fn from(time: SystemTime) -> Self {
        Self::EPOCH + time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default()
    }
}
