//! The assets binding as a source of files.
//!
//! For a new path the core asks for its rules, then for its file, then for its bytes. One
//! [`Answer`] of the [`binding`] holds all three, so a request's [`Assets`] keeps it between them.

mod binding;
mod read_ahead;

use std::cell::RefCell;
use std::collections::HashMap;
use std::io;
use std::ops::Range;
use std::rc::Rc;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use futures_util::{TryFutureExt, stream};
use hotpress_core::{Body, BoxError, FileInfo, FilePath, Files, Root};
use http::Response;
use http::header::LOCATION;
use http_body_util::BodyExt;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use worker::Env;
use worker::send::{SendFuture, SendWrapper};

use self::binding::{Answer, version};

/// The binding redirects a path that is not spelled as `encodeURIComponent` spells its segments.
#[rustfmt::skip]
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'/').remove(b'-').remove(b'_').remove(b'.').remove(b'!')
    .remove(b'~').remove(b'*').remove(b'\'').remove(b'(').remove(b')');

/// Wrangler reads these at deploy and does not upload them, so asking for them would waste a call.
const RULE_FILES: [&str; 2] = ["/_headers", "/_redirects"];

/// The assets, for one request.
#[derive(Clone)]
pub(crate) struct Assets(SendWrapper<Rc<Inner>>);

struct Inner {
    env: Env,
    /// By path, until the file is read.
    answers: RefCell<HashMap<String, Answer>>,
}

impl Assets {
    /// Refuses an `env` that lacks the binding.
    pub(crate) fn check(env: &Env) -> Result<(), &'static str> {
        binding::of(env).map(drop)
    }

    pub(crate) fn new(env: Env) -> Self {
        Self(SendWrapper(Rc::new(Inner { env, answers: RefCell::default() })))
    }

    async fn answer(&self, url_path: &str) -> io::Result<Answer> {
        if let Some(answer) = self.0.answers.borrow().get(url_path) {
            return Ok(answer.clone());
        }
        let answer = binding::look(&self.0.env, url_path).await?;
        self.0.answers.borrow_mut().insert(url_path.into(), answer.clone());
        Ok(answer)
    }

    async fn find(self, url_path: String) -> io::Result<Option<FileInfo>> {
        if RULE_FILES.contains(&url_path.as_str()) {
            return Ok(None);
        }
        let Answer { head, len: Some(len), .. } = self.answer(&url_path).await? else {
            return Ok(None);
        };
        let mut file = FileInfo::new(len, version(&head));
        // Without an ETag, a change to the file would not show.
        file.settled = !file.version.is_empty();
        Ok(Some(file))
    }

    async fn open(&self, url_path: &str, expected: &[u8]) -> io::Result<Body> {
        // Removed, so that after a failed read the core gets a new answer.
        let answer = self.0.answers.borrow_mut().remove(url_path);
        match answer.filter(|answer| version(&answer.head) == expected).and_then(|it| it.chunks) {
            Some(chunks) => {
                Ok(Body::from_stream(stream::iter(chunks.into_iter().map(io::Result::Ok))))
            }
            None => binding::open(&self.0.env, url_path, expected).await,
        }
    }
}

impl Files for Assets {
    fn stat(&self, path: &FilePath) -> BoxFuture<'static, io::Result<Option<FileInfo>>> {
        Box::pin(SendFuture::new(self.clone().find(url_path(path))))
    }

    fn read(&self, path: &FilePath, file: &FileInfo, range: Option<Range<u64>>) -> Body {
        let (assets, url_path, version) = (self.clone(), url_path(path), file.version.clone());
        let range = range.unwrap_or(0..file.len);
        let opening = SendFuture::new(async move { assets.open(&url_path, &version).await });
        let chunks =
            opening.err_into().map_ok(|body| stream::try_unfold((body, range), next_in_range));
        Body::from_stream(chunks.try_flatten_stream())
    }

    fn platform_rules(
        &self,
        url_path: &str,
    ) -> BoxFuture<'static, io::Result<Option<Response<()>>>> {
        let (assets, url_path) = (self.clone(), url_path.to_owned());
        Box::pin(SendFuture::new(async move {
            let mut head = assets.answer(&url_path).await?.head;
            // The binding redirects to its own percent-encoding of a path. That is not one of the
            // site's rules, so ask again for that path.
            let canonical = encode_path(&percent_decode_str(&url_path).collect::<Vec<_>>());
            if head.headers().get(LOCATION).is_some_and(|location| *location == canonical) {
                head = assets.answer(&canonical).await?.head;
            }
            Ok(Some(head))
        }))
    }

    fn platform_omits_defaults(&self) -> bool {
        true
    }
}

/// The binding has no ranges, so what precedes `wanted` is read and discarded. `wanted` counts from
/// the part of `body` that is still unread.
async fn next_in_range(
    (mut body, mut wanted): (Body, Range<u64>),
) -> Result<Option<(Bytes, (Body, Range<u64>))>, BoxError> {
    while !wanted.is_empty() {
        let frame = body.frame().await.ok_or("the asset is shorter than its stated length")??;
        let chunk = frame.into_data().unwrap_or_default();
        let len = chunk.len() as u64;
        let part = chunk.slice(wanted.start.min(len) as usize..wanted.end.min(len) as usize);
        wanted = wanted.start.saturating_sub(len)..wanted.end.saturating_sub(len);
        if !part.is_empty() {
            return Ok(Some((part, (body, wanted))));
        }
    }
    Ok(None)
}

/// Host folders and the targets of mounts are paths among the assets: a Worker has no other files.
fn url_path(path: &FilePath) -> String {
    let root = match &path.root {
        Root::Folder => "",
        Root::Host(folder) | Root::Mount(folder) => folder,
    };
    let segments = root.split('/').chain(path.relative.split('/'));
    let segments: Vec<_> = segments.filter(|segment| !matches!(*segment, "" | ".")).collect();
    encode_path(format!("/{}", segments.join("/")).as_bytes())
}

fn encode_path(path: &[u8]) -> String {
    percent_encode(path, ESCAPED).to_string()
}
