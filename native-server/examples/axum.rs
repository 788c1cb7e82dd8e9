//! An axum app behind hotpress: a cached page, a live one and a folder, under one budget.
//!
//! ```sh
//! cargo run --example axum
//! curl -sD- -o /dev/null --compressed http://127.0.0.1:3000/squares
//! ```
//!
//! Ask twice, and compare `Cache-Status`. An argument changes the address to listen on.

use std::time::Duration;

use axum::Router;
use axum::extract::Request;
use axum::http::header::CACHE_CONTROL;
use axum::response::IntoResponse;
use axum::routing::get;
use hotpress::{BoxError, Hotpress, Settings};
use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let press = Hotpress::new(Settings::builder().cache_size(32 << 20).build()?);
    let site = press.open_folder(concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/site"))?;

    let (files, watched) = (site.clone(), press.clone());
    let app = Router::new()
        .route("/squares", get(squares))
        // It states no lifetime, so it is compressed but never reused.
        .route("/stats", get(async move || format!("{:#?}\n", watched.stats())))
        .layer(press.compressing_cache())
        // The folder caches and compresses by itself, so these two come after the layer.
        .route("/welcome", get(move |request: Request| files.file("index.html", request)))
        .fallback_service(site);

    let address = std::env::args().nth(1).unwrap_or_else(|| "127.0.0.1:3000".into());
    let listener = TcpListener::bind(address).await?;
    eprintln!("listening on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}

/// A page that is slow to make, and good for a minute.
async fn squares() -> impl IntoResponse {
    tokio::time::sleep(Duration::from_millis(500)).await;
    let table: String = (1..=5000u32).map(|n| format!("{n} squared is {}\n", n * n)).collect();
    ([(CACHE_CONTROL, "max-age=60")], table)
}
