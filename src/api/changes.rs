//! What has changed in a table between two snapshots.

use std::ops::Bound::Unbounded;
use std::ops::RangeBounds;

use super::bounds::with_bounds;
use super::definition::{TableDef, typed};
use super::iter::Items;
use super::locate::Locate;
use super::samples::sample;
use super::transaction::ReadTransaction;
use crate::codec::{Key, Value};
use crate::engine::catalog::Description;
use crate::engine::{Difference, Differences};
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;
use crate::pager::Pair;
use crate::tree::{Bounds, Tree};

/// A key whose entry differs between two snapshots. It comes from
/// [`changes_since`](ReadTransaction::changes_since).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Change<K, V> {
    /// The key.
    pub key: K,
    /// Its value in the older snapshot, or `None` if it has been added.
    pub old: Option<V>,
    /// Its value in the newer snapshot, or `None` if it has been removed.
    pub new: Option<V>,
}

/// A change to a table with these types, as callers get it.
type Decoded<'t, K, V> = Change<<K as Key>::Out<'t>, <V as Value>::Out<'t>>;

impl ReadTransaction {
    /// What turns `table` as `older` has it into `table` as this snapshot has it: one [`Change`] for each
    /// key whose stored value differs, in the order of keys.
    ///
    /// The two may be any snapshots of one database, and `older` need not be the older one. A table goes by
    /// its name, and is empty in a snapshot that lacks it.
    ///
    /// The cost follows the number of pages that differ, and not the size of the table. The manual has
    /// [the details, and a loop that follows a table](crate::manual::recipes#following-a-table).
    ///
    /// # Errors
    ///
    /// [`Error::OtherDatabase`] if `older` is another database's, [`Error::TypeMismatch`] if the table has
    /// other types in either snapshot, or any [read error](crate#read-errors). An item can be a read
    /// error too, and is then the last, unless it is a [`Codec`](Error::Codec) error.
    ///
    /// # Examples
    ///
    /// ```
    /// use garland::{Change, Result};
    ///
    #[doc = sample!(Database)]
    /// let older = db.begin_read()?;
    /// let mut txn = db.begin_write()?;
    /// txn.table_mut(SCORES)?.insert("ada", 37)?;
    /// txn.table_mut(SCORES)?.remove("grace")?;
    /// txn.commit()?;
    ///
    /// let newer = db.begin_read()?;
    /// let changes: Vec<_> = newer.changes_since(&older, SCORES)?.collect::<Result<_>>()?;
    /// assert_eq!(changes, [
    ///     Change { key: "ada", old: Some(36), new: Some(37) },
    ///     Change { key: "grace", old: Some(85), new: None },
    /// ]);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn changes_since<'t, K: Key, V: Value>(
        &'t self,
        older: &'t Self,
        table: TableDef<'_, K, V>,
    ) -> Result<Items<impl Iterator<Item = Result<Decoded<'t, K, V>>> + use<'t, K, V>>> {
        self.changes::<K, V>(older, table.name(), (Unbounded, Unbounded))
    }

    /// As [`changes_since`](Self::changes_since), for the keys in `range`.
    ///
    /// # Errors
    ///
    /// As [`changes_since`](Self::changes_since).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Database)]
    /// let older = db.begin_read()?;
    /// let mut txn = db.begin_write()?;
    /// txn.table_mut(SCORES)?.clear()?;
    /// txn.commit()?;
    ///
    /// let newer = db.begin_read()?;
    /// assert_eq!(newer.changes_since_in(&older, SCORES, "a".."b")?.count_entries()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn changes_since_in<'t, 'k, K: Key, V: Value, R: RangeBounds<<K as Key>::In<'k>>>(
        &'t self,
        older: &'t Self,
        table: TableDef<'_, K, V>,
        range: R,
    ) -> Result<Items<impl Iterator<Item = Result<Decoded<'t, K, V>>> + use<'t, K, V, R>>> {
        let name: &str = table.name();
        with_bounds::<K, _>(range, |bounds| self.changes::<K, V>(older, name, bounds))
            .in_table(name.as_bytes())
    }

    fn changes<'t, K: Key, V: Value>(
        &'t self,
        older: &'t Self,
        name: &str,
        bounds: Bounds<'_>,
    ) -> Result<Items<impl Iterator<Item = Result<Decoded<'t, K, V>>> + use<'t, K, V>>> {
        let pair: Pair<'t> = Pair::new(&older.reading.snapshot, &self.reading.snapshot)?;
        let find = |txn: &'t Self| -> Result<Option<Description<'t>>> {
            let verify = |found| typed::<K, V>(name, false, Some(found)).map(|_| found);
            txn.find(name)?.map(verify).transpose()
        };
        let (old, new) = (find(older)?, find(self)?);
        let name: &'t [u8] = old.or(new).map_or(&[], |found| found.name);
        let trees: [Tree; 2] =
            [old, new].map(|found| found.map_or_else(Tree::default, |found| found.tree));
        let differences: Differences<'t> = Differences::new(pair, trees, bounds)?;
        Ok(Items::new(
            differences.map(move |found| decode::<K, V>(name, found?)),
        ))
    }
}

fn decode<'t, K: Key, V: Value>(
    name: &[u8],
    Difference { key, old, new }: Difference<'t>,
) -> Result<Decoded<'t, K, V>> {
    let value = |bytes: Option<&'t [u8]>| bytes.map(V::decode).transpose().at(name, key);
    Ok(Change {
        key: <K as Key>::decode(key).at(name, key)?,
        old: value(old)?,
        new: value(new)?,
    })
}
