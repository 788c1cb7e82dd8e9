//! Joins the other modules into a running server: start, serve, reload, stop.
//!
//! [`run`] takes a [`Config`]. It starts the logs, loads the certificate and binds the listeners.
//! [`prepare`] then opens the store and builds the [`App`] that answers requests: a [`SiteApp`] for
//! a folder or a [`ProxyApp`] for an origin. The public listener serves that, and the admin
//! listener an [`AdminApp`], until a signal comes and the connections have drained.

mod admin;
mod allocator;
mod preload;
mod signals;
mod sources;

use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use hotpress_core::__private::Admin;
use hotpress_core::{Engine, Host, Proxy, Site};
use indicatif::HumanBytes;
use tokio::signal::unix::Signal;
use tokio::sync::watch;
use tokio_rustls::TlsAcceptor;

use self::admin::AdminApp;
pub(crate) use self::allocator::return_large_blocks;
use self::preload::preload;
use self::sources::{ProxyApp, SiteApp};
use crate::config::{Config, Source, flags};
use crate::disk::Disk;
use crate::host::TokioHost;
use crate::server::{self, App, Limits, Listener, Server, Shutdown, Workers};
use crate::store::PurgeChannel;
use crate::telemetry::{Observed, logs};
use crate::tls::Certificate;
use crate::upstream;

/// How long responses under way may take to finish after a signal to stop.
const GRACE: Duration = Duration::from_secs(10);
const MAX_ADMIN_CONNECTIONS: usize = 64;

pub(crate) fn run(config: Config) -> Result<(), String> {
    let _flushed_on_drop = logs::start(config.log_level, config.access_log);
    for warning in config.settings.warnings() {
        tracing::warn!("{warning}");
    }
    server::raise_descriptor_limit(config.limits.connections);
    let runtime = server::runtime().map_err(|error| format!("cannot start: {error}"))?;
    let outcome = runtime.block_on(serve(config));
    // Dropping the runtime instead would wait for any file operation that hangs.
    runtime.shutdown_background();
    outcome
}

async fn serve(config: Config) -> Result<(), String> {
    let failed = |error| format!("cannot start: {error}");
    let (mut stop, hangups) = signals::listen().map_err(failed)?;
    let certificate = config.tls.clone().map(Certificate::load).transpose()?;
    let tls = certificate.clone().map(Certificate::acceptor).transpose()?;
    // Bound before a long preload, so that a port in use is reported at once.
    let public = Listener::bind(config.listen, flags::LISTEN.name)?;
    let admin = config.admin.map(|admin| Listener::bind(admin, flags::ADMIN.name)).transpose()?;
    let workers = Workers::start(config.threads).map_err(failed)?;

    let engine = Engine::new(&config.settings);
    let pages = Admin::new(&engine, config.admin_token.as_ref());
    let Prepared { mut app, host, purge_channel } = tokio::select! {
        prepared = prepare(&config, &engine, public.address()) => prepared?,
        () = stop.next() => return Ok(()),
    };

    let admin = admin.map(|listener| (listener, Arc::new(announcing(pages, purge_channel))));
    if admin.is_some() || config.access_log.is_some() {
        let admin = admin.as_ref().map(|(_, pages)| Arc::clone(pages));
        app = Arc::new(Observed { app, admin, log: config.access_log });
    }
    let (replace_app, app) = watch::channel(app);
    tokio::spawn(reload(hangups, replace_app, certificate));
    summarise(&config, &engine);

    let shutdown = Shutdown::new();
    let open = |name, listener: Listener, app, tls: Option<TlsAcceptor>, limits, workers| {
        let scheme = if tls.is_some() { "https" } else { "http" };
        tracing::info!("{name} on {scheme}://{}", listener.address());
        tokio::spawn(listener.serve(Server::new(app, tls, limits), workers, shutdown.watch()));
    };
    if let Some((listener, pages)) = admin {
        // The admin listener runs on this thread, so that it answers however busy the workers are.
        let limits = Limits { connections: MAX_ADMIN_CONNECTIONS, ..config.limits };
        let app: Arc<dyn App> = Arc::new(AdminApp::new(pages, engine, host));
        open("admin", listener, watch::channel(app).1, None, limits, Workers::current());
    }
    open("listening", public, app, tls, config.limits, workers);

    stop.next().await;
    tracing::info!("stopping; signal again to stop at once");
    tokio::select! {
        () = shutdown.drain() => {}
        () = stop.next() => {}
        () = tokio::time::sleep(GRACE) => tracing::warn!("cut off the responses still under way"),
    }
    Ok(())
}

/// Makes the admin pages pass each purge on to the other replicas, if there is a channel to them.
fn announcing(admin: Admin, purge_channel: Option<PurgeChannel>) -> Admin {
    let Some(purge_channel) = purge_channel else { return admin };
    admin.announcing(move |purge| {
        let purge_channel = purge_channel.clone();
        Box::pin(async move { Ok(purge_channel.announce(&purge).await?) })
    })
}

/// Logs the start-up line.
fn summarise(config: &Config, engine: &Engine) {
    let source = match &config.source {
        Source::Folder { folder, .. } => format!("{folder:?}"),
        Source::Origin { .. } => upstream::describe(&config.settings),
    };
    let (version, cache) =
        (env!("CARGO_PKG_VERSION"), HumanBytes(engine.stats().cache_budget_bytes));
    let store =
        config.store.as_ref().map(|store| format!(", store: {store:?}")).unwrap_or_default();
    tracing::info!(
        "hotpress {version} serves {source}; cache: {cache}, threads: {}{store}",
        config.threads
    );
}

struct Prepared {
    app: Arc<dyn App>,
    host: Arc<dyn Host>,
    purge_channel: Option<PurgeChannel>,
}

async fn prepare(
    config: &Config,
    engine: &Engine,
    listener: SocketAddr,
) -> Result<Prepared, String> {
    let (mut host, mut purge_channel) = (TokioHost::new(config.threads), None);
    // Sending without a copy is of no use under TLS, which must read each byte to encrypt it.
    #[cfg(target_os = "linux")]
    if config.tls.is_none() {
        host.copy_for_sending = Some(server::seal);
    }
    if let Some(location) = &config.store {
        let mut served: Vec<_> =
            config.settings.mounts().map(|(_, path)| Path::new(path)).collect();
        if let Source::Folder { folder, .. } = &config.source {
            served.push(folder);
        }
        let store;
        (store, purge_channel) = location.open(engine, &served).await?;
        host.store = Some(store);
    }
    let host: Arc<dyn Host> = Arc::new(host);
    Ok(Prepared {
        app: build_app(config, engine, Arc::clone(&host), listener).await?,
        host,
        purge_channel,
    })
}

async fn build_app(
    config: &Config,
    engine: &Engine,
    host: Arc<dyn Host>,
    listener: SocketAddr,
) -> Result<Arc<dyn App>, String> {
    let settings = &config.settings;
    match &config.source {
        Source::Folder { folder, preload: wants_preload } => {
            let app = SiteApp {
                site: Site::new(engine, settings),
                host,
                files: Arc::new(Disk::watched(folder.clone())),
                folder: folder.clone(),
                settings: settings.clone(),
            };
            app.check().await?;
            if *wants_preload {
                preload(&app).await?;
            }
            Ok(Arc::new(app))
        }
        Source::Origin { origin_ca } => {
            let origin =
                Arc::new(upstream::from_settings(settings, origin_ca.as_deref(), listener)?);
            let instance = RandomState::new().hash_one(listener);
            let proxy = Proxy::new(engine, settings).with_instance_id(instance);
            Ok(Arc::new(ProxyApp { proxy, host, origin }))
        }
    }
}

/// At each SIGHUP, has the app check its files again and reads the certificate anew.
async fn reload(
    mut hangups: Signal,
    app: watch::Sender<Arc<dyn App>>,
    certificate: Option<Arc<Certificate>>,
) {
    while hangups.recv().await.is_some() {
        app.borrow().reload();
        match certificate.as_deref().map_or(Ok(()), Certificate::reload) {
            Ok(()) => tracing::info!("reloaded"),
            Err(error) => tracing::error!("{error}; keeping the old certificate"),
        }
    }
}
