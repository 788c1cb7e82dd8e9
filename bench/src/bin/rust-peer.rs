//! The peers that are libraries, each on one thread.
//!
//!     rust-peer socket ADDR FILE.br     answers every read with the bytes of FILE.br, parsing nothing
//!     rust-peer hyper ADDR FILE.br      answers every request with the bytes of FILE.br
//!     rust-peer tower-http ADDR DIR     ServeDir under CompressionLayer

use std::convert::Infallible;
use std::future::ready;

use bytes::Bytes;
use hotpress_core::BoxError;
use http::header::CONTENT_ENCODING;
use http::{HeaderValue, Request, Response};
use http_body_util::Full;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;
use tower_http::compression::CompressionLayer;
use tower_http::services::ServeDir;
use tower_layer::Layer;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), BoxError> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    match &args[..] {
        [kind, address, file] if kind == "hyper" => {
            let body = Bytes::from_static(std::fs::read(file)?.leak());
            serve(address, service_fn(move |_| ready(Ok(constant(body.clone()))))).await
        }
        [kind, address, file] if kind == "socket" => unparsed(address, &std::fs::read(file)?).await,
        [kind, address, dir] if kind == "tower-http" => {
            let files = CompressionLayer::new().layer(ServeDir::new(dir));
            serve(address, TowerToHyperService::new(files)).await
        }
        _ => Err("usage: rust-peer socket|hyper ADDR FILE.br | tower-http ADDR DIR".into()),
    }
}

fn constant(body: Bytes) -> Response<Full<Bytes>> {
    let mut response = Response::new(Full::new(body));
    response.headers_mut().insert(CONTENT_ENCODING, const { HeaderValue::from_static("br") });
    response
}

/// What the kernel and tokio cost without any HTTP: one read and one write for each request.
async fn unparsed(address: &str, body: &[u8]) -> Result<(), BoxError> {
    let len = body.len();
    let head = format!("HTTP/1.1 200 OK\r\ncontent-encoding: br\r\ncontent-length: {len}\r\n\r\n");
    let response: &[u8] = [head.as_bytes(), body].concat().leak();
    let listener = TcpListener::bind(address).await?;
    loop {
        let (mut stream, _) = listener.accept().await?;
        stream.set_nodelay(true)?;
        tokio::spawn(async move {
            let mut request = [0; 4096];
            while stream.read(&mut request).await? > 0 {
                stream.write_all(response).await?;
            }
            std::io::Result::Ok(())
        });
    }
}

async fn serve<S, B>(address: &str, service: S) -> Result<(), BoxError>
where
    S: Service<Request<Incoming>, Response = Response<B>, Error = Infallible, Future: Send>,
    S: Clone + Send + 'static,
    B: http_body::Body<Data: Send, Error: Into<BoxError>> + Send + 'static,
{
    let listener = TcpListener::bind(address).await?;
    loop {
        let (stream, _) = listener.accept().await?;
        stream.set_nodelay(true)?;
        tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service.clone()));
    }
}
