//! A folder of files as a tower service.

use std::convert::Infallible;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::task::{Context, Poll};

use hotpress_core::__private::{file_uri, plain};
use hotpress_core::{Body, Engine, Files, RoutePrefix, SettingError, Settings, Site};
use http::request::Parts;
use http::{Method, Request, Response, StatusCode};
use tower_service::Service;

use crate::disk::Disk;
use crate::host;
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
    site: Site,
    files: Arc<dyn Files>,
    prefix: Option<RoutePrefix>,
}

impl Folder {
    /// Serves `root` with the default settings and a budget of its own.
    /// [`Hotpress::folder`](crate::Hotpress::folder) chooses both.
    pub fn new(root: impl Into<PathBuf>) -> Self {
        let settings = Settings::default();
        Self::from_site(Site::new(&Engine::new(&settings), &settings), root.into())
    }

    pub(crate) fn from_site(site: Site, root: PathBuf) -> Self {
        Self { site: site.nested(), files: Arc::new(Disk::new(root)), prefix: None }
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
        self.site.set_preload_links(page, routes)
    }

    /// Checks each file and rule against the disk when it is next needed, as after a deploy.
    pub fn recheck(&self) {
        self.site.recheck();
    }

    fn respond(&self, mut request: Parts) -> ResponseFuture<Infallible> {
        if let Some(prefix) = &self.prefix {
            request.extensions.insert(prefix.clone());
        }
        if let Some(response) = self.site.hit(&request, host::shared()) {
            return ResponseFuture::hit(omit_body(&request.method, response));
        }
        let (site, files) = (self.site.clone(), self.files.clone());
        ResponseFuture::miss(async move {
            Ok(omit_body(&request.method, site.respond(&request, host::shared(), &files).await))
        })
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
        formatter.debug_struct("Folder").field("site", &self.site).finish_non_exhaustive()
    }
}
