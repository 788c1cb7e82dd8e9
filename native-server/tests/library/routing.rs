//! A layer on a route sees a request that the router has already dealt with.

use std::sync::atomic::Ordering::SeqCst;

use axum::Router;
use axum::body::Body;
use axum::extract::{Path, Request};
use axum::middleware::map_request;
use axum::routing::{get, post};
use hotpress::{CacheLayer, Hotpress, Purge, Settings};
use tower::Layer;

use crate::placement::{Placement, boxed, in_every_placement};
use crate::support::{FRESH, Log, counting_app, page, request, send};

in_every_placement! {
    a_head_handler_does_not_blank_the_page,
    head_states_the_true_length_or_none,
    a_304_states_no_length,
    a_purge_finds_the_url_that_the_client_asked_for,
    an_unsafe_request_outdates_what_its_response_names,
    includes_work_around_the_router_and_harm_nothing_elsewhere,
}

fn head(path: &str, coding: &str) -> Request {
    Request::head(path).header("accept-encoding", coding).body(Body::empty()).unwrap()
}

#[tokio::test]
async fn each_tenant_gets_its_own_page() {
    let by_path = CacheLayer::new().with_key(|request| request.uri.path().to_owned());
    for layer in [CacheLayer::new(), by_path] {
        let list = async |Path(tenant): Path<String>, request: Request| {
            ([("cache-control", FRESH)], format!("{tenant} {}", request.uri()))
        };
        let routes = Router::new().route("/list", get(list));
        let app = Router::new()
            .nest("/t/{tenant}", routes.clone().layer(layer.clone()))
            .nest_service("/s/{tenant}", layer.layer(routes));
        for is_hit in [false, true] {
            for (prefix, tenant) in [("t", "one"), ("t", "two"), ("s", "three"), ("s", "four")] {
                let reply = send(&app, request(&format!("/{prefix}/{tenant}/list?a"), "")).await;
                assert_eq!(reply.text("identity"), format!("{tenant} /list?a"));
                assert_eq!(reply.is_hit(), is_hit);
            }
        }
    }
}

#[tokio::test]
async fn a_url_that_middleware_rewrites_is_kept_apart_by_what_it_became() {
    let rewrite = async |mut request: Request| {
        if let Some(target) = request.headers().get("x-target") {
            *request.uri_mut() = target.to_str().unwrap().parse().unwrap();
        }
        request
    };
    let echo = async |request: Request| ([("cache-control", FRESH)], request.uri().to_string());
    let app = Router::new().fallback(echo).layer(CacheLayer::new()).layer(map_request(rewrite));
    for is_hit in [false, true] {
        for target in ["/paid/article", "/article", "/", "/paid/article?teaser"] {
            let asked = Request::get("/paid/article").header("x-target", target);
            let reply = send(&app, asked.body(Body::empty()).unwrap()).await;
            assert_eq!((&*reply.text("identity"), reply.is_hit()), (target, is_hit));
        }
    }
}

async fn a_head_handler_does_not_blank_the_page(placement: Placement) {
    for policy in [FRESH, "max-age=0, stale-while-revalidate=60"] {
        let policy = [("cache-control", policy)];
        let route = get(async move || (policy, page())).head(async move || policy);
        let alone = boxed(route.clone().layer(CacheLayer::compressing()));
        let routed = placement.apply(Router::new().route("/", route), CacheLayer::compressing());
        for app in [&routed, &alone, &routed, &alone] {
            assert_eq!(send(app, head("/", "gzip")).await.status(), 200);
            tokio::task::yield_now().await;
            assert_eq!(send(app, request("/", "gzip")).await.text("gzip"), page());
        }
    }
}

async fn head_states_the_true_length_or_none(placement: Placement) {
    let press = Hotpress::default();
    let app = || counting_app("no-store").0;
    for app in [
        placement.apply(app(), press.compressing_cache()),
        placement.apply(app(), press.compression()),
    ] {
        let coded = send(&app, head("/", "gzip")).await;
        assert_eq!(
            (coded.header("content-encoding"), coded.header("content-length")),
            ("gzip", "")
        );
        let plain = send(&app, head("/", "identity")).await;
        assert_eq!(plain.header("content-length"), page().len().to_string());
        assert_eq!(plain.text("identity"), "");
    }
}

async fn a_304_states_no_length(placement: Placement) {
    let app = placement.apply(counting_app(FRESH).0, CacheLayer::compressing());
    let first = send(&app, request("/", "identity")).await;
    let again = Request::get("/").header("if-none-match", first.header("etag"));
    let again = send(&app, again.body(Body::empty()).unwrap()).await;
    assert_eq!((again.status(), again.header("content-length")), (304, ""));
}

async fn a_purge_finds_the_url_that_the_client_asked_for(placement: Placement) {
    let press = Hotpress::default();
    let keyed = press.cache().with_key(|request| format!("v2:{}", request.uri.path()));
    for layer in [press.cache(), keyed] {
        let (app, calls) = counting_app(FRESH);
        let app = placement.apply(app, layer);
        for purge in [Purge::path(placement.url("/a/b")), Purge::prefix(placement.url("/a/"))] {
            send(&app, request("/a/b?c", "")).await;
            send(&app, request("/other", "")).await;
            assert_eq!(press.purge(&purge), 1);
        }
        assert_eq!(calls.load(SeqCst), 3);
    }
}

async fn an_unsafe_request_outdates_what_its_response_names(placement: Placement) {
    let (app, calls) = counting_app(FRESH);
    let add = post(async move || [("location", placement.url("/list"))]);
    let app = placement.apply(app.route("/add", add), CacheLayer::new());
    for _ in 0..2 {
        send(&app, request("/list", "")).await;
        assert!(send(&app, request("/list", "")).await.is_hit());
        send(&app, Request::post("/add").body(Body::empty()).unwrap()).await;
    }
    assert_eq!(calls.load(SeqCst), 2);
}

async fn includes_work_around_the_router_and_harm_nothing_elsewhere(placement: Placement) {
    let template = async move || {
        let fields = [("cache-control", FRESH), ("surrogate-control", r#"content="ESI/1.0""#)];
        (fields, format!(r#"[<esi:include src="{}"/>]"#, placement.url("/cart")))
    };
    let routes = Router::new()
        .route("/page", get(template))
        .route("/cart", get(async || ([("cache-control", FRESH)], "cart")));
    let press = Hotpress::new(Settings::default().with("esi", "true").unwrap());
    let (app, log) = (placement.apply(routes, press.compressing_cache()), Log::start());
    for _ in 0..2 {
        let page = send(&app, request("/page", "")).await;
        if placement == Placement::Around {
            assert_eq!(page.text("identity"), "[cart]");
        } else {
            assert_eq!(page.status(), 500);
            assert!(log.text().contains("layer.layer(router)"), "{}", log.text());
        }
        assert_eq!(send(&app, request("/cart", "")).await.text("identity"), "cart");
    }
}
