//! `_headers` and `_redirects`, as users of Cloudflare and Netlify write them.
//!
//! [`RedirectRules::parse`] and [`HeaderRules::parse`] read a file through [`lines`], and give its
//! rules and its faults as a [`Parsed`]. Each fault's [`Severity`] says whether the file is still
//! usable. For a request, [`RedirectRules::find`] may give an [`Action`], and
//! [`HeaderRules::apply`] then edits the response's fields. In both, a
//! [`Pattern`](pattern::Pattern) matches the path, and a [`Template`](template::Template) is filled
//! in with what it captured.

mod headers;
mod index;
mod lines;
mod pattern;
mod redirects;
mod template;

pub(crate) use self::headers::{HeaderRules, settle_joined_cache_control};
pub(crate) use self::lines::{Parsed, Severity};
pub(crate) use self::redirects::{Action, RedirectRules};
pub(crate) use super::text::MAX_FILE_SIZE;

/// Whose reading of `_redirects` counts where the platforms differ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Dialect {
    #[default]
    Cloudflare,
    Netlify,
}
