//! Read-only handles beside a writer, in other processes and in this one.

use std::fs;
use std::io::Write;
use std::path::PathBuf;

use garland::{Database, Error};
use testkit::fixtures::*;

use crate::children::{Worker, commit_round, round_of, serve};

/// A database at round one. In a child process this serves the parent instead, and never returns.
fn setup() -> Outcome<(Folder, PathBuf, Database)> {
    serve()?;
    let folder = Folder::new();
    let path = folder.file("db");
    let db = small_pages().open(&path)?;
    commit_round(&db, 1)?;
    Ok((folder, path, db))
}

#[test]
fn a_reader_sees_each_commit_across_checkpoints_wal_growth_and_compaction() -> Outcome {
    let (_folder, path, db) = setup()?;
    let mut child = Worker::after(&path, &["follow"])?;
    let (near, mut wal_sizes) = (follow(&path)?, std::collections::BTreeSet::new());
    for round in 2..=160 {
        commit_round(&db, round)?;
        wal_sizes.insert(db.stats()?.log_bytes);
        match round {
            70 | 71 | 150 => db.checkpoint()?,
            100 | 130 => db.compact()?,
            _ => {}
        }
        assert_eq!(child.number("read")?, round);
        // This one sleeps through several commits, and at times through whole generations.
        if round % 7 == 0 {
            assert_eq!(round_of(&near.begin_read()?)?, round);
        }
    }
    assert!(wal_sizes.len() >= 3, "{wal_sizes:?}");
    child.number("check")?;
    Ok(db.check()?)
}

#[test]
fn readers_that_race_a_writer_see_whole_commits_no_older_than_the_last_to_return() -> Outcome {
    const LAST: u64 = 700;
    let (_folder, path, db) = setup()?;
    db.close()?;
    let reader = follow(&path)?;
    let mut watcher = Worker::after(&path, &["follow"])?;
    watcher.send(format!("watch-to {LAST}"))?;
    let mut writer = Worker::after(&path, &["write"])?;
    let mut returned = writer.number(&format!("race-to {LAST}"))?;
    loop {
        assert!(round_of(&reader.begin_read()?)? >= returned);
        if returned == LAST {
            break;
        }
        returned = writer.hear()?.ok_or("the writer has died")?.parse()?;
    }
    assert_eq!(watcher.hear()?, Some(LAST.to_string()));
    Ok(reader.check()?)
}

#[test]
fn a_reader_goes_on_while_writers_are_killed_and_replaced() -> Outcome {
    let (_folder, path, db) = setup()?;
    db.close()?;
    let mut reader = Worker::after(&path, &["follow"])?;
    let mut seen = reader.number("hold")?;
    for life in 0..12 {
        let mut writer = Worker::after(&path, &["write"])?;
        assert_eq!(writer.number("read")?, seen);
        let mut returned = writer.number("race-to 1000000")?;
        for _ in 0..life * 5 {
            returned = writer.hear()?.ok_or("the writer has died")?.parse()?;
        }
        writer.kill()?;
        while let Some(answer) = writer.hear()? {
            returned = answer.parse()?;
        }
        assert_eq!(reader.number("reread")?, seen);
        seen = reader.number("hold")?;
        assert!(
            seen == returned || seen == returned + 1,
            "{seen}, {returned}"
        );
        reader.number("check")?;
    }
    Ok(Database::open(&path)?.check()?)
}

#[test]
fn a_second_writer_is_locked_out_until_the_first_closes_or_dies() -> Outcome {
    let (_folder, path, db) = setup()?;
    let mut child = Worker::start(&path)?;
    assert_eq!(child.ask("write")?, "locked");
    assert!(matches!(Database::open(&path), Err(Error::Locked { .. })));
    // Closing another descriptor of the file must not drop the writer's lock.
    drop(follow(&path)?);
    assert_eq!(child.ask("write")?, "locked");

    let outliving = db.begin_read()?;
    db.close()?;
    child.number("write")?;
    child.number("commit-to 60")?;
    child.number("compact")?;
    assert!(matches!(Database::open(&path), Err(Error::Locked { .. })));
    child.kill()?;
    let db = Database::open(&path)?;
    assert_eq!(
        (round_of(&outliving)?, round_of(&db.begin_read()?)?),
        (1, 60)
    );
    Ok(db.check()?)
}

#[test]
fn a_reader_refuses_to_write() -> Outcome {
    let (_folder, path, db) = setup()?;
    commit_round(&db, 2)?;
    let (reader, before) = (follow(&path)?, fs::read(&path)?);
    let outcomes = [
        reader.begin_write().map(drop),
        reader.try_begin_write().map(drop),
        reader.sync(),
        reader.checkpoint(),
    ];
    assert!(
        outcomes
            .iter()
            .all(|outcome| matches!(outcome, Err(Error::ReadOnly { .. })))
    );
    reader.close()?;
    assert!(fs::read(&path)? == before);
    Ok(())
}

#[cfg(unix)]
#[test]
fn readers_need_no_write_permission_even_after_a_killed_writer() -> Outcome {
    use std::os::unix::fs::PermissionsExt;

    let (folder, path, db) = setup()?;
    db.close()?;
    Worker::after(&path, &["write", "commit-to 20"])?.kill()?;
    assert!(follow(&path)?.stats()?.log_used_bytes > 0);
    let before = (fs::read(&path)?, fs::metadata(&path)?.modified()?);
    fs::set_permissions(&path, fs::Permissions::from_mode(0o444))?;
    fs::set_permissions(folder.path(), fs::Permissions::from_mode(0o555))?;

    let read_twice = || -> Outcome<Vec<(String, u64)>> {
        let mut children = [Worker::start(&path)?, Worker::start(&path)?];
        let read = |child: &mut Worker| {
            child.number("give-up-root")?;
            let refusal = child.ask("write")?;
            child.number("follow")?;
            child.number("check")?;
            Ok((refusal, child.number("hold")?))
        };
        children.iter_mut().map(read).collect()
    };
    let outcome = read_twice();
    fs::set_permissions(folder.path(), fs::Permissions::from_mode(0o755))?;
    assert_eq!(outcome?, vec![("permission denied".to_owned(), 20); 2]);
    assert!((fs::read(&path)?, fs::metadata(&path)?.modified()?) == before);
    assert_eq!(folder.names(), ["db"]);
    Ok(())
}

#[test]
fn a_held_snapshot_outlasts_checkpoints_restarts_overwrites_and_compaction() -> Outcome {
    let (_folder, path, db) = setup()?;
    db.close()?;
    let mut writer = Worker::after(&path, &["write", "commit-to 20"])?;
    // Reading it only at the end shows that the pages themselves were kept.
    let untouched = follow(&path)?.begin_read()?;
    let mut reader = Worker::after(&path, &["follow", "hold"])?;
    for (life, last) in [80, 140, 200].into_iter().enumerate() {
        writer.number("checkpoint")?;
        if life != 1 {
            writer.number("close")?;
        }
        writer.kill()?;
        writer = Worker::after(&path, &["write", &format!("commit-to {last}"), "compact"])?;
        assert_eq!(reader.number("reread")?, 20);
        assert_eq!(reader.number("read")?, last);
    }
    assert_eq!(round_of(&untouched)?, 20);

    let pinned_len = fs::metadata(&path)?.len();
    drop(untouched);
    reader.number("release")?;
    writer.number("compact")?;
    assert!(fs::metadata(&path)?.len() < pinned_len * 2 / 3);
    reader.number("check").map(drop)
}

#[test]
fn compaction_never_cuts_the_file_under_a_reader() -> Outcome {
    serve()?;
    let folder = Folder::new();
    let db = small_pages().open(folder.file("db"))?;
    // The rounds land behind this, at the end of the file.
    let mut txn = db.begin_write()?;
    txn.table_mut(raw("ballast"))?
        .insert(b"", &vec![1; 2 << 20])?;
    txn.commit()?;
    commit_round(&db, 1)?;
    let mut txn = db.begin_write()?;
    txn.delete_table("ballast")?;
    txn.commit()?;
    db.checkpoint()?;

    let mut reader = Worker::after(&folder.file("db"), &["follow", "hold"])?;
    db.compact()?;
    assert!(file_bytes(&db)? > 2 << 20);
    assert_eq!(reader.number("reread")?, 1);
    // An idle read-only handle pins nothing, though its map is now longer than the file.
    reader.number("release")?;
    db.compact()?;
    assert!(file_bytes(&db)? < 128 << 10);
    assert_eq!(reader.number("read")?, 1);
    Ok(db.check()?)
}

#[test]
fn killed_readers_leave_nothing_behind() -> Outcome {
    let (folder, path, db) = setup()?;
    let mut early_len = 0;
    for round in 2..202 {
        let mut reader = Worker::after(&path, &["follow"])?;
        assert_eq!(reader.number("hold")?, round - 1);
        commit_round(&db, round)?;
        db.checkpoint()?;
        assert!(db.stats()?.pinned_bytes > 0);
        reader.kill()?;
        if round <= 60 {
            early_len = early_len.max(file_bytes(&db)?);
        }
    }
    let stats = db.stats()?;
    assert_eq!((stats.oldest_reader, stats.pinned_bytes), (None, 0));
    assert!(
        stats.file_bytes <= early_len * 5 / 4,
        "{early_len}, {stats:?}"
    );
    assert_eq!(folder.names(), ["db"]);
    Ok(db.check()?)
}

#[test]
fn no_one_writes_under_a_reader_whose_header_the_cache_has_lost() -> Outcome {
    let (_folder, path, db) = setup()?;
    db.checkpoint()?;
    let older_headers = fs::read(&path)?[..12_288].to_vec();
    let older = db.begin_read()?;
    commit_round(&db, 2)?;
    db.close()?;
    let newer = follow(&path)?.begin_read()?;
    drop(older);
    // What a failed sync leaves, once the system has dropped the cached copy.
    let mut file = fs::File::options().write(true).open(&path)?;
    file.write_all(&older_headers)?;

    let db = Database::open(&path)?;
    assert!(matches!(db.begin_write(), Err(Error::Locked { .. })));
    assert_eq!(round_of(&newer)?, 2);
    drop(newer);
    commit_round(&db, 2)?;
    Ok(db.check()?)
}
