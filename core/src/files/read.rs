//! Reading a file once, however many paths and requests want it, and failing if it changes
//! meanwhile.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use futures_util::TryStreamExt;
use futures_util::future::BoxFuture;
use http_body_util::BodyExt;

use super::SiteContext;
use super::encoded::FileCoding;
use super::lookup::{self, SiteFile};
use super::source::{FileInfo, FilePath, Root};
use crate::coding::Coding;
use crate::engine::flight::{self, Produced};
use crate::model::cache_status::Role;
use crate::model::content::{Content, Variant};
use crate::model::fault::{Fault, with_causes};
use crate::model::items::{Item, Loaded, insert};
use crate::model::key::{ALLOCATION, Id, Key};
use crate::precompressed::Precompressed;
use crate::site::media::{self, Charset};
use crate::site::rules::MAX_FILE_SIZE;
use crate::variants::Reload;

/// How much of a streamed text file is read to tell its character set.
const CHARSET_SAMPLE: u64 = 16 * 1024;

/// What reading a file has shown.
pub(super) struct FileFacts {
    /// `None` for a file that is streamed, and so never hashed.
    pub(super) content: Option<Content>,
    pub(super) charset: Charset,
    /// The first coding that a `Content-Encoding` declared for it, and the result of checking that.
    pub(super) coding: OnceLock<(Coding, Option<FileCoding>)>,
    /// Whether these facts hold for as long as the file's version does.
    pub(super) lasting: bool,
}

impl Item for FileFacts {
    fn size(&self) -> usize {
        size_of::<Self>() + ALLOCATION
    }
}

/// Reads a file again when the cache has evicted its body.
struct SourceFile {
    site: SiteContext,
    file: SiteFile,
}

impl Reload for SourceFile {
    fn reload(&self) -> BoxFuture<'_, Result<Arc<Variant>, Fault>> {
        Box::pin(async { Ok(load(&self.site, &self.file).await?.0) })
    }

    fn precompressed(&self, kind: Precompressed) -> BoxFuture<'_, Option<Bytes>> {
        let Self { site, file } = self;
        Box::pin(async move {
            let path = file.beside(kind.suffix())?;
            let info =
                lookup::stat(site, &path).await.ok()?.filter(|info| info.len < file.info.len)?;
            let reservation = site.ctx.engine.memory.occupy(info.len);
            Some(reservation.hold(bytes(site, &path, &info, None).await.ok()?))
        })
    }
}

/// The facts of this version of `file`, from the cache or from a read that all requests share.
pub(super) async fn facts(
    site: &SiteContext,
    file: &SiteFile,
) -> Result<(Loaded<FileFacts>, Role), Fault> {
    // A mount and a host may have the same name.
    let label = if matches!(file.path.root, Root::Mount(_)) { "mount" } else { "" };
    let version = Some(file.version_digest(label));
    let key = Key::new(Id::Folder {
        owner: site.state.serial,
        host: Arc::clone(&site.state.identity),
        file: version,
    });
    let work = || gather_facts(site.clone(), file.clone(), key.clone());
    flight::share(&site.ctx, &key, |_| true, work).await
}

pub(super) fn reloader(site: &SiteContext, file: &SiteFile) -> Arc<dyn Reload> {
    Arc::new(SourceFile { site: site.clone(), file: file.clone() })
}

async fn gather_facts(
    site: SiteContext,
    file: SiteFile,
    key: Key<FileFacts>,
) -> Result<Produced<FileFacts>, Fault> {
    let fits = file.info.len <= site.ctx.engine.max_body;
    let loaded = if fits { load(&site, &file).await } else { Err(Fault::NoMemory) };
    let (body, charset) = match loaded {
        Ok((body, charset)) => (Some(body), charset),
        Err(Fault::NoMemory) => (None, sample_charset(&site, &file).await?),
        Err(fault) => return Err(fault),
    };
    let lasting = file.info.settled && body.is_some() == fits;
    let content = body.as_ref().map(|body| body.content);
    let item = Arc::new(FileFacts { content, charset, coding: OnceLock::new(), lasting });
    let facts = Loaded { item, body };
    let mut keep: Vec<_> = facts.body.iter().map(Variant::to_insert).collect();
    keep.extend(lasting.then(|| insert(&key, Arc::clone(&facts.item))));
    Ok(Produced { loaded: facts, keep })
}

async fn load(site: &SiteContext, file: &SiteFile) -> Result<(Arc<Variant>, Charset), Fault> {
    let reservation = site.ctx.reserve(file.info.len).await?;
    site.ctx.engine.counters.count_load();
    let bytes = reservation.hold(bytes(site, &file.path, &file.info, None).await?);
    let is_text = media::is_text(file.name());
    let len = bytes.len();
    let examine = move || {
        let charset = if is_text { Charset::of(&bytes) } else { Charset::Other };
        (Variant::identity(bytes), charset)
    };
    site.ctx.scan(len, examine).await
}

async fn sample_charset(site: &SiteContext, file: &SiteFile) -> Result<Charset, Fault> {
    if !media::is_text(file.name()) {
        return Ok(Charset::Other);
    }
    let sample = (file.info.len > CHARSET_SAMPLE).then_some(0..CHARSET_SAMPLE);
    Ok(Charset::of_prefix(&bytes(site, &file.path, &file.info, sample).await?))
}

/// Reads a rule file or a `.push` file. The inner error is one that its author must mend.
pub(super) async fn config_file(
    site: &SiteContext,
    path: &FilePath,
    info: &FileInfo,
) -> Result<Result<Vec<u8>, String>, Fault> {
    if info.len > MAX_FILE_SIZE {
        return Ok(Err(format!("the file is larger than {MAX_FILE_SIZE} bytes")));
    }
    match bytes(site, path, info, None).await {
        Err(fault @ Fault::Forbidden(_)) => Ok(Err(fault.to_string())),
        text => text.map(Ok),
    }
}

/// Reads into memory. The caller has checked the size.
pub(super) async fn bytes(
    site: &SiteContext,
    path: &FilePath,
    info: &FileInfo,
    range: Option<Range<u64>>,
) -> Result<Vec<u8>, Fault> {
    let len = range.as_ref().map_or(info.len, |range| range.end - range.start);
    let len = usize::try_from(len).map_err(|_| Fault::NoMemory)?;
    let mut buffer = Vec::with_capacity(len);
    let mut chunks = site.files.read(path, info, range).into_data_stream();
    let failure = loop {
        match chunks.try_next().await {
            Ok(Some(chunk)) if buffer.len() + chunk.len() <= len => {
                buffer.extend_from_slice(&chunk)
            }
            Ok(None) if buffer.len() == len => return Ok(buffer),
            Ok(_) => return Err(Fault::Changed),
            Err(failure) => break failure,
        }
    };
    // The source need not say why it failed: another look shows whether the file changed.
    if lookup::stat(site, path).await?.is_none_or(|now| now.version != info.version) {
        return Err(Fault::Changed);
    }
    Err(match failure.downcast_ref() {
        Some(error) => Fault::from_io(error),
        None => Fault::Unreadable(with_causes(&*failure)),
    })
}
