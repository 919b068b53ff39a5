//! The calls that change a table, whether it is open alone or beside others.

use std::io::Read;
use std::marker::PhantomData;
use std::ops::Bound::Unbounded;
use std::ops::RangeBounds;

use super::access::Access;
use super::batches::change_many;
use super::open::OpenTable;
use super::removal::{self, Retain};
use super::source::read;
use super::stream::insert_checked;
use super::table_mut::TableMut;
use crate::api::bounds::with_bounds;
use crate::api::iter::{Items, OwnedEntry};
use crate::api::layout::Layout;
use crate::api::{Pair, Types, decode};
use crate::codec::{Key, Prefixed, Raw, Value};
use crate::engine::{Handle, Transaction, Update};
use crate::error::{Error, Result};
use crate::tree;

/// One key's value, as [`update`](TableMut::update) shows it. Unless it is set or removed, it stays.
pub struct ValueMut<'a, V> {
    old: Option<&'a [u8]>,
    /// What is to happen to the entry. For `Set`, the bytes are in `new`.
    fate: Update<()>,
    new: &'a mut Vec<u8>,
    types: Types<(), V>,
}

impl<'a, V: Value> ValueMut<'a, V> {
    /// The value from before this update, if the key had one.
    pub fn get(&self) -> Result<Option<V::Out<'a>>> {
        self.old.map(V::decode).transpose()
    }

    /// Gives the key this value.
    pub fn set(&mut self, value: V::In<'_>) -> Result<()> {
        V::encode(value)?.as_ref().clone_into(self.new);
        self.fate = Update::Set(());
        Ok(())
    }

    /// Removes the entry, if there is one.
    pub fn remove(&mut self) {
        self.fate = Update::Remove;
    }
}

/// Shows `old` to `edit`, and gives its result and what is to be done.
fn decide<'s, V, T>(
    old: Option<&[u8]>,
    new: &'s mut Vec<u8>,
    edit: impl FnOnce(&mut ValueMut<'_, V>) -> Result<T>,
) -> Result<(T, Update<&'s [u8]>)> {
    let mut value = ValueMut {
        old,
        fate: Update::Keep,
        new,
        types: PhantomData,
    };
    let result = edit(&mut value)?;
    Ok(match value.fate {
        Update::Keep => (result, Update::Keep),
        Update::Set(()) => (result, Update::Set(new)),
        Update::Remove => (result, Update::Remove),
    })
}

/// Does `change` to `key`, and gives the old value from a copy in `scratch`.
fn swap<'s, V: Value>(
    txn: &mut Transaction,
    table: Handle,
    key: &[u8],
    change: Update<&[u8]>,
    scratch: &'s mut Vec<u8>,
) -> Result<Option<V::Out<'s>>> {
    let mut found = None;
    let out = &mut found;
    txn.update(table, key, move |old| {
        let copy = scratch;
        if let Some(old) = old {
            old.clone_into(copy);
            *out = Some(V::decode(copy)?);
        }
        Ok(change)
    })?;
    Ok(found)
}

fn pop<'s, K: Key, V: Value>(
    txn: &mut Transaction,
    table: Handle,
    is_first: bool,
    scratch: &'s mut Vec<u8>,
) -> Result<Option<Pair<'s, K, V>>> {
    let tables = txn.tables()?;
    let mut all = tree::Range::new(&tables.draft, tables.tree(table), (Unbounded, Unbounded))?;
    let Some((key, value)) = all.step(is_first)? else {
        return Ok(None);
    };
    scratch.clear();
    scratch.extend_from_slice(key);
    scratch.extend_from_slice(value);
    let (key, value) = scratch.split_at(key.len());
    // An entry that cannot be decoded stays where it is.
    let pair = decode::<K, V>(Some((key, value)))?;
    txn.remove_found(table, key).map(|()| pair)
}

/// The methods of both `TableMut` and `OpenTable`. They use the fields `access` and `scratch`.
macro_rules! changing_methods {
    () => {
        /// Sets the value of `key`. Says whether the key was new.
        #[inline]
        pub fn insert(&mut self, key: K::In<'_>, value: V::In<'_>) -> Result<bool> {
            let key = K::encode(key)?;
            let value = V::encode(value)?;
            self.access
                .change(|txn, table| txn.insert(table, key.as_ref(), value.as_ref()))
        }

        /// Inserts `entries` in order, and gives the number of keys that were new.
        ///
        /// Overwriting a key reads its leaf. This asks the disk for many leaves at once, so on a file
        /// that is not in memory it is several times as fast as a loop over [`insert`](Self::insert).
        /// It stops at the first error, and the entries before that one stay inserted. It takes up to 1,024
        /// from `entries` at a time, so some after that one may have been taken too.
        ///
        /// ```
        /// # let mut txn = garland::Database::in_memory()?.begin_write()?;
        /// # let mut stock = txn.table_mut(garland::TableDef::<&str, u64>::new("stock"))?;
        /// assert_eq!(stock.insert_many([("pears", 3), ("figs", 8), ("pears", 5)])?, 2);
        /// assert_eq!(stock.remove_many(["figs", "plums"])?, 1);
        /// assert_eq!(stock.get("pears")?, Some(5));
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn insert_many<'k, 'v>(
            &mut self,
            entries: impl IntoIterator<Item = (K::In<'k>, V::In<'v>)>,
        ) -> Result<u64> {
            let encode = |(key, value)| Ok((K::encode(key)?, Some(V::encode(value)?)));
            change_many(&mut self.access, entries.into_iter().map(encode))
        }

        /// As `insert`, for a value whose `len` encoded bytes come from `reader`. It reads exactly that
        /// many, and leaves the rest. If `reader` fails or ends early, that gives [`Error::Io`], and
        /// nothing has changed.
        ///
        /// **It neither encodes nor compresses.** For a `Compressed` table the bytes must be what that
        /// type's [`encode`](Value::encode) gives, and never the plain data. Bytes that the table's type
        /// could not read give [`Error::Codec`], and nothing has changed. But plain data that starts with
        /// a zero byte can pass for a `Compressed` value, and then reads back without that byte.
        ///
        /// Bytes and text are held 1 or 2 MiB at a time. A serde value or an LZ4 block is held whole,
        /// to be checked. A value of your own type is checked only if it has 1 MiB or less.
        pub fn insert_from(
            &mut self,
            key: K::In<'_>,
            len: u64,
            mut reader: impl Read,
        ) -> Result<bool> {
            let key = K::encode(key)?;
            let len = len as usize;
            insert_checked::<V>(len, &mut reader, |reader| {
                self.access
                    .change(|txn, table| txn.insert_from(table, key.as_ref(), len, reader))
            })
        }

        /// Removes the entry for `key`. Says whether there was one.
        #[inline]
        pub fn remove(&mut self, key: K::In<'_>) -> Result<bool> {
            let key = K::encode(key)?;
            self.access
                .change(|txn, table| txn.remove(table, key.as_ref()))
        }

        /// Removes the entries for `keys`, and gives how many there were. It reads ahead and treats
        /// errors as [`insert_many`](Self::insert_many) does, which has an example.
        pub fn remove_many<'k>(
            &mut self,
            keys: impl IntoIterator<Item = K::In<'k>>,
        ) -> Result<u64> {
            let encode = |key| Ok((K::encode(key)?, None::<&[u8]>));
            change_many(&mut self.access, keys.into_iter().map(encode))
        }

        /// Sets the value of `key`, and gives the old one. If that cannot be decoded, it stays.
        ///
        /// ```
        /// # let mut txn = garland::Database::in_memory()?.begin_write()?;
        /// # let mut owners = txn.table_mut(garland::TableDef::<u64, &str>::new("owners"))?;
        /// assert_eq!(owners.replace(7, "ada")?, None);
        /// assert_eq!(owners.replace(7, "alan")?, Some("ada"));
        /// assert_eq!(owners.take(7)?, Some("alan"));
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn replace(&mut self, key: K::In<'_>, value: V::In<'_>) -> Result<Option<V::Out<'_>>> {
            let key = K::encode(key)?;
            let value = V::encode(value)?;
            let change = Update::Set(value.as_ref());
            let scratch = &mut self.scratch;
            self.access
                .change(|txn, table| swap::<V>(txn, table, key.as_ref(), change, scratch))
        }

        /// Removes the entry for `key`, and gives its value. If that cannot be decoded, it stays.
        /// [`replace`](Self::replace) has an example.
        pub fn take(&mut self, key: K::In<'_>) -> Result<Option<V::Out<'_>>> {
            let key = K::encode(key)?;
            let scratch = &mut self.scratch;
            self.access
                .change(|txn, table| swap::<V>(txn, table, key.as_ref(), Update::Remove, scratch))
        }

        /// Removes the entry with the lowest key, and gives it.
        pub fn pop_first(&mut self) -> Result<Option<Pair<'_, K, V>>> {
            let scratch = &mut self.scratch;
            self.access
                .change(|txn, table| pop::<K, V>(txn, table, true, scratch))
        }

        /// Removes the entry with the highest key, and gives it.
        pub fn pop_last(&mut self) -> Result<Option<Pair<'_, K, V>>> {
            let scratch = &mut self.scratch;
            self.access
                .change(|txn, table| pop::<K, V>(txn, table, false, scratch))
        }

        /// Removes the entries whose keys lie in `range`, whole leaves at a time. Gives their number.
        pub fn remove_range<'k>(&mut self, range: impl RangeBounds<K::In<'k>>) -> Result<u64> {
            with_bounds::<K, _>(range, |bounds| {
                self.access
                    .change(|txn, table| txn.remove_range(table, bounds))
            })
        }

        /// Removes the entries that [`prefix`](Self::prefix) would give, whole leaves at a time.
        /// Gives their number.
        ///
        /// ```
        /// # let mut txn = garland::Database::in_memory()?.begin_write()?;
        /// # let mut sizes = txn.table_mut(garland::TableDef::<&str, u64>::new("sizes"))?;
        /// sizes.insert("user/ada", 36)?;
        /// sizes.insert("users", 1)?;
        /// assert_eq!(sizes.remove_prefix("user/")?, 1);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn remove_prefix(&mut self, prefix: K::Prefix<'_>) -> Result<u64>
        where
            K: Prefixed,
        {
            let bounds = Layout::Table.prefix::<K>(prefix)?;
            self.access
                .change(|txn, table| txn.remove_range(table, bounds.lend()))
        }

        /// [`retain_in`](Self::retain_in), for the whole table.
        pub fn retain(&mut self, keep: impl FnMut(K::Out<'_>, V::Out<'_>) -> bool) -> Result<u64> {
            self.retain_in(.., keep)
        }

        /// Removes the entries in `range` for which `keep` says `false`, and gives their number.
        /// Where that thins many leaves, it packs them. If `keep` panics, or an entry cannot be
        /// decoded, the transaction can no longer be committed.
        ///
        /// ```
        /// # let mut txn = garland::Database::in_memory()?.begin_write()?;
        /// # let mut squares = txn.table_mut(garland::TableDef::<u64, u64>::new("squares"))?;
        /// for number in 0..30 {
        ///     squares.insert(number, number * number)?;
        /// }
        /// assert_eq!(squares.retain_in(10..20, |number, _| number % 2 == 0)?, 5);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn retain_in<'k>(
            &mut self,
            range: impl RangeBounds<K::In<'k>>,
            keep: impl FnMut(K::Out<'_>, V::Out<'_>) -> bool,
        ) -> Result<u64> {
            let bounds = Layout::Table.range::<K>(range)?;
            self.access.retain::<K, V>(Layout::Table, bounds, keep)
        }

        /// Removes the entries in `range` for which `pick` says `true`, and gives them in order. An
        /// entry is removed only when the iterator gives it, so the rest stay if you stop early. An
        /// entry that cannot be decoded stays too, and gives an error. If the iterator runs to its
        /// end, it packs leaves as `retain_in` does.
        ///
        /// ```
        /// # let mut txn = garland::Database::in_memory()?.begin_write()?;
        /// # let mut jobs = txn.table_mut(garland::TableDef::<u64, &str>::new("jobs"))?;
        /// jobs.insert(1, "running")?;
        /// jobs.insert(2, "done")?;
        /// for job in jobs.extract_if(.., |_, state| state == "done")? {
        ///     assert_eq!(job?.key()?, 2);
        /// }
        /// assert_eq!(jobs.len(), 1);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn extract_if<'k>(
            &mut self,
            range: impl RangeBounds<K::In<'k>>,
            pick: impl FnMut(K::Out<'_>, V::Out<'_>) -> bool,
        ) -> Result<Items<impl Iterator<Item = Result<OwnedEntry<K, V>>>>> {
            let bounds = Layout::Table.range::<K>(range)?;
            let access = &mut self.access;
            Ok(removal::extract(access, Layout::Table, bounds, pick))
        }

        /// Removes all entries.
        pub fn clear(&mut self) -> Result<()> {
            self.remove_range(..).map(drop)
        }
    };
}

impl<K: Key, V: Value> TableMut<'_, K, V> {
    changing_methods!();

    /// Lets `edit` read the value of `key` and then set or remove it, all in one search. Gives what
    /// `edit` gives. If that is an error, nothing has changed.
    ///
    /// ```
    /// # let mut txn = garland::Database::in_memory()?.begin_write()?;
    /// # let mut visits = txn.table_mut(garland::TableDef::<&str, u64>::new("visits"))?;
    /// for _ in 0..3 {
    ///     visits.update("home", |count| count.set(count.get()?.unwrap_or(0) + 1))?;
    /// }
    /// assert_eq!(visits.get("home")?, Some(3));
    /// visits.update("home", |count| Ok(count.remove()))?;
    /// assert!(visits.is_empty());
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn update<T>(
        &mut self,
        key: K::In<'_>,
        edit: impl FnOnce(&mut ValueMut<'_, V>) -> Result<T>,
    ) -> Result<T> {
        let key = K::encode(key)?;
        let scratch = &mut *self.scratch;
        let mut result = None;
        let table = self.access.handle;
        let out = &mut result;
        self.access.txn.update(table, key.as_ref(), move |old| {
            let (given, change) = decide(old, scratch, edit)?;
            *out = Some(given);
            Ok(change)
        })?;
        result.ok_or(Error::TransactionFailed)
    }
}

impl<K: Key, V: Value> OpenTable<'_, K, V> {
    changing_methods!();

    /// As [`TableMut::update`], but `edit` may use the other tables. To allow that, it searches for
    /// `key` twice.
    pub fn update<T>(
        &mut self,
        key: K::In<'_>,
        edit: impl FnOnce(&mut ValueMut<'_, V>) -> Result<T>,
    ) -> Result<T> {
        let key = K::encode(key)?;
        let key = key.as_ref();
        let old = read::<Raw, Raw, _>(&self.access, |table| Ok(table.get(key)?.map(Vec::from)))?;
        let (result, change) = decide(old.as_deref(), &mut self.scratch, edit)?;
        let access = &mut self.access;
        match change {
            Update::Keep => false,
            Update::Set(value) => access.change(|txn, table| txn.insert(table, key, value))?,
            Update::Remove => access.change(|txn, table| txn.remove(table, key))?,
        };
        Ok(result)
    }
}
