use std::fs;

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
