//! What a folder means as a web site: URL paths, media types and rule files.
//!
//! These are pure functions, in about the order that a request meets them. [`path`] makes the
//! request's path and host safe to look up, and [`unicode`] gives the path's other spellings.
//! [`rules`] may redirect or rewrite it. For the file that is found, [`media`] gives the type,
//! [`glob`] says whether it is immutable, [`versions`] which URLs may be deltas from it, and
//! [`push`] what to preload. [`text`] decodes the files that people write by hand.

mod file_uri;
pub(crate) mod glob;
pub(crate) mod media;
pub(crate) mod path;
pub(crate) mod push;
pub(crate) mod rules;
mod text;
pub(crate) mod unicode;
pub(crate) mod versions;

pub use self::file_uri::file_uri;
pub use self::text::decode_text;
