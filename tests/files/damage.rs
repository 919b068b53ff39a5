//! The damage campaign: one accident to a valid file gives the right data or an error.
//!
//! ```text
//! DAMAGE_COUNT=100000 cargo test --test files single_damages -- --nocapture
//! ```
//!
//! A failure prints a seed, which `DAMAGE_SEED` replays.

use std::collections::BTreeMap;
use std::fs;
use std::ops::Range;
use std::path::Path;

use fastrand::Rng;
use garland::{Database, Error, ReadTransaction, Result};
use testkit::child::{announce, supervise};
use testkit::fixtures::{Contents, Folder, Home, SELDOM, Table, follow, is_unfinished, raw, seeds};
use testkit::format::reader::{FRAME_BYTES, HEADER_AREA_BYTES, HEADER_BYTES, HEADER_COPIES};
use testkit::format::sample::{ENDINGS, Ending, Sample};
use testkit::format::seal::{Mend, seal};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Accident {
    BitFlip,
    Zeroed,
    Garbage,
    /// A write was lost, so the place holds what it held earlier.
    Stale,
    /// A write that was meant for another place landed here.
    Misplaced,
    Truncation,
}

/// What a damaged file must give. It follows from the bytes that changed, not from garland's answer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    /// Nothing that is needed was hit: all data, and no error.
    Intact,
    /// `check` or `open` fails, and every other call fails or is right.
    Reported,
    /// The first record hit has no whole frame after it that declares it durable, so it looks like
    /// a torn commit. The database is as it was just before that record.
    EarlierCommit,
    /// The file ends before its first header does, as an unfinished creation would.
    NothingLeft,
}

/// Strikes anywhere, or else one of the kinds of thing that a file holds.
fn aim(sample: &Sample, rng: &mut Rng) -> usize {
    let survey = &sample.survey;
    let places: Vec<_> = match rng.u8(..8) {
        0 => HEADER_COPIES.map(|at| at..at + HEADER_BYTES).into(),
        1 => survey.table_pages.clone(),
        2 | 3 => survey.pages.values().map(|page| page.1.clone()).collect(),
        4 | 5 => survey
            .records
            .iter()
            .map(|record| record.place.clone())
            .collect(),
        6 => survey.journal_pages.clone(),
        _ => Vec::new(),
    };
    let place = rng.choice(places).unwrap_or(0..sample.bytes.len());
    rng.usize(place)
}

/// A copy of the sample's file that differs from it by one accident.
fn strike(sample: &Sample, rng: &mut Rng) -> (Accident, Vec<u8>) {
    use Accident::*;
    let accident = [BitFlip, Zeroed, Garbage, Stale, Misplaced, Truncation][rng.usize(..6)];
    let mut bytes = sample.bytes.clone();
    while bytes == sample.bytes {
        let at = aim(sample, rng);
        // Each header copy is written by itself, so no one write covers both.
        let page_size = if at < HEADER_AREA_BYTES {
            4096
        } else {
            sample.survey.page_size
        };
        let len = [512, page_size][rng.usize(..2)];
        let unit = |at: usize| {
            let start = at - at % len;
            start.max(if at < HEADER_AREA_BYTES {
                0
            } else {
                HEADER_AREA_BYTES
            })..start + len
        };
        let place = unit(at);
        let past;
        let source = match accident {
            Stale => {
                past = sample.commits[rng.usize(..sample.commits.len())].bytes();
                past.get(place.clone())
            }
            Misplaced => sample.bytes.get(unit(aim(sample, rng))),
            _ => None,
        };
        match accident {
            BitFlip => bytes[at] ^= 1 << rng.u8(..8),
            Zeroed => bytes[place].fill(0),
            Garbage if rng.bool() => rng.fill(&mut bytes[place]),
            Garbage => rng.fill(&mut bytes[at..place.end.min(at + 16)]),
            Stale | Misplaced => {
                let pairs = bytes[place].iter_mut().zip(source.unwrap_or_default());
                pairs.for_each(|(byte, new)| *byte = *new);
            }
            Truncation => bytes.truncate(if rng.bool() { at } else { place.start }),
        }
    }
    (accident, bytes)
}

/// The outcome that is due, and how many commits it lacks.
fn foresee(sample: &Sample, bytes: &[u8]) -> (Outcome, usize) {
    let survey = &sample.survey;
    let is_hit = |place: &Range<usize>| bytes.get(place.clone()) != sample.bytes.get(place.clone());
    if bytes.len() < HEADER_COPIES[0] + HEADER_BYTES && !(1..8).contains(&bytes.len()) {
        return (Outcome::NothingLeft, 0);
    }
    let mut pages = survey
        .pages
        .values()
        .map(|page| &page.1)
        .chain(&survey.table_pages)
        .chain(&survey.journal_pages);
    if bytes.len() < survey.needed_bytes || pages.any(is_hit) {
        return (Outcome::Reported, 0);
    }
    let Some(first) = survey
        .records
        .iter()
        .position(|record| is_hit(&record.place))
    else {
        return (Outcome::Intact, 0);
    };
    // Which commits were durable comes from the sample's story, not from what the records say.
    let lost = survey.records.len() - first;
    let story = &sample.commits[sample.commits.len() - lost..];
    let durable = story
        .iter()
        .position(|commit| commit.durable)
        .unwrap_or(lost);
    let mut witnesses = survey.records[first..].iter().skip(durable + 1);
    match witnesses.any(|record| !is_hit(&(record.place.start..record.place.start + FRAME_BYTES))) {
        true => (Outcome::Reported, 0),
        false => (Outcome::EarlierCommit, lost),
    }
}

/// Holds every answer to the truth, and counts the errors.
#[derive(Default)]
struct Judge {
    errors: usize,
}

impl Judge {
    #[track_caller]
    fn take<T>(&mut self, answer: Result<T>) -> Option<T> {
        match answer {
            Ok(answer) => return Some(answer),
            Err(Error::Corrupt { .. } | Error::NotADatabase { .. }) => self.errors += 1,
            Err(error) => panic!("damage was reported as: {error}"),
        }
        None
    }

    #[track_caller]
    fn expect<T: PartialEq>(&mut self, answer: Result<T>, truth: T) -> bool {
        let answer = self.take(answer);
        answer
            .inspect(|answer| assert!(*answer == truth, "a wrong answer"))
            .is_some()
    }

    fn read(&mut self, db: &Database, truth: &Contents) {
        let Some(txn) = self.take(db.begin_read()) else {
            return;
        };
        self.expect(txn.table_names(), truth.keys().cloned().collect());
        for (name, table) in truth {
            self.read_table(&txn, name, table);
        }
    }

    fn read_table(&mut self, txn: &ReadTransaction, name: &str, truth: &Table) {
        let Some(table) = self.take(txn.table(raw(name))) else {
            return;
        };
        assert_eq!(table.len(), truth.entries.len() as u64);
        let entries = || {
            truth
                .entries
                .iter()
                .map(|(key, value)| (&key[..], &value[..]))
        };
        self.scan(table.iter(), entries());
        self.scan(table.iter().map(Iterator::rev), entries().rev());
        for (key, value) in entries().step_by(3) {
            self.expect(table.get(key), Some(value));
        }
    }

    fn scan<T: PartialEq>(
        &mut self,
        scan: Result<impl Iterator<Item = Result<T>>>,
        truth: impl Iterator<Item = T>,
    ) {
        if let Some(mut scan) = self.take(scan) {
            let mut truth = truth.map(Some).chain([None]);
            truth.all(|entry| self.expect(scan.next().transpose(), entry));
        }
    }
}

/// Reads the real file at `path`. Then it writes to the same bytes in `home`, and reads those again.
/// Says whether `open` or `check` failed.
fn try_out(path: &Path, home: &Home, truth: &Contents, judge: &mut Judge) -> bool {
    let passed = judge.take(follow(path)).and_then(|db| {
        judge.read(&db, truth);
        judge.take(db.check())
    });

    // Writing must not turn damage into wrong answers, as by sealing a bad page afresh.
    if let Some(db) = judge.take(home.open(Database::options())) {
        let mut truth = truth.clone();
        let entries = &mut truth.get_mut("deep").unwrap().entries;
        let keys: Vec<_> = entries.keys().step_by(entries.len() / 4).cloned().collect();
        let written = db.begin_write().and_then(|mut txn| {
            for key in &keys {
                txn.table_mut(raw("deep"))?.insert(key, &[7; 100])?;
            }
            txn.commit()
        });
        if judge.take(written).is_some() {
            entries.extend(keys.into_iter().map(|key| (key, vec![7; 100])));
        }
        judge.take(db.close());
        if let Some(db) = judge.take(home.follow()) {
            judge.read(&db, &truth);
        }
    }
    passed.is_none()
}

fn assert_outcome(path: &Path, sample: &Sample, bytes: &[u8]) -> Outcome {
    fs::write(path, bytes).unwrap();
    let home = Home::real_one_in(SELDOM, bytes, path).holding(bytes);
    let (outcome, lost) = foresee(sample, bytes);
    let mut judge = Judge::default();
    match outcome {
        Outcome::NothingLeft => {
            let refused = Database::options().create(false).open(path).unwrap_err();
            assert!(is_unfinished(&refused), "{refused}");
            judge.read(&home.open(Database::options()).unwrap(), &Contents::new());
        }
        _ => assert_eq!(
            try_out(path, &home, sample.contents(lost), &mut judge),
            outcome == Outcome::Reported,
            "{outcome:?} was due"
        ),
    }
    assert_eq!(
        judge.errors > 0,
        outcome == Outcome::Reported,
        "{outcome:?} was due"
    );
    outcome
}

const DAMAGES_PER_SAMPLE: u64 = 100;

fn sample(number: u64) -> (Ending, Sample) {
    let page_size = match number % 100 {
        99 => 65_536,
        _ => [512, 4096, 512, 1024, 512, 4096, 512, 2048, 512, 8192][number as usize % 10],
    };
    let ending = ENDINGS[(number + number / 10) as usize % ENDINGS.len()];
    (ending, Sample::new(number, page_size, ending))
}

#[test]
fn single_damages_give_the_right_data_or_an_error() {
    supervise(|| {
        let (folder, seeds) = (Folder::new(), seeds("DAMAGE", 1500));
        let mut current = sample(seeds.start / DAMAGES_PER_SAMPLE);
        let mut counts = BTreeMap::<_, [u64; 4]>::new();
        for seed in seeds.clone() {
            announce(format_args!("DAMAGE_SEED={seed}"));
            if seed % DAMAGES_PER_SAMPLE == 0 {
                current = sample(seed / DAMAGES_PER_SAMPLE);
            }
            let (ending, sample) = &current;
            let (accident, bytes) = strike(sample, &mut Rng::with_seed(seed));
            let outcome = assert_outcome(&folder.file("db"), sample, &bytes);
            let file = match ending {
                Ending::Closed => "closed",
                Ending::Patched => "patched",
                _ => "with a WAL",
            };
            counts.entry((file, accident)).or_default()[outcome as usize] += 1;
        }

        let total = [0, 1, 2, 3].map(|column| counts.values().map(|row| row[column]).sum::<u64>());
        let print = |label: String, [a, b, c, d]: [String; 4]| {
            println!("{label:<24}{a:>8}{b:>10}{c:>16}{d:>14}");
        };
        print(
            String::new(),
            ["intact", "reported", "earlier commit", "nothing left"].map(String::from),
        );
        for ((file, accident), row) in &counts {
            print(
                format!("{file}: {accident:?}"),
                row.map(|count| count.to_string()),
            );
        }
        print(
            format!("all {}", seeds.clone().count()),
            total.map(|count| count.to_string()),
        );
        if seeds.count() >= 1000 {
            assert!(counts.len() == 18 && total[..3].iter().all(|&count| count > 20));
        }
    });
}

#[test]
fn each_zeroed_page_and_each_cut_gives_the_right_data_or_an_error() {
    supervise(|| {
        let folder = Folder::new();
        for (page_size, ending) in [
            (512, Ending::Closed),
            (4096, Ending::Killed),
            (512, Ending::Patched),
        ] {
            let (path, sample) = (folder.file("db"), Sample::new(7, page_size, ending));
            for start in (0..sample.bytes.len()).step_by(page_size) {
                announce(format_args!("offset {start} at page size {page_size}"));
                let mut bytes = sample.bytes.clone();
                bytes[start..start + page_size].fill(0);
                assert_outcome(&path, &sample, &bytes);
                assert_outcome(&path, &sample, &sample.bytes[..start]);
            }
            let half = &sample.bytes[..sample.survey.needed_bytes / 2];
            assert_eq!(assert_outcome(&path, &sample, half), Outcome::Reported);
        }
    });
}

#[test]
fn a_flipped_bit_in_a_wal_of_durable_commits_is_reported_unless_it_is_in_the_last() {
    let (folder, sample) = (Folder::new(), Sample::new(7, 512, Ending::Killed));
    let records = &sample.survey.records;
    assert!(records.len() > 5);
    for (index, record) in records.iter().enumerate() {
        let frame = record.place.clone().take(FRAME_BYTES + 1).step_by(4);
        for at in frame.chain([record.place.end - 1]) {
            let mut bytes = sample.bytes.clone();
            bytes[at] ^= 1;
            let due = if index + 1 < records.len() {
                Outcome::Reported
            } else {
                Outcome::EarlierCommit
            };
            assert_eq!(assert_outcome(&folder.file("db"), &sample, &bytes), due);
        }
    }
}

#[test]
#[should_panic(expected = "a wrong answer")]
fn the_campaign_notices_a_wrong_answer() {
    let (folder, sample) = (Folder::new(), Sample::new(7, 512, Ending::Closed));
    let (key, value) = sample.contents(0)["renamed"]
        .entries
        .iter()
        .find(|entry| entry.1.len() > 8)
        .unwrap();
    let cell = [&key[..], value].concat();
    let mut bytes = sample.bytes.clone();
    for at in 0..bytes.len() {
        if bytes[at..].starts_with(&cell) {
            bytes[at + key.len()] ^= 1;
        }
    }
    seal(&mut bytes, Mend::Nothing);
    assert_outcome(&folder.file("db"), &sample, &bytes);
}
