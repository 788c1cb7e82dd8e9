//! Tells listeners and connections to finish, and waits until they have.

use tokio::sync::watch;

pub(crate) struct Shutdown(watch::Sender<bool>);

/// Tells its holder when a [`Shutdown`] begins. The shutdown then waits until every clone is
/// dropped.
#[derive(Clone)]
pub(crate) struct ShutdownSignal(watch::Receiver<bool>);

impl Shutdown {
    pub(crate) fn new() -> Self {
        Self(watch::Sender::new(false))
    }

    pub(crate) fn watch(&self) -> ShutdownSignal {
        ShutdownSignal(self.0.subscribe())
    }

    pub(crate) async fn drain(self) {
        self.0.send_replace(true);
        self.0.closed().await;
    }
}

impl ShutdownSignal {
    pub(super) async fn begun(&mut self) {
        let _ = self.0.wait_for(|&stopping| stopping).await;
    }
}
