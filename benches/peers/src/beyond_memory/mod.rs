//! Durable commits to a database that is several times the memory that the machine has left.

mod case;
pub mod figures;
mod hold;
mod job;
mod reads;
mod runs;
mod writes;

pub use job::Job;

use anyhow::{Context, Result, ensure};

use crate::Run;
use crate::cli::Options;
use crate::compare::running_order;
use crate::data::numbered::PAIR_BYTES;
use crate::data::{KeyKind, ranges};
use crate::engines::{Engine, Kind, Setup, Shape, with_engine};
use crate::files::{Files, SORTED_COMMIT_PAIRS};
use crate::phase::Phase::{self, *};
use crate::report::beyond_memory::{Measured, Report};
use crate::system::{evict, fresh_folder};
use crate::watch::peaks_during;
use case::{Case, Change};
use figures::{Figure, Figures};
use hold::Held;
use job::Step;

pub const PHASES: [Phase; 10] = [
    NewKeys,
    ReadsAfter,
    Kill,
    TextKeys,
    UserTimeKeys,
    WithReader,
    Overwrites,
    InsertMany,
    Removals,
    RemoveMany,
];

#[derive(Clone, Default, clap::Args)]
pub struct Sizes {
    /// How many pairs to load first; 30000000 are six times the memory left [default: 16,000,000]
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
    keys: Option<u32>,
    /// How many keys each phase writes [default: 4,000,000 new ones, or 2,000,000 stored ones]
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
    operations: Option<u32>,
    /// Hold all of the machine's available memory but this; --quick holds none [default: 900]
    #[arg(long, value_parser = clap::value_parser!(u32).range(64..))]
    leave_mib: Option<u32>,
    /// Stop each engine's writes once its commits have taken this long
    #[arg(long, value_name = "SECONDS", value_parser = clap::value_parser!(u32).range(1..))]
    time_limit: Option<u32>,
}

impl Sizes {
    fn operations(&self, options: &Options, case: Case) -> usize {
        let default = match case.change {
            Change::Add => options.size(4_000_000, 3_000),
            _ => options.size(2_000_000, 2_000).min(case.data.loaded),
        };
        self.operations.map_or(default, |count| count as usize)
    }
}

pub fn run(run: Run<'_>, sizes: &Sizes) -> Result<()> {
    let Run { options, .. } = run;
    let loaded = sizes
        .keys
        .map_or(options.size(16_000_000, 5_000), |keys| keys as usize);
    let memory_bytes = options.memory_for_writes();
    let left_bytes = (!options.quick).then(|| u64::from(sizes.leave_mib.unwrap_or(900)) << 20);
    let (phases, engines) = (options.chosen(&PHASES), engines(options));
    let turns: Vec<(Case, Vec<Kind>)> = PHASES
        .into_iter()
        .map(|phase| {
            let kinds = engines
                .iter()
                .copied()
                .filter(|&kind| runs(kind, phase, &phases));
            (Case::new(phase, loaded), Vec::from_iter(kinds))
        })
        .filter(|(_, kinds)| !kinds.is_empty())
        .collect();
    ensure!(!turns.is_empty(), "only garland has the chosen phases");
    for &(case, _) in &turns {
        ensure!(
            case.change == Change::Add || sizes.operations(options, case) <= loaded,
            "--operations is more than the {loaded} keys that there are to overwrite or remove"
        );
    }

    let mut held = Held::new(left_bytes)?;
    let temporary = fresh_folder(run.scratch)?;
    let files_of = |case: Case, kind| Files {
        name: folder_name(case.data.kind),
        pairs: loaded,
        parent: options.keep.as_deref().unwrap_or(temporary.path()),
        kind,
        setup: setup(memory_bytes),
    };
    for &(case, ref kinds) in &turns {
        for &kind in kinds {
            load(&files_of(case, kind), case).context(kind.name())?;
        }
    }

    let rounds = options.rounds.map_or(1, usize::from);
    let mut measured = Vec::new();
    for &(case, ref kinds) in &turns {
        for round in 0..rounds {
            for kind in running_order(case.phase.label(), kinds, round) {
                let files = files_of(case, kind);
                let copy = files.copy()?;
                evict(&files.folder())?;
                let has = |phase| case.phase == NewKeys && phases.contains(&phase);
                let job = Job {
                    folder: copy.path().to_owned(),
                    kind,
                    step: if has(ReadsAfter) {
                        Step::WriteAndRead
                    } else {
                        Step::Write
                    },
                    phase: case.phase,
                    memory_bytes,
                    loaded,
                    operations: sizes.operations(options, case),
                    limit_seconds: sizes.time_limit.unwrap_or(u32::MAX),
                    read_milliseconds: if options.quick { 10 } else { 2_000 },
                    original: files.folder(),
                };
                let figures = take_turn(job, &mut held, kind == Kind::Garland && has(Kill))
                    .with_context(|| format!("{}: {}", kind.name(), case.phase.label()))?;
                measured.push(Measured {
                    phase: case.phase,
                    kind,
                    figures,
                });
            }
        }
    }
    let report = Report {
        loaded,
        memory_bytes,
        left_bytes,
        rounds,
        engines,
        measured,
    };
    report.write(run)
}

/// By default, garland and one LSM tree: RocksDB if its library has been named.
fn engines(options: &Options) -> Vec<Kind> {
    let engines = options.engines_with_rocksdb();
    if !options.engines.is_empty() {
        return engines;
    }
    let has_rocksdb = engines.contains(&Kind::Rocksdb);
    vec![
        Kind::Garland,
        if has_rocksdb {
            Kind::Rocksdb
        } else {
            Kind::Fjall
        },
    ]
}

/// Whether an engine makes the writes of `phase`, for the sake of any of the chosen phases.
fn runs(kind: Kind, phase: Phase, chosen: &[Phase]) -> bool {
    chosen.iter().any(|&choice| match choice {
        ReadsAfter => phase == NewKeys,
        Kill => phase == NewKeys && kind == Kind::Garland,
        _ if kind == Kind::Garland => phase == choice,
        _ => phase == choice.with_single_calls(),
    })
}

fn setup(memory_bytes: usize) -> Setup {
    Setup {
        memory_bytes,
        shape: Shape::Huge,
    }
}

fn folder_name(kind: KeyKind) -> &'static str {
    match kind {
        KeyKind::Random => "beyond-memory",
        KeyKind::Text => "beyond-memory-text",
        KeyKind::UserTime => "beyond-memory-user-time",
    }
}

fn load(files: &Files<'_>, Case { data, .. }: Case) -> Result<()> {
    with_engine!(files.kind, Shape::Huge, E => files.load::<E>(|engine| {
        ranges(data.loaded, SORTED_COMMIT_PAIRS)
            .try_for_each(|numbers| engine.append(data.pairs(numbers).iter()))
    }))
}

/// Writes to a fresh copy with the memory held, kills the writer, and checks what it left.
fn take_turn(mut job: Job, held: &mut Held, times_reopening: bool) -> Result<Figures> {
    evict(&job.folder)?;
    held.tighten()?;
    let available_bytes = hold::available_bytes()?;

    let mut writer = job.spawn(job.step)?;
    let (mut figures, peaks) =
        peaks_during(writer.id(), &job.folder, || figures::receive(&mut writer))?;
    drop(writer);
    job.operations = figures[&Figure::Operations] as usize;
    let most_entries = job.case().entries_after(job.operations).max(job.loaded);
    let entry_bytes = most_entries as u64 * PAIR_BYTES;
    figures.extend(
        peaks
            .memory_bytes
            .map(|bytes| (Figure::PeakMemory, bytes as f64)),
    );
    figures.extend([
        (
            Figure::PeakDisk,
            peaks.disk_bytes as f64 / entry_bytes as f64,
        ),
        (Figure::Available, available_bytes as f64),
    ]);
    announce(job.kind, &figures);

    if times_reopening {
        // The reader comes first, since it leaves the file as the kill did.
        for step in [Step::ReopenToRead, Step::ReopenToWrite] {
            evict(&job.folder)?;
            let reopened = figures::receive(&mut job.spawn(step)?)?;
            announce(job.kind, &reopened);
            figures.extend(reopened);
        }
    }
    held.loosen();
    figures::receive(&mut job.spawn(Step::Check)?)?;
    eprintln!("  {:<9} has the right contents", job.kind.name());
    Ok(figures)
}

fn announce(kind: Kind, figures: &Figures) {
    for (figure, &value) in figures {
        let (label, format) = figure.style();
        eprintln!("  {:<9} {label:<48} {:>10}", kind.name(), format(value));
    }
}
