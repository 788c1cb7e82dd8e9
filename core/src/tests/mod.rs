//! The engine on a virtual clock, over a folder and an origin that the tests control.

mod esi;
mod files;
mod folder;
mod hits;
mod keep_old;
mod origin;
mod overlay;
mod proxy;
mod purge;
mod sharing;
mod smaller;
mod store;
mod strip;

use std::io::Read;
use std::time::Duration;

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::BodyExt;

use crate::{Body, Engine, Settings};

const SECOND: Duration = Duration::from_secs(1);
const GZIP: (&str, &str) = ("accept-encoding", "gzip");
const BROTLI: (&str, &str) = ("accept-encoding", "br");

fn settings(pairs: &[(&str, &str)]) -> Settings {
    pairs
        .iter()
        .fold(Settings::default(), |settings, (name, value)| settings.with(name, value).unwrap())
}

/// Text of exactly `len` bytes that compresses well, and differs by `seed`.
fn text(seed: usize, len: usize) -> Bytes {
    (0..).flat_map(|line| format!("line {line} of text {seed}\n").into_bytes()).take(len).collect()
}

/// Bytes that do not compress.
fn noise(len: usize) -> Bytes {
    let step = |state: &u64| Some(state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1));
    std::iter::successors(Some(7), step).map(|state| (state >> 56) as u8).take(len).collect()
}

/// `line` is a method and a target, or just a target for GET.
fn request(line: &str, headers: &[(&str, &str)]) -> Request<Body> {
    let (method, target) = line.split_once(' ').unwrap_or(("GET", line));
    let mut request = Request::builder().method(method).uri(target);
    if !headers.iter().any(|(name, _)| *name == "host") {
        request = request.header("host", "example.com");
    }
    headers
        .iter()
        .fold(request, |request, (name, value)| request.header(*name, *value))
        .body(Body::empty())
        .unwrap()
}

fn compressions(engine: &Engine) -> u64 {
    engine.stats().compressions.iter().filter(|row| row.effort == "fast").map(|row| row.count).sum()
}

/// A response, read to its end.
struct Seen {
    status: u16,
    headers: http::HeaderMap,
    /// `None` if it ended in an error.
    body: Option<Bytes>,
}

impl Seen {
    async fn of(response: Response<Body>) -> Self {
        let (head, body) = response.into_parts();
        let body = body.collect().await.ok().map(|body| body.to_bytes());
        Self { status: head.status.as_u16(), headers: head.headers, body }
    }

    /// Empty if the field is absent.
    fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    /// The content, through a decoder that we do not ship.
    fn content(&self) -> Bytes {
        let body = self.body.clone().expect("the body failed");
        if self.header("content-encoding").is_empty() {
            return body;
        }
        let mut content = Vec::new();
        flate2::read::GzDecoder::new(&body[..]).read_to_end(&mut content).unwrap();
        content.into()
    }
}
