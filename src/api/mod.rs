//! The public face: databases, transactions, and typed tables with their cursors and ranges.

mod access;
mod backup;
mod changes;
mod copied_range;
mod cursor;
mod database;
mod definition;
mod echo;
mod items;
mod layout;
mod multimap;
mod named;
mod open_tables;
mod options;
mod owned_range;
mod owned_table;
mod range;
mod readable;
mod removal;
mod stream;
mod table;
mod table_mut;
mod transaction;
mod walk;

pub use backup::Backup;
pub use changes::ValueMut;
pub use copied_range::CopiedRange;
pub use cursor::{Cursor, CursorMut};
pub use database::Database;
pub use definition::{MultimapDef, TableDef, TableInfo};
pub use items::Items;
pub use multimap::{Multimap, MultimapKeys, MultimapMut, MultimapRange, MultimapValues};
pub use open_tables::{OpenMultimap, OpenTable, OpenTables};
pub use options::Options;
pub use owned_range::{OwnedEntry, OwnedRange};
pub use owned_table::OwnedTable;
pub use range::{Keys, Range};
pub use readable::{Readable, ReadableTable};
pub use table::Table;
pub use table_mut::TableMut;
pub use transaction::{ReadTransaction, Savepoint, WriteTransaction};

use std::marker::PhantomData;

use crate::codec::{Key, Value};
use crate::error::Result;
use crate::tree::Entry;

/// Names a table's types without holding them, so that they affect neither `Send` nor `Copy`.
type Types<K, V> = PhantomData<fn() -> (K, V)>;

/// A key and its value, as callers get them.
type Pair<'t, K, V> = (<K as Key>::Out<'t>, <V as Value>::Out<'t>);

#[inline(always)]
fn decode<'t, K: Key, V: Value>(entry: Option<Entry<'t>>) -> Result<Option<Pair<'t, K, V>>> {
    match entry {
        Some((key, value)) => Ok(Some((<K as Key>::decode(key)?, V::decode(value)?))),
        None => Ok(None),
    }
}

/// Methods that call their namesakes in `$target` on `$receiver`. Generics and bounds go in brackets.
macro_rules! forward {
    (to $target:ident, |$this:ident| $receiver:expr; $(
        $(#[$inline:meta])? $name:ident [$($generics:tt)*] ($($argument:ident: $type:ty),*)
            -> $result:ty $(where [$($bound:tt)*])?;
    )*) => {$(
        #[doc = concat!("See [`", stringify!($target), "::", stringify!($name), "`].")]
        $(#[$inline])?
        pub fn $name<$($generics)*>(&$this $(, $argument: $type)*) -> $result $(where $($bound)*)? {
            $target::$name($receiver $(, $argument)*)
        }
    )*};
}

use forward;

/// `Debug` for handles whose insides would mean nothing to a user.
macro_rules! opaque_debug {
    ($($name:ident [$($generics:tt)*])*) => {$(
        impl<$($generics)*> std::fmt::Debug for $name<$($generics)*> {
            fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                out.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )*};
}

opaque_debug! {
    Backup['a] Database[] ReadTransaction[] WriteTransaction[]
    Table['t, K, V] TableMut['t, K, V] Range['t, K, V] Cursor['t, K, V] CursorMut['t, K, V]
    Multimap['t, K, V] MultimapMut['t, K, V] MultimapRange['t, K, V] MultimapValues['t, V]
    MultimapKeys['t, K, V] Keys['t, K] ValueMut['t, V] Items[I]
    OwnedTable[K, V] OwnedRange[K, V] OwnedEntry[K, V]
    OpenTables['t] OpenTable['t, K, V] OpenMultimap['t, K, V] CopiedRange['t, K, V]
}
