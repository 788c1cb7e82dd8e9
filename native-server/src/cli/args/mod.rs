//! The command line and the environment, read into [`Options`].

mod command;
mod mistakes;
mod purge;
#[cfg(test)]
mod tests;

use std::fmt;
use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::ArgMatches;
use clap_complete::Shell;
use hotpress_core::__private::{
    AdminToken, Scope, Setting, parse_size, parse_switch, parse_timeout,
};
use hotpress_core::Settings;
use tracing::Level;

pub(super) use self::command::command;
pub(super) use self::mistakes::with_tip;
use super::access_log::AccessLog;
use super::flags::{self, Flag};
use super::precompress::Precompress;
use super::purge::Purges;
use super::server::{Limits, Timeouts};
use super::store::Location;
use super::tls::TlsFiles;
use crate::host;

/// What the program was told to do.
#[derive(Debug)]
pub(super) enum Invocation {
    Run(Box<Options>),
    Precompress(Precompress),
    Purge(Purges),
    Completions(Shell),
}

impl Invocation {
    pub(super) fn read(matches: &ArgMatches, variables: Variables<'_>) -> Result<Self, String> {
        match matches.subcommand() {
            Some(("precompress", matches)) => {
                Given { matches, variables }.precompress().map(Self::Precompress)
            }
            Some(("purge", matches)) => Given { matches, variables }.purges().map(Self::Purge),
            Some(("completions", matches)) => {
                Ok(Self::Completions(*matches.get_one("shell").ok_or("the shell is missing")?))
            }
            _ => Options::read(matches, variables).map(Box::new).map(Self::Run),
        }
    }
}

/// Everything that a server was told.
#[derive(Debug)]
pub(super) struct Options {
    pub(super) mode: Mode,
    pub(super) settings: Settings,
    pub(super) listen: SocketAddr,
    pub(super) admin: Option<SocketAddr>,
    pub(super) admin_token: Option<AdminToken>,
    pub(super) log_level: Level,
    pub(super) access_log: Option<AccessLog>,
    pub(super) threads: NonZeroUsize,
    pub(super) store: Option<Location>,
    pub(super) tls: Option<TlsFiles>,
    pub(super) limits: Limits,
}

#[derive(Debug)]
pub(super) enum Mode {
    Serve { folder: PathBuf, preload: bool },
    Proxy { origin_ca: Option<PathBuf> },
}

/// A secret, which `Debug` does not show.
pub(super) struct Token(pub(super) String);

impl fmt::Debug for Token {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Token")
    }
}

type Variables<'a> = &'a dyn Fn(&str) -> Option<String>;

impl Options {
    pub(super) fn read(matches: &ArgMatches, variables: Variables<'_>) -> Result<Self, String> {
        let (name, matches) = matches.subcommand().ok_or("a command is missing")?;
        let given = Given { matches, variables };
        let dev = given.value(&flags::DEV, parse_switch)?;
        let (mode, mut settings) = if name == "serve" { given.serve()? } else { given.proxy()? };
        if dev {
            settings.set("recheck", "0").map_err(|error| error.to_string())?;
        }
        let admin = given.optional(&flags::ADMIN, flags::address)?;
        let admin_token = given.token()?.map(|Token(text)| AdminToken::new(&text)).transpose()?;
        if admin.is_some_and(|admin| !admin.ip().to_canonical().is_loopback())
            && admin_token.is_none()
        {
            return Err(
                "--admin needs --admin-token (HOTPRESS_ADMIN_TOKEN) unless it is on loopback"
                    .into(),
            );
        }
        Ok(Self {
            mode,
            settings,
            listen: given.value(&flags::LISTEN, flags::address)?,
            admin,
            admin_token,
            log_level: given.value(&flags::LOG_LEVEL, flags::log_level)?,
            access_log: given
                .optional(&flags::ACCESS_LOG, AccessLog::parse)?
                .or(dev.then_some(AccessLog::Dev)),
            threads: given.threads()?,
            store: given.store()?,
            tls: given.tls()?,
            limits: Limits {
                connections: given.value(&flags::MAX_CONNECTIONS, flags::connections)?.get(),
                timeouts: Timeouts {
                    header: given.value(&flags::HEADER_TIMEOUT, parse_timeout)?,
                    idle: given.value(&flags::IDLE_TIMEOUT, parse_timeout)?,
                    send: given.value(&flags::SEND_TIMEOUT, parse_timeout)?,
                },
            },
        })
    }
}

/// The flags of one command, and behind them the variables.
struct Given<'a> {
    matches: &'a ArgMatches,
    variables: Variables<'a>,
}

type Parser<T> = fn(&str) -> Result<T, String>;

impl Given<'_> {
    fn serve(&self) -> Result<(Mode, Settings), String> {
        let folder: PathBuf = self.matches.get_one("folder").cloned().unwrap_or_else(|| ".".into());
        mistakes::check_folder(&folder)?;
        let preload = self.value(&flags::PRELOAD, parse_switch)?;
        Ok((Mode::Serve { folder, preload }, self.settings(Scope::Site)?))
    }

    fn proxy(&self) -> Result<(Mode, Settings), String> {
        if let Some(origin) = self.matches.get_one::<String>("origin") {
            mistakes::check_origin(origin)?;
        }
        let settings = self.settings(Scope::Proxy)?;
        if settings.origin().is_none() {
            return Err("the origin is missing; give it after the command, or as \
                        HOTPRESS_ORIGIN. For example: hotpress proxy 3000"
                .into());
        }
        Ok((Mode::Proxy { origin_ca: self.optional(&flags::ORIGIN_CA, flags::file)? }, settings))
    }

    fn precompress(&self) -> Result<Precompress, String> {
        Ok(Precompress {
            folder: self.matches.get_one("folder").cloned().unwrap_or_default(),
            threads: self.threads()?,
            max_file_size: self.value(&flags::MAX_SOURCE_SIZE, parse_size)?,
        })
    }

    fn token(&self) -> Result<Option<Token>, String> {
        self.optional(&flags::ADMIN_TOKEN, |text| Ok(Token(text.to_owned())))
    }

    fn threads(&self) -> Result<NonZeroUsize, String> {
        Ok(self.optional(&flags::THREADS, flags::threads)?.unwrap_or_else(host::cores))
    }

    /// Parsed apart from the others, whose errors repeat the value.
    fn store(&self) -> Result<Option<Location>, String> {
        let size = self.value(&flags::STORE_SIZE, flags::store_size)?;
        let text = self.optional(&flags::STORE, |text| Ok(text.to_owned()))?;
        let location = text.map(|text| Location::parse(&text, size)).transpose();
        location.map_err(|cause| format!("--store ({}) {cause}", flags::STORE.variable()))
    }

    fn tls(&self) -> Result<Option<TlsFiles>, String> {
        let certificate = self.optional(&flags::TLS_CERT, flags::file)?;
        match (certificate, self.optional(&flags::TLS_KEY, flags::file)?) {
            (Some(certificate), Some(key)) => Ok(Some(TlsFiles { certificate, key })),
            (None, None) => Ok(None),
            _ => Err("--tls-cert and --tls-key go together; they may name the same file".into()),
        }
    }

    /// The shared settings of the engine and of `scope`. A flag replaces its variable.
    fn settings(&self, scope: Scope) -> Result<Settings, String> {
        let in_scope = || {
            Setting::all().iter().filter(|setting| [Scope::Engine, scope].contains(&setting.scope))
        };
        let variable = |name: &str| {
            let setting = in_scope().find(|setting| setting.variable() == name)?;
            (self.variables)(name).filter(|_| !self.matches.contains_id(setting.name))
        };
        let mut settings = Settings::from_variables(variable).map_err(|error| error.to_string())?;
        for Setting { name, .. } in in_scope() {
            for value in self.matches.get_many::<String>(name).into_iter().flatten() {
                settings.set(name, value).map_err(|error| error.to_string())?;
            }
        }
        Ok(settings)
    }

    fn optional<T>(&self, flag: &Flag, parse: Parser<T>) -> Result<Option<T>, String> {
        let (Flag { name, example, .. }, variable) = (flag, flag.variable());
        let text = (self.matches.get_one::<String>(name).cloned())
            .or_else(|| (self.variables)(&variable).filter(|text| !text.trim().is_empty()));
        let Some(text) = text.as_deref().or(flag.default).map(str::trim) else { return Ok(None) };
        parse(text)
            .map(Some)
            .map_err(|cause| Setting::refusal(name, text, &cause, example).to_string())
    }

    fn value<T>(&self, flag: &Flag, parse: Parser<T>) -> Result<T, String> {
        self.optional(flag, parse)?.ok_or_else(|| format!("--{} is missing", flag.name))
    }
}
