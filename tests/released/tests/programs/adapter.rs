//! An adapter with no more than the methods that the release required.

use std::future::{pending, ready};
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use futures_util::{FutureExt, stream};
use hotpress_core::*;
use http::{Request, Response};
use http_body_util::{BodyExt, Full};

#[derive(Clone, Default)]
struct Platform {
    asked_of_store: Arc<Mutex<Vec<String>>>,
}

impl Host for Platform {
    fn now(&self) -> Timestamp {
        SystemTime::now().into()
    }

    fn compute(&self, urgency: Urgency, job: Box<dyn FnOnce() + Send>) {
        if urgency != Urgency::Background {
            job();
        }
    }

    fn spawn(&self, work: BoxFuture<'static, ()>) {
        tokio::spawn(work);
    }

    fn wait(&self, signal: Signal, deadline: Timestamp) -> BoxFuture<'static, ()> {
        tokio::time::timeout(deadline.since(self.now()), signal).map(drop).boxed()
    }

    fn store(&self) -> Option<Arc<dyn Store>> {
        Some(Arc::new(self.clone()))
    }
}

impl Store for Platform {
    fn get(&self, key: &StoreKey, _: usize) -> BoxFuture<'static, io::Result<Option<Bytes>>> {
        if !key.is_irreplaceable() {
            self.asked_of_store.lock().unwrap().push(key.as_str().into());
        }
        ready(Ok(None)).boxed()
    }

    fn put(&self, _: &StoreKey, _: Bytes) -> BoxFuture<'static, io::Result<()>> {
        pending().boxed()
    }
}

fn text() -> Bytes {
    "a line\n".repeat(1_000).into()
}

impl Files for Platform {
    fn stat(&self, path: &FilePath) -> BoxFuture<'static, io::Result<Option<FileInfo>>> {
        let exists = match &path.root {
            Root::Folder => path.relative == "docs/index.html",
            Root::Host(_) | Root::Mount(_) => false,
        };
        let mut file = FileInfo::new(text().len() as u64, b"1");
        (file.modified, file.settled) = (Some(Timestamp::EPOCH + Duration::from_secs(1)), true);
        ready(Ok(exists.then_some(file))).boxed()
    }

    fn read(&self, _: &FilePath, _: &FileInfo, _: Option<Range<u64>>) -> Body {
        Body::from_stream(stream::iter([Ok::<_, BoxError>(text())]))
    }
}

impl Origin for Platform {
    fn fetch(&self, _: Request<Body>) -> BoxFuture<'static, Result<Response<Body>, BoxError>> {
        let response = Response::builder().header("content-type", "text/plain");
        ready(response.body(Body::new(Full::new(text()))).map_err(Into::into)).boxed()
    }
}

fn request(path: &str) -> Request<Body> {
    Request::get(path).header("accept-encoding", "br").body(Body::empty()).unwrap()
}

#[tokio::test]
async fn a_site_runs_on_it() -> Result<(), BoxError> {
    let (platform, settings) = (Arc::new(Platform::default()), Settings::default());
    let (host, files): (Arc<dyn Host>, Arc<dyn Files>) = (platform.clone(), platform.clone());
    let engine = Engine::new(&settings);
    let site = Site::new(&engine, &settings).nested();
    site.set_preload_links("/docs/", ["/a.css"])?;
    site.recheck();

    let (mut head, _) = request("/docs").into_parts();
    head.extensions.insert(RoutePrefix::new("/static"));
    assert_eq!(site.respond(&head, &host, &files).await.headers()["location"], "/static/docs/");
    let (head, _) = request("/docs/").into_parts();
    assert!(site.hit(&head, &host).is_none());
    let response = site.respond(&head, &host, &files).await;
    assert_eq!(response.headers()["etag"], r#""137706b41661c6ae5497fbc0~br.4d4a6e05""#);
    assert_eq!(response.headers()["link"], "</a.css>; rel=preload; as=style");
    assert_eq!(
        site.hit(&head, &host).ok_or("a miss")?.body().as_bytes(),
        response.body().as_bytes()
    );
    assert_eq!(
        platform.asked_of_store.lock().unwrap()[0],
        "v1-137706b41661c6ae5497fbc06c8f55f9902155a01b6a84848b23e9ddf94de9e3.br"
    );

    let Stats { loads, evictions, flights, origin_errors, store_hits, store_errors, .. } =
        engine.stats();
    assert_eq!(
        [loads, evictions, flights, origin_errors, store_hits, store_errors],
        [1, 0, 0, 0, 0, 0]
    );
    let Stats { cache_bytes, cache_items, saved_bytes, store_writes, compressions, .. } =
        engine.stats();
    assert!(cache_bytes > 0 && cache_items > 0 && saved_bytes > 0 && store_writes == 0);
    let made = compressions.iter().filter(|row| row.count > 0).map(|row| (row.coding, row.effort));
    assert_eq!(made.collect::<Vec<_>>(), [("br", "fast")]);
    Ok(())
}

#[tokio::test]
async fn a_proxy_runs_on_it() -> Result<(), BoxError> {
    let (platform, settings) = (Arc::new(Platform::default()), Settings::default());
    let (host, origin): (Arc<dyn Host>, Arc<dyn Origin>) = (platform.clone(), platform);
    let (engine, peer) = (Engine::new(&settings), Peer::new(None, true));
    assert!(peer.secure && peer.address.is_none() && Timestamp::NEVER.as_millis() == u64::MAX);
    let proxy = || Proxy::new(&engine, &settings).with_default_ttl(Duration::from_secs(60));
    for (proxy, compresses, stores) in [
        (proxy().with_key(|request| request.uri.path().into()), true, true),
        (proxy().without_compressing(), false, true),
        (proxy().without_storing(), true, false),
    ] {
        let (head, body) = proxy.respond(request("/"), peer, &host, &origin).await.into_parts();
        assert_eq!(head.headers.contains_key("content-encoding"), compresses);
        assert_eq!(body.collect().await?.to_bytes() != text(), compresses);
        assert_eq!(proxy.hit(&request("/").into_parts().0, peer, &host).is_some(), stores);
    }
    engine.revalidate_all();
    assert_eq!(engine.purge(&Purge::all()), 2);
    assert_eq!(Body::from(text()).as_bytes(), Some(&text()));
    Ok(())
}
