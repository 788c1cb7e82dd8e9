//! The text that settings were given as, wherever that was, and its parsing.

use std::collections::BTreeMap;
use std::fmt;
use std::num::NonZeroUsize;
use std::sync::Arc;

use hotpress_core::__private::{Scope, Setting, ValueKind, without_credentials};
use hotpress_core::Settings;

use super::flags::{self, Flag};
use super::values;
use crate::host;

/// The values of each setting that was given, by its flag's name.
#[derive(Clone, Default)]
pub(crate) struct Input(BTreeMap<&'static str, Vec<Value>>);

#[derive(Clone)]
pub(super) struct Value {
    pub(super) text: String,
    /// The file and the line, unless it came from a flag or a variable.
    pub(super) place: Option<Arc<str>>,
}

impl Value {
    pub(super) fn parse<T>(
        &self,
        flag: &Flag,
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Result<T, String> {
        parse(self.text.trim()).map_err(|cause| self.refusal(flag, &cause))
    }

    pub(super) fn refusal(&self, Flag { name, example, .. }: &Flag, cause: &str) -> String {
        let text = self.text.trim();
        let Some(place) = &self.place else {
            return Setting::refusal(name, text, cause, example).to_string();
        };
        let shown = without_credentials(text);
        format!("{place}: {name} cannot be {shown:?}: {cause}. For example: {example}")
    }
}

impl Input {
    /// `flags` gives the values of the flag with a name, in the order in which they were typed.
    pub(crate) fn from_flags(flags: impl Fn(&str) -> Vec<String>) -> Self {
        Self::collect(|flag| flags(flag.name))
    }

    /// A blank variable counts as unset, and semicolons or line breaks separate a list's items.
    pub(crate) fn from_variables(variables: &dyn Fn(&str) -> Option<String>) -> Self {
        Self::collect(|flag| {
            let separates = |next| flag.kind == ValueKind::List && matches!(next, ';' | '\n');
            let text = variables(&flag.variable()).unwrap_or_default();
            text.split(separates).filter(|item| !item.trim().is_empty()).map(Into::into).collect()
        })
    }

    fn collect(texts: impl Fn(&Flag) -> Vec<String>) -> Self {
        let values = |flag: Flag| {
            let values: Vec<_> =
                texts(&flag).into_iter().map(|text| Value { text, place: None }).collect();
            (!values.is_empty()).then_some((flag.name, values))
        };
        Self(flags::all().filter_map(values).collect())
    }

    pub(super) fn set(&mut self, name: &'static str, values: Vec<Value>) {
        self.0.insert(name, values);
    }

    /// These settings, and those of `defaults` that are not among them.
    pub(crate) fn over(&self, defaults: &Self) -> Self {
        Self(defaults.0.clone().into_iter().chain(self.0.clone()).collect())
    }

    pub(super) fn only(&self, wanted: impl Iterator<Item = Flag>) -> Self {
        Self(wanted.filter_map(|flag| Some((flag.name, self.0.get(flag.name)?.clone()))).collect())
    }

    pub(super) fn values(&self, flag: &Flag) -> &[Value] {
        self.0.get(flag.name).map_or(&[], Vec::as_slice)
    }

    pub(super) fn texts(&self, flag: &Flag) -> Vec<&str> {
        self.values(flag).iter().map(|value| value.text.trim()).collect()
    }

    pub(crate) fn has(&self, flag: &Flag) -> bool {
        !self.values(flag).is_empty()
    }

    pub(super) fn list<T>(&self, flag: &Flag, parse: Parser<T>) -> Result<Vec<T>, String> {
        self.values(flag).iter().map(|value| value.parse(flag, parse)).collect()
    }

    pub(crate) fn optional<T>(&self, flag: &Flag, parse: Parser<T>) -> Result<Option<T>, String> {
        let default = flag.default.map(|text| Value { text: text.into(), place: None });
        let value = self.values(flag).last().or(default.as_ref());
        value.map(|value| value.parse(flag, parse)).transpose()
    }

    pub(crate) fn value<T>(&self, flag: &Flag, parse: Parser<T>) -> Result<T, String> {
        self.optional(flag, parse)?.ok_or_else(|| format!("--{} is missing", flag.name))
    }

    /// `message`, after the file and line of `flag` if it came from there.
    pub(super) fn fault(&self, flag: &Flag, message: impl fmt::Display) -> String {
        located(self.values(flag).last().and_then(|value| value.place.as_deref()), message)
    }

    /// The core's settings: those of the engine, and those of `scope` but for the origin.
    pub(super) fn settings(&self, scope: Scope) -> Result<Settings, String> {
        let mut settings = Settings::default();
        let applies = |setting: &&Setting| {
            [Scope::Engine, scope].contains(&setting.scope) && setting.name != flags::ORIGIN.name
        };
        for setting in Setting::all().iter().filter(applies) {
            let flag = Flag::from(setting);
            for value in self.values(&flag) {
                value.parse(&flag, |text| setting.parse_into(&mut settings, text))?;
            }
        }
        Ok(settings)
    }

    pub(crate) fn token(&self) -> Result<Option<Token>, String> {
        self.optional(&flags::ADMIN_TOKEN, |text| Ok(Token(text.to_owned())))
    }

    pub(crate) fn threads(&self) -> Result<NonZeroUsize, String> {
        Ok(self.optional(&flags::THREADS, values::threads)?.unwrap_or_else(host::cores))
    }
}

type Parser<T> = fn(&str) -> Result<T, String>;

/// `message`, after the file and line if there are any.
pub(crate) fn located(place: Option<&str>, message: impl fmt::Display) -> String {
    place.map_or_else(|| message.to_string(), |place| format!("{place}: {message}"))
}

/// Shows only the names, since a value may be a secret.
impl fmt::Debug for Input {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_set().entries(self.0.keys()).finish()
    }
}

/// A secret, which `Debug` does not show.
pub(crate) struct Token(pub(crate) String);

impl fmt::Debug for Token {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Token")
    }
}
