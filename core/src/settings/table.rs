//! Every shared setting: its name, its help and its parser.

use super::{NamePattern, SettingError, Settings, origin, values};

/// One setting, described well enough to build a command line from.
#[derive(Debug)]
#[non_exhaustive]
pub struct Setting {
    /// The flag without its dashes.
    pub name: &'static str,
    /// What it takes.
    pub kind: ValueKind,
    /// The placeholder for its value in help.
    pub placeholder: &'static str,
    /// Where it applies.
    pub scope: Scope,
    /// What it does, in one line.
    pub help: &'static str,
    /// Its value when it is not set, if it has one.
    pub default: Option<&'static str>,
    /// A good value.
    pub example: &'static str,
    parse: fn(&mut Settings, &str) -> Result<(), String>,
}

/// What a setting takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ValueKind {
    /// `true` or `false`.
    Switch,
    /// One value.
    Value,
    /// Any number of values.
    List,
}

/// Where a setting applies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// To the [`Engine`](crate::Engine), and so to everything.
    Engine,
    /// To a [`Site`](crate::Site).
    Site,
    /// To a [`Proxy`](crate::Proxy).
    Proxy,
}

impl Setting {
    /// Every setting, in the order for help.
    pub fn all() -> &'static [Self] {
        TABLE
    }

    /// The name of its variable, such as `HOTPRESS_CACHE_SIZE`.
    pub fn variable(&self) -> String {
        Self::variable_for(self.name)
    }

    /// The name of the variable for any flag.
    pub fn variable_for(flag: &str) -> String {
        format!("HOTPRESS_{}", flag.to_ascii_uppercase().replace('-', "_"))
    }

    pub(super) fn apply(&self, settings: &mut Settings, value: &str) -> Result<(), SettingError> {
        let value = value.trim();
        self.parse_into(settings, value)
            .map_err(|cause| Self::refusal(self.name, value, &cause, self.example))
    }

    /// Sets it from trimmed text. An error is the cause alone.
    pub fn parse_into(&self, settings: &mut Settings, text: &str) -> Result<(), String> {
        (self.parse)(settings, text)
    }

    /// The error for a bad value of any flag.
    pub fn refusal(flag: &str, value: &str, cause: &str, example: &str) -> SettingError {
        let (variable, shown) = (Self::variable_for(flag), values::without_credentials(value));
        SettingError(format!(
            "--{flag} ({variable}) cannot be {shown:?}: {cause}. For example: {example}"
        ))
    }
}

static TABLE: &[Setting] = &[
    Setting {
        name: "cache-size",
        kind: ValueKind::Value,
        placeholder: "SIZE",
        scope: Scope::Engine,
        help: "Memory for the cache, bookkeeping included",
        default: Some("16MiB"),
        example: "64MiB",
        parse: |settings, text| values::parse_size(text).map(|size| settings.cache_size = size),
    },
    Setting {
        name: "max-file-size",
        kind: ValueKind::Value,
        placeholder: "SIZE",
        scope: Scope::Engine,
        help: "Larger bodies are streamed and never held in memory",
        default: Some("4MiB"),
        example: "8MiB",
        parse: |settings, text| values::parse_size(text).map(|size| settings.max_file_size = size),
    },
    Setting {
        name: "eviction",
        kind: ValueKind::Value,
        placeholder: "POLICY",
        scope: Scope::Engine,
        help: "What leaves a full cache: lru or s3fifo",
        default: Some("s3fifo"),
        example: "lru",
        parse: |settings, text| values::eviction(text).map(|policy| settings.eviction = policy),
    },
    Setting {
        name: "max-compress-size",
        kind: ValueKind::Value,
        placeholder: "SIZE",
        scope: Scope::Engine,
        help: "Larger stored bodies are sent as they are, unless precompressed",
        default: None,
        example: "128KiB",
        parse: |settings, text| {
            values::parse_size(text).map(|size| settings.max_compress_size = size)
        },
    },
    Setting {
        name: "max-best-size",
        kind: ValueKind::Value,
        placeholder: "SIZE",
        scope: Scope::Engine,
        help: "Larger bodies stay at the fast level; 0 turns background recompression off",
        default: Some("4MiB"),
        example: "512KiB",
        parse: |settings, text| values::parse_size(text).map(|size| settings.max_best_size = size),
    },
    Setting {
        name: "store-timeout",
        kind: ValueKind::Value,
        placeholder: "DURATION",
        scope: Scope::Engine,
        help: "How long a request waits for the store before going without it",
        default: Some("250ms"),
        example: "100ms",
        parse: |settings, text| {
            values::parse_timeout(text).map(|time| settings.store_timeout = time)
        },
    },
    Setting {
        name: "deltas",
        kind: ValueKind::List,
        placeholder: "GLOB",
        scope: Scope::Engine,
        help: "Paths to send as deltas from their last version, if browsers may keep them",
        default: None,
        example: "/static/*",
        parse: |settings, text| values::glob(text).map(|glob| settings.deltas.push(glob)),
    },
    Setting {
        name: "keep-old",
        kind: ValueKind::Value,
        placeholder: "DURATION",
        scope: Scope::Engine,
        help: "How long an immutable file is still served after a deploy has deleted it",
        default: Some("0"),
        example: "1d",
        parse: |settings, text| values::parse_duration(text).map(|time| settings.keep_old = time),
    },
    Setting {
        name: "recheck",
        kind: ValueKind::Value,
        placeholder: "DURATION",
        scope: Scope::Site,
        help: "How soon a changed file shows; 0 checks on each request",
        default: Some("1s"),
        example: "500ms",
        parse: |settings, text| values::parse_duration(text).map(|time| settings.recheck = time),
    },
    Setting {
        name: "cache-control",
        kind: ValueKind::Value,
        placeholder: "VALUE",
        scope: Scope::Site,
        help: "Cache-Control for files that no other rule covers",
        default: Some("no-cache"),
        example: "public, max-age=300",
        parse: |settings, text| values::header(text).map(|value| settings.cache_control = value),
    },
    Setting {
        name: "immutable",
        kind: ValueKind::List,
        placeholder: "GLOB",
        scope: Scope::Site,
        help: "Content-hashed files, cached for a year and sent as deltas",
        default: None,
        example: "/assets/*",
        parse: |settings, text| values::glob(text).map(|glob| settings.immutable.push(glob)),
    },
    Setting {
        name: "spa",
        kind: ValueKind::Switch,
        placeholder: "BOOL",
        scope: Scope::Site,
        help: "Answer unknown pages with /index.html, for a single-page app",
        default: Some("false"),
        example: "true",
        parse: |settings, text| values::parse_switch(text).map(|on| settings.spa = on),
    },
    Setting {
        name: "rules",
        kind: ValueKind::Value,
        placeholder: "PLATFORM",
        scope: Scope::Site,
        help: "Whose reading of _redirects to follow: cloudflare or netlify",
        default: Some("cloudflare"),
        example: "netlify",
        parse: |settings, text| values::dialect(text).map(|dialect| settings.dialect = dialect),
    },
    Setting {
        name: "hosts",
        kind: ValueKind::Switch,
        placeholder: "BOOL",
        scope: Scope::Site,
        help: "Serve many sites, each from the sub-folder of its host name",
        default: Some("false"),
        example: "true",
        parse: |settings, text| values::parse_switch(text).map(|on| settings.hosts = on),
    },
    Setting {
        name: "mount",
        kind: ValueKind::List,
        placeholder: "ROUTE=PATH",
        scope: Scope::Site,
        help: "Serve a file or folder from anywhere at a route",
        default: None,
        example: "/docs=target/doc",
        parse: |settings, text| values::mount(text).map(|mount| settings.mounts.push(mount)),
    },
    Setting {
        name: "origin",
        kind: ValueKind::Value,
        placeholder: "ORIGIN",
        scope: Scope::Proxy,
        help: "Your app's address (PORT, HOST:PORT or unix:PATH), or a site's URL",
        default: None,
        example: "localhost:3000",
        parse: |settings, text| {
            let (url, kind) = origin::parse(text)?;
            (settings.origin, settings.origin_kind) = (Some(url), kind);
            Ok(())
        },
    },
    Setting {
        name: "origin-timeout",
        kind: ValueKind::Value,
        placeholder: "DURATION",
        scope: Scope::Proxy,
        help: "How long the origin may take to answer, or pause in a body being stored",
        default: Some("30s"),
        example: "10s",
        parse: |settings, text| {
            values::parse_timeout(text).map(|time| settings.origin_timeout = time)
        },
    },
    Setting {
        name: "default-ttl",
        kind: ValueKind::Value,
        placeholder: "DURATION",
        scope: Scope::Proxy,
        help: "How long to reuse a response that states no lifetime, without asking the origin",
        default: None,
        example: "1m",
        parse: |settings, text| {
            values::parse_duration(text).map(|time| settings.default_ttl = Some(time))
        },
    },
    Setting {
        name: "max-ttl",
        kind: ValueKind::Value,
        placeholder: "DURATION",
        scope: Scope::Proxy,
        help: "The longest that a response is reused, whatever lifetime it states",
        default: None,
        example: "10m",
        parse: |settings, text| {
            values::parse_duration(text).map(|time| settings.max_ttl = Some(time))
        },
    },
    Setting {
        name: "strip-query",
        kind: ValueKind::List,
        placeholder: "GLOB",
        scope: Scope::Proxy,
        help: "Query parameters to remove before both the cache and the origin",
        default: None,
        example: "utm_*",
        parse: |settings, text| NamePattern::new(text).map(|name| settings.strip_query.push(name)),
    },
    Setting {
        name: "strip-cookie",
        kind: ValueKind::List,
        placeholder: "GLOB",
        scope: Scope::Proxy,
        help: "Cookies to remove before both the cache and the origin",
        default: None,
        example: "_ga_*",
        parse: |settings, text| NamePattern::new(text).map(|name| settings.strip_cookie.push(name)),
    },
    Setting {
        name: "strip-tracking",
        kind: ValueKind::Switch,
        placeholder: "BOOL",
        scope: Scope::Proxy,
        help: "Remove the usual tracking parameters and cookies: utm_*, fbclid, _ga and more",
        default: Some("false"),
        example: "true",
        parse: |settings, text| values::parse_switch(text).map(|on| settings.strip_tracking = on),
    },
    Setting {
        name: "trusted-proxy",
        kind: ValueKind::List,
        placeholder: "NETWORK",
        scope: Scope::Proxy,
        help: "An address or network whose forwarding headers are believed",
        default: None,
        example: "10.0.0.0/8",
        parse: |settings, text| {
            values::networks(text).map(|nets| settings.trusted_proxies.extend(nets))
        },
    },
    Setting {
        name: "preserve-host",
        kind: ValueKind::Switch,
        placeholder: "BOOL",
        scope: Scope::Proxy,
        help: "Send the origin the client's Host; unset, an address gets it and a URL its own",
        default: None,
        example: "true",
        parse: |settings, text| {
            values::parse_switch(text).map(|on| settings.preserve_host = Some(on))
        },
    },
    Setting {
        name: "compress-private",
        kind: ValueKind::Switch,
        placeholder: "BOOL",
        scope: Scope::Proxy,
        help: "Compress responses that may hold secrets; false guards against BREACH",
        default: Some("true"),
        example: "false",
        parse: |settings, text| values::parse_switch(text).map(|on| settings.compress_private = on),
    },
    Setting {
        name: "esi",
        kind: ValueKind::Switch,
        placeholder: "BOOL",
        scope: Scope::Proxy,
        help: "Process Edge Side Includes in responses whose Surrogate-Control asks for it",
        default: Some("false"),
        example: "true",
        parse: |settings, text| values::parse_switch(text).map(|on| settings.esi = on),
    },
];
