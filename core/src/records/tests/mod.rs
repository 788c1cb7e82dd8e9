mod writing;

use std::io::Read;
use std::sync::Mutex;
use std::time::Duration;

use bytes::Bytes;
use flate2::read::{GzDecoder, ZlibDecoder};
use futures_util::FutureExt;
use http::{HeaderValue, Request};
use proptest::collection::vec;
use proptest::prelude::*;
use sha2::{Digest, Sha256};

use super::*;
use crate::testing::{Gate, VirtualHost, check, test};

#[derive(Clone, Debug)]
enum Step {
    Write(Vec<u8>),
    Include(usize),
    /// Goes on if the include fails.
    Try(usize),
    /// Writes the length of the other record.
    Bind(usize),
    Expire(u64),
    Pause,
}
use Step::{Bind, Expire, Include, Pause, Try};

fn write(text: &str) -> Step {
    Step::Write(text.into())
}

/// Records whose keys are the positions of their scripts.
struct Shelf {
    host: Arc<VirtualHost>,
    records: Records<usize>,
    scripts: Arc<Mutex<Vec<Vec<Step>>>>,
    gate: Arc<Gate>,
}

impl Shelf {
    fn new(scripts: Vec<Vec<Step>>) -> Self {
        Self::within(1 << 30, scripts)
    }

    fn within(budget: u64, scripts: Vec<Vec<Step>>) -> Self {
        let (host, gate) = (VirtualHost::new(), Arc::new(Gate::default()));
        let scripts = Arc::new(Mutex::new(scripts));
        let shared = (Arc::clone(&scripts), Arc::clone(&gate));
        let cache = Cache::builder(budget, Arc::clone(&host)).build();
        let records = Records::new(&cache, move |key: usize, mut record| {
            let (script, gate) = (shared.0.lock().unwrap()[key].clone(), Arc::clone(&shared.1));
            async move {
                for step in script {
                    match step {
                        Step::Write(bytes) => record.write(bytes)?,
                        Include(other) => record.include(other).await?,
                        Try(other) => _ = record.include(other).await,
                        Bind(other) => {
                            let len = record.bind(other).await?.len();
                            record.write(len.to_string())?;
                        }
                        Expire(seconds) => record.expires_in(Duration::from_secs(seconds)),
                        Pause => gate.passed().await,
                    }
                }
                Ok(record)
            }
        });
        Self { host, records, scripts, gate }
    }

    fn load(&self, key: usize) -> Result<Record, Error> {
        self.records.load(key).now_or_never().unwrap()
    }

    /// Polls a load once, so that it is under way.
    fn start(&self, key: usize) -> Loading<'_, Result<Record, Error>> {
        let mut load: Loading<'_, _> = Box::pin(self.records.load(key));
        assert!((&mut load).now_or_never().is_none());
        load
    }

    fn stored(&self) -> Vec<usize> {
        let mut keys: Vec<_> = self.records.iter().map(|(key, _)| key).collect();
        keys.sort_unstable();
        keys
    }
}

fn read(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}

#[test]
fn random_trees_decode_to_their_content_in_every_format() {
    let repeated =
        (vec(any::<u8>(), 1..40), 1..2500usize).prop_map(|(unit, times)| unit.repeat(times));
    let bytes = prop_oneof![3 => vec(any::<u8>(), 1..300), 1 => repeated];
    let step = prop_oneof![
        bytes.prop_map(Step::Write),
        (0..9usize).prop_map(Include),
        (0..9usize).prop_map(Bind)
    ];
    check(60, vec(vec(step, 1..5), 1..6), |mut scripts| {
        let mut contents: Vec<Vec<u8>> = Vec::new();
        for (key, script) in scripts.iter_mut().enumerate() {
            let pieces = script.iter_mut().map(|step| {
                match step {
                    Include(_) | Bind(_) if key == 0 => *step = write("leaf"),
                    Include(other) | Bind(other) => *other %= key,
                    _ => {}
                }
                match step {
                    Step::Write(bytes) => bytes.clone(),
                    Include(other) => contents[*other].clone(),
                    Bind(other) => contents[*other].len().to_string().into(),
                    Expire(_) | Pause | Try(_) => Vec::new(),
                }
            });
            contents.push(pieces.collect::<Vec<_>>().concat());
        }
        let shelf = Shelf::new(scripts);
        for (key, content) in contents.iter().enumerate().rev() {
            let record = shelf.load(key).unwrap();
            let [plain, gzip, zlib] =
                [Format::Plain, Format::Gzip, Format::Deflate].map(|format| {
                    let bytes = read(record.reader(format));
                    assert_eq!(bytes.len() as u64, record.len(format));
                    bytes
                });
            let decoded =
                [plain, read(GzDecoder::new(&gzip[..])), read(ZlibDecoder::new(&zlib[..]))];
            assert!(decoded.iter().all(|decoded| decoded == content));
            assert_eq!(record.content_hash().unwrap()[..], Sha256::digest(content)[..]);
        }
    });
}

#[test]
fn a_fragment_is_shared_and_a_tag_names_one_sequence_of_bytes() {
    let shelf = Shelf::new(vec![
        vec![write("a")],
        vec![Include(0), write("b")],
        vec![write("ab")],
        vec![write("a"), write("b")],
    ]);
    let [leaf, spliced, whole, same] = [0, 1, 2, 3].map(|key| shelf.load(key).unwrap());
    let first_fragment = |record: &Record| record.chunk(Format::Gzip, 1).unwrap().as_ptr();
    assert_eq!(first_fragment(&leaf), first_fragment(&spliced));
    assert_eq!(spliced.content_hash().unwrap(), whole.content_hash().unwrap());
    assert_ne!(spliced.etag(Format::Gzip), whole.etag(Format::Gzip));
    assert_ne!(whole.etag(Format::Gzip), whole.etag(Format::Plain));
    assert_eq!(whole.etag(Format::Gzip), same.etag(Format::Gzip));
}

#[test]
fn whatever_takes_a_record_takes_all_that_was_built_from_it() {
    let ways: [fn(&Shelf); 4] = [
        |shelf| _ = shelf.records.remove(&0),
        |shelf| _ = shelf.records.remove_where(|key, _| *key == 0),
        |shelf| shelf.host.advance(Duration::from_secs(9)),
        |shelf| {
            shelf.records.remove_after(Duration::from_secs(1), &0);
            shelf.host.advance(Duration::from_secs(1));
        },
    ];
    for way in ways {
        let shelf = Shelf::new(vec![
            vec![write("a"), Expire(9)],
            vec![Bind(0)],
            vec![Include(1), Include(3)],
            vec![write("b")],
        ]);
        shelf.load(2).unwrap();
        assert_eq!(shelf.stored(), [0, 1, 2, 3]);
        way(&shelf);
        assert_eq!(shelf.stored(), [3]);
        shelf.records.sweep();
        assert_eq!(shelf.records.stats().entries, 1);
    }
}

#[test]
fn under_pressure_no_stored_record_lacks_its_sources() {
    check(100, (1000..8000u64, vec(0..12usize, 1..60)), |(budget, keys)| {
        let script = |key: usize| {
            if key < 4 { vec![write("leaf")] } else { vec![Include(key - 4), Include(key / 3)] }
        };
        let shelf = Shelf::within(budget, (0..12).map(script).collect());
        for key in keys {
            shelf.load(key).unwrap();
            let stored = shelf.stored();
            let has_sources = |key: &usize| {
                *key < 4 || stored.contains(&(key - 4)) && stored.contains(&(key / 3))
            };
            assert!(stored.iter().all(has_sources) && shelf.records.stats().bytes <= budget);
        }
    });
}

#[test]
fn a_page_in_use_keeps_its_fragments_from_ageing() {
    let mut scripts = vec![vec![write("leaf")]; 50];
    scripts[0] = vec![Include(1)];
    let shelf = Shelf::within(8000, scripts);
    shelf.load(0).unwrap();
    for other in 2..50 {
        shelf.load(other).unwrap();
        assert!(shelf.records.get(&0).is_some());
    }
    assert!(shelf.records.stats().evictions > 0);
}

#[test]
fn a_page_whose_source_left_while_it_was_built_is_not_stored_or_given_to_later_callers() {
    let shelf = Shelf::new(vec![vec![write("old")], vec![Include(0), Pause]]);
    shelf.gate.close();
    let early = shelf.start(1);
    shelf.scripts.lock().unwrap()[0] = vec![write("new")];
    shelf.records.remove(&0);
    let late = shelf.start(1);
    shelf.gate.open();
    let content = |load: Loading<'_, Result<Record, Error>>| {
        load.now_or_never().unwrap().unwrap().to_bytes().unwrap()
    };
    assert_eq!((content(early), shelf.stored()), (Bytes::from("old"), vec![]));
    assert_eq!((content(late), shelf.stored()), (Bytes::from("new"), vec![0, 1]));
}

#[test]
fn cycles_are_errors_within_one_load_and_across_several() {
    let shelf =
        Shelf::new(vec![vec![Pause, Include(1)], vec![Pause, Bind(2)], vec![Pause, Include(0)]]);
    assert!(matches!(shelf.load(0), Err(Error::Cycle)));
    shelf.gate.close();
    let mut loads = futures_util::future::join_all([0, 1, 2].map(|key| shelf.start(key)));
    shelf.gate.open();
    let results = (0..3).find_map(|_| (&mut loads).now_or_never()).unwrap();
    assert!(results.iter().all(|result| matches!(result, Err(Error::Cycle))));
}

#[cfg(not(target_arch = "wasm32"))]
#[test]
fn a_cycle_is_seen_through_a_writer_that_moves_to_another_thread() {
    let cache = Cache::builder(1 << 20, VirtualHost::new()).build();
    let records = Records::new(&cache, |key: u8, mut record| async move {
        let include = move || {
            let included = record.include(1 - key).now_or_never().expect("it waits for itself");
            included.map(|()| record)
        };
        Ok(std::thread::spawn(include).join().unwrap()?)
    });
    assert!(matches!(records.load(0).now_or_never(), Some(Err(Error::Cycle))));
}

#[test]
fn a_record_that_outlives_a_failed_include_is_stored_only_with_a_lifetime() {
    let shelf = Shelf::new(vec![
        vec![],
        vec![write("a"), Try(0)],
        vec![Include(1)],
        vec![write("b"), Try(0), Expire(5)],
    ]);
    assert_eq!([2, 3].map(|key| shelf.load(key).unwrap().to_bytes().unwrap()), ["a", "b"]);
    assert_eq!(shelf.stored(), [3]);
}

#[test]
fn emptiness_depth_pieces_and_length_are_bounded() {
    assert!(matches!(Shelf::new(vec![vec![write("")]]).load(0), Err(Error::Empty)));
    let tower = |width, leaf: usize| {
        let level = |key: usize| {
            if key == 0 { vec![Step::Write(vec![0; leaf])] } else { vec![Include(key - 1); width] }
        };
        Shelf::new((0..40).map(level).collect())
    };
    let chain = tower(1, 1);
    assert!(matches!(chain.load(MAX_DEPTH), Err(Error::TooDeep)));
    chain.load(MAX_DEPTH - 1).unwrap();
    assert!(matches!(chain.load(MAX_DEPTH), Err(Error::TooDeep)));
    assert!(matches!(tower(2, 1).load(15), Err(Error::TooManyPieces)));
    assert!(matches!(tower(2, 1 << 16).load(15), Err(Error::TooLong)));
}

#[test]
fn a_response_is_negotiated_and_conditional() {
    let shelf = Shelf::new(vec![vec![write(&"long ".repeat(99))], vec![write("tiny")]]);
    let respond = |key, fields: &[(&str, &str)]| {
        let request = fields
            .iter()
            .fold(Request::builder(), |request, &(name, value)| request.header(name, value));
        let response = shelf
            .load(key)
            .unwrap()
            .respond(&request.body(()).unwrap(), HeaderValue::from_static("text/plain"));
        assert_eq!(response.headers()["vary"], "Accept-Encoding");
        let coding = response
            .headers()
            .get("content-encoding")
            .map_or("", |coding| coding.to_str().unwrap());
        format!("{} {coding}", response.status().as_u16())
    };
    for (accepted, expected) in [
        ("br, gzip", "200 gzip"),
        ("deflate", "200 deflate"),
        ("br", "200 "),
        ("br, *;q=0", "406 "),
    ] {
        assert_eq!(respond(0, &[("accept-encoding", accepted)]), expected);
    }
    let (gzip, tag) = (("accept-encoding", "gzip"), shelf.load(0).unwrap().etag(Format::Gzip));
    let held = ("if-none-match", tag.to_str().unwrap());
    assert_eq!(
        [respond(0, &[gzip, held]), respond(0, &[held]), respond(1, &[gzip, held])],
        ["304 ", "200 ", "200 "]
    );
}

#[test]
fn a_long_key_counts_against_the_budget() {
    let cache = Cache::builder(1 << 20, VirtualHost::new()).build();
    let records = Records::new(&cache, |_, mut record| async move {
        record.write("x")?;
        Ok(record)
    });
    records.load("k".repeat(50_000)).now_or_never().unwrap().unwrap();
    assert!(cache.stats().bytes > 50_000);
}

#[cfg(feature = "json")]
#[test]
fn a_record_binds_to_json() {
    let cache = Cache::builder(1 << 20, VirtualHost::new()).build();
    let records = Records::new(&cache, |key, mut record| async move {
        let numbers: Vec<u32> = if key == "sum" {
            vec![record.bind_json::<Vec<u32>>("terms").await?.iter().sum()]
        } else {
            vec![1, 2]
        };
        record.write_json(&numbers)?;
        Ok(record)
    });
    assert_eq!(records.load("sum").now_or_never().unwrap().unwrap().to_bytes().unwrap(), "[3]");
}

#[test]
fn two_loaders_on_one_cache_keep_their_records_apart() {
    let cache = Cache::builder(1 << 20, VirtualHost::new()).build();
    let [one, two] = ["one", "two"].map(|name| {
        Records::new(&cache, move |key: u8, mut record| async move {
            if key > 0 {
                record.include(0).await?;
            }
            record.write(name)?;
            Ok(record)
        })
    });
    let text = |records: &Records<u8>| {
        records.load(1).now_or_never().unwrap().unwrap().to_bytes().unwrap()
    };
    assert_eq!([text(&one), text(&two), text(&one.clone())], ["oneone", "twotwo", "oneone"]);
    assert_eq!((cache.stats().entries, two.stats().entries), (4, 4));
    assert_eq!(cache.get(&0).unwrap().to_bytes().unwrap(), "one");

    one.clear();
    assert_eq!((one.iter().count(), two.iter().count()), (0, 2));
    text(&one);
    two.remove(&0);
    assert_eq!((one.iter().count(), two.iter().count()), (2, 0));
    text(&two);
    cache.clear();
    assert_eq!(cache.stats().entries, 0);
}
