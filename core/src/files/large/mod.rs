//! Files too large for memory, compressed once into the store and served from there.
//!
//! The compressed form is cut into blocks, each stored under its hash, and the list of those,
//! [`Blocks`], is stored under the file's version. So no byte is sent unverified, and a range costs
//! no more than its blocks.
//!
//! The first request for a [`LargeFile`] is sent it uncompressed, and starts a [`BlockEncoder`] in
//! the background. The cache holds the outcome as a [`LargeFileState`], and each later request gets
//! a [`BlockReader`].

mod block_encoder;
mod block_reader;

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::{Response, StatusCode};

use self::block_encoder::BlockEncoder;
use self::block_reader::BlockReader;
use super::SiteContext;
use super::lookup::SiteFile;
use crate::body::Body;
use crate::coding::{Coding, Effort};
use crate::engine::{LARGE_FILE_BUFFERS, store_client};
use crate::host::Urgency;
use crate::model::content::Digest;
use crate::model::items::{Item, insert};
use crate::model::key::{ALLOCATION, Key};
use crate::model::representation::Representation;
use crate::reply::{Reply, miss};
use crate::site::media;
use crate::store::{Kind, StoreKey};
use crate::time::Timestamp;

const BLOCK: usize = 128 << 10;
/// Limits the compressed form to 1 GiB.
const MAX_BLOCKS: usize = 8192;
/// How much of a file shows whether it compresses, in blocks.
const TRIAL_BLOCKS: usize = 32;
/// How long a file is left alone after the store has failed to take it.
const RETRY_INTERVAL: Duration = Duration::from_secs(60);

/// What is known of a large file in one coding.
enum LargeFileState {
    Stored(Arc<Blocks>),
    /// It is not in the store, and no attempt to put it there is made before this time.
    NotBefore(Timestamp),
}

impl Item for LargeFileState {
    fn size(&self) -> usize {
        match self {
            Self::Stored(blocks) => {
                size_of::<Blocks>() + size_of_val(&*blocks.hashes) + 3 * ALLOCATION
            }
            Self::NotBefore(_) => ALLOCATION,
        }
    }

    fn survives_doubt(&self) -> bool {
        matches!(self, Self::Stored(_))
    }
}

/// A compressed file, as the blocks that make it up.
#[derive(Default)]
struct Blocks {
    len: u64,
    hashes: Vec<Digest>,
    /// Tells these bytes from other encodings of the same file.
    checksum: u32,
}

impl Blocks {
    fn encode(&self) -> Bytes {
        let hashes = self.hashes.iter().flat_map(|hash| *hash.as_bytes());
        self.len.to_be_bytes().into_iter().chain(hashes).collect()
    }

    fn decode(payload: &[u8]) -> Option<Self> {
        let (len, hashes) = payload.split_first_chunk()?;
        let (len, (hashes, rest)) = (u64::from_be_bytes(*len), hashes.as_chunks());
        let whole = rest.is_empty() && len.div_ceil(BLOCK as u64) == hashes.len() as u64;
        let hashes = hashes.iter().copied().map(Digest::from).collect();
        whole.then(|| Self { len, hashes, checksum: Digest::of(payload).short() })
    }
}

/// One version of a large file, in one coding.
#[derive(Clone)]
struct LargeFile {
    site: SiteContext,
    file: SiteFile,
    coding: Coding,
    name: Digest,
}

/// Answers with the compressed form of a streamed file. If the store lacks it, this starts making
/// it in the background and gives `None`.
pub(super) fn compressed_from_store(
    site: &SiteContext,
    reply: &Reply<'_>,
    entry: &Representation,
    file: &SiteFile,
) -> Option<Response<Body>> {
    let (engine, info) = (&site.ctx.engine, &file.info);
    let capacity = site.ctx.host.store()?.room_for_a_large_file();
    let media_type = entry.field(&CONTENT_TYPE)?;
    let suitable = capacity > 0
        && info.settled
        && info.len > engine.max_body
        && info.len <= engine.max_compress
        && entry.status == StatusCode::OK
        && !entry.codings.is_empty()
        && !entry.private
        && media::is_worth_trying(media_type.as_bytes());
    let large =
        LargeFile::new(site, file, miss::coding_for_large_file(reply).filter(|_| suitable)?);
    match engine.cache.get(&large.key()).as_deref() {
        Some(LargeFileState::Stored(blocks)) => {
            let permit = Arc::new(engine.large_downloads.try_reserve(LARGE_FILE_BUFFERS)?);
            miss::coded_stream(reply, large.coding, blocks.len, blocks.checksum, |part| {
                let part = part.unwrap_or(0..blocks.len);
                BlockReader::body(large.clone(), Arc::clone(blocks), part, Arc::clone(&permit))
            })
        }
        Some(LargeFileState::NotBefore(due)) if site.ctx.host.now() < *due => None,
        _ => {
            let permit = engine.large_compressions.try_reserve(LARGE_FILE_BUFFERS)?;
            site.ctx.host.spawn(Box::pin(async move {
                large.prepare(capacity).await;
                drop(permit);
            }));
            None
        }
    }
}

impl LargeFile {
    fn new(site: &SiteContext, file: &SiteFile, coding: Coding) -> Self {
        let name = file.version_digest(coding.token());
        Self { site: site.clone(), file: file.clone(), coding, name }
    }

    fn key(&self) -> Key<LargeFileState> {
        Key::hashed(0, self.name, None)
    }

    fn source(&self) -> Body {
        self.site.files.read(&self.file.path, &self.file.info, None)
    }

    fn list_key(&self) -> StoreKey {
        StoreKey::new(Kind::Blocks, self.name.as_bytes())
    }

    /// Finds the blocks in the store or else makes them, and caches the outcome.
    async fn prepare(&self, capacity: u64) {
        let ctx = &self.site.ctx;
        let outcome = match self.find().await {
            Some(blocks) => Some(LargeFileState::Stored(Arc::new(blocks))),
            None => self.compress(capacity).await,
        };
        let item =
            outcome.unwrap_or_else(|| LargeFileState::NotBefore(ctx.host.now() + RETRY_INTERVAL));
        ctx.engine.cache.put(insert(&self.key(), item));
    }

    /// The list in the store, if every block of it is there and sound.
    async fn find(&self) -> Option<Blocks> {
        let (ctx, limit) = (&self.site.ctx, (8 + 32 * MAX_BLOCKS) as u64);
        let list =
            store_client::read(ctx, self.list_key(), limit, Urgency::Background, Blocks::decode);
        let blocks = list.await.ok()??;
        for hash in &blocks.hashes {
            self.stored_block(*hash).await?;
        }
        Some(blocks)
    }

    /// Compresses the file into the store. `None` is a failure that is worth another try later.
    async fn compress(&self, capacity: u64) -> Option<LargeFileState> {
        let ctx = &self.site.ctx;
        let limit = capacity.min(self.file.info.len - 1).min((MAX_BLOCKS * BLOCK) as u64);
        let (mut encoder, mut blocks) =
            (BlockEncoder::new(self, self.source(), Urgency::Background), Blocks::default());
        while let Some((hash, block)) = encoder.next().await.ok()? {
            blocks.len += block.len() as u64;
            blocks.hashes.push(hash);
            // An archive under an unknown name is not worth compressing to its end.
            let futile = blocks.hashes.len() == TRIAL_BLOCKS && !encoder.is_gaining();
            if blocks.len > limit || futile {
                return Some(LargeFileState::NotBefore(Timestamp::NEVER));
            }
            store_client::write(ctx, StoreKey::new(Kind::Block, hash.as_bytes()), block)
                .await
                .ok()?;
        }
        ctx.engine.counters.count_compression(self.coding, Effort::Best);
        let list = blocks.encode();
        store_client::write(ctx, self.list_key(), list.clone()).await.ok()?;
        Blocks::decode(&list).map(Arc::new).map(LargeFileState::Stored)
    }

    async fn stored_block(&self, hash: Digest) -> Option<Bytes> {
        let key = StoreKey::new(Kind::Block, hash.as_bytes());
        let verify = move |block: &[u8]| (Digest::of(block) == hash).then(|| block.to_vec().into());
        store_client::read(&self.site.ctx, key, BLOCK as u64, Urgency::Background, verify)
            .await
            .ok()?
    }
}
