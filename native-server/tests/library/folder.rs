use std::fs;
use std::io::ErrorKind;

use axum::Router;
use axum::extract::{Path, Request};
use axum::routing::get;
use hotpress::{Folder, Hotpress, Settings};
use tempfile::TempDir;

use crate::support::{compressions, page, request, send};

fn site() -> TempDir {
    let site = TempDir::new().unwrap();
    fs::create_dir(site.path().join("docs")).unwrap();
    for name in ["docs/index.html", "a b?100%.txt", ".env"] {
        fs::write(site.path().join(name), page()).unwrap();
    }
    site
}

#[tokio::test]
async fn equal_files_are_compressed_once_for_all_folders_of_a_budget() {
    let (press, sites) = (Hotpress::default(), [site(), site()]);
    for site in &sites {
        assert_eq!(
            send(&press.folder(site.path()), request("/docs/", "br")).await.text("br"),
            page()
        );
    }
    assert_eq!(compressions(&press), 1);
}

#[tokio::test]
async fn a_redirect_keeps_the_prefix_of_a_nested_folder() {
    let site = site();
    let app = Router::new()
        .nest_service("/told", Folder::new(site.path()).with_prefix("/told"))
        .nest_service("/untold", Folder::new(site.path()));
    let told = send(&app, request("/told/docs?x=1", "br")).await;
    assert_eq!(told.header("location"), "/told/docs/?x=1");
    let untold = send(&app, request("/untold/docs?x=1", "br")).await;
    assert_eq!(untold.header("location").trim_start_matches("./"), "docs/?x=1");
    fs::write(site.path().join("about.html"), page()).unwrap();
    assert_eq!(send(&app, request("/told/about/", "br")).await.header("location"), "/told/about");
    assert_eq!(send(&app, request("/untold/about/", "br")).await.header("location"), "../about");
}

#[tokio::test]
async fn a_handler_names_a_file_and_cannot_leave_the_folder() {
    let (site, other) = (site(), site());
    let files = Folder::new(site.path());
    let handler = move |Path(name): Path<String>, request: Request| files.file(&name, request);
    let app = Router::new().route("/get/{name}", get(handler));

    let path = "/get/a%20b%3F100%25.txt";
    let reply = send(&app, request(path, "gzip")).await;
    assert_eq!(reply.text("gzip"), page());
    let mut again = request(path, "gzip");
    again.headers_mut().insert("if-none-match", reply.header("etag").parse().unwrap());
    assert_eq!(send(&app, again).await.status(), 304);

    let outside =
        format!("..%2F{}%2Fdocs%2Findex.html", other.path().file_name().unwrap().display());
    for name in [&outside, ".env", "missing"] {
        let status = send(&app, request(&format!("/get/{name}"), "gzip")).await.status();
        assert!([400, 404].contains(&status), "{name}: {status}");
    }
}

#[tokio::test]
async fn preload_links_and_changed_files_show_when_asked_for() {
    let site = site();
    let press =
        Hotpress::default().with_settings(Settings::default().with("recheck", "1h").unwrap());
    let files = press.folder(site.path());
    assert_eq!(send(&files, request("/docs/", "br")).await.header("link"), "");

    files.set_preload_links("/docs/", ["/app.css"]).unwrap();
    let reply = send(&files, request("/docs/", "br")).await;
    assert_eq!(reply.header("link"), "</app.css>; rel=preload; as=style");

    fs::write(site.path().join("docs/index.html"), "new").unwrap();
    assert!(send(&files, request("/docs/", "br")).await.is_hit());
    files.recheck();
    assert_eq!(send(&files, request("/docs/", "identity")).await.text("identity"), "new");
}

#[test]
fn opening_reports_what_is_missing() {
    let site = site();
    for (name, kind) in [("none", ErrorKind::NotFound), (".env", ErrorKind::NotADirectory)] {
        let path = site.path().join(name);
        let error = Folder::open(&path).unwrap_err();
        assert_eq!(error.kind(), kind);
        assert!(error.to_string().starts_with(&format!("cannot serve {}: ", path.display())));
    }
    assert!(Folder::open(site.path()).is_ok());
    let mounting = Settings::builder().mount("/a", site.path().join("none")).build().unwrap();
    let error = Hotpress::new(mounting).open_folder(site.path()).unwrap_err();
    assert!(error.to_string().starts_with("cannot mount "), "{error}");
}

#[tokio::test]
async fn what_is_preloaded_is_listed_and_is_a_hit() {
    let (site, mounted) = (site(), site());
    let settings = Settings::builder().mount("/more", mounted.path().join("docs")).build().unwrap();
    let files = Hotpress::new(settings).folder(site.path());
    files.insert_bytes("/inserted.txt", page() + "inserted").unwrap();
    assert!(files.cached().is_empty() && files.preload().await.unwrap());

    let cached = files.cached();
    let paths: Vec<_> = cached.iter().map(|file| &*file.path).collect();
    assert_eq!(paths, ["/a b?100%.txt", "/docs/index.html", "/inserted.txt", "/more/index.html"]);
    for coding in ["br", "gzip"] {
        let reply = send(&files, request("/inserted.txt", coding)).await;
        assert!(
            reply.is_hit() && cached[2].codings.contains(&(coding, reply.0.body().len() as u64))
        );
    }

    let small = Hotpress::new(Settings::builder().cache_size(48 << 10).build().unwrap());
    assert!(!small.folder(site.path()).preload().await.unwrap());
    assert_eq!(small.stats().evictions, 0);
    let missing = Folder::new(site.path().join("none")).preload().await;
    assert_eq!(missing.unwrap_err().kind(), ErrorKind::NotFound);
}

#[tokio::test]
async fn a_running_app_serves_what_is_inserted_and_nothing_of_the_working_folder() {
    let (site, files) = (site(), Folder::empty());
    let app = Router::new().nest_service("/static", files.clone());
    let get = async |path| send(&app, request(path, "br")).await;
    assert_eq!(get("/static/Cargo.toml").await.status(), 404);

    files.insert_bytes("app.js", page()).unwrap();
    let first = get("/static/app.js").await;
    assert_eq!(first.text("br"), page());

    let file = site.path().join("elsewhere");
    fs::write(&file, page() + "from disk").unwrap();
    files.insert_file("/app.js", &file).unwrap();
    let second = get("/static/app.js").await;
    assert_eq!(second.text("br"), page() + "from disk");
    assert_eq!(second.header("content-type"), first.header("content-type"));
    assert_ne!(second.header("etag"), first.header("etag"));

    for (name, kind) in [("none", ErrorKind::NotFound), ("docs", ErrorKind::InvalidInput)] {
        assert_eq!(files.insert_file("/app.js", site.path().join(name)).unwrap_err().kind(), kind);
    }
    assert!(files.remove("/app.js"));
    assert_eq!(get("/static/app.js").await.status(), 404);
}
