//! Turns what happens to a disk into lines of a trace. `proofs/replay/replay_protocol.ml` lists them.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use garland::sim::{CrashPoint, Disk};
use garland::{Damage, Database, Error, Options};

use crate::Goal;
use crate::decode::{Content, Decoder, LANDMARKS, Piece, SECTOR_BYTES, places};

/// One event, and the disk after it.
pub struct Moment {
    pub lines: Vec<String>,
    pub point: CrashPoint,
    pub goals: Vec<Goal>,
    /// See [`hides_a_tear`].
    ends_trace: bool,
}

pub type SharedDecoder = Arc<Mutex<Decoder>>;

pub struct Recorder {
    pub disk: Disk,
    /// A sync failed in an earlier life, and the power has stayed on since.
    pub follows_failed_sync: bool,
    decoder: SharedDecoder,
    moments: Arc<Mutex<Vec<Moment>>>,
}

impl Recorder {
    pub fn new(disk: Disk, decoder: &SharedDecoder) -> Self {
        let this = Self {
            disk,
            follows_failed_sync: false,
            decoder: decoder.clone(),
            moments: Arc::default(),
        };
        let (decoder, moments) = (decoder.clone(), this.moments.clone());
        let mut len = 0;
        this.disk.observe(move |event, offsets, file, point| {
            let offsets = offsets.start as usize..offsets.end as usize;
            let decoder = &mut *decoder.lock().unwrap();
            let ends_trace = hides_a_tear(decoder, &offsets, file);
            let (lines, mut goals) = describe(decoder, event, offsets, file);
            goals.extend((event == "resize" && file.len() < len).then_some(Goal::Shrinking));
            len = file.len();
            moments.lock().unwrap().push(Moment {
                lines,
                point,
                goals,
                ends_trace,
            });
        });
        this
    }

    /// How many events there have been.
    pub fn events(&self) -> usize {
        self.moments.lock().unwrap().len()
    }

    pub fn has_written(&self) -> bool {
        let moments = self.moments.lock().unwrap();
        let mut lines = moments.iter().flat_map(|moment| &moment.lines);
        lines.any(|line| line.starts_with("write "))
    }

    pub fn finish(self) -> Vec<Moment> {
        let moments = std::mem::take(&mut *self.moments.lock().unwrap());
        let traced = moments.into_iter().take_while(|moment| !moment.ends_trace);
        traced.collect()
    }

    fn add(&self, line: String, goal: Goal) {
        let moment = Moment {
            lines: vec![line],
            point: self.disk.crash_point(),
            goals: vec![goal],
            ends_trace: false,
        };
        self.moments.lock().unwrap().push(moment);
    }

    /// A call has returned, and so promised that commit `sequence` is durable.
    pub fn acknowledge(&self, sequence: u64, goal: Goal) {
        self.add(format!("acknowledge {sequence}"), goal);
    }

    /// Records the whole file, and what the engine makes of a copy of it.
    pub fn compare_recovery(&self, options: Options) -> garland::Result<()> {
        let Some(file) = self.disk.contents() else {
            return Ok(());
        };
        let copy = self.disk.crash_point().kill(0);
        let opened = copy.open(options.create(false));
        let outcome = match opened {
            Ok(ref db) => sequence(db)?.to_string(),
            Err(Error::Corrupt {
                damage: Damage::Unfinished,
                ..
            }) => "nothing".to_owned(),
            Err(Error::Corrupt { .. } | Error::NotADatabase { .. }) => "damaged".to_owned(),
            Err(error) => return Err(error),
        };
        // Closing would only cost a checkpoint that no one looks at.
        copy.halt_after(0);
        let pieces = self.decoder.lock().unwrap().whole_file(&file);
        let pieces: String = pieces.iter().map(|piece| format!(" {piece}")).collect();
        let line = format!("opens {outcome} {}{pieces}", places(file.len()));
        self.add(line, Goal::Recovery);
        Ok(())
    }
}

/// The latest commit that `db` shows.
pub fn sequence(db: &Database) -> garland::Result<u64> {
    db.begin_read().map(|txn| txn.commit_number())
}

/// Whether a write of the older header copy has failed before the first byte that differs. The next
/// writer cannot tell, and breaks `ValidCopy`: docs/verification.md lists this among the gaps.
fn hides_a_tear(decoder: &mut Decoder, offsets: &Range<usize>, file: &[u8]) -> bool {
    let [_, first, second] = LANDMARKS;
    if ![first, second].contains(&offsets.start) || offsets.len() >= SECTOR_BYTES {
        return false;
    }
    match [offsets.start, first + second - offsets.start].map(|at| decoder.sector(file, at)) {
        [
            Content::Header { generation: a, .. },
            Content::Header { generation: b, .. },
        ] => a < b,
        _ => false,
    }
}

fn describe(
    decoder: &mut Decoder,
    event: &str,
    offsets: Range<usize>,
    file: &[u8],
) -> (Vec<String>, Vec<Goal>) {
    let length = places(file.len());
    let (line, goal) = match event {
        "write" => {
            let pieces = decoder.written(file, offsets);
            let goals = pieces.iter().filter_map(goal_of).collect();
            let lines = pieces.iter().map(|piece| format!("write {piece}"));
            return (lines.collect(), goals);
        }
        "resize" => (format!("resize {length}"), None),
        "power_cut" => {
            let [identity, first, second] = LANDMARKS.map(|at| decoder.sector(file, at));
            let goal = match (first, second) {
                (Content::Header { generation: a, .. }, Content::Header { generation: b, .. }) => {
                    (a != b).then_some(Goal::UnequalCopies)
                }
                (Content::Noise, _) | (_, Content::Noise) => Some(Goal::TornCopy),
                _ => None,
            };
            let line = format!("power_cut {length} {identity} {first} {second}");
            (line, goal)
        }
        "failed_sync" => (event.to_owned(), Some(Goal::FailedSync)),
        _ => (event.to_owned(), None),
    };
    (vec![line], goal.into_iter().collect())
}

fn goal_of(Piece(_, content): &Piece) -> Option<Goal> {
    match content {
        Content::Record { is_whole: true, .. } => Some(Goal::Record),
        Content::Record { .. } => Some(Goal::TornRecord),
        Content::Header {
            has_roster: true,
            has_journal: false,
            ..
        } => Some(Goal::NamedSnapshot),
        Content::Header { has_journal, .. } => has_journal.then_some(Goal::Journal),
        _ => None,
    }
}
