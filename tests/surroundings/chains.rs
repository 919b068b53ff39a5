//! Restoring a long chain of backups in a process that may open few files.

use std::fs::{self, File};
use std::io::Cursor;
use std::path::PathBuf;

use garland::{Database, Result};
use testkit::child::{Scene, in_child};
use testkit::fixtures::{commit, committed_keys, follow, stage};

const INCREMENTS: u64 = 1100;
const LOADED_KEYS: u64 = 4 * INCREMENTS;

/// Loads the even keys. Each increment then adds an odd one, and most keep a leaf that no later one has.
fn write_chain(scene: &Scene) -> Result<Vec<PathBuf>> {
    let db = Database::options().page_size(512).in_memory()?;
    stage(&db, (0..LOADED_KEYS).map(|index| 2 * index))?.commit()?;
    let (mut earlier, mut paths) = (Vec::new(), Vec::new());
    for number in 0..=INCREMENTS {
        let mut file = Vec::new();
        if number == 0 {
            db.backup_to(&mut file)?;
        } else {
            commit(&db, [8 * number - 1])?;
            let txn = db.begin_read()?;
            let backup = txn.backup().since(Cursor::new(&earlier))?;
            backup.write_to(&mut file)?;
        }
        let path = scene.path(&number.to_string());
        fs::write(&path, &file).unwrap();
        paths.push(path);
        earlier = file;
    }
    Ok(paths)
}

#[test]
fn a_chain_of_1100_increments_is_restored_with_32_open_files() -> Result<()> {
    let scene = Scene::new();
    let paths = write_chain(&scene)?;
    in_child(|| {
        let limit = libc::rlimit {
            rlim_cur: 32,
            rlim_max: 32,
        };
        // SAFETY: the limit outlives the call.
        assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &limit) }, 0);
        Database::restore(scene.path("from files"), &paths)?;
        let streams = paths.iter().map(|path| File::open(path).unwrap());
        Database::restore_from(scene.path("from streams"), streams)
    });

    let mut expected = Vec::from_iter((0..LOADED_KEYS).map(|index| 2 * index));
    expected.extend((1..=INCREMENTS).map(|number| 8 * number - 1));
    expected.sort_unstable();
    for name in ["from files", "from streams"] {
        assert!(
            committed_keys(&follow(scene.path(name))?)? == expected,
            "{name}"
        );
    }
    assert_eq!(
        fs::read_dir(scene.path("")).unwrap().count(),
        paths.len() + 2
    );
    Ok(())
}
