//! Files that lose their names, and paths that cannot be made absolute.

use std::ops::ControlFlow;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;
use std::{env, fs};

use garland::{Database, Error, Result};
use testkit::child::{Scene, drop_privileges, in_child};
use testkit::fixtures::{commit, committed_keys, follow};

#[track_caller]
fn assert_name_lost(db: &Database) {
    let error = db.check().unwrap_err();
    assert!(matches!(error, Error::NameLost { .. }), "{error}");
    assert!(error.to_string().contains("`backup`"));
}

#[test]
fn check_reports_a_file_that_was_deleted_moved_or_replaced_and_backup_rescues_it() -> Result<()> {
    type Mishap = fn(&Path, &Path) -> std::io::Result<()>;
    let mishaps: [Mishap; 3] = [
        |path, _| fs::remove_file(path),
        |path, other| fs::rename(path, other),
        |path, other| fs::write(other, "new").and_then(|()| fs::rename(other, path)),
    ];
    for (mishap, name) in mishaps.iter().flat_map(|m| [(m, "db"), (m, "link")]) {
        let scene = Scene::new();
        symlink("db", scene.path("link")).unwrap();
        let path = scene.path(name);
        let (db, reader) = (Database::open(&path)?, follow(&path)?);
        commit(&db, [0])?;
        db.check()?;
        mishap(&path, &scene.path("other")).unwrap();
        commit(&db, [1])?;
        assert_name_lost(&db);
        assert_name_lost(&reader);
        db.backup(scene.path("copy"))?;
        assert_eq!(committed_keys(&follow(scene.path("copy"))?)?, [0, 1]);
    }
    Ok(())
}

#[test]
fn a_backup_whose_name_cannot_be_made_durable_leaves_nothing() {
    let scene = Scene::new();
    let db = || Database::open(scene.path("db"));
    in_child(|| {
        // The copy is open by the first report. Its folder, which the last step opens, is not.
        let outcome = db()?.backup_with(scene.path("copy"), |_| {
            // SAFETY: zeros are a valid limit, and it outlives the call.
            unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &std::mem::zeroed()) };
            ControlFlow::Continue(())
        });
        let error = outcome.unwrap_err().to_string();
        assert!(error.contains("sync its folder"), "{error}");
        Ok(())
    });
    assert_eq!(fs::read_dir(scene.path("")).unwrap().count(), 1);
}

#[test]
fn a_change_of_working_folder_loses_no_name() {
    let scene = Scene::new();
    in_child(|| {
        env::set_current_dir(scene.path("")).unwrap();
        let db = Database::open("db")?;
        env::set_current_dir("/").unwrap();
        commit(&db, [0])?;
        db.check()?;
        fs::remove_file(scene.path("db")).unwrap();
        assert_name_lost(&db);
        Ok(())
    });
}

#[test]
fn relative_paths_work_below_an_ancestor_that_may_not_be_entered() {
    let scene = Scene::new();
    let set_mode =
        |name, mode| fs::set_permissions(scene.path(name), PermissionsExt::from_mode(mode));
    fs::create_dir_all(scene.path("shut/open")).unwrap();
    set_mode("shut/open", 0o777).unwrap();
    in_child(|| {
        env::set_current_dir(scene.path("shut/open")).unwrap();
        set_mode("shut", 0).unwrap();
        drop_privileges();
        assert!(fs::metadata(scene.path("shut/open")).is_err());

        let db = Database::open("db")?;
        commit(&db, [0])?;
        db.backup("copy")?;
        Database::salvage("./copy", "rescued")?;
        assert_eq!(committed_keys(&follow("rescued")?)?, [0]);
        fs::create_dir("below").unwrap();
        env::set_current_dir("below").unwrap();
        db.check()?;
        env::set_current_dir("..").unwrap();
        fs::rename("db", "moved").unwrap();
        assert_name_lost(&db);
        Ok(())
    });
    set_mode("shut", 0o700).unwrap();
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_that_never_had_a_name_opens_by_its_descriptor() -> Result<()> {
    use std::os::fd::AsRawFd;
    let _scene = Scene::new();
    let file = tempfile::tempfile().unwrap();
    let db = Database::open(format!("/proc/self/fd/{}", file.as_raw_fd()))?;
    drop(file);
    commit(&db, [0])?;
    db.check()
}
