use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use tempfile::TempDir;

use super::super::tests::{at, tree};
use super::*;

/// Looks as [`stat`] does, and checks that the two ways agree.
fn look(watcher: &Watcher, location: &RootedPath) -> Option<Vec<u8>> {
    let version = |found: Option<Metadata>| found.as_ref().map(version::version);
    let Some(found) = stat_at_once(location, Some(watcher)) else {
        return version(stat_slowly(location, Some(watcher)).unwrap());
    };
    assert_eq!(version(found.clone()), version(stat_slowly(location, None).unwrap()));
    version(found)
}

/// `current` leads to `root`, where `dir/a.txt` and `dir/b.txt` are.
fn deployed() -> TempDir {
    let tree = tree();
    fs::write(tree.path().join("root/dir/b.txt"), "b").unwrap();
    symlink("root", tree.path().join("current")).unwrap();
    tree
}

#[test]
fn the_count_stands_still_until_a_path_that_was_looked_at_changes() {
    type Change = fn(&Path) -> io::Result<()>;
    let changes: [(&str, Change); 13] = [
        ("a write", |top| fs::write(top.join("root/dir/a.txt"), "new")),
        ("a deletion", |top| fs::remove_file(top.join("root/dir/b.txt"))),
        ("a replacement", |top| fs::rename(top.join("outside/a.txt"), top.join("root/dir/a.txt"))),
        ("a new file", |top| fs::write(top.join("root/dir/missing.txt"), "new")),
        ("a new folder", |top| fs::create_dir(top.join("root/missing"))),
        ("a renamed folder", |top| fs::rename(top.join("root/dir"), top.join("gone"))),
        ("a renamed root", |top| fs::rename(top.join("root"), top.join("gone"))),
        ("a removed link", |top| fs::remove_file(top.join("current"))),
        ("a swapped link", |top| {
            symlink("outside", top.join("next"))?;
            fs::rename(top.join("next"), top.join("current"))
        }),
        ("a swap that is rolled back", |top| {
            ["outside", "root"].into_iter().try_for_each(|target| {
                symlink(target, top.join("next"))?;
                fs::rename(top.join("next"), top.join("current"))
            })
        }),
        ("a new root", |top| fs::create_dir(top.join("root/dir/host"))),
        ("a write through a new hard link", |top| {
            fs::hard_link(top.join("root/dir/b.txt"), top.join("outside/b.txt"))?;
            fs::write(top.join("outside/b.txt"), "new")
        }),
        ("a new mode", |top| {
            let path = top.join("root/dir/b.txt");
            fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o200))
        }),
    ];
    for (name, change) in changes {
        let (tree, watcher) = (deployed(), Watcher::new(Quota::new(100)));
        let before = watcher.changes();
        for path in ["dir/a.txt", "dir/b.txt", "dir/missing.txt", "missing/a.txt"] {
            let found = look(&watcher, &at(&tree.path().join("current"), path));
            assert_eq!(found.is_none(), path.contains("missing"));
        }
        assert_eq!(look(&watcher, &at(&tree.path().join("root/dir/host"), "a.txt")), None);
        fs::read(tree.path().join("root/dir/a.txt")).unwrap();
        fs::write(tree.path().join("outside/other.txt"), "elsewhere").unwrap();
        let is_local = devices::probe(tree.path(), &fs::metadata(tree.path()).unwrap());
        let quiet = watcher.changes();
        assert_eq!(quiet == before, is_local, "before {name}");
        change(tree.path()).unwrap();
        assert!(watcher.changes() > quiet, "{name}");
    }
}

#[test]
fn a_folder_that_takes_a_watched_name_is_watched_in_its_turn() {
    let (tree, watcher) = (deployed(), Watcher::new(Quota::new(100)));
    let (top, missing) = (tree.path(), at(&tree.path().join("current"), "dir/missing.txt"));
    watcher.changes();
    look(&watcher, &missing);
    fs::rename(top.join("root/dir"), top.join("gone")).unwrap();
    fs::rename(top.join("outside"), top.join("root/dir")).unwrap();
    let before = watcher.changes();
    assert_eq!(look(&watcher, &missing), None);
    fs::write(top.join("root/dir/missing.txt"), "new").unwrap();
    assert!(watcher.changes() > before);
}

#[test]
fn a_look_that_cannot_be_watched_counts_as_a_change() {
    let tree = deployed();
    let root = tree.path().join("root");
    symlink("dir", root.join("link")).unwrap();
    let cases = [
        (at(&root, "link/a.txt"), 100),
        (at(&root, "dir/a.txt"), 2),
        (at(&tree.path().join("missing/too"), "a.txt"), 100),
        (at(Path::new("/proc"), "version"), 100),
    ];
    for (location, limit) in cases {
        let watcher = Watcher::new(Quota::new(limit));
        for _ in 0..3 {
            let before = watcher.changes();
            look(&watcher, &location);
            assert!(watcher.changes() > before, "{:?}", location.joined());
        }
    }
}

#[test]
fn a_read_without_a_thread_gives_only_the_version_that_was_found() {
    let tree = tree();
    let root = tree.path().join("root");
    let (location, path) = (at(&root, "dir/a.txt"), root.join("dir/a.txt"));
    let found = version::version(&stat_slowly(&location, None).unwrap().unwrap());
    // Whether it can be done at all depends on the kernel and the file system.
    assert!(cached::read(&location, &found, &(1..4)).is_none_or(|bytes| bytes == b"nsi"));
    assert_eq!(cached::read(&location, &found, &(1..99)), None);

    fs::write(&path, "another").unwrap();
    assert_eq!(cached::read(&location, &found, &(1..4)), None);
    let outside = tree.path().join("outside/a.txt");
    symlink(&outside, root.join("leak")).unwrap();
    let secret = version::version(&fs::metadata(&outside).unwrap());
    assert_eq!(cached::read(&at(&root, "leak"), &secret, &(0..6)), None);
    assert_eq!(cached::stat(&at(&root, "leak"), || ()).flatten().map(|file| file.len()), None);
}
