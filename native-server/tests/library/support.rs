//! Requests to a service, and what came back.

use std::fmt::Debug;
use std::io::{Seek, Write};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use axum::Router;
use axum::body::Body;
use axum::extract::Request;
use axum::routing::any;
use bytes::Bytes;
use hotpress::Hotpress;
use http::Response;
use http_body_util::BodyExt;
use tower::{Service, ServiceExt};

pub(crate) const FRESH: &str = "max-age=60";

/// An app that answers every path with [`page`], and the count of its calls.
pub(crate) fn counting_app(cache_control: &'static str) -> (Router, Arc<AtomicUsize>) {
    let calls = Arc::new(AtomicUsize::new(0));
    let counted = calls.clone();
    let handler = any(async move || {
        counted.fetch_add(1, SeqCst);
        tokio::task::yield_now().await;
        ([("cache-control", cache_control)], page())
    });
    (Router::new().route("/", handler.clone()).route("/{*path}", handler), calls)
}

/// Text that is worth compressing.
pub(crate) fn page() -> String {
    (0..500).map(|n| format!("line {n} of a page that repeats itself\n")).collect()
}

pub(crate) fn request(path: &str, coding: &str) -> Request {
    Request::get(path).header("accept-encoding", coding).body(Body::empty()).unwrap()
}

pub(crate) async fn send<S, B>(service: &S, request: Request) -> Reply
where
    S: Service<Request, Response = Response<B>, Error: Debug> + Clone,
    B: http_body::Body<Error: Debug>,
{
    let (head, body) = service.clone().oneshot(request).await.unwrap().into_parts();
    Reply(Response::from_parts(head, body.collect().await.unwrap().to_bytes()))
}

pub(crate) fn compressions(press: &Hotpress) -> u64 {
    let rows = press.stats().compressions;
    rows.iter().filter(|row| row.effort == "fast").map(|row| row.count).sum()
}

pub(crate) struct Reply(pub(crate) Response<Bytes>);

impl Reply {
    pub(crate) fn status(&self) -> u16 {
        self.0.status().as_u16()
    }

    /// Empty if there is no such field.
    pub(crate) fn header(&self, name: &str) -> &str {
        self.0.headers().get(name).map_or("", |value| value.to_str().unwrap())
    }

    pub(crate) fn is_hit(&self) -> bool {
        self.header("cache-status").contains("hotpress; hit")
    }

    /// The body, which must be in `coding`, decoded by that coding's own program.
    pub(crate) fn text(&self, coding: &str) -> String {
        let named = if coding == "identity" { "" } else { coding };
        assert_eq!(self.header("content-encoding"), named);
        let program = match coding {
            "identity" => return String::from_utf8(self.0.body().to_vec()).unwrap(),
            "br" => "brotli",
            other => other,
        };
        let mut input = tempfile::tempfile().unwrap();
        input.write_all(self.0.body()).unwrap();
        input.rewind().unwrap();
        let output = Command::new(program).arg("-dc").stdin(input).output().expect(program);
        assert!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }
}

/// The events of this thread, as text.
pub(crate) struct Log {
    file: std::fs::File,
    _installed: tracing::subscriber::DefaultGuard,
}

impl Log {
    pub(crate) fn start() -> Self {
        let file = tempfile::tempfile().unwrap();
        let events = tracing_subscriber::fmt().with_target(false);
        let events = events.with_writer(Arc::new(file.try_clone().unwrap())).finish();
        Self { file, _installed: tracing::subscriber::set_default(events) }
    }

    pub(crate) fn text(&self) -> String {
        (&self.file).rewind().unwrap();
        std::io::read_to_string(&self.file).unwrap()
    }
}
