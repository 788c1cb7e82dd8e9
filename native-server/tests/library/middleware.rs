//! The cache inside tower-http's middleware, which must work as if the cache were not there.

use std::future::pending;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use axum::routing::get;
use axum::{Extension, Router};
use futures_util::future::join_all;
use hotpress::CacheLayer;
use http::StatusCode;
use tokio::time::sleep;
use tower::Layer;
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::timeout::TimeoutLayer;
use tower_http::trace::TraceLayer;

use crate::placement::{App, Placement, boxed, in_every_placement};
use crate::support::{FRESH, Log, page, request, send};

const SECOND: Duration = Duration::from_secs(1);

in_every_placement! {
    the_span_and_the_extensions_reach_the_request_that_caused_the_call,
    a_call_that_hangs_soon_stops_blocking_its_url_and_is_dropped_in_the_end,
    a_slow_call_that_its_client_gave_up_on_still_fills_the_cache,
    each_request_gets_its_own_panic,
}

fn with_timeout(app: App) -> App {
    boxed(TimeoutLayer::with_status_code(StatusCode::REQUEST_TIMEOUT, SECOND).layer(app))
}

async fn the_span_and_the_extensions_reach_the_request_that_caused_the_call(placement: Placement) {
    for policy in [FRESH, "private"] {
        let handler = async move || {
            tracing::info!("in the handler");
            (Extension(7_u8), [("cache-control", policy)], page())
        };
        let app =
            placement.apply(Router::new().route("/", get(handler)), CacheLayer::compressing());
        let trace = TraceLayer::new_for_http().make_span_with(|_: &_| tracing::info_span!("visit"));
        let (app, log) = (boxed(trace.layer(app)), Log::start());
        assert_eq!(send(&app, request("/", "br")).await.0.extensions().get(), Some(&7_u8));
        assert!(log.text().contains("visit: in the handler"), "{}", log.text());

        let again = send(&app, request("/", "br")).await;
        assert_eq!(again.0.extensions().get::<u8>().is_some(), !again.is_hit());
    }
}

async fn a_call_that_hangs_soon_stops_blocking_its_url_and_is_dropped_in_the_end(
    placement: Placement,
) {
    tokio::time::pause();
    let (calls, hanging) = (Arc::new(AtomicUsize::new(0)), Arc::new(()));
    let (counted, held) = (calls.clone(), Arc::downgrade(&hanging));
    let handler = async move || {
        if counted.fetch_add(1, SeqCst) == 0 {
            let _held = held.upgrade();
            pending::<()>().await;
        }
        [("cache-control", FRESH)]
    };
    let app = placement.apply(Router::new().route("/", get(handler)), CacheLayer::new());
    let app = &with_timeout(app);
    // They overlap, so that somebody is waiting at every moment.
    let visits = (0..12).map(async |turn| {
        sleep(turn * 3 * SECOND / 10).await;
        send(app, request("/", "")).await.status()
    });
    assert_eq!(join_all(visits).await, [[408; 7].as_slice(), &[200; 5]].concat());
    assert_eq!((calls.load(SeqCst), Arc::strong_count(&hanging)), (2, 2));
    sleep(60 * SECOND).await;
    assert_eq!(Arc::strong_count(&hanging), 1);
}

async fn a_slow_call_that_its_client_gave_up_on_still_fills_the_cache(placement: Placement) {
    tokio::time::pause();
    let handler = async || {
        sleep(5 * SECOND).await;
        [("cache-control", FRESH)]
    };
    let app = placement.apply(Router::new().route("/", get(handler)), CacheLayer::new());
    let app = with_timeout(app);
    assert_eq!(send(&app, request("/", "")).await.status(), 408);
    sleep(5 * SECOND).await;
    assert!(send(&app, request("/", "")).await.is_hit());
}

async fn each_request_gets_its_own_panic(placement: Placement) {
    async fn handler() {
        tokio::task::yield_now().await;
        std::panic::resume_unwind(Box::new(42_u8));
    }

    let caught = |panic: Box<dyn std::any::Any + Send>| {
        http::Response::new(format!("{:?}", panic.downcast_ref::<u8>()))
    };
    let app = placement.apply(Router::new().route("/", get(handler)), CacheLayer::compressing());
    let app = boxed(CatchPanicLayer::custom(caught).layer(app));
    for reply in join_all([(); 21].map(|()| send(&app, request("/", "")))).await {
        assert_eq!(reply.text("identity"), "Some(42)");
    }
}
