//! Joins the other modules into a running server: start, serve, reload, stop.
//!
//! [`run`] takes a [`Config`]. It starts the logs, opens the [`Listeners`] and the store, and has
//! [`Sites`] make a `Source` for each route and find the `certificates`. The public listeners serve
//! the [`Apps`] of `routing`, and the admin listener an [`AdminApp`], until a signal comes and the
//! connections have drained. A [`reload`] has `Sites` do its part again. [`check()`] goes through the
//! same steps without serving.

mod admin;
mod allocator;
mod certificates;
mod check;
mod listeners;
mod preload;
mod reload;
mod routing;
mod secrets;
mod signals;
mod sites;
mod sources;

use std::sync::Arc;
use std::time::Duration;

use hotpress_core::__private::Admin;
use hotpress_core::{Engine, Host};
use indicatif::HumanBytes;
use tokio::sync::watch;

use self::admin::AdminApp;
pub(crate) use self::allocator::return_large_blocks;
pub(crate) use self::check::check;
use self::listeners::Listeners;
use self::reload::Apps;
use self::sites::Sites;
use crate::config::{Config, RouteConfig, Source};
use crate::host::TokioHost;
use crate::server::{self, App, BoundSocket, Limits, Listener, Server, Shutdown, Workers};
use crate::store::PurgeChannel;
use crate::telemetry::logs;
use crate::upstream;

/// How long responses under way may take to finish after a signal to stop.
const GRACE: Duration = Duration::from_secs(10);
const MAX_ADMIN_CONNECTIONS: usize = 64;

pub(crate) fn run(config: Config) -> Result<(), String> {
    let passed = server::passed_sockets()?;
    let _flushed_on_drop = logs::start(config.server.log_level, config.server.access_log);
    for warning in config.server.settings.warnings() {
        tracing::warn!("{warning}");
    }
    server::raise_descriptor_limit(config.server.limits.connections);
    let runtime = server::runtime().map_err(|error| format!("cannot start: {error}"))?;
    let outcome = runtime.block_on(serve(config, passed));
    // Dropping the runtime instead would wait for any file operation that hangs.
    runtime.shutdown_background();
    outcome
}

async fn serve(config: Config, passed: Vec<(String, BoundSocket)>) -> Result<(), String> {
    let failed = |error| format!("cannot start: {error}");
    let (mut stop, hangups) = signals::listen().map_err(failed)?;
    // Bound before a long preload, so that a port in use is reported at once.
    let listeners = Listeners::open(&config, passed)?;
    let workers = Workers::start(config.server.threads).map_err(failed)?;

    let engine = Engine::new(&config.server.settings);
    let prepare = async {
        let (host, purge_channel) = open_host(&config, &engine).await?;
        let mut sites = Sites::new(&engine, &host, listeners.addresses(&config));
        let apps = sites.apply(&config, &config.server).await?;
        Ok::<_, String>((host, purge_channel, sites, apps))
    };
    let (host, purge_channel, sites, apps) = tokio::select! {
        prepared = prepare => prepared?,
        () = stop.next() => return Ok(()),
    };
    let pages = Admin::new(&engine, config.server.admin_token.as_ref());
    let pages = Arc::new(announcing(pages, purge_channel));
    let counted_in = listeners.admin.is_some().then(|| Arc::clone(&pages));
    let apps = Apps::new(apps, counted_in, config.server.access_log);
    let tls = config.is_secure().then(|| Arc::clone(&sites.certificates).acceptor()).transpose()?;
    summarise(&config, &engine);

    let is_local =
        |listener: &Listener| listener.address().is_some_and(|own| own.ip().is_loopback());
    let has_public_authority = config.server.acme.extra_roots.is_none();
    if config.domains().next().is_some()
        && has_public_authority
        && listeners.main.iter().all(is_local)
    {
        tracing::warn!("only this machine can reach --listen; for every interface, write :PORT");
    }

    let shutdown = Shutdown::new();
    let open = |doing, listeners: Vec<Listener>, server: Server, workers: &Workers| {
        let (scheme, server) =
            (if server.is_secure() { "https" } else { "http" }, Arc::new(server));
        for listener in listeners {
            tracing::info!("{doing} on {scheme}://{}", listener.name());
            tokio::spawn(listener.serve(Arc::clone(&server), workers.clone(), shutdown.watch()));
        }
    };
    // The admin listener runs on this thread, so that it answers however busy the workers are.
    let admin = AdminApp::new(pages, engine, Arc::clone(&sites.certificates), host);
    let (_, admin) = watch::channel::<Arc<dyn App>>(Arc::new(admin));
    let limits = Limits { connections: MAX_ADMIN_CONNECTIONS, ..config.server.limits };
    open(
        "admin",
        Vec::from_iter(listeners.admin),
        Server::new(admin, None, limits),
        &Workers::current(),
    );
    let main = Server::new(apps.main(), tls, config.server.limits);
    open("redirecting", listeners.http, main.plain_beside(apps.http()), &workers);
    open("listening", listeners.main, main, &workers);
    tokio::spawn(reload::at_each(hangups, config, sites, apps));

    stop.next().await;
    tracing::info!("stopping; signal again to stop at once");
    tokio::select! {
        () = shutdown.drain() => {}
        () = stop.next() => {}
        () = tokio::time::sleep(GRACE) => tracing::warn!("cut off the responses still under way"),
    }
    Ok(())
}

/// The host with its store, and the channel for purges if that store has one.
async fn open_host(
    config: &Config,
    engine: &Engine,
) -> Result<(Arc<dyn Host>, Option<PurgeChannel>), String> {
    let (mut host, mut purge_channel) = (TokioHost::new(config.server.threads), None);
    // Sending without a copy is of no use under TLS, which must read each byte to encrypt it.
    #[cfg(target_os = "linux")]
    if !config.is_secure() {
        host.copy_for_sending = Some(server::seal);
    }
    if let Some(location) = &config.server.store {
        let store;
        (store, purge_channel) = location.open(engine).await?;
        host.store = Some(store);
    }
    Ok((Arc::new(host), purge_channel))
}

/// Makes the admin pages pass each purge on to the other replicas, if there is a channel to them.
fn announcing(admin: Admin, purge_channel: Option<PurgeChannel>) -> Admin {
    let Some(purge_channel) = purge_channel else { return admin };
    admin.announcing(move |purge| {
        let purge_channel = purge_channel.clone();
        Box::pin(async move { Ok(purge_channel.announce(&purge).await?) })
    })
}

/// Logs the start-up line, and one for each route if there are several.
fn summarise(config: &Config, engine: &Engine) {
    let source = |route: &RouteConfig| match &route.source {
        Source::Folder { folder, .. } => format!("{folder:?}"),
        Source::Origin { .. } => upstream::describe(&route.settings),
    };
    let routes: Vec<_> = config.routes().collect();
    let served =
        if let [route] = routes[..] { source(route) } else { format!("{} routes", routes.len()) };
    let (version, cache) =
        (env!("CARGO_PKG_VERSION"), HumanBytes(engine.stats().cache_budget_bytes));
    let (threads, store) = (config.server.threads, config.server.store.as_ref());
    let store = store.map(|store| format!(", store: {store:?}")).unwrap_or_default();
    tracing::info!("hotpress {version} serves {served}; cache: {cache}, threads: {threads}{store}");
    for site in config.sites.iter().filter(|_| routes.len() > 1) {
        let name = site.names.first().map_or("", Arc::as_ref);
        for route in &site.routes {
            tracing::info!("{name}{} is {}", route.path.as_str(), source(route));
        }
    }
}
