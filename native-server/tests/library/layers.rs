use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::Body;
use axum::extract::{OriginalUri, Request};
use axum::middleware::{self, Next};
use axum::routing::{get, post};
use axum::{Extension, Router};
use futures_util::future::{Ready, join_all, ok};
use hotpress::{CacheLayer, CompressionLayer, Hotpress, Settings};
use http::Response;
use tower::{Layer, Service, ServiceExt, service_fn};

use crate::placement::{Placement, in_every_placement};
use crate::support::{FRESH, compressions, counting_app, page, request, send};

in_every_placement! {
    one_call_serves_every_client_and_coding,
    compression_alone_calls_the_service_each_time,
    the_cache_alone_does_not_compress,
    stacked_layers_store_compressed_bytes,
    a_response_with_no_lifetime_is_reused_only_with_a_default,
    a_key_of_the_users_replaces_the_url,
    a_request_keeps_its_body_and_extensions_through_axum_middleware,
    the_body_of_a_get_does_not_shape_what_others_receive,
    a_longest_lifetime_and_stripping_apply,
}

async fn one_call_serves_every_client_and_coding(placement: Placement) {
    let (press, (app, calls)) = (Hotpress::default(), counting_app(FRESH));
    let app = placement.apply(app, press.compressing_cache());
    let codings = ["br", "gzip", "identity"].repeat(5);
    let replies = join_all(codings.iter().map(|coding| send(&app, request("/", coding)))).await;
    for (reply, coding) in replies.iter().zip(codings) {
        assert_eq!(reply.text(coding), page());
    }
    assert!(send(&app, request("/", "gzip, br")).await.is_hit());
    assert_eq!((calls.load(SeqCst), compressions(&press)), (1, 2));
}

async fn compression_alone_calls_the_service_each_time(placement: Placement) {
    let (app, calls) = counting_app(FRESH);
    let app = placement.apply(app, CompressionLayer::new());
    for coding in ["br", "br", "gzip", "identity"] {
        let reply = send(&app, request("/", coding)).await;
        assert_eq!(reply.text(coding), page());
        assert!(reply.header("vary").eq_ignore_ascii_case("accept-encoding"));
    }
    assert_eq!(calls.load(SeqCst), 4);
}

async fn the_cache_alone_does_not_compress(placement: Placement) {
    let (app, calls) = counting_app(FRESH);
    let app = placement.apply(app, CacheLayer::new());
    for _ in 0..2 {
        assert_eq!(send(&app, request("/", "br")).await.text("identity"), page());
    }
    assert_eq!(calls.load(SeqCst), 1);
}

async fn stacked_layers_store_compressed_bytes(placement: Placement) {
    let (press, (app, calls)) = (Hotpress::default(), counting_app(FRESH));
    let app = placement.apply(app, (press.cache(), press.compression()));
    assert_eq!(send(&app, request("/", "br")).await.text("br"), page());
    let again = send(&app, request("/", "br")).await;
    assert!(again.is_hit());
    assert_eq!(again.text("br"), page());
    assert_eq!((calls.load(SeqCst), compressions(&press)), (1, 1));
    assert_eq!(send(&app, request("/", "identity")).await.text("identity"), page());
}

async fn a_response_with_no_lifetime_is_reused_only_with_a_default(placement: Placement) {
    let lasting = CacheLayer::new().with_default_ttl(Duration::from_secs(60));
    for (layer, expected) in [(CacheLayer::new(), 2), (lasting, 1)] {
        let (app, calls) = counting_app("public");
        let app = placement.apply(app, layer);
        send(&app, request("/", "identity")).await;
        send(&app, request("/", "identity")).await;
        assert_eq!(calls.load(SeqCst), expected);
    }
}

async fn a_key_of_the_users_replaces_the_url(placement: Placement) {
    let (app, calls) = counting_app(FRESH);
    let layer = CacheLayer::new().with_key(|request| request.uri.path().to_owned());
    let app = placement.apply(app, layer);
    for (path, expected) in [("/a?from=mail", 1), ("/a?from=feed", 1), ("/b", 2)] {
        send(&app, request(path, "identity")).await;
        assert_eq!(calls.load(SeqCst), expected, "{path}");
    }
}

async fn a_longest_lifetime_and_stripping_apply(placement: Placement) {
    tokio::time::pause();
    let echo = async |OriginalUri(original): OriginalUri, request: Request| {
        let queries = [original.query(), request.uri().query()];
        ([("cache-control", FRESH)], format!("{queries:?} {:?}", request.headers().get("cookie")))
    };
    let settings = Settings::default().with("strip-tracking", "true").unwrap();
    let layer = Hotpress::new(settings.with("max-ttl", "10s").unwrap()).cache();
    let app = placement.apply(Router::new().route("/page", get(echo)), layer);
    for (source, pause, is_hit) in [("mail", 0, false), ("feed", 9, true), ("ad", 2, false)] {
        tokio::time::sleep(Duration::from_secs(pause)).await;
        let tracked = Request::get(format!("/page?utm_source={source}&id=7"));
        let tracked = tracked.header("cookie", format!("_ga={source}")).body(Body::empty());
        let reply = send(&app, tracked.unwrap()).await;
        assert_eq!(reply.text("identity"), r#"[Some("id=7"), Some("id=7")] None"#);
        assert_eq!(reply.is_hit(), is_hit);
    }
}

#[tokio::test]
async fn layers_share_a_budget_but_not_their_urls() {
    let press = Hotpress::new(Settings::default().with("cache-size", "256KiB").unwrap());
    let named = |name: &'static str| {
        let handler = async move |request: Request| {
            ([("cache-control", FRESH)], format!("{name} {}\n{}", request.uri(), page()))
        };
        (name, Router::new().fallback(handler).layer(press.cache()))
    };
    let apps = [named("one"), named("two")];
    for n in 0..20 {
        for (name, app) in &apps {
            let reply = send(app, request(&format!("/{n}"), "identity")).await;
            assert!(reply.text("identity").starts_with(&format!("{name} /{n}\n")));
        }
    }
    let stats = press.stats();
    assert!(stats.evictions > 0 && stats.cache_bytes <= 256 << 10, "{stats:?}");
}

async fn a_request_keeps_its_body_and_extensions_through_axum_middleware(placement: Placement) {
    let echo =
        async |Extension(user): Extension<&'static str>, body: String| format!("{user}: {body}");
    let pass = middleware::from_fn(async |request: Request, next: Next| next.run(request).await);
    let app = Router::new().route("/", post(echo)).layer(pass);
    let app = placement.apply(app, (Extension("ada"), CacheLayer::compressing()));
    let reply = send(&app, Request::post("/").body(Body::from("hello")).unwrap()).await;
    assert_eq!(reply.text("identity"), "ada: hello");
}

async fn the_body_of_a_get_does_not_shape_what_others_receive(placement: Placement) {
    let echo = async |body: String| ([("cache-control", FRESH)], format!("[{body}]"));
    let app = placement.apply(Router::new().route("/", get(echo)), CacheLayer::new());
    for _ in 0..2 {
        let with_body = Request::get("/").body(Body::from("mine")).unwrap();
        assert_eq!(send(&app, with_body).await.text("identity"), "[mine]");
        assert_eq!(send(&app, request("/", "identity")).await.text("identity"), "[]");
    }
}

#[tokio::test]
async fn an_error_reaches_the_caller_with_its_type() {
    #[derive(Debug, PartialEq)]
    struct Broken;

    let broken = service_fn(async |_: Request| Err::<Response<Body>, _>(Broken));
    for service in [CacheLayer::compressing().layer(broken), CompressionLayer::new().layer(broken)]
    {
        assert_eq!(service.oneshot(request("/", "br")).await.err(), Some(Broken));
    }
}

#[tokio::test]
async fn a_stale_response_stands_in_for_an_error_where_that_is_allowed() {
    let calls = Arc::new(AtomicUsize::new(0));
    let counted = calls.clone();
    let once = service_fn(move |_: Request| {
        let response = Response::builder().header("cache-control", "max-age=1, stale-if-error=600");
        let response = response.header("age", "5").body(Body::from("old")).unwrap();
        std::future::ready(if counted.fetch_add(1, SeqCst) == 0 { Ok(response) } else { Err(()) })
    });
    let service = CacheLayer::new().layer(once);
    for _ in 0..2 {
        assert_eq!(send(&service, request("/", "identity")).await.text("identity"), "old");
    }
    assert_eq!(calls.load(SeqCst), 2);
}

#[tokio::test]
async fn the_inner_service_is_called_only_when_it_is_ready() {
    struct Strict {
        ready: bool,
    }

    impl Clone for Strict {
        fn clone(&self) -> Self {
            Self { ready: false }
        }
    }

    impl Service<Request> for Strict {
        type Response = Response<Body>;
        type Error = Infallible;
        type Future = Ready<Result<Response<Body>, Infallible>>;

        fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
            self.ready = true;
            Poll::Ready(Ok(()))
        }

        fn call(&mut self, _: Request) -> Self::Future {
            ok(Response::new(std::mem::take(&mut self.ready).to_string().into()))
        }
    }

    let service = CacheLayer::new().layer(Strict { ready: false });
    assert_eq!(send(&service, request("/", "identity")).await.text("identity"), "true");
}
