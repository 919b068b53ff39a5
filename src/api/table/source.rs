//! Reading any kind of table for the length of one call.

use super::view::Table;
use crate::api::locate::Named;
use crate::codec::{Key, Raw, Value};
use crate::error::{Error, Result};

/// A table that lends its entries for the length of a call.
pub trait Source {
    /// Calls `read` once, unless it fails first.
    fn lend(&self, read: &mut dyn FnMut(Table<'_, Raw, Raw>) -> Result<()>) -> Result<()>;
}

impl<S: Source + ?Sized> Named for S {
    fn table_name(&self) -> Option<String> {
        read::<Raw, Raw, _>(self, |table| Ok(table.name.table_name())).ok()?
    }
}

/// [`Source::lend`], with types and a result.
pub(in crate::api) fn read<K: Key, V: Value, T>(
    source: &(impl Source + ?Sized),
    read: impl FnOnce(Table<'_, K, V>) -> Result<T>,
) -> Result<T> {
    let mut read = Some(read);
    let mut result = None;
    source.lend(&mut |table| {
        result = read.take().map(|read| read(table.retyped()));
        Ok(())
    })?;
    result.unwrap_or(Err(Error::TransactionFailed))
}
