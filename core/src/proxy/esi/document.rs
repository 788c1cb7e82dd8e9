//! A body made ready for splicing: parsed if it is a template, and its text deflated.

use std::sync::Arc;

use bytes::Bytes;

use super::markup::{self, Node};
use crate::coding::{Coding, Effort};
use crate::engine::context::EngineContext;
use crate::engine::flight::{self, Produced};
use crate::model::cache_status::{CacheStatus, Forward};
use crate::model::content::Recipe;
use crate::model::fault::Fault;
use crate::model::items::Item;
use crate::model::key::{ALLOCATION, Key};
use crate::records::{Fragment, Level};
use crate::variants::{self, BodySource};

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub(super) struct Document {
    /// Kept apart, since it belongs at the start of a page and nowhere within one.
    pub(super) byte_order_mark: Option<Arc<Fragment>>,
    pub(super) nodes: Vec<Node<Arc<Fragment>>>,
}

impl Item for Document {
    fn size(&self) -> usize {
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
}

impl Document {
    /// The document for a stored body, made once for all who ask.
    pub(super) async fn of_stored(
        ctx: &EngineContext,
        body_source: BodySource,
        is_template: bool,
        status: &mut CacheStatus,
    ) -> Result<Arc<Self>, Fault> {
        let content = body_source.content;
        // Marks the plain body as used: were it evicted, its response would count as evicted too.
        ctx.engine.cache.get(&Recipe::plain(content).key());
        let key = Key::hashed(is_template.into(), content.hash, None);
        let work = || {
            let (ctx, key) = (ctx.clone(), key.clone());
            async move {
                let plain = variants::get_plain(&ctx, body_source).await?.0;
                Ok(Produced::kept(&key, Self::of(&ctx, plain.bytes.clone(), is_template).await?))
            }
        };
        let (document, role) = flight::share(ctx, &key, |_| true, work).await?;
        status.note(Forward::Miss, role);
        Ok(document.item)
    }

    pub(super) async fn of(
        ctx: &EngineContext,
        body: Bytes,
        is_template: bool,
    ) -> Result<Arc<Self>, Fault> {
        ctx.engine.counters.count_compression(Coding::Deflate, Effort::Fast);
        let memory = Arc::clone(&ctx.engine.memory);
        let deflate = move |text: &[u8]| {
            Fragment::new(text, Level::default(), |blocks| {
                memory.occupy(blocks.len() as u64).hold(blocks)
            })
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
