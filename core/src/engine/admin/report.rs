//! The JSON of `/stats`.

use std::cmp::Reverse;

use serde_json::{Value, json};

use super::Traffic;
use crate::cache::View;
use crate::coding::Coding;
use crate::engine::Engine;
use crate::engine::content::Content;
use crate::engine::item::{Address, Item, Key};
use crate::time::Timestamp;

const TOP_ENTRIES: usize = 20;
/// How many of the cache's items are searched for them, since loads wait meanwhile.
const MAX_SEARCHED: usize = 100_000;

pub(super) fn json(engine: &Engine, traffic: &Traffic) -> String {
    let stats = engine.stats();
    let requests = traffic
        .answered
        .iter()
        .map(|row| json!({ "status": row.status, "cache": row.cache, "count": row.count }));
    let compressions = stats
        .compressions
        .iter()
        .map(|row| json!({ "coding": row.coding, "effort": row.effort, "count": row.count }));
    let report = json!({
        "cache_budget_bytes": stats.cache_budget_bytes,
        "cache_bytes": stats.cache_bytes,
        "cache_items": stats.cache_items,
        "evictions": stats.evictions,
        "flights": stats.flights,
        "loads": stats.loads,
        "saved_bytes": stats.saved_bytes,
        "origin_errors": stats.origin_errors,
        "store_hits": stats.store_hits,
        "store_writes": stats.store_writes,
        "store_errors": stats.store_errors,
        "requests": requests.collect::<Value>(),
        "compressions": compressions.collect::<Value>(),
        "entries": engine.0.cache.read(|view| largest_entries(&view)),
    });
    format!("{report}\n")
}

fn largest_entries(view: &View<'_, Key, Item>) -> Value {
    let mut entries: Vec<_> =
        view.iter_at(Timestamp::EPOCH).take(MAX_SEARCHED).filter_map(entry).collect();
    entries.sort_unstable_by_key(|&(address, content)| (Reverse(content.len), &*address.path));
    let described = entries.into_iter().filter_map(|(address, content)| {
        let variants = variants(view, content);
        let (host, path) = (&*address.host, &*address.path);
        (!variants.is_empty()).then(
            || json!({ "host": host, "path": path, "size": content.len, "variants": variants }),
        )
    });
    described.take(TOP_ENTRIES).collect()
}

fn entry<'a>((key, item): (&'a Key, &Item)) -> Option<(&'a Address, Content)> {
    let Key::Entry(address) = key else { return None };
    let entry = match item {
        Item::Page(page) => page.about.entry_and_file().0?,
        Item::Stored(stored) => &stored.about.entry,
        _ => return None,
    };
    Some((address, entry.payload.content()?))
}

fn variants(view: &View<'_, Key, Item>, content: Content) -> Vec<Value> {
    let describe = |&coding: &Coding| {
        let Item::Variant(variant) = view.peek(&Key::Variant(content.hash, coding))? else {
            return None;
        };
        let effort = (coding != Coding::Identity).then(|| variant.effort.name());
        Some(json!({ "coding": coding.token(), "effort": effort, "size": variant.bytes.len() }))
    };
    Coding::STORED.iter().filter_map(describe).collect()
}
