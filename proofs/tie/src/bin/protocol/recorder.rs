//! Turns what happens to a disk into lines of a trace. `proofs/replay/replay_protocol.ml` lists them.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use garland::sim::{CrashPoint, Disk};
use garland::{Damage, Database, Error, Options};

use crate::Goal;
use crate::decode::{Content, Decoder, HEADER_AREA_BYTES, LANDMARKS, Piece, SECTOR_BYTES, places};
use crate::originals::Wholeness;

/// One event, and the disk after it.
pub struct Moment {
    pub lines: Vec<String>,
    pub point: CrashPoint,
    pub goals: Vec<Goal>,
    pub header_write: HeaderWrite,
}

/// What has become of the latest write to a header copy.
#[derive(Clone, Copy, PartialEq)]
pub enum HeaderWrite {
    Synced,
    Unsynced,
    /// Its sync failed, and the file does not show that the copies may differ on the disk.
    Forgotten,
}

impl HeaderWrite {
    fn after(self, event: &str, offsets: &Range<usize>, visibly_differ: bool) -> Self {
        match (event, self) {
            ("write", Self::Forgotten) if offsets.len() < SECTOR_BYTES => self,
            ("write", _) if (LANDMARKS[1]..HEADER_AREA_BYTES).contains(&offsets.start) => {
                Self::Unsynced
            }
            ("failed_sync", Self::Unsynced) if !visibly_differ => Self::Forgotten,
            ("sync", Self::Unsynced) | ("power_cut" | "new_file", _) => Self::Synced,
            _ => self,
        }
    }
}

pub type SharedDecoder = Arc<Mutex<Decoder>>;

pub struct Recorder {
    pub disk: Disk,
    header_write: Arc<Mutex<HeaderWrite>>,
    decoder: SharedDecoder,
    moments: Arc<Mutex<Vec<Moment>>>,
}

impl Recorder {
    pub fn new(disk: Disk, header_write: HeaderWrite, decoder: &SharedDecoder) -> Self {
        let this = Self {
            disk,
            header_write: Arc::new(Mutex::new(header_write)),
            decoder: decoder.clone(),
            moments: Arc::default(),
        };
        let (decoder, moments) = (decoder.clone(), this.moments.clone());
        let (header_write, mut len) = (this.header_write.clone(), 0);
        this.disk.observe(move |event, offsets, file, point| {
            let offsets = offsets.start as usize..offsets.end as usize;
            let decoder = &mut *decoder.lock().unwrap();
            let (mut lines, mut goals) = describe(decoder, event, offsets.clone(), file);
            let header_write = &mut *header_write.lock().unwrap();
            let differ = event == "failed_sync" && generations_differ(decoder, file);
            *header_write = header_write.after(event, &offsets, differ);
            // A part of the copy does not save it, though the model takes the part for the whole.
            if event == "write" && *header_write == HeaderWrite::Forgotten {
                lines.push("failed_sync".to_owned());
            }
            goals.extend((event == "resize" && file.len() < len).then_some(Goal::Shrinking));
            len = file.len();
            moments.lock().unwrap().push(Moment {
                lines,
                point,
                goals,
                header_write: *header_write,
            });
        });
        this
    }

    /// How many events there have been.
    pub fn events(&self) -> usize {
        self.moments.lock().unwrap().len()
    }

    pub fn header_write(&self) -> HeaderWrite {
        *self.header_write.lock().unwrap()
    }

    pub fn finish(self) -> Vec<Moment> {
        std::mem::take(&mut *self.moments.lock().unwrap())
    }

    fn add(&self, line: String, goals: Vec<Goal>) {
        let moment = Moment {
            lines: vec![line],
            point: self.disk.crash_point(),
            goals,
            header_write: self.header_write(),
        };
        self.moments.lock().unwrap().push(moment);
    }

    /// A call has returned, and so promised that commit `sequence` is durable.
    pub fn acknowledge(&self, sequence: u64, goal: Goal) {
        self.add(format!("acknowledge {sequence}"), vec![goal]);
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
        let mut goals = vec![Goal::Recovery];
        goals.extend(
            pieces
                .iter()
                .filter_map(goal_of)
                .find(|&goal| goal == Goal::OldBody),
        );
        let pieces: String = pieces.iter().map(|piece| format!(" {piece}")).collect();
        let line = format!("opens {outcome} {}{pieces}", places(file.len()));
        self.add(line, goals);
        Ok(())
    }
}

/// The latest commit that `db` shows.
pub fn sequence(db: &Database) -> garland::Result<u64> {
    db.begin_read().map(|txn| txn.commit_number())
}

fn generations_differ(decoder: &mut Decoder, file: &[u8]) -> bool {
    match LANDMARKS.map(|at| decoder.sector(file, at)) {
        [
            _,
            Content::Header { generation: a, .. },
            Content::Header { generation: b, .. },
        ] => a != b,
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
                (Content::Noise, _) | (_, Content::Noise) => Some(Goal::TornCopy),
                _ => generations_differ(decoder, file).then_some(Goal::UnequalCopies),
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
        Content::Record { wholeness, .. } => Some(match wholeness {
            Wholeness::Whole => Goal::Record,
            Wholeness::Torn => Goal::TornRecord,
            Wholeness::TornUnseenByCrc => Goal::OldBody,
        }),
        Content::Header {
            has_snapshot_directory: true,
            has_journal: false,
            ..
        } => Some(Goal::NamedSnapshot),
        Content::Header {
            has_unplaced: true, ..
        } => Some(Goal::UnplacedDelta),
        Content::Header { has_journal, .. } => has_journal.then_some(Goal::Journal),
        _ => None,
    }
}
