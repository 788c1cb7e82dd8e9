//! Compressing a file block by block, in constant memory.

use bytes::Bytes;
use futures_util::TryStreamExt;
use http_body_util::{BodyDataStream, BodyExt};

use super::{BLOCK, LargeFile};
use crate::body::{Body, BoxError};
use crate::coding::Encoder;
use crate::engine::context::EngineContext;
use crate::host::Urgency;
use crate::model::content::Digest;
use crate::model::fault::Fault;

/// Gives the same blocks each time, whatever the sizes of the chunks that the file is read in.
pub(super) struct BlockEncoder {
    ctx: EngineContext,
    urgency: Urgency,
    file: BodyDataStream<Body>,
    plain: Vec<u8>,
    /// `None` once the file has ended.
    encoder: Option<Encoder>,
    coded: Vec<u8>,
    /// How many bytes have gone into the encoder, and how many have left in blocks.
    taken: u64,
    given: u64,
}

impl BlockEncoder {
    pub(super) fn new(
        LargeFile { site, coding, .. }: &LargeFile,
        file: Body,
        urgency: Urgency,
    ) -> Self {
        Self {
            ctx: site.ctx.clone(),
            urgency,
            file: file.into_data_stream(),
            plain: Vec::new(),
            encoder: Some(Encoder::for_stream(*coding)),
            coded: Vec::new(),
            taken: 0,
            given: 0,
        }
    }

    /// Whether the output so far is 5% smaller than the input. The margin allows for what the
    /// encoder has buffered.
    pub(super) fn is_gaining(&self) -> bool {
        self.given + (self.coded.len() as u64) < self.taken - self.taken / 20
    }

    /// The next block and its hash. An error is final.
    pub(super) async fn next(&mut self) -> Result<Option<(Digest, Bytes)>, BoxError> {
        while self.coded.len() < BLOCK
            && let Some(mut encoder) = self.encoder.take()
        {
            while self.plain.len() < BLOCK
                && let Some(chunk) = self.file.try_next().await?
            {
                self.plain.extend_from_slice(&chunk);
            }
            let (input, mut coded) = (take_block(&mut self.plain), std::mem::take(&mut self.coded));
            self.taken += input.len() as u64;
            let step = move || {
                encoder.write(&input, &mut coded)?;
                if input.len() == BLOCK {
                    return Ok((Some(encoder), coded));
                }
                encoder.finish(&mut coded).map(|()| (None, coded))
            };
            (self.encoder, self.coded) =
                self.ctx.host.run(self.urgency, step).await.ok_or(Fault::Lost)??;
        }
        let block = take_block(&mut self.coded);
        self.given += block.len() as u64;
        let hashed = move || (!block.is_empty()).then(|| (Digest::of(&block), block.into()));
        Ok(self.ctx.host.run(self.urgency, hashed).await.ok_or(Fault::Lost)?)
    }
}

fn take_block(buffer: &mut Vec<u8>) -> Vec<u8> {
    let rest = buffer.split_off(buffer.len().min(BLOCK));
    std::mem::replace(buffer, rest)
}
