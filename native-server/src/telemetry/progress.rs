//! Progress bars.

use indicatif::{ProgressBar, ProgressStyle};

/// A bar on standard error, which draws itself only on a terminal.
pub(crate) fn bar(template: &str, len: u64) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(len).with_style(style)
}
