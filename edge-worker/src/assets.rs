//! The assets binding as a source of files.

use std::cell::RefCell;
use std::collections::HashMap;
use std::io;
use std::ops::Range;
use std::rc::Rc;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use futures_util::{TryFutureExt, TryStreamExt, stream};
use hotpress_core::{Body, BoxError, FileInfo, FilePath, Files, Root};
use http::header::{CONTENT_ENCODING, ETAG, LOCATION, RANGE};
use http::{Method, Request, Response, StatusCode};
use http_body_util::BodyExt;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use wasm_bindgen::{JsCast, JsValue};
use worker::Env;
use worker::send::{SendFuture, SendWrapper};

use crate::js::body::stated_length;
use crate::js::outbound::{Decoding, Fetcher};
use crate::js::property;

/// The binding ignores the host, except to match rules that name one.
const BASE: &str = "https://assets.invalid";

/// The binding redirects a path that is not spelled as `encodeURIComponent` spells its segments.
#[rustfmt::skip]
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'/').remove(b'-').remove(b'_').remove(b'.').remove(b'!')
    .remove(b'~').remove(b'*').remove(b'\'').remove(b'(').remove(b')');

/// How many measured lengths are remembered, at about 150 bytes each.
const REMEMBERED_LENGTHS: usize = 4096;

#[derive(Clone)]
pub(crate) struct Assets(SendWrapper<Rc<Inner>>);

struct Inner {
    env: Rc<RefCell<Env>>,
    /// The lengths of files that had to be read to learn them, because the binding stated none. The
    /// key is the path and the ETag, since a rule in `_headers` can give many files one ETag.
    lengths: RefCell<HashMap<(String, Vec<u8>), u64>>,
}

impl Assets {
    pub(crate) fn new(env: &Rc<RefCell<Env>>) -> Result<Self, &'static str> {
        binding(&env.borrow())?;
        Ok(Self(SendWrapper(Rc::new(Inner { env: Rc::clone(env), lengths: RefCell::default() }))))
    }

    async fn ask(&self, method: Method, url_path: &str) -> io::Result<Response<Body>> {
        // `Range` means nothing on HEAD, but it makes the binding leave out its default
        // `Cache-Control`. Any that remains then comes from a rule in `_headers`.
        let range = (method == Method::HEAD).then_some("bytes=0-");
        let request = Request::builder().method(method).uri(format!("{BASE}{url_path}"));
        let request =
            range.into_iter().fold(request, |request, range| request.header(RANGE, range));
        let binding = binding(&self.0.env.borrow()).map_err(io::Error::other)?;
        let request = request.body(JsValue::NULL).map_err(io::Error::other)?;
        // If a rule in `_headers` sets `Content-Encoding`, the binding compresses the file. Have
        // that undone, to get the file's own bytes.
        let response = binding.send(request, Decoding::On).await?;
        match response.status() {
            status if status.is_server_error() || status == StatusCode::TOO_MANY_REQUESTS => {
                Err(io::Error::other(format!("the assets binding answered {status}")))
            }
            _ => Ok(response),
        }
    }

    async fn find(self, url_path: String) -> io::Result<Option<FileInfo>> {
        let head = self.ask(Method::HEAD, &url_path).await?;
        if head.status() != StatusCode::OK {
            return Ok(None);
        }
        let version = version(&head);
        let remembered = self.0.lengths.borrow().get(&(url_path.clone(), version.into())).copied();
        let is_plain = !head.headers().contains_key(CONTENT_ENCODING);
        let len = match stated_length(head.headers()).filter(|_| is_plain).or(remembered) {
            Some(len) => len,
            None => self.measure(&url_path, version).await?,
        };
        let mut file = FileInfo::new(len, version);
        // Without an ETag, which a rule in `_headers` can remove, a change to the file would not
        // show.
        file.settled = !version.is_empty();
        Ok(Some(file))
    }

    async fn measure(&self, url_path: &str, version: &[u8]) -> io::Result<u64> {
        let chunks = self.open(url_path, version).await?.into_data_stream();
        let len = chunks.try_fold(0, async |len, chunk| Ok(len + chunk.len() as u64));
        let len = len.await.map_err(io::Error::other)?;
        let mut lengths = self.0.lengths.borrow_mut();
        if lengths.len() == REMEMBERED_LENGTHS {
            lengths.clear();
        }
        if !version.is_empty() {
            lengths.insert((url_path.into(), version.into()), len);
        }
        Ok(len)
    }

    async fn open(&self, url_path: &str, expected: &[u8]) -> io::Result<Body> {
        let response = self.ask(Method::GET, url_path).await?;
        if response.status() != StatusCode::OK || version(&response) != expected {
            return Err(io::Error::other("the asset changed while it was being read"));
        }
        Ok(response.into_body())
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
            let mut head = assets.ask(Method::HEAD, &url_path).await?;
            // The binding redirects to its own percent-encoding of a path. That is not one of the
            // site's rules, so ask again for that path.
            let canonical = encode_path(&percent_decode_str(&url_path).collect::<Vec<_>>());
            if head.headers().get(LOCATION).is_some_and(|location| *location == canonical) {
                head = assets.ask(Method::HEAD, &canonical).await?;
            }
            Ok(Some(head.map(drop)))
        }))
    }

    fn platform_omits_defaults(&self) -> bool {
        true
    }
}

fn binding(env: &Env) -> Result<Fetcher, &'static str> {
    let missing =
        "nothing to serve: give [assets] the binding ASSETS, or set HOTPRESS_ORIGIN in [vars]";
    property(env, "ASSETS").map(JsCast::unchecked_into).ok_or(missing)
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

fn version(response: &Response<Body>) -> &[u8] {
    response.headers().get(ETAG).map_or(&[], |etag| etag.as_bytes())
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
