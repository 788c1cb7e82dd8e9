//! The JSON of `/stats`.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::traffic::Traffic;
use crate::coding::Coding;
use crate::engine::Engine;
use crate::model::content::Variant;
use crate::model::inventory::{self, CachedResponse};
use crate::model::items::View;

const TOP_ENTRIES: usize = 20;
/// How many cache items are searched for the largest entries. Loads wait during the search.
const MAX_SEARCHED: usize = 100_000;

pub(super) fn json(engine: &Engine, traffic: &Traffic) -> String {
    let stats = engine.stats();
    let requests = traffic.answered.iter().map(|row| {
        let mut described = json!({ "status": row.status, "cache": row.cache, "count": row.count });
        if !row.site.is_empty() {
            described["site"] = row.site.as_str().into();
        }
        described
    });
    let compressions = stats
        .compressions
        .iter()
        .map(|row| json!({ "coding": row.coding, "effort": row.effort, "count": row.count }));
    let by_reason = |counts: &[(&str, u64)]| -> Value {
        counts.iter().map(|(reason, count)| json!({ "reason": reason, "count": count })).collect()
    };
    let (entries, urls) = engine.0.cache.read(|view| {
        let entries = entries_by_size(view);
        (largest_entries(view, &entries), largest_urls(view, &entries))
    });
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
        "forwarded": by_reason(&traffic.forwarded),
        "not_stored": by_reason(&traffic.not_stored),
        "compressions": compressions.collect::<Value>(),
        "entries": entries,
        "urls": urls,
    });
    format!("{report}\n")
}

fn entries_by_size<'a>(view: &View<'a>) -> Vec<CachedResponse<'a>> {
    let mut entries: Vec<_> =
        view.iter().take(MAX_SEARCHED).filter_map(CachedResponse::of).collect();
    entries.sort_unstable_by_key(|entry| (Reverse(entry.content.len), entry.path));
    entries
}

fn largest_entries(view: &View<'_>, entries: &[CachedResponse<'_>]) -> Value {
    entries.iter().filter_map(|entry| describe(view, entry)).take(TOP_ENTRIES).collect()
}

/// Each URL's largest entry, with a count of all that it has, as `Vary` makes several.
fn largest_urls(view: &View<'_>, entries: &[CachedResponse<'_>]) -> Value {
    let mut rows: Vec<(Value, u64)> = Vec::new();
    let mut row_of_url = BTreeMap::<_, usize>::new();
    for entry in entries {
        let url = (entry.path, entry.host);
        if let Some(&row) = row_of_url.get(&url) {
            rows[row].1 += 1;
        } else if rows.len() < TOP_ENTRIES
            && let Some(largest) = describe(view, entry)
        {
            row_of_url.insert(url, rows.len());
            rows.push((largest, 1));
        }
    }
    let counted = rows.into_iter().map(|(mut row, count)| {
        row["entries"] = count.into();
        row
    });
    counted.collect()
}

/// `None` if the entry's body has been evicted in every coding.
fn describe(view: &View<'_>, entry: &CachedResponse<'_>) -> Option<Value> {
    let CachedResponse { host, path, content } = entry;
    let variants: Vec<_> = inventory::variants(view, *content).map(describe_variant).collect();
    (!variants.is_empty())
        .then(|| json!({ "host": host, "path": path, "size": content.len, "variants": variants }))
}

fn describe_variant(Variant { coding, effort, bytes, .. }: &Variant) -> Value {
    let effort = (*coding != Coding::Identity).then(|| effort.name());
    json!({ "coding": coding.token(), "effort": effort, "size": bytes.len() })
}
