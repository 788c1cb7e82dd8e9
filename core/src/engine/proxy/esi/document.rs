//! A body made ready for splicing: parsed if it is a template, and its text deflated.

use std::sync::Arc;

use bytes::Bytes;

use super::markup::{self, Node};
use crate::coding::{Coding, Effort};
use crate::engine::cache_status::{CacheStatus, Forward};
use crate::engine::context::{EngineContext, Produced};
use crate::engine::fault::Fault;
use crate::engine::item::{ALLOCATION, Item, Key};
use crate::engine::variants::BodySource;
use crate::records::Fragment;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub(in crate::engine) struct Document {
    /// Kept apart, since it belongs at the start of a page and nowhere within one.
    pub(super) byte_order_mark: Option<Arc<Fragment>>,
    pub(super) nodes: Vec<Node<Arc<Fragment>>>,
}

impl Document {
    pub(in crate::engine) fn size(&self) -> usize {
        let node = |node: &Node<Arc<Fragment>>| match node {
            Node::Text(text) => text.size(),
            Node::Include(include) => {
                include.src.len() + include.alt.as_ref().map_or(0, |alt| alt.len()) + 2 * ALLOCATION
            }
        };
        let mark = self.byte_order_mark.as_ref().map_or(0, |mark| mark.size());
        let own = size_of::<Self>() + size_of_val(&*self.nodes) + 2 * ALLOCATION;
        own + mark + self.nodes.iter().map(node).sum::<usize>()
    }

    /// The document for a stored body, made once for all who ask.
    pub(super) async fn of_stored(
        ctx: &EngineContext,
        body_source: BodySource,
        is_template: bool,
        status: &mut CacheStatus,
    ) -> Result<Arc<Self>, Fault> {
        let content = body_source.content.hash;
        // An entry counts as evicted once its body is, so the body must count as used.
        ctx.engine.cache.get(&Key::Variant(content, Coding::Identity));
        let key = Key::Document { content, is_template };
        let work = || {
            let (ctx, key) = (ctx.clone(), key.clone());
            async move {
                let plain = ctx.plain(body_source).await?.0;
                let item = Item::Document(Self::of(&ctx, plain.bytes.clone(), is_template).await?);
                Ok(Produced { keep: vec![item.clone().under(key)], item })
            }
        };
        let (Item::Document(document), role) = ctx.share(&key, |_| true, work).await? else {
            return Err(Fault::Lost);
        };
        status.note(Forward::Miss, role);
        Ok(document)
    }

    pub(super) async fn of(
        ctx: &EngineContext,
        body: Bytes,
        is_template: bool,
    ) -> Result<Arc<Self>, Fault> {
        ctx.engine.counters.count_compression(Coding::Deflate, Effort::Fast);
        let memory = Arc::clone(&ctx.engine.memory);
        let deflate = move |text: &[u8]| {
            Fragment::new(text, |blocks| memory.occupy(blocks.len() as u64).hold(blocks))
                .map_err(|_| Fault::Lost)
        };
        ctx.compute(move || Self::read(&body, is_template, deflate)).await?.map(Arc::new)
    }

    fn read(
        body: &[u8],
        is_template: bool,
        deflate: impl Fn(&[u8]) -> Result<Arc<Fragment>, Fault>,
    ) -> Result<Self, Fault> {
        let unmarked = body.strip_prefix(BYTE_ORDER_MARK);
        let byte_order_mark = unmarked.map(|_| deflate(BYTE_ORDER_MARK)).transpose()?;
        let nodes = match unmarked.unwrap_or(body) {
            [] => Vec::new(),
            text if !is_template => vec![Node::Text(deflate(text)?)],
            template => {
                let nodes = markup::parse(template)
                    .map_err(|error| Fault::BadResponse(error.to_string().into()))?;
                let deflated = nodes.into_iter().map(|node| match node {
                    Node::Text(text) => deflate(&text).map(Node::Text),
                    Node::Include(include) => Ok(Node::Include(include)),
                });
                deflated.collect::<Result<_, _>>()?
            }
        };
        Ok(Self { byte_order_mark, nodes })
    }
}
