//! What a connection is doing, as its watchdog sees it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

/// Written as a connection works, nearly always by its one thread.
#[derive(Default)]
pub(super) struct Activity {
    multiplexed: AtomicBool,
    unwatched: AtomicBool,
    requests: AtomicUsize,
    /// Moves whenever bytes of a response or an upload do.
    progress: AtomicUsize,
    /// Bytes have come that are not yet part of a request.
    receiving: AtomicBool,
    /// Some request had a body, which may not have been read to its end.
    had_upload: AtomicBool,
    write_blocked: AtomicBool,
    /// The client speaks HTTP/1.0, where closing the connection can be what ends a body.
    unframed: AtomicBool,
    body_failed: AtomicBool,
    /// The number of [`Hold`]s of each kind.
    holds: [AtomicUsize; 2],
}

/// What a connection waits for. It has stood still for as long as this compares equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    /// The rest of a request's head, or the first request.
    Head { requests: usize },
    /// The client, to take more of a response or send more of an upload.
    Transfer { progress: usize },
    /// The app, which keeps its own time.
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
pub(super) struct Hold {
    activity: Arc<Activity>,
    kind: WaitingFor,
}

impl Activity {
    pub(super) fn phase(&self) -> Phase {
        let (requests, progress) = (self.requests.load(Relaxed), self.progress.load(Relaxed));
        let held = |kind: WaitingFor| self.holds[kind as usize].load(Relaxed) > 0;
        if requests == 0 {
            Phase::Head { requests }
        } else if self.write_blocked.load(Relaxed) || held(WaitingFor::Client) {
            Phase::Transfer { progress }
        } else if held(WaitingFor::App) {
            Phase::Working
        } else if self.receiving.load(Relaxed) && !self.is_multiplexed() {
            Phase::Head { requests }
        } else {
            Phase::Idle { requests, progress }
        }
    }

    pub(super) fn hold(self: &Arc<Self>, kind: WaitingFor) -> Hold {
        self.holds[kind as usize].fetch_add(1, Relaxed);
        Hold { activity: self.clone(), kind }
    }

    /// HTTP/2 has traffic of its own, such as pings, so bytes on its socket are not progress.
    pub(super) fn set_multiplexed(&self) {
        self.multiplexed.store(true, Relaxed);
    }

    pub(super) fn is_multiplexed(&self) -> bool {
        self.multiplexed.load(Relaxed)
    }

    /// HTTP is over. If the socket lives on, it has been upgraded and has no watchdog.
    pub(super) fn set_unwatched(&self) {
        self.unwatched.store(true, Relaxed);
    }

    /// Whether more bytes may be on their way from an HTTP client.
    pub(super) fn may_receive_more(&self) -> bool {
        !self.unwatched.load(Relaxed)
            && (self.receiving.load(Relaxed) || self.had_upload.load(Relaxed))
    }

    pub(super) fn note_request(&self, has_body: bool) {
        step(&self.requests);
        self.receiving.store(false, Relaxed);
        if has_body {
            self.had_upload.store(true, Relaxed);
        }
    }

    pub(super) fn set_unframed(&self) {
        self.unframed.store(true, Relaxed);
    }

    pub(super) fn note_failed_body(&self) {
        self.body_failed.store(true, Relaxed);
    }

    /// Whether an orderly close would pass a body that was cut short off as whole.
    pub(super) fn needs_reset(&self) -> bool {
        self.body_failed.load(Relaxed) && self.unframed.load(Relaxed)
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

/// Only a change matters, not the count, so this can do without a locked instruction.
fn step(counter: &AtomicUsize) {
    counter.store(counter.load(Relaxed).wrapping_add(1), Relaxed);
}

impl Hold {
    pub(super) fn activity(&self) -> &Arc<Activity> {
        &self.activity
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        self.activity.holds[self.kind as usize].fetch_sub(1, Relaxed);
    }
}
