//! The life of the program: start, serve, reload, stop.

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

use super::admin::AdminApp;
use super::app::{ProxyApp, SiteApp};
use super::args::{Mode, Options};
use super::observed::Observed;
use super::preload::preload;
use super::server::{self, App, Limits, Listener, Server, Shutdown, Workers};
use super::store::Fleet;
use super::tls::Certificate;
use super::{flags, logs, origin, signals};
use crate::disk::Disk;
use crate::host::TokioHost;

/// How long responses under way may take to finish after a signal to stop.
const GRACE: Duration = Duration::from_secs(10);
const MAX_ADMIN_CONNECTIONS: usize = 64;

pub(super) fn run(options: Options) -> Result<(), String> {
    let _flushed_on_drop = logs::start(options.log_level, options.access_log);
    for warning in options.settings.warnings() {
        tracing::warn!("{warning}");
    }
    server::raise_descriptor_limit(options.limits.connections);
    let runtime = server::runtime().map_err(|error| format!("cannot start: {error}"))?;
    let outcome = runtime.block_on(serve(options));
    // Dropping it would wait for a file operation that hangs.
    runtime.shutdown_background();
    outcome
}

async fn serve(options: Options) -> Result<(), String> {
    let failed = |error| format!("cannot start: {error}");
    let (mut stop, hangups) = signals::listen().map_err(failed)?;
    let certificate = options.tls.clone().map(Certificate::load).transpose()?;
    let tls = certificate.clone().map(Certificate::acceptor).transpose()?;
    // Bound before a long preload, so that a port in use is reported at once.
    let public = Listener::bind(options.listen, flags::LISTEN.name)?;
    let admin = options.admin.map(|admin| Listener::bind(admin, flags::ADMIN.name)).transpose()?;
    let workers = Workers::start(options.threads).map_err(failed)?;

    let engine = Engine::new(&options.settings);
    let pages = Admin::new(&engine, options.admin_token.as_ref());
    let Prepared { mut app, host, fleet } = tokio::select! {
        prepared = prepare(&options, &engine, public.address()) => prepared?,
        () = stop.next() => return Ok(()),
    };

    let admin = admin.map(|listener| (listener, Arc::new(announcing(pages, fleet))));
    if admin.is_some() || options.access_log.is_some() {
        let admin = admin.as_ref().map(|(_, pages)| Arc::clone(pages));
        app = Arc::new(Observed { app, admin, log: options.access_log });
    }
    let (replace_app, app) = watch::channel(app);
    tokio::spawn(reload(hangups, replace_app, certificate));
    summarise(&options, &engine);

    let shutdown = Shutdown::new();
    let open = |name, listener: Listener, app, tls: Option<TlsAcceptor>, limits, workers| {
        let scheme = if tls.is_some() { "https" } else { "http" };
        tracing::info!("{name} on {scheme}://{}", listener.address());
        tokio::spawn(listener.serve(Server::new(app, tls, limits), workers, shutdown.watch()));
    };
    if let Some((listener, pages)) = admin {
        // On this thread, so that it answers however busy the others are.
        let limits = Limits { connections: MAX_ADMIN_CONNECTIONS, ..options.limits };
        let app: Arc<dyn App> = Arc::new(AdminApp::new(pages, engine, host));
        open("admin", listener, watch::channel(app).1, None, limits, Workers::current());
    }
    open("listening", public, app, tls, options.limits, workers);

    stop.next().await;
    tracing::info!("stopping; signal again to stop at once");
    tokio::select! {
        () = shutdown.drain() => {}
        () = stop.next() => {}
        () = tokio::time::sleep(GRACE) => tracing::warn!("cut off the responses still under way"),
    }
    Ok(())
}

fn announcing(admin: Admin, fleet: Option<Fleet>) -> Admin {
    let Some(fleet) = fleet else { return admin };
    admin.announcing(move |purge| {
        let fleet = fleet.clone();
        Box::pin(async move { Ok(fleet.announce(&purge).await?) })
    })
}

fn summarise(options: &Options, engine: &Engine) {
    let source = match &options.mode {
        Mode::Serve { folder, .. } => format!("{folder:?}"),
        Mode::Proxy { .. } => origin::describe(&options.settings),
    };
    let (version, cache) =
        (env!("CARGO_PKG_VERSION"), HumanBytes(engine.stats().cache_budget_bytes));
    let store =
        options.store.as_ref().map(|store| format!(", store: {store:?}")).unwrap_or_default();
    tracing::info!(
        "hotpress {version} serves {source}; cache: {cache}, threads: {}{store}",
        options.threads
    );
}

struct Prepared {
    app: Arc<dyn App>,
    host: Arc<dyn Host>,
    fleet: Option<Fleet>,
}

async fn prepare(
    options: &Options,
    engine: &Engine,
    listener: SocketAddr,
) -> Result<Prepared, String> {
    let (mut host, mut fleet) = (TokioHost::new(options.threads), None);
    // TLS must read each byte anyway.
    #[cfg(target_os = "linux")]
    if options.tls.is_none() {
        host.copy_for_sending = Some(server::seal);
    }
    if let Some(location) = &options.store {
        let mut served: Vec<_> =
            options.settings.mounts().map(|(_, path)| Path::new(path)).collect();
        if let Mode::Serve { folder, .. } = &options.mode {
            served.push(folder);
        }
        let store;
        (store, fleet) = location.open(engine, &served).await?;
        host.store = Some(store);
    }
    let host: Arc<dyn Host> = Arc::new(host);
    Ok(Prepared { app: app(options, engine, Arc::clone(&host), listener).await?, host, fleet })
}

async fn app(
    options: &Options,
    engine: &Engine,
    host: Arc<dyn Host>,
    listener: SocketAddr,
) -> Result<Arc<dyn App>, String> {
    let settings = &options.settings;
    match &options.mode {
        Mode::Serve { folder, preload: wants_preload } => {
            let app = SiteApp {
                site: Site::new(engine, settings),
                host,
                files: Arc::new(Disk::new(folder.clone())),
                folder: folder.clone(),
                settings: settings.clone(),
            };
            app.check().await?;
            if *wants_preload {
                preload(&app).await?;
            }
            Ok(Arc::new(app))
        }
        Mode::Proxy { origin_ca } => {
            let origin = Arc::new(origin::upstream(settings, origin_ca.as_deref(), listener)?);
            let instance = RandomState::new().hash_one(listener);
            let proxy = Proxy::new(engine, settings).with_instance_id(instance);
            Ok(Arc::new(ProxyApp { proxy, host, origin }))
        }
    }
}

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
