//! Events on standard error and the access log on standard output. Each has a thread and a queue,
//! so a reader that stalls costs lines and never holds up a request.

use std::io::{self, Write};
use std::sync::mpsc;
use std::time::Duration;
use std::{mem, thread};

use tracing::Level;
use tracing_appender::non_blocking::{NonBlocking, NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{Layer, fmt};

use super::access_log::{AccessLog, TARGET};

const QUEUED_LINES: usize = 4096;
const FLUSH_TIMEOUT: Duration = Duration::from_secs(1);

/// Keeps the logging threads running. Dropping it writes out what is queued.
pub(crate) struct Logs(Vec<WorkerGuard>);

pub(crate) fn start(level: Level, access: Option<AccessLog>) -> Logs {
    let mut guards = Vec::new();
    let mut queued = |sink: Box<dyn Write + Send>| -> NonBlocking {
        let builder = NonBlockingBuilder::default().buffered_lines_limit(QUEUED_LINES);
        let (writer, guard) = builder.thread_name("hotpress-log").finish(sink);
        guards.push(guard);
        writer
    };
    let events = fmt::layer().with_writer(queued(Box::new(io::stderr()))).with_target(false);
    let requests = access.map(|format| {
        let lines = fmt::layer()
            .with_writer(queued(Box::new(io::stdout())))
            .with_target(false)
            .with_level(false);
        let lines = match format {
            AccessLog::Text => lines.boxed(),
            AccessLog::Json => lines.json().flatten_event(true).boxed(),
            AccessLog::Dev => lines.without_time().boxed(),
        };
        lines.with_filter(filter_fn(|event| event.target() == TARGET))
    });
    let events = events
        .with_filter(filter_fn(move |event| event.target() != TARGET && *event.level() <= level));
    // The filters on single layers above run for every event, while this global one disables a call
    // site for good. Without it, h2's spans and trace events would take half the time of an HTTP/2
    // hit.
    let most = if access.is_some() { level.max(Level::INFO) } else { level };
    let wanted = filter_fn(move |site| site.is_event() && *site.level() <= most);
    let wanted = wanted.with_max_level_hint(most);
    tracing_subscriber::registry().with(events).with(requests).with(wanted).init();
    Logs(guards)
}

impl Drop for Logs {
    fn drop(&mut self) {
        // A guard blocks for good if its reader has stalled, so it is dropped on another thread.
        let (guards, (flushed, done)) = (mem::take(&mut self.0), mpsc::channel::<()>());
        let _ = thread::Builder::new().spawn(move || drop((guards, flushed)));
        let _ = done.recv_timeout(FLUSH_TIMEOUT);
    }
}
