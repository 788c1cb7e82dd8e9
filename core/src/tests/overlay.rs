use std::sync::Arc;

use super::folder::Folder;
use super::*;
use crate::files::Overlay;
use crate::testing::test;

fn overlaid(pairs: &[(&str, &str)], has_folder: bool) -> (Folder, Arc<Overlay>) {
    let folder = Folder::new(pairs);
    let overlay = Arc::new(Overlay::new(&folder.site, folder.parts().2, has_folder));
    (Folder { overlay: Some(Arc::clone(&overlay)), ..folder }, overlay)
}

#[test]
fn an_addition_is_served_replaced_and_removed_with_no_time_passing() {
    let (folder, overlay) = overlaid(&[], true);
    folder.write("a b.js", text(0, 900)).write("elsewhere", text(3, 900));
    let served = || folder.get("/a%20b.js", &[GZIP]).content();
    assert_eq!(served(), text(0, 900));
    for seed in [1, 2] {
        overlay.insert_bytes("a b.js", text(seed, 900)).unwrap();
        assert_eq!(served(), text(seed, 900));
    }
    overlay.insert_file("/a b.js", "elsewhere").unwrap();
    assert_eq!(served(), text(3, 900));
    assert!(folder.get("/a%20b.js", &[]).header("content-type").starts_with("text/javascript"));
    assert!(overlay.remove("//a b.js") && !overlay.remove("/a b.js"));
    assert_eq!(served(), text(0, 900));
}

#[test]
fn a_replacement_during_a_load_is_what_later_requests_get() {
    let (folder, overlay) = overlaid(&[], true);
    folder.write("a.js", "on disk").disk.reading.close();
    let early = folder.open("/a.js", &[]);
    overlay.insert_bytes("/a.js", "inserted".into()).unwrap();
    let late = folder.open("/a.js", &[]);
    folder.disk.reading.open();
    folder.host.settle();
    assert_eq!(folder.read(early).status, 200);
    assert_eq!(folder.read(late).content(), "inserted");
    assert_eq!(folder.get("/a.js", &[]).content(), "inserted");
}

#[test]
fn additions_alone_make_a_site_with_pages_rules_and_ranges() {
    let (folder, overlay) = overlaid(&[("max-file-size", "1KiB")], false);
    folder.write("secret.txt", "on disk");
    for (route, bytes) in [
        ("/docs/", "page".into()),
        ("/_headers", "/docs/*\n  X-Frame-Options: DENY".into()),
        ("/.env", "hidden".into()),
        ("/large.txt", text(1, 5_000)),
    ] {
        overlay.insert_bytes(route, bytes).unwrap();
    }
    assert_eq!(folder.get("/docs", &[]).header("location"), "/docs/");
    assert_eq!(folder.get("/docs/", &[]).header("x-frame-options"), "DENY");
    let part = folder.get("/large.txt", &[("range", "bytes=4000-")]);
    assert_eq!((part.status, part.content()), (206, text(1, 5_000).slice(4_000..)));
    for path in ["/secret.txt", "/.env", "/_headers"] {
        assert_eq!(folder.get(path, &[]).status, 404, "{path}");
    }
    for route in ["/../a", "a\\b", "a\nb"] {
        let error = overlay.insert_bytes(route, Bytes::new()).unwrap_err().to_string();
        assert!(error.starts_with(&format!("{route:?} is no route: the path holds")), "{error}");
    }
}

#[test]
fn an_addition_reaches_every_host_and_into_a_mount() {
    let (folder, overlay) = overlaid(&[("hosts", "true"), ("mount", "/docs=manual")], true);
    folder.write("manual/a.txt", "mounted");
    for route in ["/robots.txt", "/docs/a.txt"] {
        overlay.insert_bytes(route, "inserted".into()).unwrap();
        for host in ["a.test", "b.test"] {
            assert_eq!(folder.get(route, &[("host", host)]).content(), "inserted");
        }
    }
    let listed: Vec<_> = folder.site.cached().into_iter().map(|file| file.host.unwrap()).collect();
    assert_eq!(listed, ["a.test", "a.test", "b.test", "b.test"]);
}

#[test]
fn a_site_lists_its_own_files_with_their_codings() {
    let folder = Folder::new(&[]);
    folder.write("b.js", text(1, 5_000)).write("a b.png", noise(100)).write("unasked.js", "x");
    let sent = folder.get("/b.js", &[GZIP]).body.unwrap().len() as u64;
    folder.get("/a%20b.png", &[GZIP]);
    folder.get("/missing", &[]);

    let files = folder.site.cached();
    let rows: Vec<_> = files.iter().map(|file| (&file.host, &*file.path, file.size)).collect();
    assert_eq!(rows, [(&None, "/a b.png", 100), (&None, "/b.js", 5_000)]);
    assert_eq!(files[0].codings, [("identity", 100)]);
    assert!(files[1].codings.contains(&("gzip", sent)), "{files:?}");
    assert_eq!(crate::Site::new(&folder.engine, &Settings::default()).cached(), []);
}
