//! Upgrades, precompressed files and deltas.

use super::folder::Folder;
use super::origin::{Gateway, response};
use super::*;
use crate::__private::Precompressed;
use crate::model::content::Digest;
use crate::testing::test;

pub(super) fn best_compressions(engine: &Engine) -> u64 {
    engine.stats().compressions.iter().filter(|row| row.effort == "best").map(|row| row.count).sum()
}

pub(super) fn available(dictionary: &[u8]) -> String {
    sfv::ItemSerializer::new().bare_item(&Digest::of(dictionary).as_bytes()[..]).finish()
}

/// Text that brotli alone cannot shrink much, and the same with an edit.
pub(super) fn releases() -> (Bytes, Bytes) {
    let old: Bytes =
        noise(4000).iter().flat_map(|byte| format!("{byte:02x}").into_bytes()).collect();
    let new = [&old[..], b"the next release"].concat();
    (old, new.into())
}

#[test]
fn a_variant_is_upgraded_once_it_is_asked_for_again() {
    let folder = Folder::new(&[]);
    let fast = folder.write("a.js", text(1, 8000)).get("/a.js", &[GZIP]);
    assert_eq!(best_compressions(&folder.engine), 0);
    assert_eq!(folder.get("/a.js", &[GZIP]).body, fast.body);
    let best = folder.get("/a.js", &[GZIP]);
    assert!(best.body.as_ref().unwrap().len() < fast.body.as_ref().unwrap().len());
    assert_eq!((best.content(), best.header("cache-status")), (text(1, 8000), "hotpress; hit"));
    assert_ne!(best.header("etag"), fast.header("etag"));

    let held = folder.get("/a.js", &[GZIP, ("if-none-match", fast.header("etag"))]);
    assert_eq!((held.status, held.header("etag")), (304, fast.header("etag")));
    let resumed =
        folder.get("/a.js", &[GZIP, ("range", "bytes=9-"), ("if-range", fast.header("etag"))]);
    assert_eq!((resumed.status, resumed.body), (200, best.body));
    assert_eq!(best_compressions(&folder.engine), 1);
}

#[test]
fn saturated_encoders_hurry_only_what_an_upgrade_will_mend() {
    let bodies = |saturated| {
        let folder = Folder::new(&[("max-best-size", "8000")]);
        folder.host.saturated.store(saturated, std::sync::atomic::Ordering::SeqCst);
        folder.write("a.js", text(1, 8000)).write("long.js", text(2, 8001));
        let replies =
            ["/a.js", "/a.js", "/a.js", "/long.js"].map(|path| folder.get(path, &[BROTLI]));
        assert_eq!(replies[0].header("content-encoding"), "br");
        assert_eq!(best_compressions(&folder.engine), 1);
        replies.map(|reply| reply.body.unwrap())
    };
    let (calm, saturated) = (bodies(false), bodies(true));
    assert_ne!(calm[0], saturated[0]);
    assert_eq!(calm[3], saturated[3]);
}

#[test]
fn plain_bytes_leave_once_compressed_and_come_back_without_a_read() {
    const LEN: usize = 256 << 10;
    let folder = Folder::new(&[]);
    for file in 0..32 {
        folder.write(&format!("{file}.js"), text(file, LEN)).get(&format!("/{file}.js"), &[GZIP]);
    }
    let before = folder.engine.stats();
    assert!(before.cache_bytes < 16 * LEN as u64, "{before:?}");
    assert_eq!(folder.get("/0.js", &[]).body.unwrap(), text(0, LEN));
    assert_eq!(folder.get("/0.js", &[]).header("cache-status"), "hotpress; hit");
    assert_eq!(folder.engine.stats().loads, before.loads);
}

#[test]
fn effort_is_bounded_by_size() {
    let folder = Folder::new(&[("max-best-size", "1000"), ("max-compress-size", "2000")]);
    folder.write("fast.js", text(1, 1001)).write("plain.js", text(2, 2001));
    for _ in 0..3 {
        assert_eq!(folder.get("/fast.js", &[GZIP]).header("content-encoding"), "gzip");
        assert_eq!(folder.get("/plain.js", &[GZIP]).header("content-encoding"), "");
    }
    assert_eq!((compressions(&folder.engine), best_compressions(&folder.engine)), (1, 0));
}

#[test]
fn a_precompressed_file_is_used_only_while_it_matches_its_source() {
    let (folder, ready) = (Folder::new(&[]), Precompressed::Gzip.compress(&text(1, 2000)).unwrap());
    folder.write("a.js", text(1, 2000)).write("a.js.gz", ready.clone());
    assert_eq!(
        (folder.get("/a.js", &[GZIP]).body, compressions(&folder.engine)),
        (Some(ready.into()), 0)
    );
    folder.write("a.js", text(2, 2000)).host.advance(SECOND);
    assert_eq!(folder.get("/a.js", &[GZIP]).content(), text(2, 2000));
}

#[test]
fn a_deleted_release_is_the_dictionary_for_the_next_and_for_nothing_else() {
    let (folder, (old, new)) = (Folder::new(&[("immutable", "*.js"), ("hosts", "on")]), releases());
    let first =
        folder.write("example.com/app-11111111.js", old.clone()).get("/app-11111111.js", &[BROTLI]);
    assert_eq!(first.header("use-as-dictionary"), "match=\"/app-*.js\"");
    assert_eq!(first.header("vary"), "Accept-Encoding, Available-Dictionary");
    folder.delete("example.com/app-11111111.js");
    for name in
        ["example.com/app-22222222.js", "example.com/lib-22222222.js", "b.test/app-22222222.js"]
    {
        folder.write(name, new.clone());
    }
    let get = |path, dictionary: &[u8], more: &[(&str, &str)]| {
        let offer =
            [("accept-encoding", "br, dcb"), ("available-dictionary", &available(dictionary))];
        folder.get(path, &[&offer, more].concat())
    };
    let delta = get("/app-22222222.js", &old, &[]);
    assert_eq!(delta.header("content-encoding"), "dcb");
    assert!(delta.body.as_ref().unwrap().len() < 100);
    assert_eq!(get("/app-22222222.js", &old, &[]).header("cache-status"), "hotpress; hit");
    for plain in [
        get("/app-22222222.js", b"unknown", &[]),
        get("/lib-22222222.js", &old, &[]),
        get("/app-22222222.js", &old, &[("host", "b.test")]),
        get(
            "/app-22222222.js",
            &old,
            &[("sec-fetch-site", "cross-site"), ("sec-fetch-mode", "no-cors")],
        ),
    ] {
        assert_eq!(plain.header("content-encoding"), "br");
    }
    let held = [("if-none-match", delta.header("etag"))];
    assert_eq!(
        [&old, &new].map(|dictionary| get("/app-22222222.js", dictionary, &held).status),
        [304, 200]
    );
}

#[test]
fn an_origin_gets_deltas_where_asked_and_where_they_gain() {
    let ((old, new), gateway) = (releases(), Gateway::new(&[("deltas", "/app.js")]));
    let publish = |body: Bytes, policy: &'static str| {
        gateway.host.advance(60 * SECOND);
        gateway.answers(move |_| response(200, &[("cache-control", policy)], body.clone()))
    };
    let offer = [("accept-encoding", "br, dcb"), ("available-dictionary", &available(&old))];
    assert_eq!(
        publish(old.clone(), "s-maxage=60").get("/app.js", &[]).header("use-as-dictionary"),
        ""
    );
    assert_eq!(
        publish(old.clone(), "max-age=60").get("/other.js", &[]).header("use-as-dictionary"),
        ""
    );
    assert_eq!(gateway.get("/app.js", &[]).header("use-as-dictionary"), "match=\"/app.js\"");
    assert_eq!(publish(new, "max-age=60").get("/app.js", &offer).header("content-encoding"), "dcb");
    assert_eq!(
        publish(text(1, 2000), "max-age=60").get("/app.js", &offer).header("content-encoding"),
        "br"
    );
}

#[test]
fn if_match_resumes_just_the_bytes_that_it_names() {
    let folder = Folder::new(&[]);
    let fast = folder.write("a.js", text(1, 8000)).get("/a.js", &[GZIP]);
    let plain = folder.get("/a.js", &[]);
    let resume = |seen: &Seen| {
        folder.get("/a.js", &[GZIP, ("range", "bytes=9-"), ("if-match", seen.header("etag"))])
    };
    for seen in [&plain, &fast] {
        assert_eq!(resume(seen).body, seen.body.clone().map(|body| body.slice(9..)));
    }
    assert_eq!(resume(&fast).status, 412);
}

#[test]
fn a_gzip_file_of_two_members_is_not_current() {
    let member = Precompressed::Gzip.compress(&text(1, 2000)).unwrap();
    assert!(!Precompressed::Gzip.is_current(&member.repeat(2), &text(1, 2000).repeat(2)));
}

#[test]
fn a_body_too_large_to_compress_takes_whatever_copy_turns_up() {
    let folder = Folder::new(&[("max-compress-size", "1000")]);
    let get = || folder.get("/a.js", &[("accept-encoding", "br, gzip")]);
    folder.write("a.js", text(1, 2000));
    assert_eq!(get().header("content-encoding"), "");
    folder
        .write("a.js.gz", Precompressed::Gzip.compress(&text(1, 2000)).unwrap())
        .host
        .advance(10 * SECOND);
    assert_eq!(get().header("content-encoding"), "gzip");
}

#[test]
fn the_deltas_of_one_body_are_collapsed_and_bounded() {
    let folder = Folder::new(&[("immutable", "*.js"), ("max-best-size", "0")]);
    folder.write("app-00000000.js", text(0, 1000));
    for version in 1..=20 {
        let name = format!("app-{version:08}.js");
        folder.write(&name, text(version, 1000)).get(&format!("/{name}"), &[]);
        let offer = [
            ("accept-encoding", "dcb"),
            ("available-dictionary", &available(&text(version, 1000))),
        ];
        folder.disk.reading.close();
        let requests = [(); 3].map(|()| folder.open("/app-00000000.js", &offer));
        folder.disk.reading.open();
        folder.host.settle();
        assert!(requests.into_iter().all(|request| folder.read(request).status == 200));
    }
    assert_eq!(compressions(&folder.engine), 1 + 16);
}

#[test]
fn an_origins_old_version_stays_listed_while_it_is_served() {
    let ((old, new), gateway) =
        (releases(), Gateway::new(&[("deltas", "*.js"), ("cache-size", "128KiB")]));
    let publish = |body: Bytes| {
        gateway.answers(move |_| response(200, &[("cache-control", "max-age=60")], body.clone()))
    };
    publish(old.clone()).get("/app-11111111.js", &[]);
    for other in 0..40 {
        publish(text(other, 10_000)).get(&format!("/{other}"), &[]);
        gateway.get("/app-11111111.js", &[]);
    }
    let offer = [("accept-encoding", "br, dcb"), ("available-dictionary", &available(&old))];
    assert_eq!(publish(new).get("/app-22222222.js", &offer).header("content-encoding"), "dcb");
}

#[test]
fn a_delta_gives_way_once_brotli_alone_is_smaller() {
    // The pair is too large for the best level, and the new file alone is not.
    let folder = Folder::new(&[("immutable", "*.js"), ("max-best-size", "20000")]);
    let words = ["a ", "body ", "cache ", "each ", "from ", "header ", "is ", "kept "];
    let (old, picks) = (noise(900), noise(9000));
    let prose = picks.iter().flat_map(|pick| words[usize::from(pick % 8)].bytes());
    let new: Bytes = old[..90].iter().copied().chain(prose).take(19_900).collect();
    folder.write("app-11111111.js", old.clone()).get("/app-11111111.js", &[]);
    folder.write("app-22222222.js", new);
    let offer = [("accept-encoding", "br, dcb"), ("available-dictionary", &available(&old))];
    let [first, _, last] = [(); 3].map(|()| folder.get("/app-22222222.js", &offer));
    assert_eq!([&first, &last].map(|seen| seen.header("content-encoding")), ["dcb", "br"]);
    assert!(last.body.unwrap().len() < first.body.unwrap().len());
}
