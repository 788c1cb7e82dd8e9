use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use http_body_util::BodyExt;
use tempfile::TempDir;

use super::*;

/// `root/dir/a.txt`, beside `outside/a.txt`.
pub(super) fn tree() -> TempDir {
    let tree = TempDir::new().unwrap();
    for (folder, text) in [("root/dir", "inside"), ("outside", "secret")] {
        fs::create_dir_all(tree.path().join(folder)).unwrap();
        fs::write(tree.path().join(folder).join("a.txt"), text).unwrap();
    }
    tree
}

pub(super) fn at(root: &Path, relative: &str) -> RootedPath {
    RootedPath { root: root.into(), root_may_be_file: false, relative: relative.into() }
}

fn find(location: &RootedPath) -> String {
    location.open().unwrap().map_or("nothing".into(), |(file, _)| io::read_to_string(file).unwrap())
}

fn stream(root: &Path, relative: &str, range: Range<u64>) -> Body {
    let version = version::version(&fs::metadata(root.join(relative)).unwrap());
    read::stream(at(root, relative), version.into(), range)
}

#[test]
fn links_are_followed_only_while_they_end_inside() {
    let tree = tree();
    let root = tree.path().join("root");
    symlink("dir/a.txt", root.join("relative")).unwrap();
    symlink(root.join("dir"), root.join("absolute")).unwrap();
    symlink("../outside", root.join("out")).unwrap();
    symlink(tree.path().join("outside/a.txt"), root.join("leak")).unwrap();
    symlink("loop", root.join("loop")).unwrap();
    for (path, expected) in [
        ("", "nothing"),
        ("dir/a.txt", "inside"),
        ("relative", "inside"),
        ("absolute", "nothing"),
        ("absolute/a.txt", "inside"),
        ("out", "nothing"),
        ("out/a.txt", "nothing"),
        ("leak", "nothing"),
        ("loop", "nothing"),
        ("../outside/a.txt", "nothing"),
        ("dir/a.txt/more", "nothing"),
        (&"long".repeat(100), "nothing"),
    ] {
        assert_eq!(find(&at(&root, path)), expected, "{path}");
    }
}

#[test]
fn a_folder_swapped_for_a_link_at_any_moment_leaks_nothing() {
    let tree = tree();
    let root = tree.path().join("root");
    symlink("../outside", root.join("link")).unwrap();
    let done = AtomicBool::new(false);
    let found: Vec<_> = std::thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Ordering::Relaxed) {
                for (from, to) in [("dir", "x"), ("x", "dir"), ("link", "x"), ("x", "link")] {
                    fs::rename(root.join(from), root.join(to)).unwrap();
                }
            }
        });
        let found = (0..5000).filter_map(|_| at(&root, "x/a.txt").open().ok().flatten());
        let texts = found.filter_map(|(file, _)| io::read_to_string(file).ok()).collect();
        done.store(true, Ordering::Relaxed);
        texts
    });
    assert!(found.iter().all(|text| text == "inside"));
}

#[test]
fn the_root_is_resolved_anew_and_is_a_file_only_for_a_mount() {
    let tree = tree();
    let current = tree.path().join("current");
    for (release, text) in [("root/dir", "inside"), ("outside", "secret")] {
        let _ = fs::remove_file(&current);
        symlink(release, &current).unwrap();
        assert_eq!(find(&at(&current, "a.txt")), text);
    }
    let file = at(&current.join("a.txt"), "");
    assert_eq!(find(&file), "nothing");
    assert_eq!(find(&RootedPath { root_may_be_file: true, ..file }), "secret");
}

#[test]
fn a_fifo_is_nothing() {
    let tree = tree();
    let made = std::process::Command::new("mkfifo").arg(tree.path().join("pipe")).status();
    assert!(made.unwrap().success());
    assert_eq!(find(&at(tree.path(), "pipe")), "nothing");
}

#[tokio::test]
async fn a_range_is_read_exactly() {
    let tree = tree();
    let bytes: Vec<u8> = (0..400_000u32).map(|n| (n % 251) as u8).collect();
    fs::write(tree.path().join("big"), &bytes).unwrap();
    for range in [0..400_000, 0..0, 5..7, 1..399_999] {
        let read = stream(tree.path(), "big", range.clone()).collect().await.unwrap().to_bytes();
        assert!(read == bytes[range.start as usize..range.end as usize], "{range:?}");
    }
}

#[tokio::test]
async fn a_write_cuts_a_stream_short_but_a_replacement_does_not() {
    let tree = tree();
    let (path, next) = (tree.path().join("big"), tree.path().join("next"));
    fs::write(&path, vec![1; 400_000]).unwrap();
    let unopened = stream(tree.path(), "big", 0..400_000);
    let mut replaced = stream(tree.path(), "big", 0..400_000);
    replaced.frame().await.unwrap().unwrap();
    fs::write(&next, vec![2; 400_000]).unwrap();
    fs::rename(&next, &path).unwrap();
    assert!(replaced.collect().await.unwrap().to_bytes().iter().all(|&byte| byte == 1));
    assert!(unopened.collect().await.is_err());

    let mut overwritten = stream(tree.path(), "big", 0..400_000);
    overwritten.frame().await.unwrap().unwrap();
    fs::write(&path, vec![3; 400_001]).unwrap();
    assert!(overwritten.collect().await.unwrap_err().to_string().contains("changed"));
}
