//! An app whose answers depend only on what it declares gives the same bodies with the layer.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use axum::Router;
use axum::body::Body;
use axum::extract::{OriginalUri, Request};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, get};
use hotpress::CacheLayer;
use http::{HeaderValue, StatusCode};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use tower::Layer;
use tower::layer::util::Identity;

use crate::placement::{App, Endpoint, Placement, boxed};
use crate::support::{FRESH, send};

/// Each route's name, its `Cache-Control`, and the request field that its answer depends on.
const ROUTES: [(&str, &str, Option<&str>); 7] = [
    ("fresh", FRESH, None),
    ("own-head", FRESH, None),
    ("varied", FRESH, Some("accept-language")),
    ("by-cookie", FRESH, Some("cookie")),
    ("private", "private, max-age=60", Some("cookie")),
    ("tagged", "", None),
    ("validated", "no-cache", Some("accept-language")),
];

fn route(name: &'static str, policy: &'static str, field: Option<&'static str>) -> MethodRouter {
    // A POST to a URL changes what that URL holds.
    let versions = Arc::new(Mutex::new(HashMap::<String, u32>::new()));
    let written = versions.clone();
    let read = async move |OriginalUri(url): OriginalUri, request: Request| -> Response {
        let version = versions.lock().unwrap().get(&url.to_string()).copied().unwrap_or(0);
        let input = field.and_then(|field| request.headers().get(field)?.to_str().ok());
        let line = format!("{url},{},{version},{}", request.uri(), input.unwrap_or_default());
        let tag = HeaderValue::try_from(format!("\"{line}\"")).unwrap();
        let mut response = match request.headers().get("if-none-match") == Some(&tag) {
            true => StatusCode::NOT_MODIFIED.into_response(),
            false => line.repeat(40).into_response(),
        };
        let headers = response.headers_mut();
        headers.insert("etag", tag);
        headers.insert("cache-control", HeaderValue::from_static(policy));
        if let Some(field) = field.filter(|_| name != "private") {
            headers.insert("vary", HeaderValue::from_static(field));
        }
        response
    };
    let write = async move |OriginalUri(url): OriginalUri| {
        *written.lock().unwrap().entry(url.to_string()).or_default() += 1;
        "written"
    };
    let route = get(read).post(write);
    if name == "own-head" { route.head(async move || [("cache-control", policy)]) } else { route }
}

fn app<L>(placement: Placement, layer: L) -> App
where
    L: Layer<axum::routing::Route, Service: Endpoint> + Layer<Router, Service: Endpoint>,
    L: Clone + Send + Sync + 'static,
{
    let routes = ROUTES.into_iter().fold(Router::new(), |routes, (name, policy, field)| {
        routes.route(&format!("/{name}"), route(name, policy, field))
    });
    let nest = |routes| Router::new().nest("/t/{tenant}", routes);
    match placement {
        Placement::Nested => boxed(nest(routes.layer(layer))),
        _ => placement.apply(nest(routes), layer),
    }
}

type Visit = (&'static str, String, [Option<&'static str>; 3]);

fn visits() -> impl Strategy<Value = Vec<Visit>> {
    let method = select(vec!["GET", "GET", "GET", "HEAD", "POST"]);
    let maybe = |values: &[&'static str]| proptest::option::of(select(values.to_vec()));
    let fields = [maybe(&["en", "de"]), maybe(&["id=1", "id=2"]), maybe(&["no-cache", "no-store"])];
    // Each sequence keeps to two routes, so that its requests meet one another's entries.
    vec(select(ROUTES.map(|route| route.0).to_vec()), 2).prop_flat_map(move |names| {
        let url = (select(vec!["one", "two"]), select(names), select(vec!["", "", "?page=2"]))
            .prop_map(|(tenant, name, query)| format!("/t/{tenant}/{name}{query}"));
        vec((method.clone(), url, fields.clone()), 1..60)
    })
}

fn request((method, url, values): &Visit) -> Request {
    let fields = ["accept-language", "cookie", "cache-control"].into_iter().zip(values);
    let fields = fields.filter_map(|(name, value)| Some((name, (*value)?)));
    let request = Request::builder().method(*method).uri(url);
    let request = fields.fold(request, |request, (name, value)| request.header(name, value));
    request.body(Body::empty()).unwrap()
}

#[test]
fn the_app_gives_the_same_bodies_with_the_layer_as_without() {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    let config = Config { cases: 48, failure_persistence: None, ..Config::default() };
    let seeded = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    let hits = std::cell::Cell::new(0);
    let compare = async |visits: Vec<Visit>| {
        for placement in Placement::ALL {
            let bare = app(placement, Identity::new());
            let cached = app(placement, CacheLayer::compressing());
            for visit in &visits {
                let expected = send(&bare, request(visit)).await;
                let got = send(&cached, request(visit)).await;
                let context = format!("{placement:?} {visit:?}");
                assert_eq!((got.status(), got.0.body()), (200, expected.0.body()), "{context}");
                hits.set(hits.get() + u32::from(got.is_hit()));
            }
        }
        Ok(())
    };
    let mut runner = TestRunner::new_with_rng(config, seeded);
    runner.run(&visits(), |visits| runtime.block_on(compare(visits))).unwrap();
    assert!(hits.get() > 200, "only {} hits were compared", hits.get());
}
