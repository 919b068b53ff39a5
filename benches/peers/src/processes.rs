//! Several processes that write to one database, and what reading costs beside them.

use std::path::{Path, PathBuf};
use std::thread::sleep;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use anyhow::{Result, ensure};
use garland::Database;
use rand::RngExt;

use crate::Run;
use crate::child::{Process, exit_with_parent, send_report};
use crate::cli::spelling;
use crate::data::{DataSet, numbered, seeded};
use crate::engines::garland::{Garland, TABLE, file_in};
use crate::engines::{Direction, Durability, Engine, Kind, Setup, Shape, Visitor, with_engine};
use crate::report::{Page, Table, units};
use crate::sample::median;
use crate::system::fresh_folder;

const DEFAULT_MIB: usize = 256;
const SMALL_MIB: usize = 4;
/// The loaded keys are multiples of this, and the new ones fall between them.
const KEY_STEP: u64 = 1 << 40;

#[derive(Clone, Copy)]
struct Case {
    kind: Kind,
    processes: u64,
    durability: Durability,
    memory_mib: usize,
}

struct Outcome {
    /// Commits a second, of all processes together.
    rate: f64,
    /// The fewest commits of one process, against the mean.
    least_share: f64,
    longest_commit: Duration,
}

struct Bench<'a> {
    run: Run<'a>,
    pairs: u64,
    time: Duration,
}

fn setup(memory_mib: usize) -> Setup {
    Setup {
        memory_bytes: memory_mib << 20,
        shape: Shape::Bytes,
    }
}

/// The median of `values`, and their range.
fn spread(values: &[f64], format: fn(f64) -> String) -> String {
    let ends = [f64::min, f64::max].map(|pick| values.iter().copied().reduce(pick));
    let [low, high] = ends.map(|end| units::cell(end, format));
    format!(
        "{} ({low} to {high})",
        units::cell(median(values.iter().copied()), format)
    )
}

pub fn run(run: Run<'_>) -> Result<()> {
    let bench = Bench {
        run,
        pairs: run.options.size(200_000, 500) as u64,
        time: Duration::from_millis(if run.options.quick { 20 } else { 1500 }),
    };
    let mut page = Page::new("Several writing processes");
    page.paragraph(&format!(
        "Each process commits one new random 24/150-byte pair at a time for {:?}, to a table of {} \
         pairs, and then finishes as a write phase does. Rates are of all processes together. redb \
         runs in its multi-writer mode, which has no unsynced commits. {}",
        bench.time,
        units::grouped(bench.pairs as usize),
        units::rounds(run.options.rounds()),
    ));
    page.table(&bench.commits()?);
    let text = "A read transaction and its table, when nothing has changed since the last.";
    page.section("Beginning a read", text, &bench.begin_read()?);
    let text = "A new read-only handle's first get, ten times a round, beside one process that commits unsynced.";
    page.section("A new reader", text, &bench.new_reader()?);
    page.save(run, "processes")
}

impl Bench<'_> {
    fn kinds(&self) -> Vec<Kind> {
        let mut kinds: Vec<Kind> = self.run.options.engines(DataSet::Main);
        kinds.retain(|kind| matches!(kind, Kind::Garland | Kind::Lmdb | Kind::Redb));
        kinds
    }

    fn commits(&self) -> Result<Table> {
        let mut table = Table::new([
            "Commits",
            "Processes",
            "Engine",
            "A second",
            "garland's ratio",
            "Least share",
            "Longest commit",
        ]);
        let counts: &[u64] = if self.run.options.quick {
            &[2]
        } else {
            &[1, 2, 4, 8]
        };
        for (durability, name) in [
            (Durability::Synced, "durable"),
            (Durability::Unsynced, "unsynced"),
        ] {
            let mut kinds: Vec<Kind> = self.kinds();
            kinds.retain(|&kind| kind != Kind::Redb || durability == Durability::Synced);
            for &processes in counts {
                eprintln!("processes: {processes}, {name}");
                let mut outcomes: Vec<Vec<Outcome>> = kinds.iter().map(|_| Vec::new()).collect();
                for round in 0..self.run.options.rounds() {
                    for index in (0..kinds.len()).map(|index| (index + round) % kinds.len()) {
                        let case = Case {
                            kind: kinds[index],
                            processes,
                            durability,
                            memory_mib: DEFAULT_MIB,
                        };
                        outcomes[index].push(self.write(case, |_| Ok(()))?);
                    }
                }
                for (kind, own) in kinds.iter().zip(&outcomes) {
                    let all = |figure: fn(&Outcome) -> f64| Vec::from_iter(own.iter().map(figure));
                    let rounds = outcomes[0]
                        .iter()
                        .zip(own)
                        .filter(|_| kinds[0] == Kind::Garland);
                    let ratios: Vec<f64> = rounds
                        .map(|(ours, theirs)| ours.rate / theirs.rate)
                        .collect();
                    table.push(vec![
                        name.to_owned(),
                        processes.to_string(),
                        kind.name().to_owned(),
                        spread(&all(|outcome| outcome.rate), units::count),
                        spread(&ratios, units::ratio),
                        units::cell(median(all(|outcome| outcome.least_share)), units::ratio),
                        units::cell(
                            median(all(|outcome| outcome.longest_commit.as_secs_f64())),
                            units::time,
                        ),
                    ]);
                }
            }
        }
        Ok(table)
    }

    fn load<E: Engine>(&self, folder: &Path) -> Result<()> {
        let pair = |number: u64| (numbered::key(number * KEY_STEP), numbered::value(number));
        let pairs: Vec<_> = (0..self.pairs).map(pair).collect();
        let engine = E::open(folder, setup(DEFAULT_MIB))?;
        engine.append(pairs.iter().map(|(key, value)| (&key[..], &value[..])))?;
        engine.close()
    }

    /// Runs the writers of `case` on a new database, and `beside` once they have started.
    fn write(&self, case: Case, beside: impl FnOnce(&Path) -> Result<()>) -> Result<Outcome> {
        let folder = fresh_folder(self.run.scratch)?;
        with_engine!(case.kind, Shape::Bytes, E => self.load::<E>(folder.path()))?;
        let lead = Duration::from_millis(200);
        let start: Duration = SystemTime::now().duration_since(UNIX_EPOCH)? + lead;
        let spawn = |seed: u64| {
            let is_durable = u128::from(case.durability == Durability::Synced);
            let numbers = [
                seed.into(),
                self.pairs.into(),
                is_durable,
                case.memory_mib as u128,
                start.as_micros(),
                self.time.as_micros(),
            ];
            let mut arguments: Vec<String> = vec![spelling(&case.kind)];
            arguments.extend(numbers.map(|number: u128| number.to_string()));
            Process::spawn("processes-child", folder.path(), &arguments)
        };
        let mut children: Vec<Process> = (0..case.processes).map(spawn).collect::<Result<_>>()?;
        sleep(lead);
        beside(folder.path())?;
        let reports = children.iter_mut().map(|child| Ok(child.report()?.0));
        let reports: Vec<[u64; 3]> = reports.collect::<Result<_>>()?;
        drop(children);

        let column = |index: usize| reports.iter().map(move |report| report[index]);
        let commits: u64 = column(0).sum();
        let mut count = Count(0);
        with_engine!(case.kind, Shape::Bytes, E => {
            E::open(folder.path(), setup(DEFAULT_MIB))?.scan(Direction::Forwards, &mut count)
        })?;
        ensure!(
            count.0 == self.pairs + commits,
            "{} lost a commit",
            case.kind.name()
        );
        let longest = |index: usize| Duration::from_micros(column(index).max().unwrap_or(0));
        Ok(Outcome {
            rate: commits as f64 / longest(1).as_secs_f64(),
            least_share: (column(0).min().unwrap_or(0) * case.processes) as f64 / commits as f64,
            longest_commit: longest(2),
        })
    }

    fn begin_read(&self) -> Result<Table> {
        let mut table = Table::new(["Engine", "Time"]);
        for kind in self.kinds() {
            let times: Vec<f64> =
                with_engine!(kind, Shape::Bytes, E => self.time_reads(E::open_shared))?;
            table.push(vec![kind.name().to_owned(), spread(&times, units::time)]);
        }
        let times: Vec<f64> = self.time_reads(Garland::open)?;
        table.push(vec![
            "garland, exclusive".to_owned(),
            spread(&times, units::time),
        ]);
        Ok(table)
    }

    fn time_reads<E: Engine>(&self, open: fn(&Path, Setup) -> Result<E>) -> Result<Vec<f64>> {
        let folder = fresh_folder(self.run.scratch)?;
        self.load::<E>(folder.path())?;
        let engine: E = open(folder.path(), setup(DEFAULT_MIB))?;
        // From its second commit on, garland has a WAL to look at.
        for number in 1..3 {
            engine.insert([(&numbered::key(number)[..], &[][..])].into_iter())?;
        }
        let round = |_| {
            let start = Instant::now();
            (0..self.pairs).try_for_each(|_| engine.get([].into_iter(), &mut Count(0)))?;
            Ok(start.elapsed().as_secs_f64() / self.pairs as f64)
        };
        (0..self.run.options.rounds()).map(round).collect()
    }

    fn new_reader(&self) -> Result<Table> {
        let mut table = Table::new([
            "The writer's buffer",
            "First get",
            "The writer's commits a second",
        ]);
        let longer = Bench {
            time: self.time * 2,
            ..*self
        };
        for memory_mib in [DEFAULT_MIB, SMALL_MIB] {
            let case = Case {
                kind: Kind::Garland,
                processes: 1,
                durability: Durability::Unsynced,
                memory_mib,
            };
            let (mut times, mut rates): (Vec<f64>, Vec<f64>) = Default::default();
            for _ in 0..self.run.options.rounds() {
                let outcome: Outcome = longer.write(case, |folder| {
                    for _ in 0..10 {
                        sleep(longer.time / 16);
                        let start = Instant::now();
                        let db = Database::options().read_only(true).open(file_in(folder))?;
                        ensure!(
                            db.begin_read()?
                                .table(TABLE)?
                                .contains_key(&numbered::key(0))?
                        );
                        times.push(start.elapsed().as_secs_f64());
                    }
                    Ok(())
                })?;
                rates.push(outcome.rate);
            }
            table.push(vec![
                format!("{memory_mib} MiB"),
                spread(&times, units::time),
                spread(&rates, units::count),
            ]);
        }
        Ok(table)
    }
}

struct Count(u64);

impl Visitor for Count {
    fn visit(&mut self, _key: &[u8], _value: &[u8]) {
        self.0 += 1;
    }
}

/// One writing process. It reports its commits, its time, and that of its longest commit.
#[derive(Clone, clap::Args)]
pub struct Child {
    folder: PathBuf,
    kind: Kind,
    seed: u64,
    pairs: u64,
    is_durable: u8,
    mebibytes: usize,
    /// In microseconds, as the next is, since 1970.
    start: u64,
    time: u64,
}

impl Child {
    pub fn run(&self) -> Result<()> {
        exit_with_parent();
        with_engine!(self.kind, Shape::Bytes, E => self.write::<E>())
    }

    fn write<E: Engine>(&self) -> Result<()> {
        let mut engine = E::open_shared(&self.folder, setup(self.mebibytes))?;
        if self.is_durable == 0 {
            engine.set_durability(Durability::Unsynced)?;
        }
        let mut rng = seeded(self.seed);
        let value = numbered::value(self.seed);
        let now: Duration = SystemTime::now().duration_since(UNIX_EPOCH)?;
        sleep(Duration::from_micros(self.start).saturating_sub(now));

        let start = Instant::now();
        let (mut commits, mut longest, mut last) = (0, Duration::ZERO, start);
        while last - start < Duration::from_micros(self.time) {
            let key = numbered::key(rng.random_range(0..self.pairs * KEY_STEP) | 1);
            engine.insert([(&key[..], &value[..])].into_iter())?;
            let now = Instant::now();
            (commits, longest, last) = (commits + 1, longest.max(now - last), now);
        }
        engine.checkpoint()?;
        send_report([
            commits,
            start.elapsed().as_micros() as u64,
            longest.as_micros() as u64,
        ]);
        Ok(())
    }
}
