use std::time::Duration;

use axum::Router;
use axum::extract::Request;
use axum::routing::get;
use hotpress::{BoxError, CacheLayer, CompressionLayer, Folder, Hotpress, Purge, Settings};
use http_body_util::BodyExt;
use tower::ServiceExt;

/// The status, `Content-Encoding` and whether it was a hit.
async fn ask(app: &Router, path: &str) -> (u16, String, bool) {
    let request = Request::get(path).header("accept-encoding", "gzip");
    let response = app.clone().oneshot(request.body(axum::body::Body::empty()).unwrap()).await;
    let (head, body) = response.unwrap().into_parts();
    body.collect().await.unwrap();
    let field = |name| head.headers.get(name).map_or("", |value| value.to_str().unwrap());
    (
        head.status.as_u16(),
        field("content-encoding").into(),
        field("cache-status").contains("; hit"),
    )
}

fn app() -> Router {
    Router::new().route("/", get(async || "a page ".repeat(500)))
}

#[tokio::test]
async fn each_layer_caches_or_compresses() -> Result<(), BoxError> {
    let (press, minute) = (Hotpress::default(), Duration::from_secs(60));
    let press = press.with_settings(Settings::default().with("default-ttl", "1m")?);
    let keyed = CacheLayer::compressing().with_key(|request| request.uri.path().into());
    for (app, coding, is_cached) in [
        (app().layer(press.compressing_cache()), "gzip", true),
        (app().layer(press.cache()), "", true),
        (app().layer(press.compression()), "gzip", false),
        (app().layer(keyed.with_default_ttl(minute)), "gzip", true),
        (app().layer(CacheLayer::new()), "", false),
        (app().layer(CompressionLayer::new()), "gzip", false),
    ] {
        assert_eq!(ask(&app, "/").await, (200, coding.into(), false));
        assert_eq!(ask(&app, "/").await, (200, coding.into(), is_cached));
    }
    let spared = [Purge::tag("a"), Purge::path("/a"), Purge::prefix("/a").on_host("a.test")];
    assert!(spared.iter().all(|purge| press.purge(purge) == 0));
    assert_eq!("all".parse(), Ok(Purge::all()));
    assert_eq!(press.purge(&Purge::all()), 2);
    Ok(())
}

#[tokio::test]
async fn a_folder_may_be_missing_when_it_is_made() -> Result<(), BoxError> {
    let parent = tempfile::tempdir()?;
    let root = parent.path().join("public");
    let press = Hotpress::new(Settings::default());
    let (files, own) = (press.folder(&root), Folder::new(&root));
    files.set_preload_links("/", ["/app.css"])?;
    let app = Router::new()
        .nest_service("/static", files.clone().with_prefix("/static"))
        .route("/terms", get(move |request: Request| own.file("terms.txt", request)));
    assert_eq!(ask(&app, "/static/terms.txt").await.0, 404);

    std::fs::create_dir(&root)?;
    std::fs::write(root.join("terms.txt"), "terms ".repeat(500))?;
    files.recheck();
    for path in ["/static/terms.txt", "/terms"] {
        assert_eq!(ask(&app, path).await, (200, "gzip".into(), false));
    }
    assert_eq!(press.stats().loads, 1);
    Ok(())
}
