//! Closed standard streams, and files that the program opened itself.

use std::fs::{self, File};
use std::ops::ControlFlow;
use std::path::Path;

use garland::{Database, Error, Result};
use testkit::child::{Scene, drop_privileges, in_child, is_root};
use testkit::fixtures::{commit, committed_keys, follow};

fn writable(path: &Path) -> File {
    let mut options = File::options();
    options.read(true).write(true).create(true);
    options.open(path).unwrap()
}

fn assert_streams_are_closed<T>(_: T) -> ControlFlow<()> {
    for descriptor in 0..3 {
        // SAFETY: the call takes no pointer.
        assert_eq!(unsafe { libc::fcntl(descriptor, libc::F_GETFD) }, -1);
    }
    ControlFlow::Continue(())
}

#[test]
fn no_file_takes_the_place_of_a_closed_standard_stream() {
    let scene = Scene::new();
    in_child(|| {
        for descriptor in 0..3 {
            // SAFETY: nothing in this child uses the standard streams.
            unsafe { libc::close(descriptor) };
        }
        let db = Database::open(scene.path("db"))?;
        let _reader = follow(scene.path("db"))?;
        let _adopted = Database::options().open_file(writable(&scene.path("other")))?;
        commit(&db, [0])?;
        db.backup_with(scene.path("copy"), assert_streams_are_closed)?;
        let (copy, rescued) = (scene.path("copy"), scene.path("rescued"));
        Database::salvage_with(copy, rescued, assert_streams_are_closed)?;
        // Without the right to open it afresh, the descriptor itself has to move.
        let file = writable(&scene.path("third"));
        drop_privileges();
        let _moved = Database::options().open_file(file)?;
        let _ = assert_streams_are_closed(());
        Ok(())
    });
}

#[test]
fn a_file_that_cannot_take_positioned_writes_is_refused_and_untouched() -> Result<()> {
    let scene = Scene::new();
    let path = scene.path("db");
    commit(&Database::options().open_file(writable(&path))?, [0])?;
    let before = fs::read(&path).unwrap();
    for (file, cause) in [
        (File::open(&path), "not open for writing"),
        (
            File::options().write(true).open(&path),
            "not open for reading",
        ),
        (
            File::options().read(true).append(true).open(&path),
            "appending",
        ),
        (File::open(scene.path("")), "not a regular file"),
    ] {
        let error = Database::options().open_file(file.unwrap()).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
    assert!(fs::read(&path).unwrap() == before);
    let options = Database::options().read_only(true);
    assert_eq!(
        committed_keys(&options.open_file(File::open(&path).unwrap())?)?,
        [0]
    );
    Ok(())
}

#[test]
#[cfg(target_os = "linux")]
fn handles_on_duplicates_of_one_file_have_locks_of_their_own() -> Result<()> {
    let _scene = Scene::new();
    let file = tempfile::tempfile().unwrap();
    let open = |read_only| {
        let options = Database::options().read_only(read_only);
        options.open_file(file.try_clone().unwrap())
    };
    let db = open(false)?;
    commit(&db, [0])?;
    for _ in 0..2 {
        assert!(matches!(open(false), Err(Error::Locked { .. })));
    }
    let _held = open(true)?.begin_read()?;
    commit(&db, [1])?;
    db.checkpoint()?;
    assert!(db.stats()?.oldest_reader.is_some());
    db.check()
}

#[test]
fn a_file_that_cannot_be_opened_afresh_serves_one_handle_at_a_time() {
    let scene = Scene::new();
    in_child(|| {
        let (file, separate) = (writable(&scene.path("db")), writable(&scene.path("db")));
        if !is_root() {
            let no_rights = std::os::unix::fs::PermissionsExt::from_mode(0o0);
            file.set_permissions(no_rights).unwrap();
        }
        drop_privileges();
        let (options, duplicate) = (Database::options(), || file.try_clone().unwrap());
        let db = options.open_file(duplicate())?;
        commit(&db, [0])?;
        let error = options.open_file(duplicate()).unwrap_err();
        assert!(error.to_string().contains("duplicate"), "{error}");
        let refused = options.open_file(separate.try_clone().unwrap());
        assert!(matches!(refused, Err(Error::Locked { .. })));
        assert_eq!(
            committed_keys(&options.read_only(true).open_file(separate)?)?,
            [0]
        );
        db.close()?;
        commit(&options.open_file(duplicate())?, [1])
    });
}
