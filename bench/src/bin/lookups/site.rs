//! A site of made-up files, all of them in the cache.

use std::future::ready;
use std::io;
use std::ops::Range;
use std::pin::pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Waker};
use std::time::SystemTime;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use hotpress_core::{
    Body, BoxError, Engine, FileInfo, FilePath, Files, Host, Settings, Signal, Site, Timestamp,
    Urgency,
};
use http::request::Parts;
use http::{Request, Response};

pub(crate) struct FullSite {
    site: Site,
    host: Arc<dyn Host>,
    hot: Vec<Parts>,
}

impl FullSite {
    pub(crate) fn new(
        pages: usize,
        hot: impl IntoIterator<Item = usize>,
        eviction: &str,
        cache_size: &str,
    ) -> Result<Self, BoxError> {
        let settings = Settings::default().with("eviction", eviction)?;
        let settings = settings.with("cache-size", cache_size)?.with("recheck", "1h")?;
        let site = Site::new(&Engine::new(&settings), &settings);
        let tasks = Arc::new(Tasks::default());
        let (host, files): (Arc<dyn Host>, Arc<dyn Files>) = (tasks.clone(), Arc::new(Pages));
        for page in 0..pages {
            tasks.run(site.respond(&request(page)?, &host, &files));
        }
        Ok(Self { site, host, hot: hot.into_iter().map(request).collect::<Result<_, _>>()? })
    }

    pub(crate) fn hit(&self, hot: usize) -> Option<Response<Body>> {
        self.site.hit(&self.hot[hot], &self.host)
    }
}

fn request(page: usize) -> Result<Parts, http::Error> {
    let request = Request::get(format!("/articles/{page}.html"))
        .header("host", "example.com")
        .header("accept-encoding", "gzip, deflate, br, zstd");
    Ok(request.body(())?.into_parts().0)
}

/// Each page holds its own name, which is too short to compress and so quick to load.
struct Pages;

impl Files for Pages {
    fn stat(&self, path: &FilePath) -> BoxFuture<'static, io::Result<Option<FileInfo>>> {
        let mut file = FileInfo::new(path.relative.len() as u64, b"1");
        file.modified = Some(Timestamp::EPOCH);
        Box::pin(ready(Ok(path.relative.ends_with(".html").then_some(file))))
    }

    fn read(&self, path: &FilePath, _: &FileInfo, _: Option<Range<u64>>) -> Body {
        Bytes::from(path.relative.clone()).into()
    }
}

/// A host on the caller's thread, with the real clock and no timers.
#[derive(Default)]
struct Tasks(Mutex<Vec<BoxFuture<'static, ()>>>);

impl Tasks {
    /// Polls `work` and all that it spawns in turn, until it ends.
    fn run(&self, work: impl Future) {
        let (mut work, mut running) = (pin!(work), Vec::new());
        let context = &mut Context::from_waker(Waker::noop());
        while work.as_mut().poll(context).is_pending() {
            running.append(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner));
            running.retain_mut(|task| task.as_mut().poll(context).is_pending());
        }
    }
}

impl Host for Tasks {
    fn now(&self) -> Timestamp {
        SystemTime::now().into()
    }

    fn compute(&self, _: Urgency, job: Box<dyn FnOnce() + Send>) {
        job();
    }

    fn spawn(&self, work: BoxFuture<'static, ()>) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(work);
    }

    fn wait(&self, signal: Signal, _: Timestamp) -> BoxFuture<'static, ()> {
        Box::pin(signal)
    }
}
