use std::io::Write;
use std::sync::OnceLock;

use super::*;
use crate::testing::test;

type Named = Records<&'static str>;

fn cache() -> Cache<&'static str, Record> {
    Cache::builder(1 << 30, VirtualHost::new()).build()
}

fn load(records: &Named, key: &'static str) -> Result<Record, Error> {
    records.load(key).now_or_never().unwrap()
}

/// Records that hold their key in brackets.
fn parts(cache: &Cache<&'static str, Record>) -> Named {
    Records::new(cache, |key, mut part| async move {
        write!(part, "[{key}]")?;
        Ok(part)
    })
}

/// Records that include the part with their key, and end with the length of the part `bound`.
fn pages(cache: &Cache<&'static str, Record>, parts: &Named) -> Named {
    let parts = parts.clone();
    Records::new(cache, move |key, mut page| {
        let parts = parts.clone();
        async move {
            page.include_from(&parts, key).await?;
            let bound = page.bind_from(&parts, "bound").await?;
            write!(page, "{}", bound.len(Format::Plain))?;
            Ok(page)
        }
    })
}

#[test]
fn a_record_leaves_with_what_it_took_from_other_records() {
    let cache = cache();
    let (idle, parts) = (parts(&cache), parts(&cache));
    let pages = pages(&cache, &parts);
    let books = self::pages(&cache, &pages);
    let removals: [&dyn Fn(); 3] =
        [&|| _ = parts.remove(&"a"), &|| _ = parts.remove(&"bound"), &|| parts.clear()];
    for remove in removals {
        assert_eq!(load(&books, "a").unwrap().to_bytes().unwrap(), "[a]78");
        load(&idle, "a").unwrap();
        idle.remove(&"a");
        assert!(pages.contains_key(&"a") && books.contains_key(&"a"));
        remove();
        assert!(!pages.contains_key(&"a") && !books.contains_key(&"a"));
    }
}

#[test]
fn eviction_and_expiry_cascade_out_of_a_group_with_a_budget() {
    let host = VirtualHost::new();
    let cache =
        Cache::builder(1 << 20, Arc::clone(&host)).default_ttl(Duration::from_secs(9)).build();
    let no_loader = |_| async { Err::<Record, _>("unused".into()) };
    let parts = parts(&cache.create_group_within("parts", 4_000, no_loader).unwrap());
    let pages = pages(&cache, &parts);
    load(&parts, "a").unwrap();
    host.advance(Duration::from_secs(1));
    load(&pages, "a").unwrap();
    assert_eq!(pages.peek(&"a").unwrap().expires, parts.peek(&"a").unwrap().expires);

    for key in "b c d e f g h i j k l m n o p q r s t u v w x y z".split(' ') {
        (0..4).for_each(|_| _ = load(&parts, key).unwrap());
    }
    assert!(!pages.contains_key(&"a"));
}

#[test]
fn a_cycle_across_records_and_a_record_of_another_cache_are_errors() {
    let (cache, other) = (cache(), Arc::new(OnceLock::new()));
    let second = Arc::clone(&other);
    let first: Named = Records::new(&cache, move |key, mut record| {
        let second = Arc::clone(&second);
        async move { Ok(record.include_from(second.get().unwrap(), key).await.map(|()| record)?) }
    });
    other.get_or_init(|| pages(&cache, &first));
    assert!(matches!(load(&first, "a"), Err(Error::Cycle)));
    assert!(matches!(load(&pages(&cache, &parts(&self::cache())), "a"), Err(Error::OtherCache)));
}

#[test]
fn io_writes_join_one_fragment_and_stop_at_the_limit() {
    let records = Records::new(&cache(), |key, mut record| async move {
        match key {
            "whole" => record.write("ab".repeat(100))?,
            "pieces" => (0..100).try_for_each(|_| record.write_all(b"ab").and(record.flush()))?,
            _ => _ = std::io::copy(&mut std::io::repeat(0), &mut record)?,
        }
        Ok(record)
    });
    let etag = |key| load(&records, key).unwrap().etag(Format::Gzip);
    assert_eq!(etag("whole"), etag("pieces"));
    assert_eq!(load(&records, "endless").unwrap_err().to_string(), Error::TooLong.to_string());
}

#[test]
fn a_higher_level_gives_fewer_bytes_of_the_same_content() {
    let text =
        [include_str!("mod.rs"), include_str!("../mod.rs"), include_str!("../writer.rs")].concat();
    let sizes = [Level::Fast, Level::Balanced, Level::Best].map(|level| {
        let written = text.clone();
        let records = Records::new(&cache(), move |_, mut record| {
            std::future::ready(record.write(&written).map(|()| record).map_err(Into::into))
        });
        let record = load(&records.with_level(level), "table").unwrap();
        let decoded = std::io::read_to_string(GzDecoder::new(record.reader(Format::Gzip)));
        assert!(decoded.unwrap() == text);
        record.len(Format::Gzip)
    });
    assert!(sizes[0] > sizes[1] && sizes[1] > sizes[2], "{sizes:?}");
}

#[cfg(feature = "json")]
#[test]
fn a_record_is_read_as_json() {
    let parts = parts(&cache());
    assert_eq!(load(&parts, "3, 8").unwrap().to_json::<Vec<u32>>().unwrap(), [3, 8]);
    assert!(load(&parts, "three").unwrap().to_json::<Vec<u32>>().is_err());
}

#[test]
fn a_cache_that_counts_entries_holds_records() {
    let parts = parts(&Cache::builder(2, VirtualHost::new()).own_units().build());
    ["a", "b", "c"].into_iter().for_each(|key| _ = load(&parts, key).unwrap());
    assert_eq!((parts.stats().entries, parts.contains_key(&"c")), (2, true));
}
