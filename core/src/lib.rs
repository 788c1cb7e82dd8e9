//! The core of hotpress: it compresses web content once, keeps the result in a fixed amount of
//! memory, and serves it to everyone.
//!
//! Its cache takes your own values too. A computation runs once, however many ask for its key:
//!
//! ```
//! use std::time::{Duration, SystemTime};
//! use hotpress_core::memo::{Cache, Entry};
//!
//! # futures_executor::block_on(async {
//! let cache = Cache::builder(64 << 20, || SystemTime::now().into()).build();
//! let compute = || async { Ok(Entry::new(6 * 7, 0).expires_in(Duration::from_secs(60))) };
//!
//! assert_eq!(cache.get_or_compute("answer", compute).await?, 42);
//! assert_eq!(cache.get(&"answer"), Some(42));
//! # Ok::<(), hotpress_core::BoxError>(()) }).unwrap();
//! ```
//!
//! [`records`] are pages built from fragments that were each compressed once:
//!
//! ```
//! use hotpress_core::memo::Cache;
//! use hotpress_core::records::Records;
//! use http::{HeaderValue, Request};
//!
//! # futures_executor::block_on(async {
//! let cache = Cache::builder(64 << 20, || std::time::SystemTime::now().into()).build();
//! let pages = Records::new(&cache, |key, mut page| async move {
//!     if key != "menu" {
//!         page.include("menu").await?;
//!     }
//!     page.write(format!("<p>{key}</p>").repeat(100))?;
//!     Ok(page)
//! });
//!
//! let request = Request::get("/").header("accept-encoding", "gzip").body(())?;
//! let response = pages.load("home").await?.respond(&request, HeaderValue::from_static("text/html"));
//! assert_eq!(response.headers()["content-encoding"], "gzip");
//! # Ok::<(), hotpress_core::BoxError>(()) }).unwrap();
//! ```
//!
//! This crate makes every decision and does no I/O. It has no clock and no runtime, and runs the
//! same natively and in wasm. An adapter gives it a [`Host`], and [`Files`] for a [`Site`] or an
//! [`Origin`] for a [`Proxy`]. Sites and proxies share the budget of one [`Engine`].
//!
//! The feature `json` adds JSON values to [`memo`] and [`records`], through serde.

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
pub use files::{FileInfo, FilePath, Files, Root, RoutePrefix, Site};
pub use host::{Host, Signal, Urgency};
pub use model::purge::{Purge, PurgeError};
pub use proxy::{Origin, Peer, Proxy};
pub use settings::{SettingError, Settings};
pub use store::{Store, StoreKey};
pub use time::Timestamp;

/// What hotpress's own program and Worker are built from. It is no API, and may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::admin::{Admin, Answered, Traffic};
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
