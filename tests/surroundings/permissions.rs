//! Who may read a new file, and a copy.

use std::fs;
use std::ops::ControlFlow;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::path::Path;

use garland::Database;
use testkit::child::{NOBODY, Scene, drop_privileges, in_child, is_root};
use testkit::fixtures::{commit, follow};

fn mode(path: impl AsRef<Path>) -> u32 {
    fs::metadata(path).unwrap().mode() & 0o777
}

fn set_mode(path: impl AsRef<Path>, mode: u32) {
    fs::set_permissions(path, PermissionsExt::from_mode(mode)).unwrap();
}

fn set_umask(mask: libc::mode_t) {
    // SAFETY: the call takes no pointer.
    unsafe { libc::umask(mask) };
}

#[test]
fn mode_applies_to_a_new_file_only() {
    let scene = Scene::new();
    in_child(|| {
        set_umask(0o022);
        for asked in [0o660, 0o666] {
            Database::options().mode(asked).open(scene.path("db"))?;
            assert_eq!(mode(scene.path("db")), 0o640);
        }
        Ok(())
    });
}

#[test]
fn copies_are_no_more_readable_than_their_source_even_while_partial() {
    for (source, umask, due) in [
        (0o600, 0, 0o600),
        (0o640, 0, 0o640),
        (0o644, 0o022, 0o644),
        (0o644, 0o077, 0o600),
        (0o400, 0, 0o600),
    ] {
        let scene = Scene::new();
        let (path, copies) = (scene.path("db"), scene.path("copies"));
        fs::create_dir(&copies).unwrap();
        in_child(|| {
            commit(&Database::open(&path)?, [0])?;
            set_mode(&path, source);
            set_umask(umask);
            let assert_modes = |count| {
                let files = fs::read_dir(&copies).unwrap();
                let modes: Vec<_> = files.map(|file| mode(file.unwrap().path())).collect();
                assert_eq!(modes, vec![due; count]);
                ControlFlow::Continue(())
            };
            follow(&path)?.backup_with(copies.join("backup"), |_| assert_modes(1))?;
            Database::salvage_with(&path, copies.join("salvage"), |_| assert_modes(2))?;
            let _ = assert_modes(2);
            Ok(())
        });
    }
}

#[test]
#[ignore = "needs root"]
fn a_copy_gets_the_group_of_its_source_or_else_no_rights_for_its_own() {
    assert!(is_root(), "only root can give a file to any group");
    let scene = Scene::new();
    in_child(|| {
        set_umask(0o022);
        set_mode(scene.path(""), 0o777);
        let db = Database::options().mode(0o640).open(scene.path("db"))?;
        chown(scene.path("db"), Some(NOBODY), Some(4242)).unwrap();
        db.backup(scene.path("same"))?;
        drop_privileges();
        db.backup(scene.path("other"))?;
        let rights = |name| {
            (
                mode(scene.path(name)),
                scene.path(name).metadata().unwrap().gid(),
            )
        };
        assert_eq!(rights("same"), (0o640, 4242));
        assert_eq!(rights("other"), (0o600, NOBODY));
        assert_eq!(fs::read_dir(scene.path("")).unwrap().count(), 3);
        Ok(())
    });
}
