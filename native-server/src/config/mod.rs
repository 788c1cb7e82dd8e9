//! Flags and variables, read into one typed [`Config`] before anything runs.
//!
//! [`flags`] describes the native server's own flags; the core describes those that it shares with
//! the Worker. The command line supplies their text as an [`Input`], from which [`Config::serve`]
//! or [`Config::proxy`] makes the whole. Each part of it has a type from the module that will use
//! it, so those modules know nothing of flags.

pub(crate) mod flags;
mod input;

use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use hotpress_core::__private::{AdminToken, Scope, parse_switch, parse_timeout};
use hotpress_core::Settings;
use tracing::Level;

pub(crate) use self::input::{Input, Token};
use crate::server::{Limits, Timeouts};
use crate::store::StoreConfig;
use crate::telemetry::AccessLog;
use crate::tls::TlsFiles;

/// Everything that a server was told.
#[derive(Debug)]
pub(crate) struct Config {
    pub(crate) source: Source,
    pub(crate) settings: Settings,
    pub(crate) listen: SocketAddr,
    pub(crate) admin: Option<SocketAddr>,
    pub(crate) admin_token: Option<AdminToken>,
    pub(crate) log_level: Level,
    pub(crate) access_log: Option<AccessLog>,
    pub(crate) threads: NonZeroUsize,
    pub(crate) store: Option<StoreConfig>,
    pub(crate) tls: Option<TlsFiles>,
    pub(crate) limits: Limits,
}

/// Where the content comes from.
#[derive(Debug)]
pub(crate) enum Source {
    Folder { folder: PathBuf, preload: bool },
    Origin { origin_ca: Option<PathBuf> },
}

impl Config {
    pub(crate) fn serve(folder: PathBuf, input: &Input<'_>) -> Result<Self, String> {
        let preload = input.value(&flags::PRELOAD, parse_switch)?;
        Self::new(Source::Folder { folder, preload }, input.settings(Scope::Site)?, input)
    }

    pub(crate) fn proxy(input: &Input<'_>) -> Result<Self, String> {
        let settings = input.settings(Scope::Proxy)?;
        if settings.origin().is_none() {
            return Err("the origin is missing; give it after the command, or as \
                        HOTPRESS_ORIGIN. For example: hotpress proxy 3000"
                .into());
        }
        let origin_ca = input.optional(&flags::ORIGIN_CA, flags::file)?;
        Self::new(Source::Origin { origin_ca }, settings, input)
    }

    fn new(source: Source, mut settings: Settings, input: &Input<'_>) -> Result<Self, String> {
        let dev = input.value(&flags::DEV, parse_switch)?;
        if dev {
            settings.set("recheck", "0").map_err(|error| error.to_string())?;
        }
        let admin = input.optional(&flags::ADMIN, flags::address)?;
        let admin_token = input.token()?.map(|Token(text)| AdminToken::new(&text)).transpose()?;
        if admin.is_some_and(|admin| !admin.ip().to_canonical().is_loopback())
            && admin_token.is_none()
        {
            return Err(
                "--admin needs --admin-token (HOTPRESS_ADMIN_TOKEN) unless it is on loopback"
                    .into(),
            );
        }
        Ok(Self {
            source,
            settings,
            listen: input.value(&flags::LISTEN, flags::address)?,
            admin,
            admin_token,
            log_level: input.value(&flags::LOG_LEVEL, flags::log_level)?,
            access_log: input
                .optional(&flags::ACCESS_LOG, AccessLog::parse)?
                .or(dev.then_some(AccessLog::Dev)),
            threads: input.threads()?,
            store: store(input)?,
            tls: tls(input)?,
            limits: Limits {
                connections: input.value(&flags::MAX_CONNECTIONS, flags::connections)?.get(),
                timeouts: Timeouts {
                    header: input.value(&flags::HEADER_TIMEOUT, parse_timeout)?,
                    idle: input.value(&flags::IDLE_TIMEOUT, parse_timeout)?,
                    send: input.value(&flags::SEND_TIMEOUT, parse_timeout)?,
                },
            },
        })
    }
}

/// The URL may hold a password, so this avoids the usual error, which repeats the value.
fn store(input: &Input<'_>) -> Result<Option<StoreConfig>, String> {
    let size = input.value(&flags::STORE_SIZE, flags::store_size)?;
    let text = input.optional(&flags::STORE, |text| Ok(text.to_owned()))?;
    let location = text.map(|text| StoreConfig::parse(&text, size)).transpose();
    location.map_err(|cause| format!("--store ({}) {cause}", flags::STORE.variable()))
}

fn tls(input: &Input<'_>) -> Result<Option<TlsFiles>, String> {
    let certificate = input.optional(&flags::TLS_CERT, flags::file)?;
    match (certificate, input.optional(&flags::TLS_KEY, flags::file)?) {
        (Some(certificate), Some(key)) => Ok(Some(TlsFiles { certificate, key })),
        (None, None) => Ok(None),
        _ => Err("--tls-cert and --tls-key go together; they may name the same file".into()),
    }
}
