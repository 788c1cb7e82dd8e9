//! Fuzz targets. Each feeds its input to one parser by way of the whole engine, and panics if the
//! answer breaks a promise. An input of several parts has a line of `--` between them.

mod world;

use std::io::Read;
use std::sync::Arc;

use bytes::Bytes;
use flate2::read::{GzDecoder, ZlibDecoder};
use hotpress_core::__private::Setting;
use hotpress_core::memo::Cache;
use hotpress_core::records::{Format, Records};
use hotpress_core::{Engine, Purge, Settings, Timestamp};
use http::header::{
    CACHE_CONTROL, CONTENT_ENCODING, CONTENT_RANGE, CONTENT_TYPE, LOCATION, SET_COOKIE,
};
use http::{HeaderMap, HeaderName, HeaderValue};

use self::world::{Seen, World};

pub type Target = fn(&[u8]);

pub const TARGETS: [(&str, Target); 9] = [
    ("accept-encoding", accept_encoding),
    ("cache-control", cache_control),
    ("esi", esi),
    ("paths", paths),
    ("range", range),
    ("rules", rules),
    ("settings", settings),
    ("splicing", splicing),
    ("store", store),
];

const TEXT: &[u8] = &[b'a'; 300];

fn parts<const N: usize>(mut input: &[u8]) -> [&[u8]; N] {
    std::array::from_fn(|_| {
        let end = input.windows(4).position(|window| window == b"\n--\n").unwrap_or(input.len());
        let part = &input[..end];
        input = input.get(end + 4..).unwrap_or_default();
        part
    })
}

/// Each line is a value for one of `names`: the one that its first digit picks.
fn fields(lines: &[u8], names: &[&'static str]) -> HeaderMap {
    let field = |line: &[u8]| {
        let (choice, value) = line.split_first()?;
        let name = names[usize::from(choice.wrapping_sub(b'0')) % names.len()];
        Some((HeaderName::from_static(name), HeaderValue::from_bytes(value).ok()?))
    };
    lines.split(|&byte| byte == b'\n').filter_map(field).take(100).collect()
}

fn accept_encoding(input: &[u8]) {
    let names = ["accept-encoding", "available-dictionary"];
    let seen = World::new(&[("immutable", "*")]).serve(
        &[("a.txt", TEXT)],
        b"/a.txt",
        fields(input, &names),
    );
    assert!(seen.status == 406 || seen.status == 200);
    match seen.headers.get(CONTENT_ENCODING) {
        Some(coding) => assert!(mentions(input, coding.as_bytes()) || mentions(input, b"*")),
        None => assert!(seen.status == 406 || seen.body == TEXT),
    }
}

fn mentions(text: &[u8], word: &[u8]) -> bool {
    text.windows(word.len()).any(|window| window.eq_ignore_ascii_case(word))
}

/// The text of a purge, and of every setting.
fn settings(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    for setting in Setting::all() {
        if let Ok(settings) = Settings::default().with(setting.name, &text) {
            drop(Engine::new(&settings));
        }
    }
    if let Ok(purge) = text.parse::<Purge>() {
        assert_eq!(purge.to_string().parse(), Ok(purge));
    }
}

fn range(input: &[u8]) {
    let names = [
        "range",
        "if-range",
        "if-none-match",
        "if-match",
        "if-modified-since",
        "if-unmodified-since",
    ];
    let source: Vec<u8> = (0..=255).collect();
    let seen = World::new(&[]).serve(&[("a.bin", &source)], b"/a.bin", fields(input, &names));
    assert!([200, 206, 304, 412, 416].contains(&seen.status));
    if let (206, Some(range)) = (seen.status, seen.headers.get(CONTENT_RANGE)) {
        let (first, last) = (seen.body[0], seen.body[seen.body.len() - 1]);
        assert_eq!(range, &format!("bytes {first}-{last}/256"));
        assert_eq!(seen.body, source[first.into()..=last.into()]);
    }
}

fn paths(input: &[u8]) {
    let [target, host] = parts(input);
    let files = [
        (".env", TEXT),
        ("_headers", &[][..]),
        ("a/.git/x", TEXT),
        ("a/index.html", b"page"),
        ("a/index.html.push", TEXT),
    ];
    let seen = World::new(&[("mount", "/m=other")]).serve(&files, target, fields(host, &["host"]));
    assert_ne!(seen.body, TEXT, "a hidden file was served");
    assert_stays_on_site(&seen);
}

fn rules(input: &[u8]) {
    let [target, redirects, headers, push] = parts(input);
    let files = [
        ("_redirects", redirects),
        ("_headers", headers),
        ("index.html.push", push),
        ("index.html", b"page"),
        (".env", TEXT),
    ];
    let seen = World::new(&[]).serve(&files, target, HeaderMap::new());
    assert_ne!(seen.body, TEXT, "a hidden file was served");
    // The file may name another host, but a request must not be able to.
    if redirects.is_ascii()
        && !redirects.contains(&0)
        && !redirects.windows(2).any(|pair| pair == b"//")
        && headers.is_empty()
    {
        assert_stays_on_site(&seen);
    }
}

fn assert_stays_on_site(seen: &Seen) {
    let location = seen.headers.get(LOCATION).map_or(&[][..], HeaderValue::as_bytes);
    assert!(!location.starts_with(b"//") && !location.starts_with(b"/\\"));
}

fn cache_control(input: &[u8]) {
    let [response, first, second] = parts(input);
    let from_origin = [
        "cache-control",
        "cdn-cache-control",
        "surrogate-control",
        "expires",
        "age",
        "date",
        "vary",
        "etag",
        "last-modified",
        "set-cookie",
        "content-encoding",
        "location",
    ];
    let from_client = [
        "cache-control",
        "authorization",
        "cookie",
        "if-none-match",
        "accept-language",
        "forwarded",
        "connection",
        "via",
    ];
    let (response, world) = (
        fields(response, &from_origin),
        World::new(&[("origin", "http://app"), ("trusted-proxy", "::1")]),
    );
    let is_targeted =
        response.contains_key("cdn-cache-control") || response.contains_key("surrogate-control");
    let is_private =
        !is_targeted && response.get_all(CACHE_CONTROL).iter().any(|line| line == "private");
    let sets_cookie = response.contains_key(SET_COOKIE);
    let proxy = world.proxy();
    world.ask(&proxy, fields(first, &from_client), move |_| {
        (response.clone(), Bytes::from("first"))
    });
    let seen = world
        .ask(&proxy, fields(second, &from_client), |_| (HeaderMap::new(), Bytes::from("second")));
    assert!(!is_private || seen.body != b"first");
    assert!(!sets_cookie || !seen.headers.contains_key(SET_COOKIE));
}

fn esi(input: &[u8]) {
    let [page, fragment] = parts(input).map(Bytes::copy_from_slice);
    let world = World::new(&[("origin", "http://app"), ("esi", "on"), ("max-file-size", "64KiB")]);
    let answer = move |path: &str| {
        let headers = [
            (CACHE_CONTROL, "max-age=60"),
            (CONTENT_TYPE, "text/html"),
            (HeaderName::from_static("surrogate-control"), "content=\"ESI/1.0\""),
        ];
        let headers =
            headers.into_iter().map(|(name, value)| (name, HeaderValue::from_static(value)));
        (headers.collect(), if path == "/" { page.clone() } else { fragment.clone() })
    };
    let proxy = world.proxy();
    let plain = world.ask(&proxy, HeaderMap::new(), answer.clone());
    let coded = world.ask(&proxy, fields(b"0gzip", &["accept-encoding"]), answer);
    assert_eq!((plain.status, &plain.body), (coded.status, &coded.body));
}

/// Record N is line N, in which a digit includes the record that many lines further down.
fn splicing(input: &[u8]) {
    fn expand(lines: &[Vec<u8>], line: usize, out: &mut Vec<u8>) {
        for &byte in &lines[line] {
            match byte {
                b'0'..=b'9' => expand(lines, line + usize::from(byte - b'0'), out),
                _ => out.push(byte),
            }
        }
    }

    let lines: Arc<[Vec<u8>]> = input.split(|&byte| byte == b'\n').map(<[u8]>::to_vec).collect();
    let (cache, source) = (Cache::builder(1 << 20, || Timestamp::EPOCH).build(), lines.clone());
    let records = Records::new(&cache, move |line: usize, mut record| {
        let source = source.clone();
        async move {
            for &byte in source.get(line).ok_or("no such line")? {
                match byte {
                    b'0'..=b'9' => record.include(line + usize::from(byte - b'0')).await?,
                    _ => record.write([byte])?,
                }
            }
            Ok(record)
        }
    });
    let Ok(record) = World::new(&[]).run(records.load(0)) else { return };
    let mut expected = Vec::new();
    expand(&lines, 0, &mut expected);
    assert_eq!(read_all(record.reader(Format::Plain)), expected);
    assert_eq!(read_all(GzDecoder::new(record.reader(Format::Gzip))), expected);
    assert_eq!(read_all(ZlibDecoder::new(record.reader(Format::Deflate))), expected);
}

/// The input is what the store gives for every key.
fn store(input: &[u8]) {
    let world = World::with_store(&[("immutable", "*"), ("max-file-size", "400")], input);
    let asking = || {
        fields(
            b"0gzip, dcb\n1:AQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQE=:",
            &["accept-encoding", "available-dictionary"],
        )
    };
    for content in [TEXT, &[b'b'; 500]] {
        assert_eq!(world.serve(&[("a.txt", content)], b"/a.txt", asking()).body, content);
    }
}

fn read_all(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).expect("the bytes do not decode");
    bytes
}

#[test]
fn every_seed_and_past_finding_passes() {
    for (name, target) in TARGETS {
        let inputs = std::fs::read_dir(format!("inputs/{name}")).unwrap();
        let replayed = inputs.map(|input| target(&std::fs::read(input.unwrap().path()).unwrap()));
        assert!(replayed.count() > 0, "{name} has no input");
    }
}
