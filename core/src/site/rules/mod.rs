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
///
/// ```
/// use hotpress_core::{Dialect, Settings};
///
/// let settings = Settings::builder().rules(Dialect::Netlify).build()?;
/// # Ok::<(), hotpress_core::SettingError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// A redirect wins over a file, and its status is 302 unless the rule gives one.
    #[default]
    Cloudflare,
    /// A file wins over a rule that is not forced, and the status is 301 unless the rule gives one.
    Netlify,
}
