//! Header lists. The runtime holds values as strings, and writes them as UTF-8.

use http::{HeaderMap, HeaderName, HeaderValue};
use wasm_bindgen::{JsCast, JsValue};
use web_sys::Headers;
use worker::js_sys::Array;

pub(super) fn from_js(headers: &Headers) -> Result<HeaderMap, JsValue> {
    let mut map = HeaderMap::new();
    for pair in headers.entries() {
        let pair: Array = pair?.unchecked_into();
        let text = |index| pair.get(index).as_string().unwrap_or_default();
        let invalid = || JsValue::from(format!("the header {:?} is not valid HTTP", text(0)));
        let name = HeaderName::try_from(text(0)).map_err(|_| invalid())?;
        // As bytes, because a value that is given as a string must be ASCII.
        let value = HeaderValue::try_from(text(1).into_bytes()).map_err(|_| invalid())?;
        map.try_append(name, value).map_err(|_| "there are too many headers")?;
    }
    Ok(map)
}

pub(super) fn to_js(map: &HeaderMap) -> Result<Headers, JsValue> {
    let headers = Headers::new()?;
    for (name, value) in map {
        headers.append(name.as_str(), &String::from_utf8_lossy(value.as_bytes()))?;
    }
    Ok(headers)
}
