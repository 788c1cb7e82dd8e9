use futures_util::future::BoxFuture;
use hotpress_core::{Body, BoxError, Origin};
use http::{Request, Response};

/// An app whose pages may be reused for a minute.
pub(crate) struct Reports;

impl Origin for Reports {
    fn fetch(
        &self,
        request: Request<Body>,
    ) -> BoxFuture<'static, Result<Response<Body>, BoxError>> {
        Box::pin(async move {
            let page = format!("A line of {}\n", request.uri().path()).repeat(500);
            let response = Response::builder()
                .header("content-type", "text/plain")
                .header("cache-control", "max-age=60");
            Ok(response.body(page.into())?)
        })
    }
}
