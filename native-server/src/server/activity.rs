//! What a connection is doing, as its watchdog sees it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

/// Counters and flags that a connection's task writes and its watchdog reads.
#[derive(Default)]
pub(super) struct Activity {
    multiplexed: AtomicBool,
    http_ended: AtomicBool,
    requests: AtomicUsize,
    /// Goes up whenever bytes of a response are sent or bytes of an upload arrive.
    progress: AtomicUsize,
    /// Bytes have come that are not yet part of a request.
    receiving: AtomicBool,
    /// Some request had a body, which may not have been read to its end.
    had_upload: AtomicBool,
    write_blocked: AtomicBool,
    /// The client speaks HTTP/1.0, where closing the connection can be what ends a body.
    is_http_10: AtomicBool,
    body_failed: AtomicBool,
    /// The number of [`WaitGuard`]s of each kind.
    waits: [AtomicUsize; 2],
}

/// What a connection waits for. The counters make two values differ if there was progress between
/// them, so the watchdog times how long the value stays equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    /// The rest of a request's head, or the first request.
    Head { requests: usize },
    /// The client, to take more of a response or send more of an upload.
    Transfer { progress: usize },
    /// The app, which has timeouts of its own.
    Working,
    /// Another request.
    Idle { requests: usize, progress: usize },
}

#[derive(Clone, Copy)]
pub(super) enum WaitingFor {
    App,
    Client,
}

/// Marks the connection as waiting for something, until it is dropped.
pub(super) struct WaitGuard {
    activity: Arc<Activity>,
    kind: WaitingFor,
}

impl Activity {
    pub(super) fn phase(&self) -> Phase {
        let (requests, progress) = (self.requests.load(Relaxed), self.progress.load(Relaxed));
        let awaits = |kind: WaitingFor| self.waits[kind as usize].load(Relaxed) > 0;
        if requests == 0 {
            Phase::Head { requests }
        } else if self.write_blocked.load(Relaxed) || awaits(WaitingFor::Client) {
            Phase::Transfer { progress }
        } else if awaits(WaitingFor::App) {
            Phase::Working
        } else if self.receiving.load(Relaxed) && !self.is_multiplexed() {
            Phase::Head { requests }
        } else {
            Phase::Idle { requests, progress }
        }
    }

    pub(super) fn wait_for(self: &Arc<Self>, kind: WaitingFor) -> WaitGuard {
        self.waits[kind as usize].fetch_add(1, Relaxed);
        WaitGuard { activity: self.clone(), kind }
    }

    /// HTTP/2 has traffic of its own, such as pings, so bytes on its socket are not progress.
    pub(super) fn set_multiplexed(&self) {
        self.multiplexed.store(true, Relaxed);
    }

    pub(super) fn is_multiplexed(&self) -> bool {
        self.multiplexed.load(Relaxed)
    }

    /// HTTP is over. If the socket lives on, it has been upgraded and has no watchdog.
    pub(super) fn set_http_ended(&self) {
        self.http_ended.store(true, Relaxed);
    }

    /// Whether more bytes may be on their way from an HTTP client.
    pub(super) fn may_receive_more(&self) -> bool {
        !self.http_ended.load(Relaxed)
            && (self.receiving.load(Relaxed) || self.had_upload.load(Relaxed))
    }

    pub(super) fn note_request(&self, has_body: bool) {
        step(&self.requests);
        self.receiving.store(false, Relaxed);
        if has_body {
            self.had_upload.store(true, Relaxed);
        }
    }

    pub(super) fn set_http_10(&self) {
        self.is_http_10.store(true, Relaxed);
    }

    pub(super) fn note_failed_body(&self) {
        self.body_failed.store(true, Relaxed);
    }

    /// Whether to close with a TCP reset. An HTTP/1.0 client would take an orderly close for the
    /// end of a body that in fact failed.
    pub(super) fn needs_reset(&self) -> bool {
        self.body_failed.load(Relaxed) && self.is_http_10.load(Relaxed)
    }

    pub(super) fn note_read(&self) {
        self.receiving.store(true, Relaxed);
    }

    pub(super) fn note_write(&self, blocked: bool) {
        self.write_blocked.store(blocked, Relaxed);
        if !blocked && !self.is_multiplexed() {
            self.note_progress();
        }
    }

    pub(super) fn note_progress(&self) {
        step(&self.progress);
    }

    /// The bytes that came last were a request's body, not the head of the next.
    pub(super) fn note_upload(&self) {
        self.note_progress();
        self.receiving.store(false, Relaxed);
    }
}

/// Adds one, without the cost of an atomic addition. A race may lose a count, but readers only look
/// for a change.
fn step(counter: &AtomicUsize) {
    counter.store(counter.load(Relaxed).wrapping_add(1), Relaxed);
}

impl WaitGuard {
    pub(super) fn activity(&self) -> &Arc<Activity> {
        &self.activity
    }
}

impl Drop for WaitGuard {
    fn drop(&mut self) {
        self.activity.waits[self.kind as usize].fetch_sub(1, Relaxed);
    }
}
