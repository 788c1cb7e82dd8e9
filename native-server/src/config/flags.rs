//! The settings of the native server alone, and which settings of all apply to what.

use hotpress_core::__private::{Scope, Setting, ValueKind};

/// A flag, which is also a `HOTPRESS_*` variable.
pub(crate) struct Flag {
    pub(crate) name: &'static str,
    pub(crate) kind: ValueKind,
    pub(crate) placeholder: &'static str,
    pub(crate) help: &'static str,
    pub(crate) default: Option<&'static str>,
    pub(crate) example: &'static str,
}

impl Flag {
    pub(crate) fn variable(&self) -> String {
        Setting::variable_for(self.name)
    }
}

impl From<&Setting> for Flag {
    fn from(setting: &Setting) -> Self {
        let &Setting { name, kind, placeholder, help, default, example, .. } = setting;
        Self { name, kind, placeholder, help, default, example }
    }
}

/// The core's settings of one scope, but for the origin and `deltas`, which have their own places.
fn shared(scope: Scope) -> impl Iterator<Item = Flag> {
    let is_wanted = move |setting: &&Setting| {
        setting.scope == scope && !matches!(setting.name, "origin" | "deltas")
    };
    Setting::all().iter().filter(is_wanted).map(Flag::from)
}

pub(crate) fn deltas() -> impl Iterator<Item = Flag> {
    Setting::all().iter().filter(|setting| setting.name == "deltas").map(Flag::from)
}

pub(crate) fn for_cache() -> impl Iterator<Item = Flag> {
    shared(Scope::Engine).chain([STORE, STORE_SIZE])
}

pub(crate) const FOR_LISTENING: [Flag; 3] = [LISTEN, LISTEN_HTTP, THREADS];
pub(crate) const FOR_ACME: [Flag; 4] = [ACME_EMAIL, ACME_DIRECTORY, ACME_CA, STATE_DIR];
pub(crate) const FOR_OPERATING: [Flag; 5] = [ADMIN, ADMIN_TOKEN, ACCESS_LOG, LOG_LEVEL, DEV];
pub(crate) const LIMITS: [Flag; 4] = [MAX_CONNECTIONS, HEADER_TIMEOUT, IDLE_TIMEOUT, SEND_TIMEOUT];

/// The settings of the whole process.
pub(crate) fn for_server() -> impl Iterator<Item = Flag> {
    for_cache().chain(FOR_LISTENING).chain(FOR_ACME).chain(FOR_OPERATING).chain(LIMITS)
}

pub(crate) fn for_folder_alone() -> impl Iterator<Item = Flag> {
    shared(Scope::Site).chain([PRELOAD])
}

pub(crate) fn for_origin_alone() -> impl Iterator<Item = Flag> {
    shared(Scope::Proxy).chain([ORIGIN_CA])
}

pub(super) fn for_folder() -> impl Iterator<Item = Flag> {
    for_folder_alone().chain(deltas())
}

pub(super) fn for_origin() -> impl Iterator<Item = Flag> {
    for_origin_alone().chain(deltas())
}

/// Every setting that is a flag and a variable.
pub(crate) fn all() -> impl Iterator<Item = Flag> {
    let for_site = [ORIGIN, PROXY, DOMAIN, TLS_CERT, TLS_KEY];
    for_server().chain(for_folder()).chain(for_origin_alone()).chain(for_site)
}

pub(crate) const LISTEN: Flag = Flag {
    name: "listen",
    kind: ValueKind::List,
    placeholder: "ADDR",
    help: "Where to serve, or unix:PATH; :PORT means every IPv4 interface [default: 127.0.0.1:8080, or port 443 with --domain]",
    default: None,
    example: "0.0.0.0:8080",
};
pub(crate) const LISTEN_HTTP: Flag = Flag {
    name: "listen-http",
    kind: ValueKind::List,
    placeholder: "ADDR",
    help: "Plain HTTP beside TLS, for challenges and redirects, or off [default: port 80 with --domain]",
    default: None,
    example: ":80",
};
pub(crate) const ADMIN: Flag = Flag {
    name: "admin",
    kind: ValueKind::Value,
    placeholder: "ADDR",
    help: "A second listener: a live page, /metrics, /stats, /healthz and /purge",
    default: None,
    example: "127.0.0.1:9090",
};
pub(crate) const STORE: Flag = Flag {
    name: "store",
    kind: ValueKind::Value,
    placeholder: "DIR|URL",
    help: "A second tier that outlives the process: a folder, or redis://HOST",
    default: None,
    example: "/var/cache/hotpress",
};
pub(crate) const STORE_SIZE: Flag = Flag {
    name: "store-size",
    kind: ValueKind::Value,
    placeholder: "SIZE",
    help: "The most that a store in a folder may hold",
    default: Some("1GiB"),
    example: "10GiB",
};
pub(crate) const ADMIN_TOKEN: Flag = Flag {
    name: "admin-token",
    kind: ValueKind::Value,
    placeholder: "TOKEN",
    help: "The admin listener's bearer token, which it needs off loopback",
    default: None,
    example: "the output of openssl rand -hex 16",
};
pub(crate) const ACCESS_LOG: Flag = Flag {
    name: "access-log",
    kind: ValueKind::Value,
    placeholder: "FORMAT",
    help: "Log each request to standard output, as text or json",
    default: None,
    example: "json",
};
pub(crate) const LOG_LEVEL: Flag = Flag {
    name: "log-level",
    kind: ValueKind::Value,
    placeholder: "LEVEL",
    help: "The least events to log: error, warn, info or debug",
    default: Some("info"),
    example: "debug",
};
pub(crate) const DEV: Flag = Flag {
    name: "dev",
    kind: ValueKind::Switch,
    placeholder: "BOOL",
    help: "Print a readable line for each request, and show changed files at once",
    default: Some("false"),
    example: "true",
};
pub(crate) const THREADS: Flag = Flag {
    name: "threads",
    kind: ValueKind::Value,
    placeholder: "N",
    help: "Threads that serve, and compressions at once; unset, one for each core",
    default: None,
    example: "4",
};
pub(crate) const TLS_CERT: Flag = Flag {
    name: "tls-cert",
    kind: ValueKind::Value,
    placeholder: "FILE",
    help: "Serve HTTPS with this PEM certificate chain",
    default: None,
    example: "fullchain.pem",
};
pub(crate) const TLS_KEY: Flag = Flag {
    name: "tls-key",
    kind: ValueKind::Value,
    placeholder: "FILE",
    help: "The certificate's private key, as PEM",
    default: None,
    example: "privkey.pem",
};
pub(crate) const MAX_CONNECTIONS: Flag = Flag {
    name: "max-connections",
    kind: ValueKind::Value,
    placeholder: "N",
    help: "Connections at once; more are refused",
    default: Some("10000"),
    example: "50000",
};
pub(crate) const HEADER_TIMEOUT: Flag = Flag {
    name: "header-timeout",
    kind: ValueKind::Value,
    placeholder: "DURATION",
    help: "How long a client may take over a request's head, TLS handshake included",
    default: Some("10s"),
    example: "5s",
};
pub(crate) const IDLE_TIMEOUT: Flag = Flag {
    name: "idle-timeout",
    kind: ValueKind::Value,
    placeholder: "DURATION",
    help: "How long a connection stays open between requests",
    default: Some("60s"),
    example: "90s",
};
pub(crate) const SEND_TIMEOUT: Flag = Flag {
    name: "send-timeout",
    kind: ValueKind::Value,
    placeholder: "DURATION",
    help: "How long a client may stall a download or an upload",
    default: Some("30s"),
    example: "45s",
};
pub(crate) const PRELOAD: Flag = Flag {
    name: "preload",
    kind: ValueKind::Switch,
    placeholder: "BOOL",
    help: "Fill the cache before serving, up to its budget",
    default: Some("false"),
    example: "true",
};
/// `precompress`'s own `--max-file-size`, which has other help than the server's.
pub(crate) const MAX_SOURCE_SIZE: Flag = Flag {
    name: "max-file-size",
    kind: ValueKind::Value,
    placeholder: "SIZE",
    help: "Larger files are skipped, as the server would not use their copies",
    default: Some("4MiB"),
    example: "8MiB",
};
pub(crate) const ORIGIN_CA: Flag = Flag {
    name: "origin-ca",
    kind: ValueKind::Value,
    placeholder: "FILE",
    help: "PEM certificates to trust for the origin, beside the system's",
    default: None,
    example: "ca.pem",
};
pub(crate) const ORIGIN: Flag = Flag {
    name: "origin",
    kind: ValueKind::Value,
    placeholder: "ORIGIN",
    help: "Your app's address (PORT, HOST:PORT or unix:PATH), or a site's URL",
    default: None,
    example: "localhost:3000",
};
pub(crate) const PROXY: Flag = Flag {
    name: "proxy",
    kind: ValueKind::List,
    placeholder: "ROUTE=ORIGIN",
    help: "Send a path, and all below it, to an origin",
    default: None,
    example: "/api=3000",
};
pub(crate) const DOMAIN: Flag = Flag {
    name: "domain",
    kind: ValueKind::List,
    placeholder: "NAME",
    help: "Serve this name over HTTPS, with a certificate that is got and renewed for you",
    default: None,
    example: "example.com",
};
pub(crate) const ACME_EMAIL: Flag = Flag {
    name: "acme-email",
    kind: ValueKind::Value,
    placeholder: "ADDRESS",
    help: "Where the certificate authority can reach you",
    default: None,
    example: "ops@example.com",
};
pub(crate) const ACME_DIRECTORY: Flag = Flag {
    name: "acme-directory",
    kind: ValueKind::Value,
    placeholder: "URL",
    help: "The certificate authority, whose terms --domain accepts",
    default: Some("https://acme-v02.api.letsencrypt.org/directory"),
    example: "https://acme-staging-v02.api.letsencrypt.org/directory",
};
pub(crate) const ACME_CA: Flag = Flag {
    name: "acme-ca",
    kind: ValueKind::Value,
    placeholder: "FILE",
    help: "PEM certificates to trust for the authority, beside the system's",
    default: None,
    example: "ca.pem",
};
pub(crate) const STATE_DIR: Flag = Flag {
    name: "state-dir",
    kind: ValueKind::Value,
    placeholder: "DIR",
    help: "Where the account, keys and certificates are kept [default: ~/.local/state/hotpress]",
    default: None,
    example: "/var/lib/hotpress",
};

// Keys that only the file has.
pub(super) const HOST: Flag = Flag { name: "host", ..DOMAIN };
pub(super) const SERVE: Flag = Flag { name: "serve", example: "dist", ..STATE_DIR };
pub(super) const PROXY_KEY: Flag = Flag { name: "proxy", example: "3000", ..ORIGIN };
pub(super) const PATH: Flag = Flag { name: "path", example: "/api", ..ORIGIN };
