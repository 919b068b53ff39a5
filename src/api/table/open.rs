//! A table that is open for writing beside others. `changes.rs` has the calls that change it.

use std::ops::RangeBounds;

use super::access::Shared;
use super::copied_range::CopiedRange;
use super::readable::ReadableTable;
use super::source::Source;
use super::view::Table;
use crate::api::Types;
use crate::api::iter::OwnedEntry;
use crate::codec::{Key, Prefixed, Raw, Value};
use crate::error::Result;

/// A table that is open for writing beside others, from [`OpenTables`](crate::OpenTables).
///
/// It changes as a [`TableMut`](crate::TableMut) does, and the closures of `update`, `retain_in` and
/// `extract_if` may use the other tables. Since a write to any of them can move this one's pages,
/// it gives copies, and lends slices only inside [`read`](Self::read).
pub struct OpenTable<'t, K, V> {
    pub(in crate::api) access: Shared<'t>,
    /// Holds the old value that `replace`, `take` or a pop lends to its caller.
    pub(in crate::api) scratch: Vec<u8>,
    pub(in crate::api) types: Types<K, V>,
}

impl<K: Key, V: Value> OpenTable<'_, K, V> {
    // These repeat `ReadableTable`, so that callers need not import it.
    crate::api::forward! {
        to ReadableTable, |self| self;
        read[T](read: impl FnOnce(Table<'_, K, V>) -> Result<T>) -> Result<T>;
        get[T](key: K::In<'_>) -> Result<Option<T>> where [V: for<'a> Value<Out<'a> = T>];
        get_entry[](key: K::In<'_>) -> Result<Option<OwnedEntry<K, V>>>;
        contains_key[](key: K::In<'_>) -> Result<bool>;
        len[]() -> u64;
        is_empty[]() -> bool;
        iter[]() -> Result<CopiedRange<'_, K, V>>;
        range['k](range: impl RangeBounds<K::In<'k>>) -> Result<CopiedRange<'_, K, V>>;
        prefix[](prefix: K::Prefix<'_>) -> Result<CopiedRange<'_, K, V>> where [K: Prefixed];
    }
}

impl<K: Key, V: Value> Source for OpenTable<'_, K, V> {
    fn lend(&self, read: &mut dyn FnMut(Table<'_, Raw, Raw>) -> Result<()>) -> Result<()> {
        self.access.lend(read)
    }
}

impl<K: Key, V: Value> ReadableTable<K, V> for OpenTable<'_, K, V> {
    fn len(&self) -> u64 {
        self.access.len()
    }
}
