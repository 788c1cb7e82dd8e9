//! Compress each response once, keep it in a fixed amount of memory, and serve it to everyone.
//!
//! ```
//! use axum::{Router, routing::get};
//! use hotpress::{Hotpress, Settings};
//!
//! let press = Hotpress::new(Settings::builder().cache_size(64 << 20).build()?);
//! let report = || async { ([("cache-control", "max-age=60")], "an expensive page") };
//!
//! let app: Router = Router::new()
//!     .route("/report", get(report))
//!     .layer(press.compressing_cache())
//!     .fallback_service(press.folder("public"));
//! # Ok::<(), hotpress::SettingError>(())
//! ```
//!
//! A [`Hotpress`] is one memory budget. It makes the tower layers, [`CacheLayer`] and
//! [`CompressionLayer`], and the [`Folder`] service. They need a tokio runtime with its timer on.
//!
//! For an application's own values there is [`Memo`], and for pages built from cached fragments,
//! [`records`].
//!
//! The default feature, `cli`, builds the `hotpress` program. Turn it off to use the library
//! without compiling a command line, a server or TLS. The feature `store` then adds a second tier
//! on disk, `Hotpress::with_store`, and `json` adds JSON values.

// The library.
#[cfg(unix)]
mod disk;
#[cfg(feature = "store")]
mod disk_store;
#[cfg(unix)]
mod folder;
mod host;
mod layer;
pub mod memo;
mod press;
mod response;
mod spill;
mod standalone;

// The program.
#[cfg(feature = "cli")]
mod acme;
#[cfg(feature = "cli")]
mod app;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "cli")]
mod config;
#[cfg(feature = "cli")]
mod server;
#[cfg(feature = "cli")]
mod store;
#[cfg(feature = "cli")]
mod telemetry;
#[cfg(feature = "cli")]
mod tls;
#[cfg(feature = "cli")]
mod upstream;

pub use hotpress_core::{
    Body, BoxError, CachedFile, Compressions, Dialect, Purge, PurgeError, SettingError, Settings,
    SettingsBuilder, Signal, Stats, Timestamp, records,
};

#[cfg(unix)]
pub use crate::folder::Folder;
pub use crate::layer::{CacheLayer, CompressionLayer, Pressed};
#[doc(inline)]
pub use crate::memo::{Memo, MemoBuilder};
pub use crate::press::Hotpress;
pub use crate::response::ResponseFuture;
pub use crate::spill::{Blob, Spill};

/// Reads a configuration file as `hotpress run` does, for the fuzzer. It is no API.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub fn __read_config_file(path: std::path::PathBuf) -> Result<(), String> {
    let nothing = config::Input::default();
    config::ConfigFile::new(path, &nothing, &nothing).read().map(drop)
}

#[cfg(all(feature = "store", not(unix)))]
compile_error!(
    "the program and the store need Unix; for the layers, set `default-features = false`"
);
