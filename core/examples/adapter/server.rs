use std::convert::Infallible;
use std::sync::Arc;

use hotpress_core::{Body, BoxError, Engine, Files, Host, Origin, Peer, Proxy, Settings, Site};
use http::{Request, Response};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;

use crate::files::Embedded;
use crate::host::Tokio;
use crate::origin::Reports;

/// A site and a proxy under one budget, with what each needs from the platform.
struct App {
    host: Arc<dyn Host>,
    site: Site,
    files: Arc<dyn Files>,
    proxy: Proxy,
    origin: Arc<dyn Origin>,
}

impl App {
    fn new(settings: &Settings) -> Self {
        let engine = Engine::new(settings);
        let home = "<p><a href=/reports/today>Today's report</a></p>\n".repeat(100);
        Self {
            host: Arc::new(Tokio),
            site: Site::new(&engine, settings),
            files: Arc::new(Embedded(vec![("index.html", home.into())])),
            proxy: Proxy::new(&engine, settings),
            origin: Arc::new(Reports),
        }
    }

    /// Tries `hit` first, which is synchronous and cheaper.
    async fn answer(&self, request: Request<Body>, peer: Peer) -> Response<Body> {
        let Self { host, site, files, proxy, origin } = self;
        let (head, body) = request.into_parts();
        if head.uri.path().starts_with("/reports/") {
            match proxy.hit(&head, peer, host) {
                Some(response) => response,
                None => proxy.respond(Request::from_parts(head, body), peer, host, origin).await,
            }
        } else {
            match site.hit(&head, host) {
                Some(response) => response,
                None => site.respond(&head, host, files).await,
            }
        }
    }
}

pub(crate) async fn serve(listener: TcpListener) -> Result<(), BoxError> {
    let app = Arc::new(App::new(&Settings::builder().cache_size(64 << 20).build()?));
    loop {
        let (stream, address) = listener.accept().await?;
        let (app, peer) = (Arc::clone(&app), Peer::new(Some(address.ip()), false));
        tokio::spawn(async move {
            let service = service_fn(|request| async {
                Ok::<_, Infallible>(app.answer(request.map(Body::new), peer).await)
            });
            http1::Builder::new().serve_connection(TokioIo::new(stream), service).await
        });
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Write};
    use std::net::{SocketAddr, TcpStream};

    use super::*;

    /// The head of the response, and its body decoded.
    fn get(server: SocketAddr, path: &str) -> (String, String) {
        let (mut stream, mut response) = (TcpStream::connect(server).unwrap(), Vec::new());
        write!(stream, "GET {path} HTTP/1.0\r\nHost: a.test\r\nAccept-Encoding: gzip\r\n\r\n")
            .unwrap();
        stream.read_to_end(&mut response).unwrap();
        let end = response.windows(4).position(|bytes| bytes == b"\r\n\r\n").unwrap();
        let body = std::io::read_to_string(flate2::read::GzDecoder::new(&response[end + 4..]));
        (String::from_utf8_lossy(&response[..end]).into(), body.unwrap())
    }

    #[test]
    fn the_site_and_the_proxy_compress_and_then_hit() {
        let runtime = tokio::runtime::Runtime::new().unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let server = listener.local_addr().unwrap();
        runtime.spawn(serve(listener));
        for (path, text) in [("/", "Today's report"), ("/reports/today", "line of /reports/today")]
        {
            let (first, second) = (get(server, path), get(server, path));
            assert!(first.1.contains(text) && first.1 == second.1);
            assert!(!first.0.contains("; hit") && second.0.contains("; hit"), "{}", second.0);
        }
    }
}
