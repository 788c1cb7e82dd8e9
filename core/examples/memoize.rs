//! Eight threads ask for one slow report, and it is computed once.
//!
//!     cargo run -p hotpress-core --example memoize

use std::sync::Arc;
use std::thread;
use std::time::{Duration, SystemTime};

use futures_executor::block_on;
use hotpress_core::BoxError;
use hotpress_core::memo::Cache;

const LIFETIME: Duration = Duration::from_millis(300);

async fn report(year: u32) -> Result<Arc<str>, BoxError> {
    println!("computing the report for {year}");
    thread::sleep(Duration::from_millis(100));
    Ok(format!("{year} was a good year").into())
}

fn main() {
    let cache = Cache::builder(1 << 20, || SystemTime::now().into())
        .weigher(|_, text: &Arc<str>| text.len())
        .default_ttl(LIFETIME)
        .on_evict(|entry, cause| println!("the report for {} left: {cause:?}", entry.key))
        .build();

    thread::scope(|scope| {
        for reader in 1..=8 {
            let cache = &cache;
            scope.spawn(move || match block_on(cache.get_with(&2024, || report(2024))) {
                Ok(text) => println!("reader {reader}: {text}"),
                Err(error) => eprintln!("reader {reader}: {error}"),
            });
        }
    });

    thread::sleep(LIFETIME);
    cache.sweep();
    println!("{:?}", cache.stats());
}
