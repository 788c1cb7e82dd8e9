//! What the program reports about itself: logs, metrics and progress bars.
//!
//! [`logs::start`] comes first, and sends `tracing` events to the standard streams. [`Observed`]
//! then wraps the app: it counts each response in the core's `Admin`, and writes a line in the
//! [`AccessLog`] format. At each scrape, [`metrics::Metrics`] reads those counts and the engine's.

mod access_log;
pub(crate) mod logs;
pub(crate) mod metrics;
mod observed;
pub(crate) mod progress;

pub(crate) use self::access_log::AccessLog;
pub(crate) use self::observed::Observed;
