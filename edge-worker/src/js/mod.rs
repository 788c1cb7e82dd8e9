//! Conversions between the runtime's objects and the `http` types that the core speaks.
//!
//! [`inbound`] converts the client's request, and later the response to it. In between,
//! [`outbound`] sends requests to the origin or the assets binding. Both use [`body`], whose `Pump`
//! the caller must spawn for a streamed body to flow. [`events`] has timers and disconnects.

pub(crate) mod body;
pub(crate) mod events;
mod headers;
pub(crate) mod inbound;
pub(crate) mod outbound;

use std::io;

use wasm_bindgen::{JsCast, JsValue};
use worker::js_sys::{self, Reflect};

/// The property `name` of `object`, unless either is missing.
pub(crate) fn property(object: &JsValue, name: &str) -> Option<JsValue> {
    Reflect::get(object, &name.into()).ok().filter(|value| !value.is_null_or_undefined())
}

/// What JavaScript threw, as an error that the core can hold.
pub(crate) fn error(thrown: JsValue) -> io::Error {
    io::Error::other(match thrown.dyn_ref::<js_sys::Error>() {
        Some(error) => error.message().into(),
        None => thrown.as_string().unwrap_or_else(|| format!("{thrown:?}")),
    })
}
