//! The public face: databases, transactions, and typed tables with their cursors and ranges.
//!
//! Each of these imports only from those below it.
//!
//! | Where | What is in it |
//! |---|---|
//! | `options.rs`, `named.rs`, `backup.rs` | opening a database, named snapshots, and backups |
//! | `database.rs` | [`Database`]: beginning transactions, and upkeep |
//! | `changes.rs` | [`Change`], and comparing a table in two snapshots |
//! | `readable.rs` | [`Readable`], for code that takes either kind of transaction |
//! | `transaction.rs` | [`ReadTransaction`] and [`WriteTransaction`] |
//! | `open_tables.rs` | [`OpenTables`], for writing to several tables at once |
//! | `multimap/` | tables with a set of values for each key |
//! | `table/` | tables with one value for each key |
//! | `iter/` | cursors and ranges |
//! | `definition.rs` | a table's name and types |
//! | `layout.rs` | how the entries of a table or a multimap lie in its tree |
//! | `bounds.rs` | ranges and prefixes, as bytes |
//! | `locate.rs` | naming the table and the key in a `Codec` error |
//! | `samples.rs` | the data that the examples start from |

// Rustdoc lists the methods of `Database` in the order of these modules.
mod options;

mod database;

mod backup;
mod bounds;
mod changes;
mod definition;
mod iter;
mod layout;
mod locate;
mod multimap;
mod named;
mod open_tables;
mod readable;
mod samples;
mod table;
mod transaction;

pub use backup::Backup;
pub use changes::Change;
pub use database::Database;
pub use definition::{MultimapDef, TableDef, TableInfo};
pub use iter::{Cursor, Items, Keys, OwnedEntry, OwnedRange, Range};
pub use multimap::{
    Multimap, MultimapKeys, MultimapMut, MultimapRange, MultimapValues, OpenMultimap,
};
pub use open_tables::OpenTables;
pub use options::Options;
pub use readable::Readable;
pub use table::{
    CopiedRange, CursorMut, OpenTable, OwnedTable, ReadableTable, Table, TableMut, ValueMut,
};
pub use transaction::{ReadTransaction, Savepoint, WriteTransaction};

use std::marker::PhantomData;

use crate::codec::{Key, Value};
use crate::error::Result;
use crate::tree::Entry;
use locate::Locate;

/// Names a table's types without holding them, so that they affect neither `Send` nor `Copy`.
type Types<K, V> = PhantomData<fn() -> (K, V)>;

/// A key and its value, as callers get them.
type Pair<'t, K, V> = (<K as Key>::Out<'t>, <V as Value>::Out<'t>);

/// Decodes an entry of the table with this `name`.
#[inline(always)]
fn decode<'t, K: Key, V: Value>(name: &[u8], (key, value): Entry<'t>) -> Result<Pair<'t, K, V>> {
    Ok((
        <K as Key>::decode(key).at(name, key)?,
        V::decode(value).at(name, key)?,
    ))
}

/// Methods of `$kind` that call their namesakes in `$target` on `$receiver`. Generics and bounds go in
/// brackets. Each one's doc comment is its example, which starts from `sample!($kind)`.
macro_rules! forward {
    (from $kind:ident to $target:ident, |$this:ident| $receiver:expr; $(
        $(#[$attribute:meta])* $name:ident [$($generics:tt)*] ($($argument:ident: $type:ty),*)
            -> $result:ty $(where [$($bound:tt)*])?;
    )*) => {$(
        #[doc = concat!("See [`", stringify!($target), "::", stringify!($name), "`].")]
        ///
        /// # Errors
        ///
        #[doc = concat!("As [`", stringify!($target), "::", stringify!($name), "`].")]
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        $(#[$attribute])*
        /// # Ok::<(), garland::Error>(())
        /// ```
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
