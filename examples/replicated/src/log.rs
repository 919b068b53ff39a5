//! Raft's log and vote.

use std::ops::RangeBounds;

use openraft::storage::{LogFlushed, RaftLogStorage};
use openraft::{Entry, LogId, LogState, RaftLogReader, Vote};

use crate::Types;
use crate::store::{LOG, Slot, Store, Stored};

const VOTE: Slot<Vote<u64>> = Slot::new("vote");
const PURGED: Slot<LogId<u64>> = Slot::new("purged");

impl RaftLogReader<Types> for Store {
    async fn try_get_log_entries<R: RangeBounds<u64>>(
        &mut self,
        range: R,
    ) -> Stored<Vec<Entry<Types>>> {
        self.read(|txn| {
            txn.table(LOG)?
                .range(range)?
                .map(|row| Ok(row?.1))
                .collect()
        })
    }
}

impl RaftLogStorage<Types> for Store {
    type LogReader = Self;

    async fn get_log_reader(&mut self) -> Self {
        self.clone()
    }

    async fn get_log_state(&mut self) -> Stored<LogState<Types>> {
        self.read(|txn| {
            let last_purged_log_id = PURGED.get(txn)?;
            let last = txn.table(LOG)?.last()?;
            Ok(LogState {
                last_purged_log_id,
                last_log_id: last.map(|(_, entry)| entry.log_id).or(last_purged_log_id),
            })
        })
    }

    async fn read_vote(&mut self) -> Stored<Option<Vote<u64>>> {
        self.read(|txn| VOTE.get(txn))
    }

    async fn save_vote(&mut self, &vote: &Vote<u64>) -> Stored<()> {
        self.write(move |txn| VOTE.set(txn, &vote)).await
    }

    async fn append<I>(&mut self, entries: I, flushed: LogFlushed<Types>) -> Stored<()>
    where
        I: IntoIterator<Item = Entry<Types>>,
    {
        let entries = Vec::from_iter(entries);
        self.write(move |txn| {
            for entry in &entries {
                txn.table_mut(LOG)?.insert(entry.log_id.index, entry)?;
            }
            Ok(())
        })
        .await?;
        flushed.log_io_completed(Ok(()));
        Ok(())
    }

    async fn truncate(&mut self, first: LogId<u64>) -> Stored<()> {
        self.write(move |txn| txn.table_mut(LOG)?.remove_range(first.index..).map(drop))
            .await
    }

    async fn purge(&mut self, last: LogId<u64>) -> Stored<()> {
        self.write(move |txn| {
            txn.table_mut(LOG)?.remove_range(..=last.index)?;
            PURGED.set(txn, &last)
        })
        .await
    }
}
