//! File systems other than the one that the tests lie on, each made in an image file.
//!
//! These tests need root, so they are ignored unless asked for. `.ci/run filesystems` runs them.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use garland::{Database, Error, Result};
use testkit::child::{Scene, drop_privileges, fork};
use testkit::fixtures::{NUMBERS, commit, committed_keys, follow, remove, stage};

/// Runs a line of shell in `folder`.
#[track_caller]
fn shell(folder: &Path, line: &str) {
    let mut command = Command::new("sh");
    let output = command.args(["-ec", line]).current_dir(folder).output();
    let output = output.unwrap();
    assert!(output.status.success(), "{line}: {output:?}");
}

/// It is unmounted when it is dropped.
struct Mount(PathBuf);

impl Mount {
    fn image(scene: &Scene, kind: &str) -> Self {
        if kind == "tmpfs" {
            shell(&scene.path(""), "mkdir mount; mount -t tmpfs tmpfs mount");
            return Self(scene.path("mount"));
        }
        // About the least that each will take.
        let (size, driver) = match kind {
            "xfs" => ("300M", kind),
            "btrfs" => ("128M", kind),
            "exfat" => ("32M", "exfat-fuse"),
            _ => ("32M", kind),
        };
        let make = format!("truncate -s {size} image; mkfs.{kind} image; mkdir mount");
        let mount = format!("mount -o loop -t {driver} image mount");
        shell(&scene.path(""), &format!("{make}; {mount}"));
        Self(scene.path("mount"))
    }

    /// An overlay inside this one, on a lower layer with the database `db`, which holds key 0.
    fn overlay(&self, options: &str) -> Result<Self> {
        shell(&self.0, "mkdir lower upper work merged");
        commit(&Database::open(self.path("lower/db"))?, [0])?;
        let layers = "lowerdir=lower,upperdir=upper,workdir=work";
        let mount = format!("mount -t overlay -o {layers},{options} overlay merged");
        shell(&self.0, &mount);
        Ok(Self(self.path("merged")))
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    /// Takes all free space, until [`make_room`](Self::make_room).
    fn fill(&self) {
        let mut filler = File::create(self.path("filler")).unwrap();
        // Some space comes free only after a sync.
        for _ in 0..3 {
            for piece in [1 << 20, 4096] {
                while filler.write_all(&vec![1; piece]).is_ok() {}
            }
            shell(&self.0, "sync -f .");
        }
    }

    fn make_room(&self) {
        shell(&self.0, "rm filler; sync -f .");
    }

    fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(&self.0).unwrap().map(io::Result::unwrap);
        let mut names = Vec::from_iter(entries.flat_map(|it| it.file_name().into_string()));
        names.sort();
        names
    }
}

impl Drop for Mount {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg("--lazy").arg(&self.0).status();
    }
}

fn do_everyday_work(mount: &Mount) -> Result<()> {
    let path = mount.path("new");
    let db = Database::open(&path)?;
    let reader = follow(&path)?;
    assert!(matches!(Database::open(&path), Err(Error::Locked { .. })));
    commit(&db, 0..20_000)?;
    let held = reader.begin_read()?;
    remove(&db, 100..20_000)?;
    db.compact()?;
    assert_eq!(held.table(NUMBERS)?.iter()?.count(), 20_000);
    drop(held);
    db.compact()?;
    assert!(path.metadata().unwrap().len() < 200_000);
    (100..110).try_for_each(|key| commit(&db, [key]))?;
    assert_eq!(committed_keys(&reader)?, Vec::from_iter(0..110));
    reader.check()?;

    db.backup(mount.path("copy"))?;
    db.backup(mount.path("copy")).unwrap_err();
    db.close()?;
    Database::salvage(&path, mount.path("rescued"))?;
    let garland = env!("CARGO_BIN_EXE_garland");
    shell(
        &mount.0,
        &format!("'{garland}' backup new wide --page-size 8K"),
    );
    for name in ["new", "copy", "rescued", "wide"] {
        let db = Database::open(mount.path(name))?;
        db.check()?;
        assert_eq!(committed_keys(&db)?, Vec::from_iter(0..110));
    }
    assert!(!mount.names().iter().any(|name| name.starts_with('.')));
    Ok(())
}

#[test]
#[ignore = "needs root"]
fn commits_readers_compaction_and_backups_work_on_each_file_system() -> Result<()> {
    for kind in ["ext4", "xfs", "btrfs", "exfat", "tmpfs"] {
        println!("{kind}");
        let scene = Scene::new();
        do_everyday_work(&Mount::image(&scene, kind))?;
    }
    let scene = Scene::new();
    do_everyday_work(&Mount::image(&scene, "ext4").overlay("metacopy=off")?)
}

#[test]
#[ignore = "needs root"]
fn a_backup_to_a_full_exfat_leaves_nothing_and_works_once_there_is_room() -> Result<()> {
    let scene = Scene::new();
    let (mount, db) = (Mount::image(&scene, "exfat"), Database::in_memory()?);
    commit(&db, [0])?;
    mount.fill();
    let error = db.backup(mount.path("copy")).unwrap_err();
    assert!(matches!(error, Error::Full { .. }), "{error}");
    assert_eq!(mount.names(), ["filler"]);
    mount.make_room();
    db.backup(mount.path("copy"))?;
    assert_eq!(committed_keys(&follow(mount.path("copy"))?)?, [0]);
    Ok(())
}

#[test]
#[ignore = "needs root"]
fn a_reader_of_a_lower_layer_follows_the_first_writer_to_its_copy() -> Result<()> {
    for options in ["metacopy=off", "metacopy=on"] {
        let scene = Scene::new();
        let image = Mount::image(&scene, "ext4");
        let overlay = image.overlay(options)?;
        if options == "metacopy=on" {
            // This copies the metadata alone.
            shell(&overlay.0, "chmod 640 db");
        }
        let reader = follow(overlay.path("db"))?;
        let held = reader.begin_read()?;
        let db = Database::open(overlay.path("db"))?;
        for end in [2, 3, 5000, 5001] {
            commit(&db, 0..end)?;
            assert_eq!(committed_keys(&reader)?, Vec::from_iter(0..end));
            db.checkpoint()?;
            assert_eq!(committed_keys(&reader)?, Vec::from_iter(0..end));
        }
        assert_eq!(held.table(NUMBERS)?.iter()?.count(), 1);
        reader.check()?;
    }
    Ok(())
}

#[test]
#[ignore = "needs root"]
fn a_reader_that_cannot_reach_the_writers_copy_is_told_to_reopen() -> Result<()> {
    let scene = Scene::new();
    let image = Mount::image(&scene, "ext4");
    let overlay = image.overlay("metacopy=off")?;
    let path = overlay.path("db");
    let ((mut opened, mut tell_opened), (mut written, mut tell_written)) =
        (io::pipe().unwrap(), io::pipe().unwrap());
    let (_, child) = fork((), |()| {
        let reader = follow(&path)?;
        drop_privileges();
        tell_opened.write_all(b"!").unwrap();
        written.read_exact(&mut [0]).unwrap();
        let error = committed_keys(&reader).unwrap_err().to_string();
        assert!(error.contains("reopen the database"), "{error}");
        Ok(())
    });
    drop(tell_opened);
    opened.read_exact(&mut [0]).unwrap();
    fs::set_permissions(&path, PermissionsExt::from_mode(0o600)).unwrap();
    stage(&Database::open(&path)?, 0..5000)?.commit()?;
    tell_written.write_all(b"!").unwrap();
    child.join();
    Ok(())
}

/// Fills the disk under a copy that `cp` made with `flags`, before or after the handle's first
/// commits, and commits `batch` keys at a time until that fails. Says whether the handle went on.
fn goes_on_after_a_full_disk(kind: &str, flags: &str, is_early: bool, batch: u64) -> Result<bool> {
    println!("{kind}, cp {flags}, full before the first commit: {is_early}, batches of {batch}");
    let scene = Scene::new();
    let mount = Mount::image(&scene, kind);
    let db = Database::open(mount.path("original"))?;
    commit(&db, 0..5000)?;
    db.close()?;
    shell(&mount.0, &format!("cp {flags} original db; sync -f ."));

    let (db, mut end) = (Database::open(mount.path("db"))?, 5000);
    if !is_early {
        (end..end + 2).try_for_each(|key| commit(&db, [key]))?;
        end += 2;
    }
    mount.fill();
    // Values that are written over and over fill the WAL, and need no more pages.
    let add = |end: u64| stage(&db, end + 1 - batch..=end)?.commit();
    let error = loop {
        match add(end) {
            Ok(()) => end += 1,
            Err(error) => break error,
        }
    };
    println!("after key {end}: {error}");
    assert_eq!(committed_keys(&db)?, Vec::from_iter(0..end));
    mount.make_room();
    let goes_on = matches!(error, Error::Full { .. });
    if goes_on {
        add(end)?;
        end += 1;
        db.close()?;
    } else {
        assert!(error.to_string().contains("make room, then reopen"));
        assert!(matches!(add(end), Err(Error::Poisoned { .. })));
        drop(db);
    }
    let db = Database::open(mount.path("db"))?;
    commit(&db, [end])?;
    db.check()?;
    assert_eq!(committed_keys(&db)?, Vec::from_iter(0..=end));
    Ok(goes_on)
}

#[test]
#[ignore = "needs root"]
fn a_full_disk_under_a_sparse_or_shared_copy_fails_only_the_commit() -> Result<()> {
    for (kind, flags) in [("ext4", "--sparse=always"), ("xfs", "--reflink=always")] {
        for (is_early, batch) in [(true, 1), (false, 1), (false, 300)] {
            assert!(goes_on_after_a_full_disk(kind, flags, is_early, batch)?);
        }
    }
    Ok(())
}

#[test]
#[ignore = "needs root"]
fn a_full_btrfs_says_to_retry_only_if_the_handle_goes_on() -> Result<()> {
    let flags = "--reflink=always";
    assert!(goes_on_after_a_full_disk("btrfs", flags, true, 1)?);
    for batch in [1, 300] {
        goes_on_after_a_full_disk("btrfs", flags, false, batch)?;
    }
    Ok(())
}
