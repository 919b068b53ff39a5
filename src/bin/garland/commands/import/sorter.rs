//! Sorts more entries than memory holds. A tree takes sorted keys many times faster than scattered
//! ones once it has outgrown its buffer, and they fill its pages.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

/// An entry is kept as three numbers, which are its line and two lengths, then its key and value.
const NUMBERS_BYTES: usize = 24;

/// Gathers entries into batches. Each full batch is sorted and written to a file that has no name.
pub struct Sorter<'a> {
    folder: &'a Path,
    memory_bytes: usize,
    batch: Vec<u8>,
    /// Each key's first bytes as a number, which settles most comparisons, and where its entry is.
    order: Vec<(u64, usize)>,
    file: Option<File>,
    written: Vec<Range<u64>>,
}

impl<'a> Sorter<'a> {
    pub fn new(folder: &'a Path, memory_bytes: usize) -> Self {
        Self {
            folder,
            memory_bytes,
            batch: Vec::new(),
            order: Vec::new(),
            file: None,
            written: Vec::new(),
        }
    }

    pub fn push(&mut self, line: u64, key: &[u8], value: &[u8]) -> io::Result<()> {
        let len = NUMBERS_BYTES + key.len() + value.len();
        if self.batch.len() + size_of_val(&self.order[..]) + len > self.memory_bytes {
            self.write_batch()?;
        }
        if self.reserve(len).is_err() {
            // The process may use less memory than was asked for, so this batch is full already.
            self.write_batch()?;
            self.reserve(len)?;
        }
        let mut start = [0; 8];
        start.iter_mut().zip(key).for_each(|(to, from)| *to = *from);
        self.order
            .push((u64::from_be_bytes(start), self.batch.len()));
        for number in [line, key.len() as u64, value.len() as u64] {
            self.batch.extend(number.to_ne_bytes());
        }
        self.batch.extend_from_slice(key);
        self.batch.extend_from_slice(value);
        Ok(())
    }

    /// Makes room for one entry of `len` bytes.
    fn reserve(&mut self, len: usize) -> io::Result<()> {
        self.batch.try_reserve(len)?;
        Ok(self.order.try_reserve(1)?)
    }

    fn sort_batch(&mut self) {
        let batch = &self.batch;
        self.order
            .sort_unstable_by(|&(start, at), &(other_start, other_at)| {
                let by_key = || parts(batch, at).1.cmp(parts(batch, other_at).1);
                start
                    .cmp(&other_start)
                    .then_with(by_key)
                    .then(at.cmp(&other_at))
            });
    }

    fn write_batch(&mut self) -> io::Result<()> {
        if self.order.is_empty() {
            return Ok(());
        }
        self.sort_batch();
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile_in(self.folder)?),
        };
        let mut out = BufWriter::with_capacity(1 << 18, file);
        for (_, at) in self.order.drain(..) {
            let (_, key, value) = parts(&self.batch, at);
            out.write_all(&self.batch[at..][..NUMBERS_BYTES + key.len() + value.len()])?;
        }
        let start = self.written.last().map_or(0, |last| last.end);
        self.written.push(start..start + self.batch.len() as u64);
        self.batch.clear();
        out.flush()
    }

    /// Gives `visit` each entry's line, key and value, in the order of keys and then of lines.
    pub fn drain<E: From<io::Error>>(
        mut self,
        mut visit: impl FnMut(u64, &[u8], &[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        if self.file.is_some() {
            self.write_batch()?;
        }
        let Some(file) = self.file.take() else {
            self.sort_batch();
            let mut entries = self.order.iter().map(|&(_, at)| parts(&self.batch, at));
            return entries.try_for_each(|(line, key, value)| visit(line, key, value));
        };
        self.batch = Vec::new();
        self.order = Vec::new();
        let share = (self.memory_bytes / self.written.len()).clamp(1 << 12, 1 << 18);
        let mut batches = Vec::from_iter(
            self.written
                .into_iter()
                .map(|range| BufReader::with_capacity(share, Stretch { file: &file, range })),
        );
        let mut fronts = BinaryHeap::new();
        for (index, batch) in batches.iter_mut().enumerate() {
            let mut front = Front {
                batch: index,
                ..Front::default()
            };
            front.advance(batch)?;
            fronts.push(Reverse(front));
        }
        let mut value = Vec::new();
        while let Some(mut lowest) = fronts.peek_mut() {
            let front = &mut lowest.0;
            let batch = &mut batches[front.batch];
            value.resize(front.value_len, 0);
            batch.read_exact(&mut value)?;
            visit(front.line, &front.key, &value)?;
            if !front.advance(batch)? {
                PeekMut::pop(lowest);
            }
        }
        Ok(())
    }
}

fn numbers(bytes: &[u8]) -> [u64; 3] {
    let (numbers, _) = bytes.as_chunks();
    [0, 1, 2].map(|index| u64::from_ne_bytes(numbers[index]))
}

fn parts(batch: &[u8], at: usize) -> (u64, &[u8], &[u8]) {
    let [line, key_len, value_len] = numbers(&batch[at..]);
    let (key, rest) = batch[at + NUMBERS_BYTES..].split_at(key_len as usize);
    (line, key, &rest[..value_len as usize])
}

/// The next entry of a written batch. Its value, which may be large, is still in the file.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
struct Front {
    key: Vec<u8>,
    line: u64,
    value_len: usize,
    batch: usize,
}

impl Front {
    fn advance(&mut self, batch: &mut impl BufRead) -> io::Result<bool> {
        if batch.fill_buf()?.is_empty() {
            return Ok(false);
        }
        let mut bytes = [0; NUMBERS_BYTES];
        batch.read_exact(&mut bytes)?;
        let [line, key_len, value_len] = numbers(&bytes);
        self.line = line;
        self.value_len = value_len as usize;
        self.key.resize(key_len as usize, 0);
        batch.read_exact(&mut self.key).map(|()| true)
    }
}

/// One batch's part of the file.
struct Stretch<'f> {
    file: &'f File,
    range: Range<u64>,
}

impl Read for Stretch<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.file.seek(SeekFrom::Start(self.range.start))?;
        let len = self
            .file
            .take(self.range.end - self.range.start)
            .read(out)?;
        self.range.start += len as u64;
        Ok(len)
    }
}
