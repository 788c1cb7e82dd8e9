//! The settings that hold for the whole process, and so need a restart to change.

use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroUsize;
use std::path::PathBuf;

use hotpress_core::__private::{AdminToken, Scope, parse_switch, parse_timeout};
use hotpress_core::Settings;
use tracing::Level;

use super::input::{Input, Token};
use super::{flags, values};
use crate::acme::AcmeConfig;
use crate::server::{Limits, ListenAddress, Timeouts};
use crate::store::StoreConfig;
use crate::telemetry::AccessLog;

#[derive(Debug)]
pub(crate) struct ServerConfig {
    /// Those of the engine.
    pub(crate) settings: Settings,
    pub(crate) listen: Listen,
    pub(crate) listen_http: Listen,
    pub(crate) admin: Option<SocketAddr>,
    pub(crate) admin_token: Option<AdminToken>,
    pub(crate) log_level: Level,
    pub(crate) access_log: Option<AccessLog>,
    pub(crate) threads: NonZeroUsize,
    pub(crate) store: Option<StoreConfig>,
    pub(crate) acme: AcmeConfig,
    pub(crate) limits: Limits,
    given: Input,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Listen {
    pub(crate) addresses: Vec<ListenAddress>,
    /// If so, sockets from systemd take the place of `addresses`.
    pub(crate) is_default: bool,
}

impl Listen {
    fn new(given: Vec<Option<ListenAddress>>, default: Option<ListenAddress>) -> Self {
        let is_default = given.is_empty();
        let addresses = given.into_iter().flatten().chain(default.filter(|_| is_default)).collect();
        Self { addresses, is_default }
    }
}

impl ServerConfig {
    pub(super) fn new(input: &Input, has_domains: bool) -> Result<Self, String> {
        let admin = input.optional(&flags::ADMIN, values::address)?;
        let admin_token = input.token()?.map(|Token(text)| AdminToken::new(&text)).transpose();
        let admin_token = admin_token.map_err(|cause| input.fault(&flags::ADMIN_TOKEN, cause))?;
        if admin.is_some_and(|admin| !admin.ip().to_canonical().is_loopback())
            && admin_token.is_none()
        {
            let cause =
                "--admin needs --admin-token (HOTPRESS_ADMIN_TOKEN) unless it is on loopback";
            return Err(input.fault(&flags::ADMIN, cause));
        }
        let (https, http) = match has_domains {
            true => (ListenAddress::Everywhere(443), Some(ListenAddress::Everywhere(80))),
            false => (ListenAddress::Tcp((Ipv4Addr::LOCALHOST, 8080).into()), None),
        };
        let listen = input.list(&flags::LISTEN, |text| values::listen_address(text).map(Some))?;
        let listen_http = input.list(&flags::LISTEN_HTTP, values::listen_address_or_off)?;
        let dev = input.value(&flags::DEV, parse_switch)?;
        Ok(Self {
            settings: input.settings(Scope::Engine)?,
            listen: Listen::new(listen, Some(https)),
            listen_http: Listen::new(listen_http, http),
            admin,
            admin_token,
            log_level: input.value(&flags::LOG_LEVEL, values::log_level)?,
            access_log: input
                .optional(&flags::ACCESS_LOG, AccessLog::parse)?
                .or(dev.then_some(AccessLog::Dev)),
            threads: input.threads()?,
            store: store(input)?,
            acme: AcmeConfig {
                directory: input.value(&flags::ACME_DIRECTORY, values::https_url)?,
                extra_roots: input.optional(&flags::ACME_CA, values::file)?,
                email: input.optional(&flags::ACME_EMAIL, values::email)?,
                state: input
                    .optional(&flags::STATE_DIR, values::folder)?
                    .or_else(usual_state_folder),
            },
            limits: Limits {
                connections: input.value(&flags::MAX_CONNECTIONS, values::connections)?.get(),
                timeouts: Timeouts {
                    header: input.value(&flags::HEADER_TIMEOUT, parse_timeout)?,
                    idle: input.value(&flags::IDLE_TIMEOUT, parse_timeout)?,
                    send: input.value(&flags::SEND_TIMEOUT, parse_timeout)?,
                },
            },
            given: input.only(flags::for_server()),
        })
    }

    /// The names of the settings in which `other` differs.
    pub(crate) fn differences(&self, other: &Self) -> Vec<&'static str> {
        let differs = |flag: &flags::Flag| match flag.name {
            // Their defaults depend on whether there is a domain.
            name if name == flags::LISTEN.name => self.listen != other.listen,
            name if name == flags::LISTEN_HTTP.name => self.listen_http != other.listen_http,
            _ => self.given.texts(flag) != other.given.texts(flag),
        };
        flags::for_server().filter(differs).map(|flag| flag.name).collect()
    }
}

/// The URL may hold a password, so this avoids the usual error, which repeats the value.
fn store(input: &Input) -> Result<Option<StoreConfig>, String> {
    let size = input.value(&flags::STORE_SIZE, values::store_size)?;
    let text = input.optional(&flags::STORE, |text| Ok(text.to_owned()))?;
    let location = text.map(|text| StoreConfig::parse(&text, size)).transpose();
    let variable = flags::STORE.variable();
    location.map_err(|cause| input.fault(&flags::STORE, format!("--store ({variable}) {cause}")))
}

/// Where systemd, or else the XDG convention, has a program keep its state.
fn usual_state_folder() -> Option<PathBuf> {
    let folder = |variable| {
        std::env::split_paths(&std::env::var_os(variable)?).next().filter(|path| path.is_absolute())
    };
    let home = || Some(folder("HOME")?.join(".local/state"));
    folder("STATE_DIRECTORY")
        .or_else(|| Some(folder("XDG_STATE_HOME").or_else(home)?.join("hotpress")))
}
