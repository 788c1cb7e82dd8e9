//! Settings that are valid, but unlikely to be what was meant.

use super::Settings;

/// A size of at most this many bytes is probably a number whose unit was left out.
const MAX_SUSPECT_SIZE: u64 = 8192;

impl Settings {
    /// What to tell the user at start.
    #[doc(hidden)]
    pub fn warnings(&self) -> Vec<String> {
        let is_suspect = |size| (1..=MAX_SUSPECT_SIZE).contains(&size);
        let sizes = [
            ("cache-size", self.cache_size),
            ("max-file-size", self.max_file_size),
            ("max-compress-size", self.max_compress_size),
            ("max-best-size", self.max_best_size),
        ];
        // Beside the cache's own size, a few KiB is a sensible limit.
        let lacks_unit =
            |&(name, size): &(&str, u64)| is_suspect(size) && (name == "cache-size" || size < 1024);
        let mut warnings: Vec<_> = (sizes.into_iter().filter(lacks_unit))
            .map(|(name, size)| {
                format!("--{name} is only {size} bytes; for megabytes, write {size}MiB")
            })
            .collect();
        let was_set = self.max_file_size != Self::default().max_file_size;
        if was_set && self.max_file_size > self.cache_size / 2 && !is_suspect(self.cache_size) {
            warnings.push(format!(
                "--max-file-size is more than half of --cache-size, and no body larger than that \
                 half is cached; raise --cache-size to at least {}MiB",
                (2 * self.max_file_size).div_ceil(1 << 20)
            ));
        }
        warnings
    }
}
