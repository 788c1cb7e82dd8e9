//! What a gateway has learnt about its origin: whether it is down, and what the operator should hear.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use http::header::{HOST, ORIGIN};
use http::request::Parts;
use http::{HeaderName, StatusCode};

use super::forwarded::X_FORWARDED_HOST;
use crate::http::url;
use crate::time::Timestamp;

/// How long an origin that refuses connections is taken to be restarting.
const RESTART_TIME: Duration = Duration::from_secs(3);
const UP: u64 = u64::MAX;

pub(super) struct Health {
    /// When the origin began to refuse connections, in milliseconds, or [`UP`].
    down_since: AtomicU64,
    hinted_at_host: AtomicBool,
    hinted_at_timeout: AtomicBool,
}

impl Default for Health {
    fn default() -> Self {
        Self {
            down_since: UP.into(),
            hinted_at_host: false.into(),
            hinted_at_timeout: false.into(),
        }
    }
}

impl Health {
    /// Notes a refused connection, and says until when the origin is worth waiting for. All
    /// requests share that deadline, so once it has passed they fail at once.
    pub(super) fn note_refusal(&self, now: Timestamp) -> Timestamp {
        let since = self.down_since.fetch_min(now.as_millis(), Relaxed).min(now.as_millis());
        Timestamp::from_millis(since) + RESTART_TIME
    }

    /// Notes that the origin is up, and warns once if it seems to refuse the `Host` that it is
    /// sent.
    pub(super) fn note_answer(&self, outbound: &Parts, status: StatusCode) {
        if self.down_since.load(Relaxed) != UP {
            self.down_since.store(UP, Relaxed);
        }
        if looks_forged(outbound, status) && !self.hinted_at_host.swap(true, Relaxed) {
            tracing::warn!(
                "the origin answered {status} to a {} from the site's own page. It is sent its own \
                 Host, which differs from the page's Origin, so it may take the request for a \
                 forgery; use --preserve-host, or have the app trust X-Forwarded-Host",
                outbound.method
            );
        }
    }

    pub(super) fn note_timeout(&self, timeout: Duration) {
        if !self.hinted_at_timeout.swap(true, Relaxed) {
            tracing::warn!(
                "the origin sent no response within {timeout:?}; if it needs longer, raise \
                 --origin-timeout"
            );
        }
    }
}

/// Whether a same-origin request was refused as frameworks do when `Origin` and `Host` differ.
fn looks_forged(outbound: &Parts, status: StatusCode) -> bool {
    if outbound.method.is_safe() || !matches!(status.as_u16(), 403 | 422) {
        return false;
    }
    let text = |name: &HeaderName| outbound.headers.get(name)?.to_str().ok();
    let Some((page, _)) = text(&ORIGIN).and_then(url::split_authority) else { return false };
    let names_page = |name| text(name).is_some_and(|host| url::is_same_server(host, page));
    names_page(&X_FORWARDED_HOST) && !names_page(&HOST)
}
