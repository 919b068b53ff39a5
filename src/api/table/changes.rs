//! The calls that change a table, whether it is open alone or beside others.

use std::io::Read;
use std::ops::Bound::Unbounded;
use std::ops::RangeBounds;

use super::access::Access;
use super::batches::change_many;
use super::open::OpenTable;
use super::removal::{self, Retain};
use super::stream::insert_checked;
use super::table_mut::TableMut;
use crate::api::bounds::with_bounds;
use crate::api::iter::{Items, OwnedEntry};
use crate::api::layout::Layout;
use crate::api::locate::Locate;
use crate::api::samples::sample;
use crate::api::{Pair, decode};
use crate::codec::{Key, Prefixed, StartsWith, Value};
use crate::engine::{Handle, Transaction, Update};
use crate::error::{Error, Result};
use crate::tree;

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
    txn.update(table, key, move |name, old| {
        let copy = scratch;
        if let Some(old) = old {
            old.clone_into(copy);
            *out = Some(V::decode(copy).at(name.as_bytes(), key)?);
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
    let pair = decode::<K, V>(tables.name(table).as_bytes(), (key, value))?;
    txn.remove_found(table, key).map(|()| Some(pair))
}

fn append(txn: &mut Transaction, table: Handle, key: &[u8], value: &[u8]) -> Result<()> {
    let tables = txn.tables()?;
    let mut all = tree::Range::new(&tables.draft, tables.tree(table), (Unbounded, Unbounded))?;
    if all.step_key(false)?.is_some_and(|last| last >= key) {
        return Err(Error::OutOfOrder {
            table: tables.name(table).to_owned(),
            key: key.to_vec(),
        });
    }
    txn.insert(table, key, value).map(drop)
}

/// The methods of both `TableMut` and `OpenTable`. They use the fields `access` and `scratch`.
macro_rules! changing_methods {
    ($kind:ident) => {
        /// Sets the value of `key`. Says whether the key was new.
        ///
        /// # Errors
        ///
        /// [`Error::KeyTooLarge`] or [`Error::ValueTooLarge`] past the
        /// [limits](crate::manual::limits), and [`Error::Codec`] for what cannot be encoded. These
        /// leave the transaction usable. It can also give any [write error](crate#write-errors).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert!(scores.insert("edsger", 72)?);
        /// assert!(!scores.insert("ada", 37)?);
        /// assert_eq!(scores.get("ada")?, Some(37));
        /// # Ok::<(), garland::Error>(())
        /// ```
        #[inline]
        pub fn insert(&mut self, key: K::In<'_>, value: V::In<'_>) -> Result<bool> {
            let key = K::encode(key).in_table(&self.access)?;
            let value = V::encode(value).at(&self.access, key.as_ref())?;
            self.access
                .change(|txn, table| txn.insert(table, key.as_ref(), value.as_ref()))
        }

        /// As `insert`, for a key that must be above all those in the table, as in a log or a sorted load.
        /// It is a check, and no faster: `insert` notices keys that arrive in order by itself.
        ///
        /// # Errors
        ///
        /// [`Error::OutOfOrder`] for any other key, which leaves the transaction usable. Otherwise as
        /// [`insert`](Self::insert).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// scores.append("niklaus", 89)?;
        /// assert!(matches!(scores.append("edsger", 72), Err(garland::Error::OutOfOrder { .. })));
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn append(&mut self, key: K::In<'_>, value: V::In<'_>) -> Result<()> {
            let key = K::encode(key).in_table(&self.access)?;
            let value = V::encode(value).at(&self.access, key.as_ref())?;
            self.access
                .change(|txn, table| append(txn, table, key.as_ref(), value.as_ref()))
        }

        /// Inserts `entries` in order, and gives the number of keys that were new.
        ///
        /// Overwriting a key reads its leaf. This asks the disk for many leaves at once, so on a
        /// file that is not in memory it is several times as fast as a loop over
        /// [`insert`](Self::insert).
        ///
        /// # Errors
        ///
        /// As [`insert`](Self::insert). It stops at the first error, and the entries before that
        /// one stay inserted. It takes up to 1,024 from `entries` at a time, so some after that one
        /// may have been taken too.
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert_eq!(scores.insert_many([("edsger", 72), ("ada", 37)])?, 1);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn insert_many<'k, 'v>(
            &mut self,
            entries: impl IntoIterator<Item = (K::In<'k>, V::In<'v>)>,
        ) -> Result<u64> {
            let encode = |(key, value)| Ok((K::encode(key)?, Some(V::encode(value))));
            change_many(&mut self.access, entries.into_iter().map(encode))
        }

        /// As `insert`, for a value whose `len` encoded bytes come from `reader`. It reads exactly
        /// that many, and leaves the rest.
        ///
        /// **It neither encodes nor compresses.** For a `Compressed` table the bytes must be what
        /// that type's [`encode`](Value::encode) gives, and never the plain data. Plain data that
        /// starts with a zero byte can pass for a `Compressed` value, and then reads back without
        /// that byte.
        ///
        /// Bytes and text are held 1 or 2 MiB at a time. A serde value or an LZ4 block is held
        /// whole, to be checked. A value of your own type is checked only if it has 1 MiB or less.
        ///
        /// # Errors
        ///
        /// [`Error::Io`] if `reader` fails or ends early, and [`Error::Codec`] for bytes that the
        /// table's type could not read. Either way nothing has changed, and the transaction can go
        /// on. Otherwise as [`insert`](Self::insert).
        ///
        /// # Examples
        ///
        /// ```
        /// const FILES: garland::TableDef<&str, &[u8]> = garland::TableDef::new("files");
        ///
        /// # let mut txn = garland::Database::in_memory()?.begin_write()?;
        /// txn.table_mut(FILES)?.insert_from("sevens", 100_000, std::io::repeat(7))?;
        /// assert_eq!(txn.table(FILES)?.get("sevens")?.unwrap().len(), 100_000);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn insert_from(
            &mut self,
            key: K::In<'_>,
            len: u64,
            mut reader: impl Read,
        ) -> Result<bool> {
            let key = K::encode(key).in_table(&self.access)?;
            let len = len as usize;
            insert_checked::<V>(len, &mut reader, |reader| {
                self.access
                    .change(|txn, table| txn.insert_from(table, key.as_ref(), len, reader))
            })
            .at(&self.access, key.as_ref())
        }

        /// Removes the entry for `key`. Says whether there was one.
        ///
        /// # Errors
        ///
        /// Any [write error](crate#write-errors).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert!(scores.remove("ada")?);
        /// assert!(!scores.remove("ada")?);
        /// # Ok::<(), garland::Error>(())
        /// ```
        #[inline]
        pub fn remove(&mut self, key: K::In<'_>) -> Result<bool> {
            let key = K::encode(key).in_table(&self.access)?;
            self.access
                .change(|txn, table| txn.remove(table, key.as_ref()))
        }

        /// Removes the entries for `keys`, and gives how many there were. It reads ahead as
        /// [`insert_many`](Self::insert_many) does.
        ///
        /// # Errors
        ///
        /// Any [write error](crate#write-errors). It stops at the first, as `insert_many` does.
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert_eq!(scores.remove_many(["ada", "edsger", "grace"])?, 2);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn remove_many<'k>(
            &mut self,
            keys: impl IntoIterator<Item = K::In<'k>>,
        ) -> Result<u64> {
            let encode = |key| Ok((K::encode(key)?, None::<Result<&[u8]>>));
            change_many(&mut self.access, keys.into_iter().map(encode))
        }

        /// Sets the value of `key`, and gives the old one.
        ///
        /// # Errors
        ///
        /// [`Error::Codec`] if the old value cannot be decoded, which then stays. Otherwise as
        /// [`insert`](Self::insert).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert_eq!(scores.replace("ada", 37)?, Some(36));
        /// assert_eq!(scores.replace("edsger", 72)?, None);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn replace(&mut self, key: K::In<'_>, value: V::In<'_>) -> Result<Option<V::Out<'_>>> {
            let key = K::encode(key).in_table(&self.access)?;
            let value = V::encode(value).at(&self.access, key.as_ref())?;
            let change = Update::Set(value.as_ref());
            let scratch = &mut self.scratch;
            self.access
                .change(|txn, table| swap::<V>(txn, table, key.as_ref(), change, scratch))
        }

        /// Removes the entry for `key`, and gives its value.
        ///
        /// # Errors
        ///
        /// [`Error::Codec`] if the value cannot be decoded, which then stays, or any
        /// [write error](crate#write-errors).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert_eq!(scores.take("ada")?, Some(36));
        /// assert_eq!(scores.take("ada")?, None);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn take(&mut self, key: K::In<'_>) -> Result<Option<V::Out<'_>>> {
            let key = K::encode(key).in_table(&self.access)?;
            let scratch = &mut self.scratch;
            self.access
                .change(|txn, table| swap::<V>(txn, table, key.as_ref(), Update::Remove, scratch))
        }

        /// Removes the entry with the lowest key, and gives it.
        ///
        /// # Errors
        ///
        /// [`Error::Codec`] if the entry cannot be decoded, which then stays, or any
        /// [write error](crate#write-errors).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert_eq!(scores.pop_first()?, Some(("ada", 36)));
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn pop_first(&mut self) -> Result<Option<Pair<'_, K, V>>> {
            let scratch = &mut self.scratch;
            self.access
                .change(|txn, table| pop::<K, V>(txn, table, true, scratch))
        }

        /// Removes the entry with the highest key, and gives it.
        ///
        /// # Errors
        ///
        /// As [`pop_first`](Self::pop_first).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert_eq!(scores.pop_last()?, Some(("grace", 85)));
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn pop_last(&mut self) -> Result<Option<Pair<'_, K, V>>> {
            let scratch = &mut self.scratch;
            self.access
                .change(|txn, table| pop::<K, V>(txn, table, false, scratch))
        }

        /// Removes the entries whose keys lie in `range`, whole leaves at a time. Gives their number.
        ///
        /// # Errors
        ///
        /// Any [write error](crate#write-errors).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert_eq!(scores.remove_range("alan"..)?, 2);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn remove_range<'k>(&mut self, range: impl RangeBounds<K::In<'k>>) -> Result<u64> {
            with_bounds::<K, _>(range, |bounds| {
                self.access
                    .change(|txn, table| txn.remove_range(table, bounds))
            })
            .in_table(&self.access)
        }

        /// Removes the entries that [`prefix`](Self::prefix) would give, whole leaves at a time.
        /// Gives their number.
        ///
        /// # Errors
        ///
        /// Any [write error](crate#write-errors).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert_eq!(scores.remove_prefix("al")?, 1);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn remove_prefix(&mut self, prefix: K::Prefix<'_>) -> Result<u64>
        where
            K: Prefixed,
        {
            let bounds = Layout::Table.prefix::<K>(&self.access, prefix)?;
            self.access
                .change(|txn, table| txn.remove_range(table, bounds.lend()))
        }

        /// As [`remove_prefix`](Self::remove_prefix), for what [`prefix_fields`](Self::prefix_fields)
        /// would give.
        ///
        /// # Errors
        ///
        /// Any [write error](crate#write-errors).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!(Fields in $kind)]
        /// assert_eq!(sales.remove_prefix_fields(("bolts", 2026))?, 2);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn remove_prefix_fields<F>(&mut self, fields: F) -> Result<u64>
        where
            K: StartsWith<F>,
        {
            let bounds = Layout::Table.fields::<K, F>(&self.access, fields)?;
            self.access
                .change(|txn, table| txn.remove_range(table, bounds.lend()))
        }

        /// [`retain_in`](Self::retain_in), for the whole table.
        ///
        /// # Errors
        ///
        /// As [`retain_in`](Self::retain_in).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert_eq!(scores.retain(|_, score| score > 50)?, 2);
        /// assert_eq!(scores.len(), 1);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn retain(&mut self, keep: impl FnMut(K::Out<'_>, V::Out<'_>) -> bool) -> Result<u64> {
            self.retain_in(.., keep)
        }

        /// Removes the entries in `range` for which `keep` says `false`, and gives their number.
        /// Where that thins many leaves, it packs them.
        ///
        /// # Errors
        ///
        /// Any [write error](crate#write-errors). If an entry cannot be decoded, or `keep` panics,
        /// the transaction can no longer be committed.
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert_eq!(scores.retain_in(.."b", |_, score| score > 40)?, 1);
        /// assert_eq!(scores.get("ada")?, None);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn retain_in<'k>(
            &mut self,
            range: impl RangeBounds<K::In<'k>>,
            keep: impl FnMut(K::Out<'_>, V::Out<'_>) -> bool,
        ) -> Result<u64> {
            let bounds = Layout::Table.range::<K>(&self.access, range)?;
            self.access.retain::<K, V>(Layout::Table, bounds, keep)
        }

        /// Removes the entries in `range` for which `pick` says `true`, and gives them in order. An
        /// entry is removed only when the iterator gives it, so the rest stay if you stop early. If
        /// the iterator runs to its end, it packs leaves as `retain_in` does.
        ///
        /// # Errors
        ///
        /// [`Error::Codec`] if a bound cannot be encoded. Each item can be any
        /// [write error](crate#write-errors). An entry that cannot be decoded gives one, and stays.
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// for entry in scores.extract_if(.., |_, score| score > 50)? {
        ///     assert_eq!(entry?.get()?, ("grace", 85));
        /// }
        /// assert_eq!(scores.len(), 2);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn extract_if<'k>(
            &mut self,
            range: impl RangeBounds<K::In<'k>>,
            pick: impl FnMut(K::Out<'_>, V::Out<'_>) -> bool,
        ) -> Result<Items<impl Iterator<Item = Result<OwnedEntry<K, V>>>>> {
            let bounds = Layout::Table.range::<K>(&self.access, range)?;
            let access = &mut self.access;
            Ok(removal::extract(access, Layout::Table, bounds, pick))
        }

        /// Removes all entries.
        ///
        /// # Errors
        ///
        /// Any [write error](crate#write-errors).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// scores.clear()?;
        /// assert!(scores.is_empty());
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn clear(&mut self) -> Result<()> {
            self.remove_range(..).map(drop)
        }
    };
}

impl<K: Key, V: Value> TableMut<'_, K, V> {
    changing_methods!(TableMut);
}

impl<K: Key, V: Value> OpenTable<'_, K, V> {
    changing_methods!(OpenTable);
}
