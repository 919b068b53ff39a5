//! `Database::metrics` counts what a handle does, and does nothing to the file itself.

use std::time::Duration;

use garland::{Database, Result};
use testkit::fixtures::{Folder, commit, follow, stage};

#[test]
fn commits_syncs_checkpoints_and_bytes_are_counted_since_opening() -> Result<()> {
    let folder = Folder::new();
    let path = folder.file("counted.garland");
    commit(&Database::open(&path)?, 0..100)?;
    let db = Database::open(&path)?;
    let opened = db.metrics()?;
    assert_eq!((opened.commits, opened.checkpoints), (0, 0));
    assert_eq!(opened.written_bytes, 0);

    commit(&db, [100])?;
    let before = db.metrics()?;
    commit(&db.clone(), [101])?;
    stage(&db, [102])?.commit_unsynced()?;
    stage(&db, [103])?.abort();
    let after = db.metrics()?;
    assert_eq!(after.commits, 3);
    assert_eq!(after.syncs - before.syncs, 1);
    assert_eq!(after.checkpoints, before.checkpoints);
    assert!(after.written_bytes - before.written_bytes >= 2 * 108);
    assert!(after.sync_time > before.sync_time);
    assert_eq!(after.lock_wait_time, Duration::ZERO);

    db.checkpoint()?;
    let checkpointed = db.metrics()?;
    assert!(checkpointed.checkpoints > after.checkpoints);
    assert!(checkpointed.written_bytes >= after.written_bytes + after.buffer_bytes);
    assert_eq!(checkpointed.buffer_bytes, 0);
    assert_eq!(db.metrics()?, checkpointed);
    Ok(())
}

#[test]
fn a_wait_for_the_write_lock_is_counted_and_metrics_itself_does_not_wait() -> Result<()> {
    let db = Database::in_memory()?;
    let _holder = db.begin_write()?;
    let patience = Duration::from_millis(2);
    assert!(db.begin_write_timeout(patience)?.is_none());
    assert!(db.metrics()?.lock_wait_time >= patience);
    Ok(())
}

#[test]
fn the_memory_is_that_which_stats_gives() -> Result<()> {
    let db = Database::in_memory()?;
    commit(&db, [0])?;
    commit(&db, 0..20)?;
    let _old = db.begin_read()?;
    commit(&db, 0..20)?;
    let (metrics, stats) = (db.metrics()?, db.stats()?);
    assert!(metrics.buffer_bytes > 0 && metrics.reader_bytes > 0);
    assert_eq!(metrics.buffer_bytes, stats.buffer_bytes);
    assert_eq!(metrics.reader_bytes, stats.reader_bytes);
    Ok(())
}

#[test]
fn a_read_only_handle_reports_what_it_last_read_and_does_not_look_at_the_file() -> Result<()> {
    let folder = Folder::new();
    let path = folder.file("followed.garland");
    let db = Database::open(&path)?;
    commit(&db, [0])?;
    let reader = follow(&path)?;
    let before = reader.metrics()?;
    commit(&db, 0..20)?;
    assert_eq!(reader.metrics()?, before);
    reader.begin_read()?;
    let after = reader.metrics()?;
    assert!(after.buffer_bytes > before.buffer_bytes);
    assert_eq!((after.commits, after.syncs, after.written_bytes), (0, 0, 0));
    Ok(())
}
