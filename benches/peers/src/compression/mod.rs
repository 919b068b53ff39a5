//! Real text as values of several lengths, in garland and fjall, with LZ4 and without.

mod stores;

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use garland::Compressed;
use rand::seq::SliceRandom;

use crate::Run;
use crate::answer::{Digest, EveryByte};
use crate::data::{WORD_LIST, seeded};
use crate::engines::Visitor;
use crate::report::{Page, Table, units};
use crate::sample::{Sample, median};
use crate::system::fresh_folder;
use stores::{Fjall, Garland, Store};

/// From Debian's `dict-gcide`: 40 MB of English.
const DICTIONARY: &str = "/usr/share/dictd/gcide.dict.dz";
const VALUE_BYTES: [usize; 3] = [200, 2_000, 20_000];

/// The bytes on disk, then the values a second of the load and of two passes of gets.
type Figures = [f64; 4];
type Turn = fn(&Path, &[&[u8]]) -> Result<Figures>;

const TURNS: [(&str, Turn); 4] = [
    ("garland", turn::<Garland<&[u8]>>),
    (
        "garland, `Compressed`",
        turn::<Garland<Compressed<Vec<u8>>>>,
    ),
    ("fjall", turn::<Fjall<false>>),
    ("fjall, LZ4", turn::<Fjall<true>>),
];

pub fn run(run: Run<'_>) -> Result<()> {
    let mut text = read_text(run.options.quick)?;
    text.truncate(run.options.size(text.len(), 200_000));
    let mut page = Page::new("Compressed text");
    page.paragraph(&format!(
        "{} of text. Speeds are in values a second. {}",
        units::bytes(text.len() as f64),
        units::rounds(run.options.rounds()),
    ));
    for value_bytes in VALUE_BYTES {
        let values = cut(&text, value_bytes);
        let mut rounds = TURNS.map(|_| Vec::new());
        for round in 0..run.options.rounds() {
            eprintln!("compression: {value_bytes} bytes, round {}", round + 1);
            for index in (0..TURNS.len()).map(|index| (index + round) % TURNS.len()) {
                let folder = fresh_folder(run.scratch)?;
                rounds[index].push(TURNS[index].1(folder.path(), &values)?);
            }
        }
        let columns = [
            "Store",
            "Size against the text",
            "Load",
            "First get",
            "Second get",
        ];
        let mut table = Table::new(columns);
        for ((name, _), rounds) in TURNS.iter().zip(&rounds) {
            let figure = |index: usize| median(rounds.iter().map(|round| round[index]));
            let size = figure(0).map(|bytes| bytes / text.len() as f64);
            let mut row = vec![name.to_string(), units::cell(size, units::ratio)];
            row.extend((1..4).map(|index| units::cell(figure(index), units::count)));
            table.push(row);
        }
        let heading = format!("Values of {} bytes", units::grouped(value_bytes));
        let (count, mean) = (values.len(), text.len() / values.len());
        let [count, mean] = [count, mean].map(units::grouped);
        page.section(&heading, &format!("{count}, of {mean} on average."), &table);
    }
    page.save(run, "compression")
}

/// A smoke test makes do with the word list.
fn read_text(is_quick: bool) -> Result<Vec<u8>> {
    let (path, package) = match is_quick {
        true => (WORD_LIST, "wamerican-insane"),
        false => (DICTIONARY, "dict-gcide"),
    };
    let output = Command::new("gzip").args(["-dcf", path]).output();
    let output = output.context("cannot run gzip")?;
    ensure!(
        output.status.success() && !output.stdout.is_empty(),
        "cannot read {path}; install Debian's {package}"
    );
    Ok(output.stdout)
}

/// Each piece ends with the line that takes it to `bytes`.
fn cut(text: &[u8], bytes: usize) -> Vec<&[u8]> {
    let mut len = 0;
    let pieces = text.split_inclusive(|&byte| {
        let ends = len + 1 >= bytes && byte == b'\n';
        len = if ends { 0 } else { len + 1 };
        ends
    });
    pieces.collect()
}

fn turn<S: Store>(folder: &Path, values: &[&[u8]]) -> Result<Figures> {
    let key = |index: usize| (index as u64).to_be_bytes();
    let store = S::open(folder)?;
    let pairs = (values.iter().enumerate()).map(|(index, &value)| (key(index), value));
    let load = Sample::time(values.len(), || store.load(pairs))?;
    drop(store);

    let store = S::open(folder)?;
    let mut order = Vec::from_iter(0..values.len());
    let mut random = seeded(1);
    let mut pass = || {
        order.shuffle(&mut random);
        let (mut wanted, mut found) = (Digest::default(), Digest::default());
        for &index in &order {
            EveryByte(&mut wanted).visit(&key(index), values[index]);
        }
        let keys = order.iter().map(|&index| key(index));
        let gets = Sample::time(order.len(), || store.get(keys, &mut EveryByte(&mut found)))?;
        ensure!(found == wanted, "the values came back changed");
        Ok(gets.rate())
    };
    Ok([store.bytes(folder)? as f64, load.rate(), pass()?, pass()?])
}
