//! The settings as a Rust program gives them: typed, and checked as their text form is.

use std::fmt::Debug;
use std::net::IpAddr;
use std::path::Path;
use std::time::Duration;

use ipnet::IpNet;

use super::{NamePattern, SettingError, Settings, values};
use crate::cache::Eviction;
use crate::site::rules::Dialect;

/// Makes [`Settings`]. [`build`](Self::build) reports the first value that was refused.
///
/// ```
/// use std::time::Duration;
/// use hotpress_core::memo::Eviction;
/// use hotpress_core::{Settings, SettingsBuilder};
///
/// let settings = Settings::builder()
///     .cache_size(64 << 20)
///     .eviction(Eviction::Lru)
///     .default_ttl(Duration::from_secs(10))
///     .build()?;
///
/// // Other settings can be the starting point.
/// let for_app = SettingsBuilder::from(settings).spa(true).build()?;
/// # Ok::<(), hotpress_core::SettingError>(())
/// ```
///
/// Sizes are in bytes, and durations are rounded up to milliseconds; neither may exceed 2⁵⁰. A
/// method that takes a pattern, a mount or a network adds it to a list.
#[derive(Clone, Debug)]
#[must_use]
pub struct SettingsBuilder(Result<Settings, SettingError>);

impl From<Settings> for SettingsBuilder {
    fn from(settings: Settings) -> Self {
        Self(Ok(settings))
    }
}

impl SettingsBuilder {
    /// The settings, or the first value that was refused, with the method that it was given to.
    pub fn build(self) -> Result<Settings, SettingError> {
        self.0
    }

    fn set(self, store: impl FnOnce(&mut Settings)) -> Self {
        Self(self.0.map(|mut settings| {
            store(&mut settings);
            settings
        }))
    }

    /// Stores what `check` makes of `given`. An error of `check` is the cause alone.
    fn try_set<G: Copy + Debug, T>(
        self,
        method: &str,
        given: G,
        check: impl FnOnce(G) -> Result<T, String>,
        store: impl FnOnce(&mut Settings, T),
    ) -> Self {
        match check(given) {
            Ok(value) => self.set(|settings| store(settings, value)),
            Err(cause) => self.refuse(method, given, &cause),
        }
    }

    fn refuse(self, method: &str, given: impl Debug, cause: &str) -> Self {
        Self(self.0.and(Err(SettingError(format!("{method} cannot be {given:?}: {cause}")))))
    }
}

/// # For the whole cache
impl SettingsBuilder {
    /// Memory for the cache, bookkeeping included. The default is 16 MiB.
    pub fn cache_size(self, bytes: u64) -> Self {
        self.try_set("cache_size", bytes, values::size, |all, size| all.cache_size = size)
    }

    /// Larger bodies are streamed and never held in memory. The default is 4 MiB, and half of the
    /// cache is the most.
    pub fn max_file_size(self, bytes: u64) -> Self {
        self.try_set("max_file_size", bytes, values::size, |all, size| all.max_file_size = size)
    }

    /// What leaves a full cache.
    pub fn eviction(self, policy: Eviction) -> Self {
        self.set(|all| all.eviction = policy)
    }

    /// Larger stored bodies are sent as they are, unless precompressed. By default none is too large.
    pub fn max_compress_size(self, bytes: u64) -> Self {
        let store = |all: &mut Settings, size| all.max_compress_size = size;
        self.try_set("max_compress_size", bytes, values::size, store)
    }

    /// Larger bodies stay at the fast level. The default is 4 MiB, and zero turns background
    /// recompression off.
    pub fn max_best_size(self, bytes: u64) -> Self {
        self.try_set("max_best_size", bytes, values::size, |all, size| all.max_best_size = size)
    }

    /// How long a request waits for the store before going without it. The default is 250 ms.
    pub fn store_timeout(self, time: Duration) -> Self {
        self.try_set("store_timeout", time, values::timeout, |all, time| all.store_timeout = time)
    }

    /// Sends the paths that match as deltas from their last version, if browsers may keep them.
    pub fn deltas(self, glob: &str) -> Self {
        self.try_set("deltas", glob, values::glob, |all, glob| all.deltas.push(glob))
    }

    /// How long an immutable file is still served after a deploy has deleted it. The default is zero.
    pub fn keep_old(self, time: Duration) -> Self {
        self.try_set("keep_old", time, values::duration, |all, time| all.keep_old = time)
    }
}

/// # For folders
impl SettingsBuilder {
    /// How soon a changed file shows. The default is a second, and zero checks on each request.
    pub fn recheck(self, time: Duration) -> Self {
        self.try_set("recheck", time, values::duration, |all, time| all.recheck = time)
    }

    /// `Cache-Control` for files that no other rule covers. The default is `no-cache`.
    pub fn cache_control(self, value: &str) -> Self {
        self.try_set("cache_control", value, values::header, |all, value| all.cache_control = value)
    }

    /// Marks the files that match as content-hashed: cached for a year, and sent as deltas.
    pub fn immutable(self, glob: &str) -> Self {
        self.try_set("immutable", glob, values::glob, |all, glob| all.immutable.push(glob))
    }

    /// Answers unknown pages with `/index.html`, for a single-page app.
    pub fn spa(self, on: bool) -> Self {
        self.set(|all| all.spa = on)
    }

    /// Whose reading of `_redirects` to follow.
    pub fn rules(self, dialect: Dialect) -> Self {
        self.set(|all| all.dialect = dialect)
    }

    /// Serves many sites, each from the sub-folder of its host name.
    pub fn hosts(self, on: bool) -> Self {
        self.set(|all| all.hosts = on)
    }

    /// Serves the file or folder at `target` under `route`, which is spelled as in a URL.
    pub fn mount(self, route: &str, target: impl AsRef<Path>) -> Self {
        let check = |(route, target): (_, &Path)| {
            values::mount_at(route, target.to_str().ok_or("the path is not UTF-8")?)
        };
        self.try_set("mount", (route, target.as_ref()), check, |all, mount| all.mounts.push(mount))
    }
}

/// # For layers and proxies
impl SettingsBuilder {
    /// The server that a [`Proxy`](crate::Proxy) stands in front of: a URL, a port, `HOST:PORT` or
    /// `unix:PATH`. A tower layer needs none.
    pub fn origin(self, origin: &str) -> Self {
        match super::origin::parse(origin) {
            Ok((url, kind)) => self.set(|all| (all.origin, all.origin_kind) = (Some(url), kind)),
            Err(cause) => self.refuse("origin", values::without_credentials(origin), &cause),
        }
    }

    /// How long the origin may take to answer, or pause in a body being stored. The default is 30 s.
    pub fn origin_timeout(self, time: Duration) -> Self {
        self.try_set("origin_timeout", time, values::timeout, |all, time| all.origin_timeout = time)
    }

    /// How long to reuse a response that states no lifetime, without asking the origin.
    pub fn default_ttl(self, time: Duration) -> Self {
        let store = |all: &mut Settings, time| all.default_ttl = Some(time);
        self.try_set("default_ttl", time, values::duration, store)
    }

    /// The longest that a response is reused, whatever lifetime it states.
    pub fn max_ttl(self, time: Duration) -> Self {
        self.try_set("max_ttl", time, values::duration, |all, time| all.max_ttl = Some(time))
    }

    /// Removes the query parameters whose names match, before both the cache and the origin.
    pub fn strip_query(self, glob: &str) -> Self {
        self.try_set("strip_query", glob, NamePattern::new, |all, name| all.strip_query.push(name))
    }

    /// Removes the cookies whose names match, before both the cache and the origin.
    pub fn strip_cookie(self, glob: &str) -> Self {
        let store = |all: &mut Settings, name| all.strip_cookie.push(name);
        self.try_set("strip_cookie", glob, NamePattern::new, store)
    }

    /// Removes the usual tracking parameters and cookies, such as `utm_*` and `_ga`.
    pub fn strip_tracking(self, on: bool) -> Self {
        self.set(|all| all.strip_tracking = on)
    }

    /// Believes the forwarding headers of peers in this network. It does nothing in a tower layer.
    pub fn trusted_proxy(self, address: IpAddr, prefix_len: u8) -> Self {
        let check = |(address, prefix_len)| {
            IpNet::new(address, prefix_len).or(Err("the prefix is longer than the address".into()))
        };
        let store = |all: &mut Settings, network| all.trusted_proxies.push(network);
        self.try_set("trusted_proxy", (address, prefix_len), check, store)
    }

    /// Sends the origin the client's `Host`. By default an address gets it, and a URL its own. It
    /// does nothing in a tower layer.
    pub fn preserve_host(self, on: bool) -> Self {
        self.set(|all| all.preserve_host = Some(on))
    }

    /// Compresses responses that may hold secrets, which is the default. Off guards against BREACH.
    pub fn compress_private(self, on: bool) -> Self {
        self.set(|all| all.compress_private = on)
    }

    /// Processes Edge Side Includes in responses whose `Surrogate-Control` asks for that.
    pub fn esi(self, on: bool) -> Self {
        self.set(|all| all.esi = on)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::settings::Setting;
    use crate::testing::test;

    /// It fails for a setting that has been added to the table and not here.
    #[test]
    fn each_setting_has_a_method_that_does_what_its_text_does() {
        let seconds = Duration::from_secs;
        for setting in Setting::all() {
            let (start, text) = (Settings::builder(), setting.example);
            let typed = match setting.name {
                "cache-size" => start.cache_size(64 << 20),
                "max-file-size" => start.max_file_size(8 << 20),
                "eviction" => start.eviction(Eviction::Lru),
                "max-compress-size" => start.max_compress_size(128 << 10),
                "max-best-size" => start.max_best_size(512 << 10),
                "store-timeout" => start.store_timeout(Duration::from_micros(99_001)),
                "deltas" => start.deltas(text),
                "keep-old" => start.keep_old(seconds(86_400)),
                "recheck" => start.recheck(Duration::from_millis(500)),
                "cache-control" => start.cache_control(text),
                "immutable" => start.immutable(text),
                "spa" => start.spa(true),
                "rules" => start.rules(Dialect::Netlify),
                "hosts" => start.hosts(true),
                "mount" => start.mount("/docs/", "target/doc"),
                "origin" => start.origin(text),
                "origin-timeout" => start.origin_timeout(seconds(10)),
                "default-ttl" => start.default_ttl(seconds(60)),
                "max-ttl" => start.max_ttl(seconds(600)),
                "strip-query" => start.strip_query(text),
                "strip-cookie" => start.strip_cookie(text),
                "strip-tracking" => start.strip_tracking(true),
                "trusted-proxy" => start.trusted_proxy([10, 0, 0, 0].into(), 8),
                "preserve-host" => start.preserve_host(true),
                "compress-private" => start.compress_private(false),
                "esi" => start.esi(true),
                other => panic!("{other} has no method"),
            };
            let parsed = Settings::default().with(setting.name, text);
            assert_eq!(format!("{:?}", typed.build()), format!("{parsed:?}"));
        }
    }

    #[test]
    fn the_first_refusal_names_its_method_and_cause_and_no_flag() {
        let start = Settings::builder;
        for (builder, expected) in [
            (start().cache_size(u64::MAX), "cache_size cannot be 18446744073709551615: it is too"),
            (start().max_ttl(Duration::MAX), "max_ttl cannot be"),
            (start().store_timeout(Duration::ZERO), "store_timeout cannot be 0ns: it must be more"),
            (start().immutable("{a"), r#"immutable cannot be "{a": "#),
            (start().cache_control("a\nb"), r#"cache_control cannot be "a\nb": it must be one"#),
            (start().mount("docs", "doc"), r#"mount cannot be ("docs", "doc"): the route must"#),
            (start().origin("http://me:secret@app"), r#"origin cannot be "http://***@app": "#),
            (start().trusted_proxy([10, 0, 0, 0].into(), 33), "trusted_proxy cannot be (10.0.0.0"),
        ] {
            let error = builder.spa(true).deltas("").build().unwrap_err().to_string();
            assert!(error.starts_with(expected), "{error}");
            assert!(!error.contains("--") && !error.contains("HOTPRESS"), "{error}");
        }
    }
}
