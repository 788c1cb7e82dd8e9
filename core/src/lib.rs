//! The core of hotpress: it compresses web content once, keeps the result in a fixed amount of
//! memory, and serves it to everyone.
//!
//! ```
//! use std::sync::Arc;
//! use hotpress_core::{Engine, Files, Host, Settings, Site};
//! # mod host { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/adapter/host.rs")); }
//! # mod files { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/adapter/files.rs")); }
//! # use {files::Embedded, host::Tokio};
//!
//! # #[tokio::main] async fn main() -> Result<(), hotpress_core::BoxError> {
//! // What an adapter supplies. The pages of the two traits have these types in full.
//! let host: Arc<dyn Host> = Arc::new(Tokio);
//! let files: Arc<dyn Files> = Arc::new(Embedded(vec![("app.js", "run();".repeat(500).into())]));
//!
//! let settings = Settings::default();
//! let site = Site::new(&Engine::new(&settings), &settings);
//! let request = http::Request::get("http://example.com/app.js").header("accept-encoding", "br");
//! let (request, ()) = request.body(())?.into_parts();
//!
//! // The first request reads the file and compresses it.
//! let response = site.respond(&request, &host, &files).await;
//! assert_eq!(response.headers()["content-encoding"], "br");
//! // Later ones are answered from memory, with nothing to await.
//! assert!(site.hit(&request, &host).is_some());
//! # Ok(()) }
//! ```
//!
//! This crate makes every decision and does no I/O. It has no clock and no runtime, and runs the
//! same natively and in wasm. With tokio and tower, use the crate `hotpress`, which is a finished
//! adapter. To write another, implement these traits; `examples/adapter` is a whole small one.
//!
//! | To | Use | And implement |
//! |---|---|---|
//! | Serve files | [`Site`] | [`Host`] and [`Files`] |
//! | Cache and compress an app's responses | [`Proxy`] | [`Host`] and [`Origin`] |
//! | Keep the results across restarts | [`Host::store`] | [`Store`] |
//!
//! Sites and proxies share the budget of one [`Engine`], and are made from [`Settings`].
//!
//! The same cache takes your own values: [`memo`] computes each once, however many ask for it, and
//! [`records`] are pages built from fragments that were each compressed once. Neither needs an
//! adapter. The feature `json` adds JSON values to both, through serde.

#![forbid(unsafe_code)]

mod admin;
mod body;
mod cache;
mod coding;
mod engine;
mod files;
mod hex;
mod host;
mod http;
mod keep_old;
pub mod memo;
mod model;
mod precompressed;
mod proxy;
pub mod records;
mod reply;
mod router;
mod settings;
mod site;
mod store;
mod striped;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
mod time;
mod variants;

pub use body::{Body, BoxError};
pub use engine::Engine;
pub use engine::stats::{Compressions, Stats};
pub use files::{CachedFile, FileInfo, FilePath, Files, Root, RoutePrefix, Site};
pub use host::{Host, Signal, Urgency};
pub use model::purge::{Purge, PurgeError};
pub use proxy::{Origin, Peer, Proxy};
pub use settings::{SettingError, Settings, SettingsBuilder};
pub use site::rules::Dialect;
pub use store::{Store, StoreKey};
pub use time::Timestamp;

/// What hotpress's own program and Worker are built from. It is no API, and may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::admin::{Admin, Answered, Traffic};
    pub use crate::files::Overlay;
    pub use crate::precompressed::Precompressed;
    pub use crate::proxy::{
        ConnectionRefused, ExpectContinue, Placement, has_undeclared_body, is_repeatable,
    };
    pub use crate::reply::errors::plain;
    pub use crate::router::{
        HttpChallenge, RoutePath, Router, Unrouted, VirtualHost, parse_host, parse_proxy_route,
    };
    pub use crate::settings::{
        AdminToken, Scope, Setting, ValueKind, parse_duration, parse_size, parse_switch,
        parse_timeout, without_credentials,
    };
    pub use crate::site::{decode_text, file_uri};
}
