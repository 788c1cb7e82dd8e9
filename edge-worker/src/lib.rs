//! hotpress as a Cloudflare Worker. It serves the `ASSETS` binding, or stands in front of
//! `HOTPRESS_ORIGIN`, from a cache in the isolate's memory.
//!
//! To call it from a Worker of your own, depend on this crate with `default-features = false`:
//!
//! ```no_run
//! use worker::{Context, Env, Request, Response, Result, event, web_sys};
//!
//! #[event(fetch)]
//! async fn fetch(request: Request, env: Env, _: Context) -> Result<web_sys::Response> {
//!     match request.path().as_str() {
//!         "/api/hello" => Ok(Response::ok("hello")?.into()),
//!         _ => hotpress_edge::handle(request.inner(), &env).await,
//!     }
//! }
//! ```

mod app;
mod assets;
#[cfg(feature = "entry")]
mod entry;
mod host;
mod invocation;
mod js;
mod origin;
mod store;
mod vars;

use futures_channel::oneshot;
use worker::Env;

use crate::invocation::Invocation;

/// Answers one request, with the settings in `env`.
///
/// Return the response as it is. Turning it into a [`worker::Response`] forgets that its body is
/// already encoded, and the runtime then compresses it a second time.
///
/// Pass the request that the runtime gave, whose signal tells when its client leaves. Cancel the body
/// of a response that you do not return, or a stream keeps its share of the engine's memory.
///
/// # Errors
///
/// Fails only if the client has left and no answer came in time. Bad requests, bad settings and
/// failing sources are answered with a status.
pub async fn handle(request: &web_sys::Request, env: &Env) -> worker::Result<web_sys::Response> {
    let invocation = Invocation::of(request);
    let (send, response) = oneshot::channel();
    let answer = app::answer(Clone::clone(request), env.clone(), invocation.clone());
    // Spawned, so that a request whose client leaves still finishes the work that others wait for.
    invocation.spawn(async move { drop(send.send(answer.await)) });
    Ok(response.await.map_err(|_| "the client left before there was an answer")??)
}
