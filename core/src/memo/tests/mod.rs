mod computing;
mod limits;
mod model;
mod reading;
mod sharing;
mod writing;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::*;
use crate::testing::{Gate, Pending, VirtualHost};

const SECOND: Duration = Duration::from_secs(1);

type Numbers = Cache<u32, u32>;

fn numbers() -> (Arc<VirtualHost>, Numbers) {
    let host = VirtualHost::new();
    (Arc::clone(&host), Cache::builder(1 << 20, host).build())
}

fn entry(value: u32) -> Entry<u32> {
    Entry::new(value, 0)
}

fn sorted(cache: &Numbers) -> Vec<(u32, u32)> {
    let mut entries: Vec<_> = cache.iter().collect();
    entries.sort_unstable();
    entries
}
