//! Reading a key's value and then changing it, in one call.

use std::marker::PhantomData;

use super::access::Access;
use super::open::OpenTable;
use super::source::read;
use super::table_mut::TableMut;
use crate::api::Types;
use crate::api::locate::Locate;
use crate::api::samples::sample;
use crate::codec::{Key, Raw, Value};
use crate::engine::Update;
use crate::error::{Error, Result};

/// One key's value, as [`update`](TableMut::update) shows it. Unless it is set or removed, it stays.
pub struct ValueMut<'a, V> {
    /// The table's name and the key, for errors.
    name: &'a [u8],
    key: &'a [u8],
    old: Option<&'a [u8]>,
    /// What is to happen to the entry. For `Set`, the bytes are in `new`.
    fate: Update<()>,
    new: &'a mut Vec<u8>,
    types: Types<(), V>,
}

impl<'a, V: Value> ValueMut<'a, V> {
    /// The value from before this update, if the key had one.
    ///
    /// # Errors
    ///
    /// [`Error::Codec`] if that value cannot be decoded.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(TableMut)]
    /// assert_eq!(scores.update("ada", |score| score.get())?, Some(36));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn get(&self) -> Result<Option<V::Out<'a>>> {
        self.old.map(V::decode).transpose().at(self.name, self.key)
    }

    /// Gives the key this value.
    ///
    /// # Errors
    ///
    /// [`Error::Codec`] if `value` cannot be encoded.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(TableMut)]
    /// scores.update("ada", |score| score.set(37))?;
    /// assert_eq!(scores.get("ada")?, Some(37));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn set(&mut self, value: V::In<'_>) -> Result<()> {
        let value = V::encode(value).at(self.name, self.key)?;
        value.as_ref().clone_into(self.new);
        self.fate = Update::Set(());
        Ok(())
    }

    /// Removes the entry, if there is one.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(TableMut)]
    /// scores.update("ada", |score| {
    ///     if score.get()? < Some(40) {
    ///         score.remove();
    ///     }
    ///     Ok(())
    /// })?;
    /// assert_eq!(scores.get("ada")?, None);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn remove(&mut self) {
        self.fate = Update::Remove;
    }
}

/// Shows `old` to `edit`, and gives its result and what is to be done: nothing, if it failed.
fn decide<'s, V, T, E>(
    name: &str,
    key: &[u8],
    old: Option<&[u8]>,
    new: &'s mut Vec<u8>,
    edit: impl FnOnce(&mut ValueMut<'_, V>) -> Result<T, E>,
) -> (Result<T, E>, Update<&'s [u8]>) {
    let mut value = ValueMut {
        name: name.as_bytes(),
        key,
        old,
        fate: Update::Keep,
        new,
        types: PhantomData,
    };
    let result = edit(&mut value);
    match value.fate {
        Update::Set(()) if result.is_ok() => (result, Update::Set(new)),
        Update::Remove if result.is_ok() => (result, Update::Remove),
        _ => (result, Update::Keep),
    }
}

impl<K: Key, V: Value> TableMut<'_, K, V> {
    /// Lets `edit` read the value of `key` and then set or remove it, all in one search. Gives what
    /// `edit` gives.
    ///
    /// # Errors
    ///
    /// An error from `edit`, after which nothing has changed. Otherwise as
    /// [`insert`](Self::insert).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(TableMut)]
    /// for name in ["ada", "edsger"] {
    ///     scores.update(name, |score| score.set(score.get()?.unwrap_or(0) + 1))?;
    /// }
    /// assert_eq!((scores.get("ada")?, scores.get("edsger")?), (Some(37), Some(1)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn update<T>(
        &mut self,
        key: K::In<'_>,
        edit: impl FnOnce(&mut ValueMut<'_, V>) -> Result<T>,
    ) -> Result<T> {
        self.try_update(key, edit)
    }

    /// As [`update`](Self::update), for an `edit` that can fail with an error of your own type.
    ///
    /// # Errors
    ///
    /// As [`update`](Self::update), with garland's errors converted to `E`.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(TableMut)]
    /// let spent = scores.try_update("ada", |score| -> Result<(), Box<dyn std::error::Error>> {
    ///     let left = score.get()?.unwrap_or(0).checked_sub(50).ok_or("too few points")?;
    ///     Ok(score.set(left)?)
    /// });
    /// assert_eq!(spent.unwrap_err().to_string(), "too few points");
    /// assert_eq!(scores.get("ada")?, Some(36));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn try_update<T, E: From<Error>>(
        &mut self,
        key: K::In<'_>,
        edit: impl FnOnce(&mut ValueMut<'_, V>) -> Result<T, E>,
    ) -> Result<T, E> {
        let key = K::encode(key).in_table(&self.access)?;
        let key = key.as_ref();
        let scratch = &mut *self.scratch;
        let mut result = None;
        let table = self.access.handle;
        let out = &mut result;
        self.access.txn.update(table, key, move |name, old| {
            let (given, change) = decide(name, key, old, scratch, edit);
            *out = Some(given);
            Ok(change)
        })?;
        result.unwrap_or_else(|| Err(Error::TransactionFailed.into()))
    }
}

impl<K: Key, V: Value> OpenTable<'_, K, V> {
    /// As [`TableMut::update`], but `edit` may use the other tables. To allow that, it searches for
    /// `key` twice.
    ///
    /// # Errors
    ///
    /// As [`TableMut::update`].
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OpenTable)]
    /// let mut changes = tables.table_mut(garland::TableDef::<&str, ()>::new("changes"))?;
    /// scores.update("ada", |score| {
    ///     changes.insert("ada", ())?;
    ///     score.set(37)
    /// })?;
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn update<T>(
        &mut self,
        key: K::In<'_>,
        edit: impl FnOnce(&mut ValueMut<'_, V>) -> Result<T>,
    ) -> Result<T> {
        self.try_update(key, edit)
    }

    /// As [`update`](Self::update), for an `edit` that can fail with an error of your own type.
    ///
    /// # Errors
    ///
    /// As [`update`](Self::update), with garland's errors converted to `E`.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OpenTable)]
    /// let spent = scores.try_update("ada", |score| -> Result<(), Box<dyn std::error::Error>> {
    ///     let left = score.get()?.unwrap_or(0).checked_sub(50).ok_or("too few points")?;
    ///     Ok(score.set(left)?)
    /// });
    /// assert_eq!(spent.unwrap_err().to_string(), "too few points");
    /// assert_eq!(scores.get("ada")?, Some(36));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn try_update<T, E: From<Error>>(
        &mut self,
        key: K::In<'_>,
        edit: impl FnOnce(&mut ValueMut<'_, V>) -> Result<T, E>,
    ) -> Result<T, E> {
        let key = K::encode(key).in_table(&self.access)?;
        let key = key.as_ref();
        let old = read::<Raw, Raw, _>(&self.access, |table| Ok(table.get(key)?.map(Vec::from)))?;
        let (result, change) = decide(
            self.access.name(),
            key,
            old.as_deref(),
            &mut self.scratch,
            edit,
        );
        let access = &mut self.access;
        match change {
            Update::Keep => false,
            Update::Set(value) => access.change(|txn, table| txn.insert(table, key, value))?,
            Update::Remove => access.change(|txn, table| txn.remove(table, key))?,
        };
        result
    }
}
