//! The ready-made Worker: it sends logs to the console, and gives every request to
//! [`crate::handle`].

mod console;

use worker::{Context, Env, event};

#[event(fetch)]
async fn fetch(
    request: web_sys::Request,
    env: Env,
    _: Context,
) -> worker::Result<web_sys::Response> {
    console::install();
    crate::handle(&request, &env).await
}
