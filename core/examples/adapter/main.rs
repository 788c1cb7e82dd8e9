//! A whole adapter: the core behind hyper, with a site of embedded files and a proxy for an app.
//!
//!     cargo run -p hotpress-core --example adapter
//!     curl -I --compressed http://127.0.0.1:8080/ http://127.0.0.1:8080/reports/today
//!
//! `host.rs`, `files.rs` and `origin.rs` each implement one of the core's traits. `server.rs` joins
//! them. A server for the open internet also needs timeouts and a limit on connections.

#[cfg(not(target_arch = "wasm32"))]
mod files;
#[cfg(not(target_arch = "wasm32"))]
mod host;
#[cfg(not(target_arch = "wasm32"))]
mod origin;
#[cfg(not(target_arch = "wasm32"))]
mod server;

#[cfg(not(target_arch = "wasm32"))]
fn main() -> Result<(), hotpress_core::BoxError> {
    let cores = std::thread::available_parallelism()?.get();
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    runtime.enable_all().max_blocking_threads(cores).build()?.block_on(async {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:8080").await?;
        println!("listening on http://{}", listener.local_addr()?);
        server::serve(listener).await
    })
}

/// In wasm, the adapter to read is the crate `hotpress-edge`.
#[cfg(target_arch = "wasm32")]
fn main() {}
