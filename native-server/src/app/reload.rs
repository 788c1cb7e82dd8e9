//! What SIGHUP does: checks files again, and reads the configuration and the certificates anew.

use std::sync::Arc;

use hotpress_core::__private::Admin;
use tokio::signal::unix::Signal;
use tokio::sync::watch;

use super::routing::RedirectApp;
use super::sites::Sites;
use crate::config::Config;
use crate::server::{App, CurrentApp};
use crate::telemetry::{AccessLog, Observed};

/// The apps that the public listeners ask, which can be replaced.
pub(super) struct Apps {
    main: watch::Sender<Arc<dyn App>>,
    http: watch::Sender<Arc<dyn App>>,
    admin: Option<Arc<Admin>>,
    log: Option<AccessLog>,
}

impl Apps {
    pub(super) fn new(
        apps: RedirectApp,
        admin: Option<Arc<Admin>>,
        log: Option<AccessLog>,
    ) -> Self {
        let unobserved = || watch::Sender::<Arc<dyn App>>::new(apps.sites.clone());
        let channels = Self { main: unobserved(), http: unobserved(), admin, log };
        channels.replace(apps);
        channels
    }

    pub(super) fn main(&self) -> CurrentApp {
        self.main.subscribe()
    }

    pub(super) fn http(&self) -> CurrentApp {
        self.http.subscribe()
    }

    fn replace(&self, apps: RedirectApp) {
        self.main.send_replace(self.observed(apps.sites.clone()));
        self.http.send_replace(self.observed(Arc::new(apps)));
    }

    fn observed(&self, app: Arc<dyn App>) -> Arc<dyn App> {
        if self.admin.is_none() && self.log.is_none() {
            return app;
        }
        Arc::new(Observed { app, admin: self.admin.clone(), log: self.log })
    }
}

/// `started` is the configuration that the process began with.
pub(super) async fn at_each(mut hangups: Signal, started: Config, mut sites: Sites, apps: Apps) {
    while hangups.recv().await.is_some() {
        sites.recheck();
        match reload(&started, &mut sites).await {
            Ok(new) => {
                apps.replace(new);
                tracing::info!("reloaded");
            }
            Err(error) => {
                let kept = if started.file.is_some() { "configuration" } else { "certificate" };
                tracing::error!("{error}; keeping the old {kept}");
            }
        }
    }
}

async fn reload(started: &Config, sites: &mut Sites) -> Result<RedirectApp, String> {
    let Some(file) = &started.file else { return sites.apply(started, &started.server).await };
    let config = file.read()?;
    if config.is_secure() != started.is_secure() {
        return Err(format!("{}: turning HTTPS on or off needs a restart", file.path.display()));
    }
    let apps = sites.apply(&config, &started.server).await?;
    let unapplied = started.server.differences(&config.server);
    if !unapplied.is_empty() {
        tracing::warn!("these keys have changed, but need a restart: {}", unapplied.join(", "));
    }
    Ok(apps)
}
