//! The second tier, over a store in memory.

use std::collections::BTreeMap;
use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use futures_util::future::BoxFuture;

use super::folder::Folder;
use super::origin::{Gateway, response};
use super::smaller::{available, best_compressions, releases};
use super::*;
use crate::testing::{Gate, test};
use crate::{Store, StoreKey};

#[derive(Default)]
pub(super) struct Shelf {
    pub(super) entries: Mutex<BTreeMap<String, (StoreKey, Bytes)>>,
    reads: AtomicUsize,
    reading: Gate,
    pub(super) full: AtomicBool,
}

impl Store for Shelf {
    fn get(&self, key: &StoreKey, _: usize) -> BoxFuture<'static, io::Result<Option<Bytes>>> {
        self.reads.fetch_add(1, SeqCst);
        let entry = self.entries.lock().unwrap().get(key.as_str()).map(|(_, entry)| entry.clone());
        let passed = self.reading.passed();
        Box::pin(async move {
            passed.await;
            Ok(entry)
        })
    }

    fn put(&self, key: &StoreKey, entry: Bytes) -> BoxFuture<'static, io::Result<()>> {
        if self.full.load(SeqCst) {
            return Box::pin(async { Err(io::ErrorKind::StorageFull.into()) });
        }
        self.entries.lock().unwrap().insert(key.to_string(), (key.clone(), entry));
        Box::pin(async { Ok(()) })
    }

    fn room_for_a_large_file(&self) -> u64 {
        1 << 20
    }
}

impl Shelf {
    pub(super) fn new() -> Arc<Self> {
        Arc::default()
    }

    /// A new process, with these files.
    pub(super) fn replica(
        self: &Arc<Self>,
        settings: &[(&str, &str)],
        files: &[(&str, &Bytes)],
    ) -> Folder {
        let folder = Folder::new(settings);
        folder.host.use_store(self.clone());
        for (name, bytes) in files {
            folder.write(name, Bytes::clone(bytes));
        }
        folder
    }

    pub(super) fn kinds(&self) -> Vec<String> {
        let entries = self.entries.lock().unwrap();
        let mut kinds: Vec<_> = entries.keys().map(|name| name[68..].to_owned()).collect();
        kinds.sort();
        kinds
    }
}

/// Asks until the variant has been upgraded.
fn best(folder: &Folder, path: &str, headers: &[(&str, &str)]) -> Seen {
    folder.get(path, headers);
    folder.get(path, headers);
    folder.get(path, headers)
}

#[test]
fn a_fleet_makes_the_best_variant_once() {
    let (shelf, body) = (Shelf::new(), text(1, 8000));
    let [first, early, late] = [(); 3].map(|()| shelf.replica(&[], &[("a.js", &body)]));
    early.get("/a.js", &[GZIP]);
    assert!(shelf.kinds().is_empty());
    let made = best(&first, "/a.js", &[GZIP]);
    for seen in [late.get("/a.js", &[GZIP]), best(&early, "/a.js", &[GZIP])] {
        assert_eq!((&seen.body, seen.header("etag")), (&made.body, made.header("etag")));
    }
    assert_eq!(compressions(&late.engine), 0);
    assert_eq!([&first, &early, &late].map(|one| best_compressions(&one.engine)), [1, 0, 0]);

    let reads = shelf.reads.load(SeqCst);
    best(&late, "/a.js", &[GZIP]);
    assert_eq!(shelf.reads.load(SeqCst), reads);
}

#[test]
fn a_sound_entry_with_the_wrong_content_is_refused_and_replaced() {
    let (shelf, body) = (Shelf::new(), text(1, 8000));
    best(&shelf.replica(&[], &[("a.js", &body)]), "/a.js", &[GZIP]);
    let other = crate::__private::Precompressed::Gzip.compress(&text(2, 8000)).unwrap();
    for (key, entry) in shelf.entries.lock().unwrap().values_mut() {
        *entry = crate::store::seal(key, &other);
    }
    let [second, third] = [(); 2].map(|()| shelf.replica(&[], &[("a.js", &body)]));
    assert_eq!(
        (second.get("/a.js", &[GZIP]).content(), second.engine.stats().store_errors),
        (body.clone(), 1)
    );
    best(&second, "/a.js", &[GZIP]);
    assert_eq!((third.get("/a.js", &[GZIP]).content(), compressions(&third.engine)), (body, 0));
}

#[test]
fn a_silent_store_costs_one_timeout_for_each_pause() {
    let shelf = Shelf::new();
    let folder = shelf.replica(&[], &[]);
    let open = |seed| {
        folder.write(&format!("{seed}.js"), text(seed, 999)).open(&format!("/{seed}.js"), &[GZIP])
    };
    shelf.reading.close();
    let mut first = open(1);
    assert!(first.poll().is_none());
    folder.host.advance(SECOND / 4);
    assert_eq!(folder.read(first).content(), text(1, 999));
    assert_eq!(folder.read(open(2)).content(), text(2, 999));
    assert_eq!((shelf.reads.load(SeqCst), folder.engine.stats().store_errors), (1, 1));

    shelf.reading.open();
    folder.host.advance(2 * SECOND);
    for seed in [3, 4] {
        folder.read(open(seed));
    }
    assert_eq!((shelf.reads.load(SeqCst), folder.engine.stats().store_errors), (3, 1));
}

#[test]
fn a_new_process_sends_deltas_from_a_release_that_it_never_saw() {
    let (shelf, (old, new), settings) = (Shelf::new(), releases(), [("immutable", "*.js")]);
    let before = shelf.replica(&settings, &[("app-11111111.js", &old), ("page.html", &new)]);
    before.get("/page.html", &[BROTLI]);
    shelf.full.store(true, SeqCst);
    before.get("/app-11111111.js", &[BROTLI]);
    shelf.full.store(false, SeqCst);
    before.host.advance(10 * SECOND);
    before.get("/app-11111111.js", &[]);
    assert_eq!(shelf.kinds(), ["dictionary", "versions"]);

    let after = shelf.replica(&settings, &[("app-22222222.js", &new)]);
    best(&after, "/app-22222222.js", &[BROTLI]);
    let get = |dictionary: &[u8]| {
        let offer =
            [("accept-encoding", "br, dcb"), ("available-dictionary", &available(dictionary))];
        after.get("/app-22222222.js", &offer)
    };
    assert_eq!(get(&old).header("content-encoding"), "dcb");

    let reads = shelf.reads.load(SeqCst);
    for round in 1..=2 {
        after.host.advance(10 * SECOND);
        for made_up in 0..20 {
            assert_eq!(get(&[made_up]).header("content-encoding"), "br");
        }
        assert_eq!(shelf.reads.load(SeqCst), reads + 2 * round);
    }
}

#[test]
fn a_dozen_small_files_do_not_push_the_large_one_off_a_list() {
    let (shelf, settings) = (Shelf::new(), [("immutable", "*.js")]);
    let large = |release: &[u8]| Bytes::from([&noise(9000)[..], release].concat());
    let before = shelf.replica(&settings, &[("index-large111.js", &large(b"1"))]);
    before.get("/index-large111.js", &[]);
    for small in 0..12 {
        let name = format!("index-small{small:03}.js");
        before.write(&name, text(small, 999)).get(&format!("/{name}"), &[]);
    }
    before.write("index-large222.js", large(b"2"));
    let after = shelf.replica(&settings, &[("index-large222.js", &large(b"2"))]);
    let offer =
        [("accept-encoding", "br, dcb"), ("available-dictionary", &available(&large(b"1")))];
    for replica in [before, after] {
        assert_eq!(replica.get("/index-large222.js", &offer).header("content-encoding"), "dcb");
    }
}

#[test]
fn a_large_version_that_a_release_without_ranks_listed_is_still_found() {
    use crate::model::content::Digest;
    use crate::store::{Kind, seal};

    let (shelf, old) = (Shelf::new(), noise(9000));
    let hash = Digest::of(&old);
    let list = [&hash.as_bytes()[..], &9000_u64.to_be_bytes()].concat();
    let entries = [
        (Kind::Dictionary, hash, &old[..]),
        (Kind::Versions, Digest::of(b"\n/[id]/index-*.js"), &list[..]),
    ];
    for (kind, hash, payload) in entries {
        let key = StoreKey::new(kind, hash.as_bytes());
        drop(shelf.put(&key, seal(&key, payload)));
    }
    let folder = shelf.replica(&[("immutable", "*.js")], &[]);
    for small in 0..12 {
        let name = format!("[id]/index-small{small:03}.js");
        folder.write(&name, text(small, 999)).get(&format!("/{name}"), &[]);
    }
    folder.write("[id]/index-large222.js", [&old[..], b"more"].concat());
    let offer = [("accept-encoding", "br, dcb"), ("available-dictionary", &available(&old))];
    assert_eq!(folder.get("/%5Bid%5D/index-large222.js", &offer).header("content-encoding"), "dcb");
}

#[test]
fn what_is_private_never_reaches_the_store() {
    let shelf = Shelf::new();
    for field in [("vary", "Cookie"), ("vary", "authorization"), ("cache-control", "private")] {
        let gateway = Gateway::new(&[("deltas", "/*")]);
        gateway.host.use_store(shelf.clone());
        gateway.answers(move |_| {
            response(200, &[("cache-control", "max-age=60"), field], text(1, 999))
        });
        for _ in 0..3 {
            assert_eq!(gateway.get("/a.js", &[GZIP]).header("content-encoding"), "gzip");
        }
    }
    let settings =
        [("cache-control", "private, max-age=60"), ("deltas", "/*"), ("max-file-size", "1000")];
    let folder = shelf.replica(&settings, &[("a.js", &text(1, 999)), ("b.js", &text(1, 9999))]);
    best(&folder, "/a.js", &[GZIP]);
    best(&folder, "/b.js", &[GZIP]);
    assert_eq!((shelf.kinds().len(), shelf.reads.load(SeqCst)), (0, 0));
}

/// Text that takes three blocks when it is compressed.
fn large() -> Bytes {
    noise(280_000).iter().flat_map(|byte| [b'a' + byte / 16, b'a' + byte % 16]).collect()
}

const SMALL_MEMORY: [(&str, &str); 1] = [("max-file-size", "1000")];

#[test]
fn a_large_file_is_compressed_once_and_resumed_in_the_coding_that_it_began_in() {
    let (shelf, body) = (Shelf::new(), large());
    let folder = shelf.replica(&SMALL_MEMORY, &[("a.txt", &body)]);
    let (plain, coded) = (folder.get("/a.txt", &[GZIP]), folder.get("/a.txt", &[GZIP]));
    let bytes = coded.body.clone().unwrap();
    assert_eq!((plain.header("content-encoding"), coded.header("content-encoding")), ("", "gzip"));
    assert_eq!(
        (coded.content(), coded.header("content-length")),
        (body.clone(), &*bytes.len().to_string())
    );
    assert_eq!(shelf.kinds(), ["block", "block", "block", "blocks"]);

    let range = ("range", "bytes=131000-262200");
    let resume = |etag| folder.get("/a.txt", &[GZIP, range, ("if-range", etag)]).body.unwrap();
    assert_eq!(resume(coded.header("etag")), bytes[131_000..=262_200]);
    assert_eq!(resume(plain.header("etag")), body[131_000..=262_200]);
    assert_eq!(folder.get("/a.txt", &[GZIP, range]).body.unwrap(), body[131_000..=262_200]);
    assert_eq!(folder.get("/a.txt", &[GZIP, ("if-none-match", coded.header("etag"))]).status, 304);

    let restarted = shelf.replica(&SMALL_MEMORY, &[("a.txt", &body)]);
    assert_eq!(best(&restarted, "/a.txt", &[GZIP]).header("etag"), coded.header("etag"));
    assert_eq!([&folder, &restarted].map(|one| best_compressions(&one.engine)), [1, 0]);
    assert_eq!(
        folder.write("a.txt", text(1, 2000)).get("/a.txt", &[GZIP]).content(),
        text(1, 2000)
    );
}

#[test]
fn a_download_outlives_the_loss_of_any_block() {
    let shelf = Shelf::new();
    let folder = shelf.replica(&SMALL_MEMORY, &[("a.txt", &large())]);
    let whole = best(&folder, "/a.txt", &[GZIP]).body;
    let names: Vec<_> = shelf.entries.lock().unwrap().keys().cloned().collect();
    for name in names.iter().filter(|name| name.ends_with(".block")) {
        shelf.entries.lock().unwrap().remove(name);
        assert!(folder.get("/a.txt", &[GZIP]).body == whole);
        assert_eq!(folder.get("/a.txt", &[GZIP]).header("content-encoding"), "");
    }
    assert_eq!(best_compressions(&folder.engine), 4);
}

#[test]
fn a_proxy_saves_a_dictionary_from_a_hit_if_it_could_not_before() {
    let (shelf, gateway) = (Shelf::new(), Gateway::new(&[("deltas", "/*")]));
    gateway
        .answers(|_| response(200, &[("cache-control", "max-age=600")], text(1, 999)))
        .get("/a.js", &[]);
    gateway.host.use_store(shelf.clone());
    assert_eq!(gateway.get("/a.js", &[]).header("cache-status"), "hotpress; hit");
    assert_eq!(shelf.kinds(), ["dictionary", "versions"]);
}
