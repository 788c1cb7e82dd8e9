//! The timeouts of a connection.

use std::time::Duration;

use tokio::sync::oneshot;
use tokio::time::{Instant, sleep};

use super::activity::{Activity, Phase};
use super::shutdown::ShutdownSignal;

/// The longest time between checks of a connection, and so the most that a timeout is late by.
const MAX_TICK: Duration = Duration::from_secs(1);
/// How long a connection with no request under way may take to close, once it is told to.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Timeouts {
    pub(crate) header: Duration,
    pub(crate) idle: Duration,
    pub(crate) send: Duration,
}

impl Timeouts {
    fn of(&self, phase: Phase, closing: bool) -> Duration {
        match phase {
            Phase::Head { .. } | Phase::Idle { .. } if closing => CLOSE_TIMEOUT,
            Phase::Head { .. } => self.header,
            Phase::Idle { .. } => self.idle,
            Phase::Transfer { .. } => self.send,
            Phase::Working => Duration::MAX,
        }
    }
}

/// Completes, with what it was waiting for, when a connection must be cut. One that is idle, or
/// whose server is stopping, is first asked through `close` to end in good order.
pub(super) async fn expiry(
    activity: &Activity,
    timeouts: Timeouts,
    mut stopping: ShutdownSignal,
    close: oneshot::Sender<()>,
) -> Phase {
    let tick = MAX_TICK.min(timeouts.header.min(timeouts.idle).min(timeouts.send) / 4);
    let mut close = Some(close);
    let (mut phase, mut since) = (activity.phase(), Instant::now());
    loop {
        let left = timeouts.of(phase, close.is_none()).saturating_sub(since.elapsed());
        let is_stopping = tokio::select! {
            () = sleep(left.min(tick)) => false,
            () = stopping.begun(), if close.is_some() => true,
        };
        let now = activity.phase();
        if now != phase {
            (phase, since) = (now, Instant::now());
        }
        let expired = since.elapsed() >= timeouts.of(phase, close.is_none());
        let is_idle = matches!(phase, Phase::Idle { .. });
        if let Some(close) = close.take_if(|_| is_stopping || (expired && is_idle)) {
            let _ = close.send(());
            since = Instant::now();
        } else if expired {
            return phase;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::super::Shutdown;
    use super::super::activity::WaitingFor;
    use super::*;

    /// The second at which the connection is cut, if it is within ten minutes. `each_second` acts
    /// for the client.
    async fn cut_at(activity: &Activity, each_second: impl Fn(&Activity)) -> Option<u64> {
        let [header, idle, send] = [10, 60, 30].map(Duration::from_secs);
        let (shutdown, (close, _closing)) = (Shutdown::new(), oneshot::channel());
        let start = Instant::now();
        let client = async {
            for _ in 0..600 {
                sleep(Duration::from_secs(1)).await;
                each_second(activity);
            }
        };
        tokio::select! {
            _ = expiry(activity, Timeouts { header, idle, send }, shutdown.watch(), close) => {
                Some(start.elapsed().as_secs())
            }
            () = client => None,
        }
    }

    fn after_a_request() -> Arc<Activity> {
        let activity = Arc::new(Activity::default());
        activity.note_request(false);
        activity
    }

    #[tokio::test(start_paused = true)]
    async fn a_trickle_does_not_extend_the_time_for_a_head() {
        assert_eq!(cut_at(&Activity::default(), Activity::note_read).await, Some(10));
        let second = after_a_request();
        second.note_read();
        assert_eq!(cut_at(&second, Activity::note_read).await, Some(10));
    }

    #[tokio::test(start_paused = true)]
    async fn requests_keep_a_connection_open_and_pings_do_not() {
        let activity = after_a_request();
        assert_eq!(cut_at(&activity, |activity| activity.note_request(false)).await, None);
        activity.set_multiplexed();
        let ping = |activity: &Activity| {
            activity.note_read();
            activity.note_write(false);
        };
        assert_eq!(cut_at(&activity, ping).await, Some(61));
    }

    #[tokio::test(start_paused = true)]
    async fn a_stalled_client_is_cut_but_a_slow_one_or_a_slow_app_is_not() {
        let activity = after_a_request();
        let _working = activity.wait_for(WaitingFor::App);
        assert_eq!(cut_at(&activity, |_| {}).await, None);
        let _unsent = activity.wait_for(WaitingFor::Client);
        assert_eq!(cut_at(&activity, Activity::note_progress).await, None);
        assert_eq!(cut_at(&activity, |_| {}).await, Some(30));
    }
}
