//! Sending a compressed file from its blocks, even if the store loses them on the way.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::stream::try_unfold;

use super::block_encoder::BlockEncoder;
use super::{BLOCK, Blocks, LargeFile};
use crate::body::{Body, BoxError};
use crate::coding::stream_memory;
use crate::host::Urgency;
use crate::model::fault::Fault;
use crate::model::memory::Reservation;

pub(super) struct BlockReader {
    large: LargeFile,
    blocks: Arc<Blocks>,
    rest: Range<u64>,
    /// The file, opened at the start so that `fallback` can read it even after a deploy replaces
    /// it.
    source: Option<Body>,
    /// Takes over from the store at the first block that it cannot give.
    fallback: Option<Fallback>,
    _permit: Arc<Reservation>,
}

/// Compresses the file again from its start, to make the blocks that the store has lost.
struct Fallback {
    encoder: BlockEncoder,
    /// How many blocks `encoder` has given.
    made: usize,
    _memory: Reservation,
}

impl BlockReader {
    pub(super) fn body(
        large: LargeFile,
        blocks: Arc<Blocks>,
        rest: Range<u64>,
        permit: Arc<Reservation>,
    ) -> Body {
        let reader = Self { large, blocks, rest, source: None, fallback: None, _permit: permit };
        Body::from_stream(try_unfold(reader, Self::next))
    }

    async fn next(mut self) -> Result<Option<(Bytes, Self)>, BoxError> {
        if self.rest.is_empty() {
            return Ok(None);
        }
        if self.source.is_none() && self.fallback.is_none() {
            self.source = Some(self.large.source().started().await);
        }
        let index = self.rest.start / BLOCK as u64;
        let mut block = self.block(index.try_into()?).await?;
        let start = index * BLOCK as u64;
        block.truncate((self.rest.end - start).min(BLOCK as u64) as usize);
        let skipped = (self.rest.start - start) as usize;
        if skipped >= block.len() {
            return Err("a stored block is shorter than its list says".into());
        }
        self.rest.start = start + block.len() as u64;
        Ok(Some((block.slice(skipped..), self)))
    }

    async fn block(&mut self, index: usize) -> Result<Bytes, BoxError> {
        let (large, wanted) = (&self.large, *self.blocks.hashes.get(index).ok_or(Fault::Lost)?);
        let fallback = match &mut self.fallback {
            Some(fallback) => fallback,
            fallback @ None => {
                if let Some(block) = large.stored_block(wanted).await {
                    return Ok(block);
                }
                // Later requests get the file as it is, until it has been stored again.
                large.site.ctx.engine.cache.remove(&large.key());
                // Past the limit if need be: the response has begun, and must not be cut short.
                let _memory = large.site.ctx.engine.encoders.occupy(stream_memory(large.coding));
                let source = self.source.take().unwrap_or_default();
                let encoder = BlockEncoder::new(large, source, Urgency::Request);
                fallback.insert(Fallback { encoder, made: 0, _memory })
            }
        };
        while let Some((hash, block)) = fallback.encoder.next().await? {
            if self.blocks.hashes.get(fallback.made) != Some(&hash) {
                break;
            }
            fallback.made += 1;
            if fallback.made > index {
                return Ok(block);
            }
        }
        Err("a block has left the store, and this release compresses differently".into())
    }
}
