//! The disk store. A new `Hotpress` on the same folder stands for a restart.
//!
//! Debian's brotli cannot decode a delta, so the behaviour tests do that, with Chromium.

use std::fs;
use std::path::Path;
use std::time::Duration;

use axum::Router;
use axum::routing::get;
use hotpress::{Hotpress, Settings};
use tempfile::TempDir;

use crate::support::{Reply, page, request, send};

const OLD: &str = "/assets/app-1a2b3c4d.js";
/// The SHA-256 of its [`script`], as a browser sends it.
const OLD_HASH: &str = ":gQxuHU/kNMil4/j0RpwnHRgP+zxV8qxtmTlwRoFIZb4=:";
const NEW: &str = "/assets/app-5e6f7a8b.js";

fn start(store: &Path) -> Hotpress {
    let settings = Settings::builder().immutable("/assets/*").deltas("/assets/*");
    let settings =
        settings.keep_old(Duration::from_secs(3_600)).store_timeout(Duration::from_secs(30));
    Hotpress::new(settings.build().unwrap()).with_store(store, 1 << 20).unwrap()
}

fn script(path: &str) -> String {
    (0..2_000u64).map(|n| format!("f({});\n", n * n * n % 99_991)).collect::<String>() + path
}

/// Writes happen in the background.
async fn until_stored(store: &Path, kinds: &[&str]) {
    let has = |kind: &&str| {
        let mut entries = store.read_dir().unwrap();
        entries.any(|entry| entry.unwrap().path().extension().is_some_and(|found| found == *kind))
    };
    for _ in 0..3_000 {
        if kinds.iter().all(has) {
            return;
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    panic!("the store never had all of {kinds:?}");
}

async fn as_returning_visitor(app: &Router) -> Reply {
    let mut request = request(NEW, "br, dcb");
    request.headers_mut().insert("available-dictionary", OLD_HASH.parse().unwrap());
    send(app, request).await
}

async fn check_that_a_delta_outlives_a_restart(
    release: impl Fn(&Hotpress, &'static str) -> Router,
) {
    let store = TempDir::new().unwrap();
    let before = send(&release(&start(store.path()), OLD), request(OLD, "br")).await;
    assert_eq!(before.text("br"), script(OLD));
    until_stored(store.path(), &["dictionary", "versions"]).await;

    let delta = as_returning_visitor(&release(&start(store.path()), NEW)).await;
    assert_eq!(delta.header("content-encoding"), "dcb");
    assert!(delta.0.body().len() < before.0.body().len() / 10);

    let elsewhere = TempDir::new().unwrap();
    let whole = as_returning_visitor(&release(&start(elsewhere.path()), NEW)).await;
    assert_eq!(whole.text("br"), script(NEW));
}

#[tokio::test]
async fn a_folders_deltas_outlive_a_restart() {
    check_that_a_delta_outlives_a_restart(|press, path| {
        let files = press.empty_folder();
        files.insert_bytes(path, script(path)).unwrap();
        Router::new().fallback_service(files)
    })
    .await;
}

#[tokio::test]
async fn a_layers_deltas_outlive_a_restart() {
    check_that_a_delta_outlives_a_restart(|press, path| {
        let fields = [("cache-control", "max-age=600"), ("content-type", "text/javascript")];
        Router::new()
            .route(path, get(async move || (fields, script(path))))
            .layer(press.compressing_cache())
    })
    .await;
}

#[tokio::test]
async fn an_old_file_outlives_a_restart_in_its_own_folder_alone() {
    let [store, site, other] = [(); 3].map(|()| TempDir::new().unwrap());
    let file = site.path().join(&OLD[1..]);
    fs::create_dir(site.path().join("assets")).unwrap();
    fs::write(&file, page()).unwrap();
    send(&start(store.path()).folder(site.path()), request(OLD, "br")).await;
    until_stored(store.path(), &["kept"]).await;
    fs::remove_file(file).unwrap();

    let press = start(store.path());
    let (own, other) = (press.folder(site.path()), press.folder(other.path()));
    assert_eq!(send(&other, request(OLD, "br")).await.status(), 404);
    assert_eq!(send(&own, request(OLD, "br")).await.text("br"), page());
}

#[test]
fn a_store_that_is_no_folder_or_would_be_served_is_refused() {
    let site = TempDir::new().unwrap();
    fs::write(site.path().join("file"), "").unwrap();
    let with_store = |name| Hotpress::default().with_store(site.path().join(name), 1 << 20);
    let error = with_store("file").unwrap_err().to_string();
    assert!(
        error.starts_with("cannot keep a store in ") && error.ends_with("not a folder"),
        "{error}"
    );

    let error = with_store("store").unwrap().open_folder(site.path()).unwrap_err();
    assert!(error.to_string().starts_with("visitors can read the store"), "{error}");
    let mounting = Hotpress::new(Settings::builder().mount("/a", site.path()).build().unwrap());
    assert!(mounting.with_store(site.path().join("store"), 1 << 20).is_err());
    assert!(with_store(".store").unwrap().open_folder(site.path()).is_ok());
}
