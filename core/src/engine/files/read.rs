//! Reading a file once, whole and untorn, however many paths and requests want it.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use futures_util::TryStreamExt;
use futures_util::future::BoxFuture;
use http_body_util::BodyExt;

use super::encoded::FileCoding;
use super::lookup::SiteFile;
use super::{FileInfo, FilePath, SiteContext};
use crate::coding::Coding;
use crate::engine::content::{Content, Variant};
use crate::engine::context::{Produced, Role};
use crate::engine::fault::{Fault, with_causes};
use crate::engine::item::{ALLOCATION, Item, Key, Loaded};
use crate::engine::variants::Reload;
use crate::precompressed::Precompressed;
use crate::site::media::{self, Charset};

/// How much of a streamed text file is read to tell its character set.
const CHARSET_SAMPLE: u64 = 16 * 1024;

/// The key for what one version of a file holds.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(in crate::engine) struct FileVersion {
    owner: u64,
    path: FilePath,
    version: Arc<[u8]>,
}

impl FileVersion {
    pub(in crate::engine) fn size(&self) -> usize {
        size_of::<Self>() + self.path.relative.len() + self.version.len() + 4 * ALLOCATION
    }
}

/// What reading a file has shown.
pub(in crate::engine) struct FileFacts {
    /// `None` for a file that is streamed, and so never hashed.
    pub(super) content: Option<Content>,
    pub(super) charset: Charset,
    /// The first coding that it was said to be stored in, and whether it is.
    pub(super) coding: OnceLock<(Coding, Option<FileCoding>)>,
    /// Whether these facts hold for as long as the file's version does.
    pub(super) lasting: bool,
}

struct SourceFile {
    site: SiteContext,
    file: SiteFile,
}

impl Reload for SourceFile {
    fn reload(&self) -> BoxFuture<'_, Result<Arc<Variant>, Fault>> {
        Box::pin(async { Ok(self.site.load(&self.file).await?.0) })
    }

    fn precompressed(&self, kind: Precompressed) -> BoxFuture<'_, Option<Bytes>> {
        let Self { site, file } = self;
        Box::pin(async move {
            let path = file.beside(kind.suffix())?;
            let info = site.stat(&path).await.ok()?.filter(|info| info.len < file.info.len)?;
            let reservation = site.ctx.engine.memory.occupy(info.len);
            Some(reservation.hold(site.read(&path, &info, None).await.ok()?))
        })
    }
}

impl SiteContext {
    pub(super) async fn facts(&self, file: &SiteFile) -> Result<(Loaded<FileFacts>, Role), Fault> {
        let (path, version) = (file.path.clone(), Arc::clone(&file.info.version));
        let key = Key::File(Arc::new(FileVersion { owner: self.state.serial, path, version }));
        let work = || self.clone().learn(file.clone(), key.clone());
        match self.ctx.share(&key, |_| true, work).await? {
            (Item::File(facts), role) => Ok((facts, role)),
            _ => Err(Fault::Lost),
        }
    }

    pub(super) fn source(&self, file: &SiteFile) -> Arc<dyn Reload> {
        Arc::new(SourceFile { site: self.clone(), file: file.clone() })
    }

    async fn learn(self, file: SiteFile, key: Key) -> Result<Produced, Fault> {
        let fits = file.info.len <= self.ctx.engine.max_body;
        let loaded = if fits { self.load(&file).await } else { Err(Fault::NoMemory) };
        let (body, charset) = match loaded {
            Ok((body, charset)) => (Some(body), charset),
            Err(Fault::NoMemory) => (None, self.sample_charset(&file).await?),
            Err(fault) => return Err(fault),
        };
        let lasting = file.info.settled && body.is_some() == fits;
        let content = body.as_ref().map(|body| body.content);
        let about = Arc::new(FileFacts { content, charset, coding: OnceLock::new(), lasting });
        let facts = Loaded { about, body };
        let mut keep: Vec<_> = facts.body.iter().map(Variant::to_insert).collect();
        keep.extend(lasting.then(|| Item::File(facts.without_body()).under(key)));
        Ok(Produced { item: Item::File(facts), keep })
    }

    async fn load(&self, file: &SiteFile) -> Result<(Arc<Variant>, Charset), Fault> {
        let reservation = self.ctx.reserve(file.info.len).await?;
        self.ctx.engine.counters.count_load();
        let bytes = reservation.hold(self.read(&file.path, &file.info, None).await?);
        let is_text = media::is_text(file.name());
        let len = bytes.len();
        let examine = move || {
            let charset = if is_text { Charset::of(&bytes) } else { Charset::Other };
            (Variant::identity(bytes), charset)
        };
        self.ctx.scan(len, examine).await
    }

    async fn sample_charset(&self, file: &SiteFile) -> Result<Charset, Fault> {
        if !media::is_text(file.name()) {
            return Ok(Charset::Other);
        }
        let sample = (file.info.len > CHARSET_SAMPLE).then_some(0..CHARSET_SAMPLE);
        Ok(Charset::of_prefix(&self.read(&file.path, &file.info, sample).await?))
    }

    /// Reads into memory. The caller has checked the size.
    pub(super) async fn read(
        &self,
        path: &FilePath,
        info: &FileInfo,
        range: Option<Range<u64>>,
    ) -> Result<Vec<u8>, Fault> {
        let len = range.as_ref().map_or(info.len, |range| range.end - range.start);
        let len = usize::try_from(len).map_err(|_| Fault::NoMemory)?;
        let mut buffer = Vec::with_capacity(len);
        let mut chunks = self.files.read(path, info, range).into_data_stream();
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
        if self.stat(path).await?.is_none_or(|now| now.version != info.version) {
            return Err(Fault::Changed);
        }
        Err(match failure.downcast_ref() {
            Some(error) => Fault::from_io(error),
            None => Fault::Unreadable(with_causes(&*failure)),
        })
    }
}
