//! The state machine and its snapshots.

use std::io::Cursor;

use garland::{ReadTransaction, Result, Value, WriteTransaction};
use openraft::storage::RaftStateMachine;
use openraft::{
    EmptyNode, Entry, EntryPayload, LogId, RaftSnapshotBuilder, Snapshot, StorageIOError,
    StoredMembership,
};

use crate::Types;
use crate::store::{DATA, Postcard, Slot, Store, Stored, blocking};

type Members = StoredMembership<u64, EmptyNode>;
type Meta = openraft::SnapshotMeta<u64, EmptyNode>;
/// What a snapshot's bytes hold.
type Rows = Postcard<Vec<(String, String)>>;

const APPLIED: Slot<Option<LogId<u64>>> = Slot::new("applied");
const MEMBERS: Slot<Members> = Slot::new("members");
const SNAPSHOT_META: Slot<Meta> = Slot::new("snapshot meta");
const SNAPSHOT: Slot<Vec<u8>> = Slot::new("snapshot");

fn applied(txn: &ReadTransaction) -> Result<(Option<LogId<u64>>, Members)> {
    let members = MEMBERS.get(txn)?.unwrap_or_default();
    Ok((APPLIED.get(txn)?.flatten(), members))
}

fn snapshot(meta: Meta, bytes: Vec<u8>) -> Snapshot<Types> {
    let snapshot = Box::new(Cursor::new(bytes));
    Snapshot { meta, snapshot }
}

fn keep_snapshot(txn: &mut WriteTransaction, meta: &Meta, bytes: &Vec<u8>) -> Result<()> {
    // The leader may have sent a newer one while this one was being built.
    if SNAPSHOT_META.peek(txn)?.and_then(|kept| kept.last_log_id) > meta.last_log_id {
        return Ok(());
    }
    SNAPSHOT_META.set(txn, meta)?;
    SNAPSHOT.set(txn, bytes)
}

impl RaftStateMachine<Types> for Store {
    type SnapshotBuilder = Self;

    async fn applied_state(&mut self) -> Stored<(Option<LogId<u64>>, Members)> {
        self.read(applied)
    }

    /// The data and the id of the last entry change in one transaction, so a crash cannot part them.
    async fn apply<I: IntoIterator<Item = Entry<Types>>>(&mut self, entries: I) -> Stored<Vec<()>> {
        let entries = Vec::from_iter(entries);
        self.write(move |txn| {
            let apply = |Entry { log_id, payload }: Entry<Types>| {
                match payload {
                    EntryPayload::Blank => {}
                    EntryPayload::Normal((key, value)) => {
                        txn.table_mut(DATA)?.insert(&key, &value)?;
                    }
                    EntryPayload::Membership(members) => {
                        MEMBERS.set(txn, &Members::new(Some(log_id), members))?;
                    }
                }
                APPLIED.set(txn, &Some(log_id))
            };
            entries.into_iter().map(apply).collect()
        })
        .await
    }

    async fn get_snapshot_builder(&mut self) -> Self {
        self.clone()
    }

    async fn get_current_snapshot(&mut self) -> Stored<Option<Snapshot<Types>>> {
        let kept = self.read(|txn| Ok(SNAPSHOT_META.get(txn)?.zip(SNAPSHOT.get(txn)?)))?;
        Ok(kept.map(|(meta, bytes)| snapshot(meta, bytes)))
    }

    async fn begin_receiving_snapshot(&mut self) -> Stored<Box<Cursor<Vec<u8>>>> {
        Ok(Box::default())
    }

    async fn install_snapshot(&mut self, meta: &Meta, bytes: Box<Cursor<Vec<u8>>>) -> Stored<()> {
        let (meta, bytes) = (meta.clone(), bytes.into_inner());
        self.write(move |txn| {
            let mut data = txn.table_mut(DATA)?;
            data.clear()?;
            for (key, value) in Rows::decode(&bytes)? {
                data.insert(&key, &value)?;
            }
            APPLIED.set(txn, &meta.last_log_id)?;
            MEMBERS.set(txn, &meta.last_membership)?;
            keep_snapshot(txn, &meta, &bytes)
        })
        .await
    }
}

impl RaftSnapshotBuilder<Types> for Store {
    /// One read transaction gives the data and its log id as of one instant, while writes go on.
    async fn build_snapshot(&mut self) -> Stored<Snapshot<Types>> {
        let txn = self.read(|txn| Ok(txn.clone()))?;
        let built = blocking(move || {
            let (last_log_id, last_membership) = applied(&txn)?;
            let meta = Meta {
                last_log_id,
                last_membership,
                // Snapshots of one log id are the same, byte for byte.
                snapshot_id: last_log_id.map(|id| id.to_string()).unwrap_or_default(),
            };
            let rows = txn.table(DATA)?.iter()?;
            let rows = rows.map(|row| row.map(|(key, value)| (key.into(), value.into())));
            let rows = rows.collect::<Result<_>>()?;
            Ok((meta, Rows::encode(&rows)?.as_ref().to_vec()))
        });
        let (meta, bytes) = built.await.map_err(StorageIOError::read)?;
        self.write(move |txn| keep_snapshot(txn, &meta, &bytes).map(|()| snapshot(meta, bytes)))
            .await
    }
}
