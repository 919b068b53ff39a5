//! The store alone, through openraft's storage traits.

use garland::Database;
use garland::sim::Disk;
use openraft::storage::{RaftLogStorage, RaftLogStorageExt, RaftStateMachine};
use openraft::testing::{StoreBuilder, Suite, log_id};
use openraft::{Entry, EntryPayload, RaftLogReader, RaftSnapshotBuilder, StorageError, Vote};
use replicated::{DATA, Error, Store, Types};
use tempfile::TempDir;

struct OnFile;

impl StoreBuilder<Types, Store, Store, TempDir> for OnFile {
    async fn build(&self) -> Result<(TempDir, Store, Store), StorageError<u64>> {
        let folder = tempfile::tempdir().unwrap();
        let db = Database::open(folder.path().join("node.garland")).unwrap();
        let store = Store::new(db).unwrap();
        Ok((folder, store.clone(), store))
    }
}

fn put(index: u64, key: &str) -> Entry<Types> {
    Entry {
        log_id: log_id(1, 0, index),
        payload: EntryPayload::Normal((key.into(), index.to_string())),
    }
}

#[test]
fn the_store_passes_openrafts_own_suite() {
    Suite::test_all(OnFile).unwrap();
}

/// A killed process leaves the page cache behind, so only this shows that writes are synced.
#[tokio::test]
async fn the_vote_the_log_and_the_data_each_survive_a_power_cut() -> Result<(), Error> {
    for seed in 0..16 {
        let disk = Disk::new(seed);
        let reboot = || {
            disk.power_cut();
            Store::new(disk.open(Database::options())?)
        };
        let mut store = reboot()?;
        store.save_vote(&Vote::new(1, 2)).await?;
        store = reboot()?;
        store.blocking_append([put(0, "a"), put(1, "b")]).await?;
        store = reboot()?;
        store.apply([put(0, "a")]).await?;
        store = reboot()?;
        assert_eq!(store.read_vote().await?, Some(Vote::new(1, 2)));
        let log = store.try_get_log_entries(..).await?;
        assert_eq!(log, [put(0, "a"), put(1, "b")]);
        assert_eq!(store.applied_state().await?.0, Some(log_id(1, 0, 0)));
    }
    Ok(())
}

#[tokio::test]
async fn an_installed_snapshot_replaces_all_data() -> Result<(), Error> {
    let mut leader = Store::new(Database::in_memory()?)?;
    leader.apply([put(0, "a"), put(1, "b")]).await?;
    let snapshot = leader.build_snapshot().await?;

    let db = Database::in_memory()?;
    let mut follower = Store::new(db.clone())?;
    follower.apply([put(0, "stale")]).await?;
    let (meta, bytes) = (snapshot.meta, snapshot.snapshot);
    follower.install_snapshot(&meta, bytes).await?;

    let txn = db.begin_read()?;
    let rows: Result<Vec<_>, _> = txn.table(DATA)?.iter()?.collect();
    assert_eq!(rows?, [("a", "0"), ("b", "1")]);
    Ok(())
}
