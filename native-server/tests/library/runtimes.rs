//! The layers in their users' own tests, where clocks are paused and runtimes come and go.

use std::time::Duration;

use axum::Router;
use axum::extract::Request;
use axum::routing::get;
use hotpress::Hotpress;
use tokio::runtime::{Builder, Runtime};
use tokio::time::sleep;

use crate::support::{FRESH, page, request, send};

fn app(press: &Hotpress) -> Router {
    let handler = async |request: Request| {
        ([("cache-control", FRESH)], format!("{}{}", request.uri(), page()))
    };
    Router::new().route("/{page}", get(handler)).layer(press.compressing_cache())
}

fn paused_runtime() -> Runtime {
    Builder::new_current_thread().enable_time().start_paused(true).build().unwrap()
}

#[tokio::test(start_paused = true)]
async fn with_a_paused_clock_responses_are_compressed_and_expire_by_that_clock() {
    let (app, start) = (app(&Hotpress::default()), tokio::time::Instant::now());
    for path in (0..20).map(|number| format!("/{number}")) {
        assert_eq!(send(&app, request(&path, "br")).await.text("br"), format!("{path}{}", page()));
    }
    assert_eq!(start.elapsed(), Duration::ZERO);
    for (pause, is_hit) in [(59, true), (2, false)] {
        sleep(Duration::from_secs(pause)).await;
        assert_eq!(send(&app, request("/0", "br")).await.is_hit(), is_hit);
    }
}

#[test]
fn upgrades_go_on_after_the_runtime_that_began_one_is_dropped() {
    for has_begun in [false, true] {
        let press = Hotpress::default();
        let app = app(&press);
        paused_runtime().block_on(async {
            for _ in 0..2 {
                send(&app, request("/page", "br")).await;
            }
            if has_begun {
                tokio::task::yield_now().await;
            }
        });
        paused_runtime().block_on(async {
            send(&app, request("/page", "br")).await;
            sleep(Duration::from_secs(1)).await;
        });
        let rows = press.stats().compressions;
        assert_eq!(
            rows.iter().filter(|row| row.effort == "best").map(|row| row.count).sum::<u64>(),
            1
        );
    }
}
