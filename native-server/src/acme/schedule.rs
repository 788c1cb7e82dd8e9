//! When to renew, and when to try again. Each `jitter` is a random number from 0 to 1, which keeps
//! many servers from asking at one moment.

use std::ops::Range;
use std::time::{Duration, SystemTime};

use super::authority::Failure;

const MINUTE: Duration = Duration::from_secs(60);
const HOUR: Duration = Duration::from_secs(3600);
/// The longest sleep, since the clock may jump or the machine be suspended.
const MAX_SLEEP: Duration = Duration::from_secs(6 * 3600);
/// Let's Encrypt allows five failed validations of a name in an hour, and this makes no more.
const MINUTES_AFTER_REFUSALS: [u32; 7] = [2, 10, 30, 60, 120, 240, 360];
const MAX_WAIT_IF_TRANSIENT: Duration = Duration::from_secs(600);

/// How long to sleep before looking at a certificate again. `None` if it is due now.
///
/// `suggested` is the authority's window, and how soon to ask for that again. Without one, the
/// certificate is due with a third of its lifetime left.
pub(super) fn sleep_before_renewal(
    validity: &Range<SystemTime>,
    suggested: Option<(Range<SystemTime>, Duration)>,
    jitter: f64,
    now: SystemTime,
) -> Option<Duration> {
    let lifetime = length(validity);
    let (due, longest) = match suggested.filter(|(window, _)| !window.is_empty()) {
        Some((window, retry_after)) => {
            let due = window.start + length(&window).mul_f64(jitter);
            (due.min(validity.end - lifetime / 10), retry_after.clamp(MINUTE, MAX_SLEEP))
        }
        None => (validity.end - lifetime / 3 - (lifetime / 30).mul_f64(jitter), MAX_SLEEP),
    };
    let left = due.duration_since(now).ok().filter(|left| !left.is_zero())?;
    Some(left.min(longest))
}

/// How long a process rests after a new certificate. It doubles for each of those `in_a_row` before
/// it that were due as soon as they came, as with a wrong clock.
pub(super) fn rest_after_issue(validity: &Range<SystemTime>, in_a_row: u32) -> Duration {
    (length(validity) / 10).clamp(Duration::from_secs(1), HOUR) * (1 << in_a_row.min(6))
}

fn length(span: &Range<SystemTime>) -> Duration {
    span.end.duration_since(span.start).unwrap_or_default()
}

/// The failures of one name since its last success.
#[derive(Default)]
pub(super) struct Backoff {
    transient: u32,
    refused: usize,
    failed_challenges: usize,
}

impl Backoff {
    /// How long to wait after `failure`, where there are `kinds` of challenge to take turns with.
    pub(super) fn after(&mut self, failure: &Failure, kinds: usize, jitter: f64) -> Duration {
        self.failed_challenges += usize::from(matches!(failure, Failure::NotValidated(_)));
        let wait = match failure {
            Failure::NotValidated(_) if self.failed_challenges < kinds => Duration::ZERO,
            Failure::Transient(_) => {
                self.transient = (self.transient + 1).min(16);
                Duration::from_secs(1 << self.transient).min(MAX_WAIT_IF_TRANSIENT)
            }
            Failure::NotValidated(_) | Failure::Persistent(_) => {
                self.refused = (self.refused + 1).min(MINUTES_AFTER_REFUSALS.len());
                MINUTE * MINUTES_AFTER_REFUSALS[self.refused - 1]
            }
        };
        wait.mul_f64(1.0 + jitter / 4.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn day(number: u32) -> SystemTime {
        SystemTime::UNIX_EPOCH + 24 * HOUR * number
    }

    /// The first day on which a certificate of 90 days is due.
    fn due_on(window: Option<Range<u32>>, jitter: f64) -> Option<u32> {
        let suggested = window.map(|days| (day(days.start)..day(days.end), HOUR));
        let sleep = |now| sleep_before_renewal(&(day(0)..day(90)), suggested.clone(), jitter, now);
        (0..100).find(|&today| sleep(day(today)).is_none())
    }

    #[test]
    fn renewal_is_in_the_suggested_window_or_else_with_a_third_left() {
        assert_eq!([0.0, 1.0].map(|jitter| due_on(None, jitter)), [Some(60), Some(57)]);
        assert_eq!([0.0, 0.5].map(|jitter| due_on(Some(10..20), jitter)), [Some(10), Some(15)]);
        assert_eq!(due_on(Some(95..99), 0.0), Some(81));
        assert_eq!(due_on(Some(20..20), 0.0), Some(60));
    }

    #[test]
    fn the_window_is_asked_for_again_as_told_within_bounds() {
        for (told, expected) in [(Duration::ZERO, MINUTE), (HOUR, HOUR), (99 * HOUR, MAX_SLEEP)] {
            let suggested = Some((day(50)..day(51), told));
            assert_eq!(
                sleep_before_renewal(&(day(0)..day(90)), suggested, 0.0, day(1)),
                Some(expected)
            );
        }
    }

    #[test]
    fn a_name_that_fails_validation_tries_the_other_challenge_and_five_times_an_hour_at_most() {
        let (mut backoff, failure) = (Backoff::default(), Failure::NotValidated(String::new()));
        let waits: Vec<_> = (0..20).map(|_| backoff.after(&failure, 2, 0.0)).collect();
        assert_eq!((waits[0], waits[19]), (Duration::ZERO, 6 * HOUR));
        assert!(waits[..5].iter().sum::<Duration>() > HOUR);
    }

    #[test]
    fn an_authority_that_is_down_is_tried_again_soon_and_then_less_often() {
        let (mut backoff, failure) = (Backoff::default(), Failure::Transient(String::new()));
        let waits: Vec<_> = (0..99).map(|_| backoff.after(&failure, 2, 0.0).as_secs()).collect();
        assert_eq!((&waits[..3], waits[98]), (&[2, 4, 8][..], 600));
    }
}
