//! Finds the text of a flag or of its variable, and parses it.

use std::fmt;
use std::num::NonZeroUsize;

use hotpress_core::__private::{Scope, Setting};
use hotpress_core::Settings;

use super::flags::{self, Flag};
use crate::host;

/// The text that one command was given. A flag replaces its variable, which replaces the default.
pub(crate) struct Input<'a> {
    /// The values of the flag with this name, in the order in which they were typed.
    pub(crate) flags: &'a dyn Fn(&str) -> Vec<String>,
    /// The value of the environment variable with this name.
    pub(crate) variables: &'a dyn Fn(&str) -> Option<String>,
}

type Parser<T> = fn(&str) -> Result<T, String>;

impl Input<'_> {
    pub(crate) fn optional<T>(&self, flag: &Flag, parse: Parser<T>) -> Result<Option<T>, String> {
        let (Flag { name, example, .. }, variable) = (flag, flag.variable());
        let text = ((self.flags)(name).pop())
            .or_else(|| (self.variables)(&variable).filter(|text| !text.trim().is_empty()));
        let Some(text) = text.as_deref().or(flag.default).map(str::trim) else { return Ok(None) };
        parse(text)
            .map(Some)
            .map_err(|cause| Setting::refusal(name, text, &cause, example).to_string())
    }

    pub(crate) fn value<T>(&self, flag: &Flag, parse: Parser<T>) -> Result<T, String> {
        self.optional(flag, parse)?.ok_or_else(|| format!("--{} is missing", flag.name))
    }

    /// The core's settings: those of the engine, and those of `scope`.
    pub(crate) fn settings(&self, scope: Scope) -> Result<Settings, String> {
        let in_scope = || {
            Setting::all().iter().filter(|setting| [Scope::Engine, scope].contains(&setting.scope))
        };
        let variable = |name: &str| {
            let setting = in_scope().find(|setting| setting.variable() == name)?;
            (self.variables)(name).filter(|_| (self.flags)(setting.name).is_empty())
        };
        let mut settings = Settings::from_variables(variable).map_err(|error| error.to_string())?;
        for Setting { name, .. } in in_scope() {
            for value in (self.flags)(name) {
                settings.set(name, &value).map_err(|error| error.to_string())?;
            }
        }
        Ok(settings)
    }

    pub(crate) fn token(&self) -> Result<Option<Token>, String> {
        self.optional(&flags::ADMIN_TOKEN, |text| Ok(Token(text.to_owned())))
    }

    pub(crate) fn threads(&self) -> Result<NonZeroUsize, String> {
        Ok(self.optional(&flags::THREADS, flags::threads)?.unwrap_or_else(host::cores))
    }
}

/// A secret, which `Debug` does not show.
pub(crate) struct Token(pub(crate) String);

impl fmt::Debug for Token {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Token")
    }
}
