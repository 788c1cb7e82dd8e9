//! The settings that both adapters share, and the one parser for them.
//!
//! [`table`] lists each [`Setting`]: its name, its help, and a parser from [`values`], [`origin`]
//! or [`name_pattern`]. An adapter builds its flags from that list, and passes each value to
//! [`Settings::set`] or all to [`Settings::from_variables`]. Either fills in the typed fields of
//! [`Settings`], which an engine, a site or a proxy is then made from, or gives a [`SettingError`].
//! A Rust program fills in the same fields through a [`SettingsBuilder`].

mod builder;
mod name_pattern;
mod origin;
mod table;
mod token;
mod values;

use std::sync::Arc;
use std::time::Duration;

use http::{HeaderValue, Uri};
use ipnet::IpNet;

pub use self::builder::SettingsBuilder;
pub(crate) use self::name_pattern::NamePattern;
use self::origin::OriginKind;
pub use self::table::{Scope, Setting, ValueKind};
pub use self::token::AdminToken;
pub use self::values::{
    parse_duration, parse_size, parse_switch, parse_timeout, without_credentials,
};
use crate::cache::Eviction;
use crate::site::glob::Glob;
use crate::site::rules::Dialect;

/// A size of at most this many bytes is probably a number whose unit was left out.
const MAX_SUSPECT_SIZE: u64 = 8192;

/// How to cache and serve.
///
/// ```
/// use hotpress_core::Settings;
///
/// let typed = Settings::builder().cache_size(64 << 20).immutable("/assets/*").build()?;
/// // The same from text, with the names and the syntax of the command line's flags.
/// let parsed = Settings::default().with("cache-size", "64MiB")?.with("immutable", "/assets/*")?;
/// # Ok::<(), hotpress_core::SettingError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Settings {
    pub(crate) cache_size: u64,
    pub(crate) max_file_size: u64,
    pub(crate) eviction: Eviction,
    pub(crate) max_compress_size: u64,
    pub(crate) max_best_size: u64,
    pub(crate) store_timeout: Duration,
    pub(crate) deltas: Vec<Glob>,
    pub(crate) keep_old: Duration,

    pub(crate) recheck: Duration,
    pub(crate) cache_control: HeaderValue,
    pub(crate) immutable: Vec<Glob>,
    pub(crate) spa: bool,
    pub(crate) dialect: Dialect,
    pub(crate) hosts: bool,
    pub(crate) mounts: Vec<Mount>,

    pub(crate) origin: Option<Uri>,
    origin_kind: OriginKind,
    pub(crate) origin_timeout: Duration,
    pub(crate) default_ttl: Option<Duration>,
    pub(crate) max_ttl: Option<Duration>,
    pub(crate) strip_query: Vec<NamePattern>,
    pub(crate) strip_cookie: Vec<NamePattern>,
    pub(crate) strip_tracking: bool,
    pub(crate) trusted_proxies: Vec<IpNet>,
    preserve_host: Option<bool>,
    pub(crate) compress_private: bool,
    pub(crate) esi: bool,
}

/// A file or folder served at a route.
#[derive(Clone, Debug)]
pub(crate) struct Mount {
    /// Normalised, with no trailing slash, so empty for `/`.
    pub(crate) route: String,
    pub(crate) target: Arc<str>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            cache_size: 16 << 20,
            max_file_size: 4 << 20,
            eviction: Eviction::default(),
            max_compress_size: u64::MAX,
            max_best_size: 4 << 20,
            store_timeout: Duration::from_millis(250),
            deltas: Vec::new(),
            keep_old: Duration::ZERO,
            recheck: Duration::from_secs(1),
            cache_control: HeaderValue::from_static("no-cache"),
            immutable: Vec::new(),
            spa: false,
            dialect: Dialect::default(),
            hosts: false,
            mounts: Vec::new(),
            origin: None,
            origin_kind: OriginKind::default(),
            origin_timeout: Duration::from_secs(30),
            default_ttl: None,
            max_ttl: None,
            strip_query: Vec::new(),
            strip_cookie: Vec::new(),
            strip_tracking: false,
            trusted_proxies: Vec::new(),
            preserve_host: None,
            compress_private: true,
            esi: false,
        }
    }
}

impl Settings {
    /// Starts from the defaults.
    pub fn builder() -> SettingsBuilder {
        Self::default().into()
    }

    /// Changes the setting `name`, or adds to it if it is a list.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), SettingError> {
        let setting = Setting::all().iter().find(|setting| setting.name == name);
        setting
            .ok_or_else(|| SettingError(format!("there is no setting {name:?}")))?
            .apply(self, value)
    }

    /// [`set`](Self::set), for chaining.
    pub fn with(mut self, name: &str, value: &str) -> Result<Self, SettingError> {
        self.set(name, value).map(|()| self)
    }

    /// Reads every `HOTPRESS_<NAME>` that `variable` has a value for. A blank value is none, and
    /// the items of a list are separated by semicolons or line breaks.
    pub fn from_variables(variable: impl Fn(&str) -> Option<String>) -> Result<Self, SettingError> {
        let mut settings = Self::default();
        for setting in Setting::all() {
            let text = variable(&setting.variable()).unwrap_or_default();
            let separates =
                |character| setting.kind == ValueKind::List && matches!(character, ';' | '\n');
            for value in text.split(separates).filter(|value| !value.trim().is_empty()) {
                setting.apply(&mut settings, value)?;
            }
        }
        Ok(settings)
    }

    /// A copy for another origin. An error is the cause alone.
    #[doc(hidden)]
    pub fn with_origin(&self, text: &str) -> Result<Self, String> {
        let (url, origin_kind) = origin::parse(text)?;
        Ok(Self { origin: Some(url), origin_kind, ..self.clone() })
    }

    /// Whether the user has asked for deltas at this decoded path.
    pub(crate) fn wants_deltas(&self, url_path: &str) -> bool {
        self.immutable.iter().chain(&self.deltas).any(|glob| glob.matches(url_path))
    }

    /// The server to stand in front of, if `origin` is set. An address is given as an `http` URL,
    /// and a Unix socket as `http://localhost/`.
    pub fn origin(&self) -> Option<&Uri> {
        self.origin.as_ref()
    }

    /// The path of the origin's socket, if it was named as `unix:PATH`.
    pub fn origin_socket(&self) -> Option<&str> {
        match &self.origin_kind {
            OriginKind::Socket(path) => Some(path),
            OriginKind::Url | OriginKind::Address => None,
        }
    }

    /// Whether the origin is sent the client's `Host`, and not its own.
    #[doc(hidden)]
    pub fn preserves_host(&self) -> bool {
        self.preserve_host.unwrap_or(self.origin_kind != OriginKind::Url)
    }

    /// Whether each host name has a sub-folder of its own.
    #[doc(hidden)]
    pub fn hosts(&self) -> bool {
        self.hosts
    }

    /// Each mount's decoded route, with no trailing slash, and the file or folder that it names.
    #[doc(hidden)]
    pub fn mounts(&self) -> impl Iterator<Item = (&str, &str)> {
        self.mounts.iter().map(|mount| (&*mount.route, &*mount.target))
    }

    /// What to tell the user at start about values that are valid, but unlikely to be meant.
    #[doc(hidden)]
    pub fn warnings(&self) -> Vec<String> {
        let is_suspect = |size| (1..=MAX_SUSPECT_SIZE).contains(&size);
        let sizes = [
            ("cache-size", self.cache_size),
            ("max-file-size", self.max_file_size),
            ("max-compress-size", self.max_compress_size),
            ("max-best-size", self.max_best_size),
        ];
        // For the sizes other than the cache's, a few KiB is a sensible limit.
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

/// A setting that does not exist, a value that it cannot take, or a fault in a site's rules.
///
/// ```
/// use std::time::Duration;
///
/// let refused = hotpress_core::Settings::builder().origin_timeout(Duration::ZERO).build();
/// assert_eq!(
///     refused.unwrap_err().to_string(),
///     "origin_timeout cannot be 0ns: it must be more than zero",
/// );
/// ```
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SettingError(pub(crate) String);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::test;

    #[test]
    fn every_example_is_a_good_value() {
        for setting in Setting::all() {
            assert_eq!(Settings::default().set(setting.name, setting.example), Ok(()));
        }
    }

    #[test]
    fn stated_defaults_are_the_defaults() {
        for setting in Setting::all() {
            let Some(default) = setting.default else { continue };
            let restated = Settings::default().with(setting.name, default).unwrap();
            assert_eq!(format!("{restated:?}"), format!("{:?}", Settings::default()));
        }
    }

    #[test]
    fn a_bad_value_names_the_setting_and_shows_a_good_one() {
        let error = Settings::default().set("cache-size", "lots").unwrap_err().to_string();
        for part in ["--cache-size", "HOTPRESS_CACHE_SIZE", "\"lots\"", "64MiB"] {
            assert!(error.contains(part), "{error}");
        }
    }

    #[test]
    fn variables_hold_lists_and_may_be_blank() {
        let settings = Settings::from_variables(|name| match name {
            "HOTPRESS_MOUNT" => Some("/a=one; /b/=two\r\n/c=three;".into()),
            "HOTPRESS_SPA" => Some(" TRUE ".into()),
            _ => Some(" ".into()),
        })
        .unwrap();
        assert_eq!(
            settings.mounts().collect::<Vec<_>>(),
            [("/a", "one"), ("/b", "two"), ("/c", "three")]
        );
        assert!(settings.spa);
        assert_eq!(settings.cache_size, 16 << 20);
    }

    #[test]
    fn a_refused_origin_does_not_echo_its_password() {
        for origin in ["http://me:secret@app", "me:secret@app:3000"] {
            let error = Settings::default().set("origin", origin).unwrap_err();
            assert!(!error.to_string().contains("secret"), "{error}");
        }
    }
}
