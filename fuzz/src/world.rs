//! A host, files, an origin and a store that all answer at once.

use std::collections::HashMap;
use std::future::ready;
use std::ops::Range;
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};
use std::{io, mem};

use bytes::Bytes;
use flate2::read::GzDecoder;
use futures_util::future::BoxFuture;
use hotpress_core::{
    Body, BoxError, Engine, FileInfo, FilePath, Files, Host, Origin, Peer, Proxy, Settings, Signal,
    Site, Store, StoreKey, Timestamp, Urgency,
};
use http::header::{CONTENT_ENCODING, CONTENT_LENGTH, HOST};
use http::uri::PathAndQuery;
use http::{HeaderMap, HeaderValue, Request, Response};
use http_body_util::BodyExt;
use sha2::{Digest, Sha256};

use crate::input::read_all;

/// A request that is still waiting after this many polls is hung.
const MAX_POLLS: usize = 100_000;

pub(crate) struct World {
    host: Arc<Inline>,
    engine: Engine,
    settings: Settings,
}

/// A response, with gzip undone.
pub(crate) struct Seen {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Vec<u8>,
}

impl World {
    pub(crate) fn new(settings: &[(&str, &str)]) -> Self {
        let set = |all: Settings, (name, value): &(&str, &str)| all.with(name, value).unwrap();
        let settings =
            [("max-best-size", "0")].iter().chain(settings).fold(Settings::default(), set);
        Self { host: Arc::default(), engine: Engine::new(&settings), settings }
    }

    /// The store gives the first of `entries` whose text ends the key's name.
    pub(crate) fn with_store(settings: &[(&str, &str)], entries: &[(&'static str, &[u8])]) -> Self {
        let entries = entries.iter().map(|&(ending, entry)| (ending, entry.to_vec())).collect();
        let store: Option<Arc<dyn Store>> = Some(Arc::new(Entries(entries)));
        let mut world = Self::new(settings);
        world.host = Arc::new(Inline { store, ..Inline::default() });
        world
    }

    pub(crate) fn run<T>(&self, work: impl Future<Output = T>) -> T {
        let (mut work, mut context) = (pin!(work), Context::from_waker(Waker::noop()));
        for _ in 0..MAX_POLLS {
            if let Poll::Ready(done) = work.as_mut().poll(&mut context) {
                return done;
            }
            let mut tasks = mem::take(&mut *self.host.tasks.lock().unwrap());
            tasks.retain_mut(|task| task.as_mut().poll(&mut context).is_pending());
            self.host.tasks.lock().unwrap().extend(tasks);
        }
        panic!("the request hangs");
    }

    pub(crate) fn serve(&self, files: &[(&str, &[u8])], target: &[u8], headers: HeaderMap) -> Seen {
        let files =
            files.iter().map(|&(name, bytes)| (name.to_owned(), Bytes::copy_from_slice(bytes)));
        let (host, files): (Arc<dyn Host>, Arc<dyn Files>) =
            (self.host.clone(), Arc::new(Folder(files.collect())));
        let (request, _) = request(target, headers).into_parts();
        self.read(Site::new(&self.engine, &self.settings).respond(&request, &host, &files))
    }

    pub(crate) fn proxy(&self) -> Proxy {
        Proxy::new(&self.engine, &self.settings)
    }

    pub(crate) fn ask(
        &self,
        proxy: &Proxy,
        headers: HeaderMap,
        answer: impl Fn(&str) -> (HeaderMap, Bytes) + Send + Sync + 'static,
    ) -> Seen {
        self.forward(proxy, request(b"/", headers), move |asked| answer(asked.uri().path()))
    }

    pub(crate) fn forward(
        &self,
        proxy: &Proxy,
        request: Request<Body>,
        answer: impl Fn(&Request<Body>) -> (HeaderMap, Bytes) + Send + Sync + 'static,
    ) -> Seen {
        let (host, origin): (Arc<dyn Host>, Arc<dyn Origin>) =
            (self.host.clone(), Arc::new(Script(answer)));
        let peer = Peer::new("::1".parse().ok(), false);
        self.read(proxy.respond(request, peer, &host, &origin))
    }

    fn read(&self, response: impl Future<Output = Response<Body>>) -> Seen {
        let (head, body) = self.run(response).into_parts();
        let mut body =
            self.run(body.collect()).map(|body| body.to_bytes().to_vec()).unwrap_or_default();
        if let Some(length) = head.headers.get(CONTENT_LENGTH) {
            assert_eq!(length, &body.len().to_string());
        }
        if head.headers.get(CONTENT_ENCODING).is_some_and(|coding| coding == "gzip")
            && body.starts_with(b"\x1f\x8b")
        {
            body = read_all(GzDecoder::new(&body[..]));
        }
        Seen { status: head.status.as_u16(), headers: head.headers, body }
    }
}

impl Drop for World {
    /// A task that is still waiting holds its own host.
    fn drop(&mut self) {
        let tasks = self.host.tasks.lock().map(|mut tasks| mem::take(&mut *tasks));
        drop(tasks.ok());
    }
}

pub(crate) fn request(target: &[u8], mut headers: HeaderMap) -> Request<Body> {
    let mut request = Request::new(Body::empty());
    *request.uri_mut() = PathAndQuery::try_from(target).map(Into::into).unwrap_or_default();
    headers.entry(HOST).or_insert(HeaderValue::from_static("example.com"));
    *request.headers_mut() = headers;
    request
}

#[derive(Default)]
struct Inline {
    tasks: Mutex<Vec<BoxFuture<'static, ()>>>,
    store: Option<Arc<dyn Store>>,
}

impl Host for Inline {
    fn now(&self) -> Timestamp {
        Timestamp::from_millis(1_800_000_000_000)
    }

    fn compute(&self, _: Urgency, job: Box<dyn FnOnce() + Send>) {
        job();
    }

    fn spawn(&self, work: BoxFuture<'static, ()>) {
        self.tasks.lock().unwrap().push(work);
    }

    fn wait(&self, signal: Signal, _: Timestamp) -> BoxFuture<'static, ()> {
        Box::pin(signal)
    }

    fn store(&self) -> Option<Arc<dyn Store>> {
        self.store.clone()
    }
}

struct Folder(HashMap<String, Bytes>);

impl Files for Folder {
    fn stat(&self, path: &FilePath) -> BoxFuture<'static, io::Result<Option<FileInfo>>> {
        let name = &path.relative;
        let leaves_root = name.starts_with('/') || name.split('/').any(|segment| segment == "..");
        assert!(!leaves_root && !name.contains(['\\', '\0']), "{name:?}");
        let file = self.0.get(name).map(|bytes| FileInfo::new(bytes.len() as u64, b"1"));
        Box::pin(ready(Ok(file)))
    }

    fn read(&self, path: &FilePath, file: &FileInfo, range: Option<Range<u64>>) -> Body {
        let range = range.unwrap_or(0..file.len);
        self.0[&path.relative].slice(range.start as usize..range.end as usize).into()
    }
}

struct Script<F>(F);

impl<F: Fn(&Request<Body>) -> (HeaderMap, Bytes) + Send + Sync + 'static> Origin for Script<F> {
    fn fetch(
        &self,
        request: Request<Body>,
    ) -> BoxFuture<'static, Result<Response<Body>, BoxError>> {
        assert_eq!(request.uri().host(), Some("app"));
        let (headers, body) = self.0(&request);
        let mut response = Response::new(body.into());
        *response.headers_mut() = headers;
        Box::pin(ready(Ok(response)))
    }
}

struct Entries(Vec<(&'static str, Vec<u8>)>);

impl Store for Entries {
    /// A fuzzer cannot guess a checksum, so all but a raw entry is sealed as docs/store.md says.
    fn get(&self, key: &StoreKey, _: usize) -> BoxFuture<'static, io::Result<Option<Bytes>>> {
        let found = self.0.iter().find(|(ending, _)| key.as_str().ends_with(ending));
        let seal = |(_, entry): &(_, Vec<u8>)| {
            let checksum = Sha256::digest([key.as_str().as_bytes(), b"\n", entry].concat());
            let is_raw = entry.starts_with(b"hotpress");
            if is_raw { entry.clone() } else { [b"hotpress\x01", &checksum[..], entry].concat() }
        };
        Box::pin(ready(Ok(found.map(seal).map(Bytes::from))))
    }

    fn put(&self, _: &StoreKey, _: Bytes) -> BoxFuture<'static, io::Result<()>> {
        Box::pin(ready(Ok(())))
    }

    fn room_for_a_large_file(&self) -> u64 {
        1 << 20
    }
}
