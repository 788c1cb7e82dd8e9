//! Layers and folders that each have a [`Hotpress`] of their own.

use crate::layer::{CacheLayer, CompressionLayer};
use crate::press::Hotpress;

impl CacheLayer {
    /// A cache that does not compress, with a 16 MiB budget of its own.
    /// [`Hotpress::cache`] chooses or shares the budget.
    pub fn new() -> Self {
        Hotpress::default().cache()
    }

    /// A cache that also compresses, with a 16 MiB budget of its own.
    /// [`Hotpress::compressing_cache`] chooses or shares the
    /// budget.
    pub fn compressing() -> Self {
        Hotpress::default().compressing_cache()
    }
}

impl Default for CacheLayer {
    fn default() -> Self {
        Self::new()
    }
}

impl CompressionLayer {
    /// Compression with the default settings.
    /// [`Hotpress::compression`] chooses others.
    pub fn new() -> Self {
        Hotpress::default().compression()
    }
}

impl Default for CompressionLayer {
    fn default() -> Self {
        Self::new()
    }
}

#[cfg(unix)]
impl crate::folder::Folder {
    /// As [`Hotpress::folder`], with the default settings and a budget of its own.
    pub fn new(root: impl Into<std::path::PathBuf>) -> Self {
        Hotpress::default().folder(root)
    }

    /// As [`new`](Self::new), but fails if `root` is no folder.
    pub fn open(root: impl Into<std::path::PathBuf>) -> std::io::Result<Self> {
        Hotpress::default().open_folder(root)
    }

    /// As [`Hotpress::empty_folder`], with the default settings and a budget of its own.
    pub fn empty() -> Self {
        Hotpress::default().empty_folder()
    }
}
