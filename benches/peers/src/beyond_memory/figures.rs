//! What a case measures, and how the figures travel from a child to its parent.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use clap::ValueEnum;

use crate::child::{Process, send_report};
use crate::report::units;

/// In the order of a table's rows.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum Figure {
    Operations,
    Rate,
    LateRate,
    ReaderRate,
    MedianCommit,
    SlowestCommit,
    SlowestLateCommit,
    Written,
    LateWritten,
    Dirtied,
    Read,
    LateRead,
    PeakMemory,
    PeakDisk,
    Available,
    ColdGets,
    ColdSeeks,
    ColdScan,
    WarmGetsAfter,
    UsualWarmGets,
    WarmGetsKept,
    FirstReadOfReader,
    FirstReadOfWriter,
}

impl Figure {
    /// A label, and the figure's format.
    pub fn style(self) -> (&'static str, fn(f64) -> String) {
        use Figure::*;
        match self {
            Operations => ("Keys reached", |keys| units::grouped(keys as usize)),
            Rate => ("Keys a second", units::count),
            LateRate => ("Keys a second, second half", units::count),
            ReaderRate => ("The reader's gets a second", units::count),
            MedianCommit => ("Median commit", units::time),
            SlowestCommit => ("Slowest commit", units::time),
            SlowestLateCommit => ("Slowest commit, second half", units::time),
            Written => ("Bytes written for each byte changed", units::plain),
            LateWritten => (
                "Bytes written for each byte changed, second half",
                units::plain,
            ),
            Dirtied => ("Bytes dirtied for each byte changed", units::plain),
            Read => ("Read from the disk for each key", units::bytes),
            LateRead => ("Read from the disk for each key, second half", units::bytes),
            PeakMemory => ("Peak anonymous memory", units::mebibytes),
            PeakDisk => ("Peak disk use for each byte of the entries", units::plain),
            Available => ("Memory available at the start", units::mebibytes),
            ColdGets => ("Afterwards: cold gets a second", units::count),
            ColdSeeks => (
                "Afterwards: cold seeks of 10 entries a second",
                units::count,
            ),
            ColdScan => ("Afterwards: entries a second in long scans", units::count),
            WarmGetsAfter => ("Afterwards: warm gets a second", units::count),
            UsualWarmGets => ("Warm gets a second without the writes", units::count),
            WarmGetsKept => ("Warm gets, with the writes against without", units::ratio),
            FirstReadOfReader => ("After a kill: first read, read-only handle", units::time),
            FirstReadOfWriter => ("After a kill: first read, writing handle", units::time),
        }
    }
}

pub type Figures = BTreeMap<Figure, f64>;

/// In the child.
pub fn send(figures: &Figures) {
    let numbers = figures
        .iter()
        .flat_map(|(&figure, value)| [figure as u64, value.to_bits()]);
    send_report(numbers);
}

/// Fails if the child ends without having sent any.
pub fn receive(process: &mut Process) -> Result<Figures> {
    let (first, rest) = process.report::<2>()?;
    let decode = |&[index, bits]: &[u64; 2]| {
        let figure = Figure::value_variants().get(index as usize);
        Ok((
            *figure.context("the child sent an unknown figure")?,
            f64::from_bits(bits),
        ))
    };
    [first]
        .iter()
        .chain(rest.as_chunks().0)
        .map(decode)
        .collect()
}
