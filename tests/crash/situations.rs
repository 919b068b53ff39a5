//! Watches a workload from outside, to tell which situations it has reached.

use garland::Stats;
use garland::inspect::{self, Deltas};
use testkit::oracle::lookalikes::wal_offset;
use testkit::oracle::{Action, Model, Session, Situation, Step, Tally, Verdict};

/// A campaign that misses one of these has not shown what it claims to.
pub const REQUIRED: &[Situation] = &[
    "a logged commit",
    "WAL growth",
    "a record over another with the same CRC",
    "the same in a WAL that had filled up",
    "a checkpoint",
    "a spill",
    "a rollback after a spill",
    "an extent",
    "a tree of three levels",
    "a multimap",
    "a table created",
    "a table deleted",
    "a table renamed",
    "file growth",
    "block reuse under an old reader",
    "a compaction that shrinks the file",
    "a backup cut short",
    "a backup whole before its end",
    "unsynced commits lost",
    "an unacknowledged commit kept",
    "a crash during recovery",
    "a failed write",
    "a failed sync",
    "a failed sync that loses data",
    "a failed resize",
    "a failed map",
    "a poisoned writer",
    "a full disk",
    "a file at its max_size",
    "a logged commit that patches",
    "journal growth",
    "journal growth with pages of the default size",
    "a step of the sweep",
    "old journal pages dropped",
    "all patches folded",
    "a range removal among patches",
    "a read-only handle that reads the journal",
    "a backup with patches",
    "patches recovered",
    "a blind insert",
    "a value evicted",
    "a step of the sweep among evicted values",
    "evicted values beside an old reader",
    "a backup with evicted values",
    "a backup with unplaced deltas",
    "a step that fold_step made",
    "unplaced deltas recovered",
    "a snapshot created",
    "a snapshot restored",
    "a snapshot deleted that frees blocks",
    "a compaction beside a named snapshot",
    "named snapshots recovered",
    "a chain of increments restored",
    "a large value written as it came",
    "a logged commit that adds a long key",
    "long keys among patches",
];

struct Sight {
    stats: Stats,
    deltas: Deltas,
    file: Vec<u8>,
    model: Model,
    calls: u64,
    was_writing: bool,
}

impl Sight {
    /// `None` while the database is closed or the disk has halted.
    fn of(session: &Session) -> Option<Self> {
        Some(Self {
            stats: session.handle()?.stats().ok()?,
            deltas: inspect::deltas(&session.handle()?.begin_read().ok()?),
            file: session.disk().contents()?,
            model: session.promise.latest.clone(),
            calls: session.disk().calls(),
            was_writing: session.savepoints().is_some(),
        })
    }
}

#[derive(Default)]
pub struct Watcher {
    last: Option<Sight>,
    /// How many savepoints the open transaction had when it last spilled.
    savepoints_at_spill: usize,
    /// The latest checkpoint was made by a commit whose record the WAL had no room for.
    wal_had_filled: bool,
}

impl Watcher {
    /// Plays `step`, and notes what it brought about.
    pub fn play(&mut self, session: &mut Session, step: Step, tally: &mut Tally) -> Verdict {
        session.play(step)?;
        let before = std::mem::replace(&mut self.last, Sight::of(session));
        let (Some(before), Some(after)) = (before, &self.last) else {
            return Ok(());
        };
        let (old, new) = (&before.stats, &after.stats);
        let has_checkpointed = new.generation > old.generation;
        tally.note("a logged commit", new.log_used_bytes > old.log_used_bytes);
        tally.note("WAL growth", (1..new.log_bytes).contains(&old.log_bytes));
        tally.note("a checkpoint", has_checkpointed);
        if has_checkpointed {
            let is_commit = matches!(step.action, Action::Commit | Action::CommitUnsynced);
            self.wal_had_filled =
                is_commit && old.log_used_bytes + new.log_used_bytes > old.log_bytes;
        } else if covers_a_twin(&before, after) {
            tally.note("a record over another with the same CRC", true);
            tally.note("the same in a WAL that had filled up", self.wal_had_filled);
        }
        tally.note("file growth", new.file_bytes > old.file_bytes);
        let has_shrunk = step.action == Action::Compact && new.file_bytes < old.file_bytes;
        tally.note("a compaction that shrinks the file", has_shrunk);

        let has_changed = after.model.0 != before.model.0;
        tally.note(
            "a snapshot created",
            new.snapshots.len() > old.snapshots.len(),
        );
        tally.note(
            "a snapshot restored",
            step.action == Action::RestoreSnapshot && has_changed && !before.was_writing,
        );
        let is_deleted = new.snapshots.len() < old.snapshots.len();
        tally.note(
            "a snapshot deleted that frees blocks",
            is_deleted && new.snapshot_bytes + 4096 < old.snapshot_bytes,
        );
        tally.note(
            "a compaction beside a named snapshot",
            step.action == Action::Compact && new.snapshot_bytes > 0,
        );
        tally.note(
            "a chain of increments restored",
            step.action == Action::Increment && session.chain.len() > 2,
        );
        if old.patch_bytes > 0 {
            note_patches(&before, after, step.action, tally);
        }

        // Inside a transaction, with no checkpoint, only a spill changes the file.
        let is_inside = before.was_writing && after.was_writing && !has_checkpointed;
        let has_spilled = is_inside && after.calls > before.calls && after.file != before.file;
        tally.note("a spill", has_spilled);
        tally.note(
            "a large value written as it came",
            has_spilled && step.action == Action::InsertHuge,
        );
        let savepoints = session.savepoints().unwrap_or(0);
        if has_spilled {
            self.savepoints_at_spill = savepoints;
        }
        let is_undone = (1..=self.savepoints_at_spill).contains(&savepoints);
        let is_undone = is_undone && step.action == Action::RollBack;
        tally.note("a rollback after a spill", is_undone);
        self.savepoints_at_spill = self.savepoints_at_spill.min(savepoints);

        // If the step appended no record, what it overwrote past the headers was a reused block.
        let has_old_reader = old.oldest_reader.is_some() && new.oldest_reader == old.oldest_reader;
        let may_hide_a_record = match step.action {
            Action::Checkpoint => before.was_writing,
            Action::CreateSnapshot | Action::RestoreSnapshot | Action::DeleteSnapshot => true,
            action => matches!(action, Action::Compact | Action::Reopen),
        };
        if has_old_reader && new.log_used_bytes == 0 && !may_hide_a_record {
            let blocks = before.file.chunks(new.page_size);
            let blocks = blocks.zip(after.file.chunks(new.page_size));
            let mut blocks = blocks.skip(new.header_bytes as usize / new.page_size);
            let is_reused = blocks.any(|(old, new)| old != new && old.iter().any(|&b| b != 0));
            tally.note("block reuse under an old reader", is_reused);
        }
        if after.model != before.model {
            note_contents(&before.model, after, tally);
            let [had, has] = [&before, after].map(|sight| sight.model.long_keys(new.page_size));
            let is_logged = new.log_used_bytes > old.log_used_bytes;
            tally.note(
                "a logged commit that adds a long key",
                is_logged && has > had,
            );
            tally.note("long keys among patches", has != had && new.patch_bytes > 0);
        }
        Ok(())
    }
}

/// Whether a record was appended whose body took the place of other bytes with the same CRC.
fn covers_a_twin(before: &Sight, after: &Sight) -> bool {
    const PREAMBLE_BYTES: usize = 32;
    if after.stats.log_used_bytes <= before.stats.log_used_bytes {
        return false;
    }
    let wal = wal_offset(&after.file, after.stats.page_size);
    let [start, end] = [before, after].map(|sight| wal + sight.stats.log_used_bytes as usize);
    match [before, after].map(|sight| sight.file.get(start + PREAMBLE_BYTES..end)) {
        [Some(old), Some(new)] => old != new && crc32fast::hash(old) == crc32fast::hash(new),
        _ => false,
    }
}

fn note_patches(before: &Sight, after: &Sight, action: Action, tally: &mut Tally) {
    let (old, new) = (&before.stats, &after.stats);
    let (checkpoints, has_patches) = (
        new.generation.saturating_sub(old.generation),
        new.patch_bytes > 0,
    );
    tally.note(
        "a logged commit that patches",
        checkpoints == 0 && new.patch_bytes > old.patch_bytes,
    );
    let has_grown = new.journal_bytes > old.journal_bytes;
    tally.note("journal growth", has_grown);
    tally.note(
        "journal growth with pages of the default size",
        has_grown && new.page_size == 4096,
    );
    let is_commit = matches!(action, Action::Commit | Action::CommitUnsynced);
    let has_swept = is_commit
        && checkpoints >= 2
        && new.log_used_bytes == 0
        && new.patch_bytes < old.patch_bytes;
    tally.note("a step of the sweep", has_swept);
    tally.note(
        "old journal pages dropped",
        has_patches && new.journal_bytes < old.journal_bytes,
    );
    tally.note("all patches folded", !has_patches && !is_commit);
    tally.note(
        "a range removal among patches",
        action == Action::RemoveRange,
    );
    tally.note(
        "a read-only handle that reads the journal",
        action == Action::HoldReadOnly && old.journal_bytes > 0,
    );
    tally.note("a backup with patches", action == Action::Backup);
    tally.note(
        "a step that fold_step made",
        action == Action::FoldSome && checkpoints > 0,
    );

    let (had, has) = (before.deltas, after.deltas);
    tally.note("a blind insert", has.unplaced > had.unplaced);
    tally.note("a value evicted", is_commit && has.evicted > had.evicted);
    tally.note(
        "a step of the sweep among evicted values",
        has_swept && had.evicted > 0,
    );
    tally.note(
        "evicted values beside an old reader",
        has.evicted > 0 && new.oldest_reader.is_some(),
    );
    let is_backup = matches!(action, Action::Backup | Action::Increment);
    tally.note("a backup with evicted values", is_backup && had.evicted > 0);
    tally.note(
        "a backup with unplaced deltas",
        is_backup && had.unplaced > 0,
    );
}

fn note_contents(old: &Model, after: &Sight, tally: &mut Tally) {
    let (old, new) = (&old.0, &after.model.0);
    tally.note("a table created", new.len() > old.len());
    tally.note("a table deleted", new.len() < old.len());
    for table in &after.stats.tables {
        tally.note("an extent", table.extents > 0);
        tally.note("a tree of three levels", table.height >= 3);
        let contents = &new[&table.name];
        tally.note("a multimap", table.entries > 0 && contents.is_multimap());
        let is_new = table.entries > 0 && !old.contains_key(&table.name);
        let mut gone = old.iter().filter(|(name, _)| !new.contains_key(*name));
        let is_renamed = is_new && gone.any(|(_, old)| old == contents);
        tally.note("a table renamed", is_renamed);
    }
}

/// Notes the errors that the session has been given.
pub fn note_refusals(session: &Session, tally: &mut Tally) {
    use garland::Error::{Full, Poisoned};
    for error in &session.refusals {
        tally.note("a poisoned writer", matches!(error, Poisoned { .. }));
        tally.note("a full disk", matches!(error, Full { limit: None, .. }));
        let is_at_limit = matches!(error, Full { limit: Some(_), .. });
        tally.note("a file at its max_size", is_at_limit);
    }
}
