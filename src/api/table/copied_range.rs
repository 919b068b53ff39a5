//! A range that copies its entries, and so borrows no page while other tables are written.

use std::collections::VecDeque;
use std::marker::PhantomData;
use std::ops::RangeBounds;

use super::source::{Source, read};
use super::view::Table;
use crate::api::Types;
use crate::api::bounds::OwnedBounds;
use crate::api::iter::{CopiedEntry, Echo, Items, OwnedEntry, Walk, copy_of, double_ended};
use crate::api::layout::Layout;
use crate::api::samples::sample;
use crate::codec::{Key, Raw, Value};
use crate::error::{Damage, Result};
use crate::tree::Entry;

/// One descent copies this many entries at most, and stops early once it has this many bytes.
const BATCH_ENTRIES: usize = 64;
const BATCH_BYTES: usize = 32 << 10;

/// A stored key and its value.
pub(in crate::api) struct Copied {
    pub stored: CopiedEntry,
    /// The bytes that the entry takes up in its leaf.
    pub cell_size: usize,
}

impl Copied {
    pub fn into_entry<K, V>(self, layout: Layout) -> Result<OwnedEntry<K, V>> {
        if layout == Layout::Table {
            return Ok(OwnedEntry::copied(self.stored));
        }
        let name = self.stored.name();
        let (key, value) = layout.split(name, self.stored.entry())?;
        Ok(OwnedEntry::copied(CopiedEntry::new(name, (&key, value))))
    }
}

/// Copies a batch at a time from either end, finding its place by key, since any change to the
/// transaction may move entries between leaves. A default `Copier` gives no entries.
#[derive(Default)]
pub(super) struct Copier {
    /// What has not been copied yet.
    rest: Option<OwnedBounds>,
    /// The batches of the back and of the front, each with its outermost entry first.
    batches: [VecDeque<Result<Copied>>; 2],
    /// Batches start small, as many callers want one entry.
    batch_len: usize,
    skips_values: bool,
}

/// Narrows `rest` to what lies beyond `key`. Only in a damaged `table` can a scan of it meet a key from outside,
/// and going on from there might never end.
fn move_past(
    rest: &mut OwnedBounds,
    table: Table<'_, Raw, Raw>,
    key: &[u8],
    forwards: bool,
) -> Result<()> {
    if !rest.lend().contains(&key) {
        return Err(table.pages.corrupt(table.tree.root, Damage::Order));
    }
    rest.move_past(key, forwards);
    Ok(())
}

impl Copier {
    pub fn new(bounds: OwnedBounds) -> Self {
        Self {
            rest: Some(bounds),
            ..Self::default()
        }
    }

    pub fn step(&mut self, source: &dyn Source, forwards: bool) -> Option<Result<Copied>> {
        let near = usize::from(forwards);
        let far = usize::from(!forwards);
        if self.batches[near].is_empty()
            && let Some(rest) = self.rest.take()
            && let Err(error) = self.refill(source, rest, forwards)
        {
            self.batches[far].clear();
            self.batches[near].push_back(Err(error));
        }
        let copy = self.batches[near].pop_front();
        copy.or_else(|| self.batches[far].pop_back())
    }

    /// Passes `count` entries, or all that are left, and gives their number. It copies none.
    fn pass(&mut self, source: &dyn Source, count: u64, forwards: bool) -> Result<u64> {
        let mut passed = 0;
        while passed < count {
            if self.batches[usize::from(forwards)].is_empty()
                && let Some(rest) = self.rest.take()
            {
                let leap = self.leap(source, rest, count - passed, forwards);
                passed += leap.inspect_err(|_| *self = Self::default())?;
            } else if self.step(source, forwards).transpose()?.is_some() {
                passed += 1;
            } else {
                break;
            }
        }
        Ok(passed)
    }

    /// Passes up to `count` entries of `rest`, which is one or more, and keeps what remains of it.
    fn leap(
        &mut self,
        source: &dyn Source,
        mut rest: OwnedBounds,
        count: u64,
        forwards: bool,
    ) -> Result<u64> {
        read::<Raw, Raw, _>(source, |table| {
            let mut range = table.between(rest.lend())?.inner;
            let passed = range.pass(count - 1, forwards)?;
            let Some(key) = range.step_key(forwards)? else {
                return Ok(passed);
            };
            move_past(&mut rest, table, key, forwards)?;
            self.rest = Some(rest);
            Ok(count)
        })
    }

    fn estimate_count(&self, source: &dyn Source) -> Result<u64> {
        let mut count = 0;
        for copy in self.batches.iter().flatten() {
            copy.as_ref().map_err(copy_of)?;
            count += 1;
        }
        if let Some(rest) = &self.rest {
            count +=
                read::<Raw, Raw, _>(source, |table| table.between(rest.lend())?.estimate_count())?;
        }
        Ok(count)
    }

    fn refill(&mut self, source: &dyn Source, mut rest: OwnedBounds, forwards: bool) -> Result<()> {
        self.batch_len = (self.batch_len * 4).clamp(1, BATCH_ENTRIES);
        let batch = &mut self.batches[usize::from(forwards)];
        debug_assert!(batch.is_empty());
        let mut goes_on = false;
        source.lend(&mut |table| {
            let mut range = table.between(rest.lend())?.inner;
            let mut total = 0;
            while let Some(cell) = range.step_cell(forwards)? {
                let (key, value): Entry<'_> = if self.skips_values {
                    (cell.load_key(table.pages)?, &[])
                } else {
                    cell.entry(table.pages)?
                };
                total += key.len() + value.len();
                batch.push_back(Ok(Copied {
                    stored: CopiedEntry::new(table.name, (key, value)),
                    cell_size: cell.size(),
                }));
                if batch.len() == self.batch_len || total >= BATCH_BYTES {
                    move_past(&mut rest, table, key, forwards)?;
                    goes_on = true;
                    break;
                }
            }
            Ok(())
        })?;
        self.rest = goes_on.then_some(rest);
        Ok(())
    }
}

/// Copies of entries, in the order of their keys, from either end. They stay right whatever is
/// written to other tables meanwhile. It treats errors as a [`Range`](crate::Range) does.
#[must_use = "a range does nothing until it is iterated"]
pub struct CopiedRange<'t, K, V> {
    source: &'t dyn Source,
    layout: Layout,
    copier: Copier,
    echo: Echo,
    types: Types<K, V>,
}

impl<'t, K, V> CopiedRange<'t, K, V> {
    pub(in crate::api) fn new(source: &'t dyn Source, layout: Layout, bounds: OwnedBounds) -> Self {
        Self {
            source,
            layout,
            copier: Copier::new(bounds),
            echo: Echo::default(),
            types: PhantomData,
        }
    }

    /// See [`Range::count_entries`](crate::Range::count_entries). Unlike `count`, it hides no error.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors) but `Codec`.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OpenTable)]
    /// assert_eq!(scores.range(.."b")?.count_entries()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn count_entries(mut self) -> Result<u64> {
        self.pass_all()
    }

    /// See [`Range::estimate_count`](crate::Range::estimate_count).
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors) but `Codec`.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OpenTable)]
    /// assert_eq!(scores.range(.."b")?.estimate_count()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn estimate_count(&self) -> Result<u64> {
        self.echo.check()?;
        self.copier.estimate_count(self.source)
    }

    /// As [`Range::keys`](crate::Range::keys), for keys that borrow nothing, such as `u64` or `String`.
    ///
    /// # Examples
    ///
    /// ```
    /// # let mut txn = garland::Database::in_memory()?.begin_write()?;
    /// let tables = txn.open_tables();
    /// let mut jobs = tables.table_mut(garland::TableDef::<u64, &str>::new("jobs"))?;
    /// jobs.insert_many([(2, "dry"), (1, "wash")])?;
    /// let ids: Vec<u64> = jobs.iter()?.keys().collect::<garland::Result<_>>()?;
    /// assert_eq!(ids, [1, 2]);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn keys<T>(mut self) -> Items<impl DoubleEndedIterator<Item = Result<T>>>
    where
        K: for<'a> Key<Out<'a> = T>,
        V: Value,
    {
        self.copier.skips_values = true;
        Items::new(self.map(|entry| entry?.key()))
    }
}

impl<K, V> Walk for CopiedRange<'_, K, V> {
    type Found = Copied;
    type Decoded = OwnedEntry<K, V>;

    fn fetch(&mut self, forwards: bool) -> Result<Option<Copied>> {
        self.copier.step(self.source, forwards).transpose()
    }

    fn decode(&self, copy: Copied) -> Result<OwnedEntry<K, V>> {
        copy.into_entry(self.layout)
    }

    fn echo(&mut self) -> &mut Echo {
        &mut self.echo
    }

    fn pass(&mut self, count: u64, forwards: bool) -> Result<u64> {
        self.copier.pass(self.source, count, forwards)
    }
}

double_ended!([K, V] CopiedRange<'_, K, V> => OwnedEntry<K, V>);
