//! Tells listeners and connections to finish, and waits until they have.

use tokio::sync::watch;

pub(crate) struct Shutdown(watch::Sender<bool>);

/// Held by whatever a [`Shutdown`] should wait for.
#[derive(Clone)]
pub(crate) struct Stopping(watch::Receiver<bool>);

impl Shutdown {
    pub(crate) fn new() -> Self {
        Self(watch::Sender::new(false))
    }

    pub(crate) fn watch(&self) -> Stopping {
        Stopping(self.0.subscribe())
    }

    pub(crate) async fn drain(self) {
        self.0.send_replace(true);
        self.0.closed().await;
    }
}

impl Stopping {
    pub(super) async fn begun(&mut self) {
        let _ = self.0.wait_for(|&stopping| stopping).await;
    }
}
