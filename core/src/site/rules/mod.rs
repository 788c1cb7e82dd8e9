//! `_headers` and `_redirects`, as users of Cloudflare and Netlify write them.

mod headers;
mod lines;
mod pattern;
mod redirects;
mod template;

pub(crate) use super::text::MAX_FILE_SIZE;
pub(crate) use headers::{HeaderRules, settle_joined_cache_control};
pub(crate) use lines::{Parsed, Severity};
pub(crate) use redirects::{Action, RedirectRules};

/// Whose reading of `_redirects` counts where the platforms differ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Dialect {
    #[default]
    Cloudflare,
    Netlify,
}
