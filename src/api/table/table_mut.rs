//! A table that is the only one open for writing. `changes.rs` has the calls that change it.

use std::marker::PhantomData;
use std::ops::RangeBounds;

use super::access::Exclusive;
use super::view::{Table, get_many, reading_methods};
use crate::api::iter::{Cursor, Items, Range};
use crate::api::samples::sample;
use crate::api::{Pair, Types};
use crate::codec::{Key, Prefixed, StartsWith, Value};
use crate::engine::{Handle, Transaction};
use crate::error::Result;

/// A table that a write transaction can change. What it lends lasts until its next change.
///
/// The guide says [which kind to take when](crate::manual::guide#which-table-and-which-range).
///
/// ```
/// # use garland::{Database, TableDef};
/// const QUEUE: TableDef<u64, &str> = TableDef::new("queue");
/// # let db = Database::in_memory()?;
/// let mut txn = db.begin_write()?;
/// let mut queue = txn.table_mut(QUEUE)?;
/// queue.insert(2, "dry")?;
/// queue.insert(1, "wash")?;
/// assert_eq!(queue.pop_first()?, Some((1, "wash")));
/// txn.commit()?;
/// # Ok::<(), garland::Error>(())
/// ```
///
/// So a value cannot be kept across a change:
///
/// ```compile_fail,E0502
/// # use garland::{Database, TableDef};
/// # const QUEUE: TableDef<u64, &str> = TableDef::new("queue");
/// # let mut txn = Database::in_memory()?.begin_write()?;
/// let mut queue = txn.table_mut(QUEUE)?;
/// let task = queue.get(1)?;
/// queue.remove(1)?;
/// println!("{task:?}");
/// # Ok::<(), garland::Error>(())
/// ```
pub struct TableMut<'t, K, V> {
    pub(super) access: Exclusive<'t>,
    pub(super) scratch: &'t mut Vec<u8>,
    types: Types<K, V>,
}

impl<'t, K: Key, V: Value> TableMut<'t, K, V> {
    #[inline]
    pub(in crate::api) fn new(
        txn: &'t mut Transaction,
        handle: Handle,
        scratch: &'t mut Vec<u8>,
    ) -> Self {
        Self {
            access: Exclusive { txn, handle },
            scratch,
            types: PhantomData,
        }
    }

    #[inline]
    pub(super) fn view(&self) -> Result<Table<'_, K, V>> {
        self.access.view()
    }

    /// See [`Table::len`].
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(TableMut)]
    /// assert_eq!(scores.len(), 3);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn len(&self) -> u64 {
        self.access.len()
    }

    reading_methods!(TableMut);
}
