//! A folder of files as a tower service.

mod contents;

use std::convert::Infallible;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::task::{Context, Poll};

use hotpress_core::__private::{Overlay, file_uri, plain};
use hotpress_core::{Body, Engine, Files, Host, RoutePrefix, SettingError, Settings, Site};
use http::request::Parts;
use http::{Method, Request, Response, StatusCode};
use tower_service::Service;

use crate::disk::Disk;
use crate::response::{ResponseFuture, omit_body};

/// Serves the files under a folder, compressed once and kept in memory. Clones share the cache.
///
/// ```
/// use axum::{Router, extract::Request, routing::get};
///
/// let files = hotpress::Folder::new("public");
/// let app: Router = Router::new()
///     .nest_service("/static", files.clone().with_prefix("/static"))
///     .route("/terms", get(move |request: Request| files.file("legal/terms.html", request)));
/// ```
#[derive(Clone)]
pub struct Folder {
    shared: Arc<Shared>,
    prefix: Option<RoutePrefix>,
}

struct Shared {
    site: Site,
    host: Arc<dyn Host>,
    files: Arc<Overlay>,
    root: Option<PathBuf>,
    settings: Settings,
}

impl Folder {
    pub(crate) fn in_engine(
        engine: &Engine,
        settings: &Settings,
        host: &Arc<dyn Host>,
        root: Option<PathBuf>,
    ) -> Self {
        let site = Site::new(engine, settings).nested();
        let disk = Arc::new(Disk::new(root.clone().unwrap_or_default()));
        let files = Arc::new(Overlay::new(&site, disk, root.is_some()));
        let (host, settings) = (Arc::clone(host), settings.clone());
        Self { shared: Arc::new(Shared { site, host, files, root, settings }), prefix: None }
    }

    /// Names the prefix that a router strips before it calls this service, so that redirects keep
    /// it. Without this, the redirect from a folder's name to its page is relative.
    #[must_use]
    pub fn with_prefix(self, prefix: &str) -> Self {
        Self { prefix: Some(RoutePrefix::new(prefix)), ..self }
    }

    /// Answers `request` with the file at `path`, whatever its URL. The path is relative to the
    /// folder, is not percent-encoded, and can reach nothing that a URL could not.
    pub fn file<B>(
        &self,
        path: &str,
        request: Request<B>,
    ) -> impl Future<Output = Response<Body>> + Send + use<B> {
        let (mut parts, _) = request.into_parts();
        let response = match file_uri(&parts.uri, path) {
            Some(uri) => {
                parts.uri = uri;
                self.respond(parts)
            }
            None => ResponseFuture::hit(too_long(&parts.method)),
        };
        futures_util::FutureExt::map(response, |Ok(response)| response)
    }

    /// Sends the page at `page` with a `Link: rel=preload` for each of `routes`, as a `.push` file
    /// beside it would.
    pub fn set_preload_links(
        &self,
        page: &str,
        routes: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<(), SettingError> {
        self.shared.site.set_preload_links(page, routes)
    }

    /// Checks each file and rule against the disk when it is next needed, as after a deploy.
    pub fn recheck(&self) {
        self.shared.site.recheck();
    }

    fn respond(&self, mut request: Parts) -> ResponseFuture<Infallible> {
        if let Some(prefix) = &self.prefix {
            request.extensions.insert(prefix.clone());
        }
        if let Some(response) = self.shared.site.hit(&request, &self.shared.host) {
            return ResponseFuture::hit(omit_body(&request.method, response));
        }
        let shared = Arc::clone(&self.shared);
        ResponseFuture::miss(async move {
            let response = shared.site.respond(&request, &shared.host, &shared.files()).await;
            Ok(omit_body(&request.method, response))
        })
    }
}

impl Shared {
    fn files(&self) -> Arc<dyn Files> {
        self.files.clone()
    }
}

fn too_long(method: &Method) -> Response<Body> {
    plain(method, StatusCode::URI_TOO_LONG, "the file's path is too long for a URL")
}

impl<B> Service<Request<B>> for Folder {
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = ResponseFuture<Infallible>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        self.respond(request.into_parts().0)
    }
}

impl fmt::Debug for Folder {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Folder").field("site", &self.shared.site).finish_non_exhaustive()
    }
}
