//! What a folder means as a web site: URL paths, media types and rule files.

mod file_uri;
pub(crate) mod glob;
pub(crate) mod media;
pub(crate) mod path;
pub(crate) mod push;
pub(crate) mod rules;
mod text;
pub(crate) mod unicode;
pub(crate) mod versions;

pub use file_uri::file_uri;
