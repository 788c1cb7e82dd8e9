//! The Worker's `[vars]`, as the text that the core's settings are parsed from.

use std::collections::BTreeMap;

use hotpress_core::__private::{RoutePath, Setting, parse_proxy_route};
use hotpress_core::{SettingError, Settings};
use wasm_bindgen::{JsCast, JsValue};
use worker::Env;
use worker::js_sys::{Array, JSON};

use crate::js::property;

const ADMIN_TOKEN: &str = "HOTPRESS_ADMIN_TOKEN";
pub(crate) const PROXY: &str = "HOTPRESS_PROXY";

/// The value of each variable or secret that hotpress reads.
#[derive(PartialEq, Eq)]
pub(crate) struct Vars(BTreeMap<String, String>);

impl Vars {
    pub(crate) fn of(env: &Env) -> Self {
        let value = |name: String| property(env, &name).map(|value| (name, text(&value)));
        let names = Setting::all()
            .iter()
            .map(Setting::variable)
            .chain([ADMIN_TOKEN, PROXY].map(str::to_owned));
        Self(names.filter_map(value).filter(|(_, value)| !value.trim().is_empty()).collect())
    }

    pub(crate) fn admin_token(&self) -> Option<&str> {
        self.0.get(ADMIN_TOKEN).map(String::as_str)
    }

    /// Each route of `HOTPRESS_PROXY`, with `settings` changed to name its origin.
    pub(crate) fn routes(&self, settings: &Settings) -> Result<Vec<(RoutePath, Settings)>, String> {
        let mut routes: Vec<(RoutePath, Settings)> = Vec::new();
        let items = self.0.get(PROXY).into_iter().flat_map(|list| list.split([';', '\n']));
        for text in items.map(str::trim).filter(|text| !text.is_empty()) {
            let refusal = |cause: String| {
                Setting::refusal("proxy", text, &cause, "/api=https://api.example.com").to_string()
            };
            let (path, origin) = parse_proxy_route(text).map_err(refusal)?;
            if path.is_root() || routes.iter().any(|(known, _)| *known == path) {
                return Err(refusal(format!("{} has a source already", path.as_str())));
            }
            routes.push((path, settings.with_origin(origin).map_err(refusal)?));
        }
        Ok(routes)
    }

    pub(crate) fn settings(&self) -> Result<Settings, SettingError> {
        Settings::from_variables(|name| {
            let given = self.0.get(name).cloned();
            // Compression at the best level is off by default. With no background thread it would
            // stall the isolate, and overrun the CPU time of the free plan.
            given.or_else(|| (name == "HOTPRESS_MAX_BEST_SIZE").then(|| "0".into()))
        })
    }
}

/// A variable holds any JSON value. An array is a list, one item a line.
pub(crate) fn text(value: &JsValue) -> String {
    let item =
        |item: &JsValue| item.as_string().or_else(|| JSON::stringify(item).ok()?.as_string());
    match value.dyn_ref::<Array>() {
        Some(list) => list.iter().filter_map(|value| item(&value)).collect::<Vec<_>>().join("\n"),
        None => item(value).unwrap_or_default(),
    }
}
