//! Naming a table and its types, and comparing those with what is stored.

use std::fmt;
use std::marker::PhantomData;

use super::Types;
use crate::codec::{Key, Value, opens_as};
use crate::engine::catalog::{Description, Schema};
use crate::engine::{Handle, Transaction};
use crate::error::{Error, Result};
use crate::tree::Tree;

macro_rules! definition {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        pub struct $name<'name, K, V> {
            name: &'name str,
            types: Types<K, V>,
        }

        impl<'name, K, V> $name<'name, K, V> {
            /// Any name will do that is no longer than a key may be.
            pub const fn new(name: &'name str) -> Self {
                Self { name, types: PhantomData }
            }

            /// The table's name.
            pub const fn name(&self) -> &'name str {
                self.name
            }
        }

        impl<K, V> Clone for $name<'_, K, V> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<K, V> Copy for $name<'_, K, V> {}

        impl<K, V> fmt::Debug for $name<'_, K, V> {
            fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                out.debug_tuple(stringify!($name)).field(&self.name).finish()
            }
        }
    };
}

definition! {
    /// The name and the types of a table, which has one value for each key.
    ///
    /// ```
    /// const SCORES: garland::TableDef<&str, u64> = garland::TableDef::new("scores");
    /// ```
    TableDef
}

definition! {
    /// The name and the types of a [`Multimap`](super::Multimap), which has a sorted set of values
    /// for each key.
    MultimapDef
}

/// A table's stored types and its length, for tools that do not know them beforehand.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct TableInfo {
    /// The stored name of the keys' type, such as `(str,u64)`.
    pub key_type: String,
    /// The stored name of the values' type.
    pub value_type: String,
    /// Whether it is a multimap.
    pub multimap: bool,
    /// The number of entries. In a multimap, each value is one.
    pub len: u64,
}

impl TableInfo {
    /// Describes a table for [`create_table`](super::WriteTransaction::create_table).
    pub fn new(key_type: impl Into<String>, value_type: impl Into<String>, multimap: bool) -> Self {
        Self {
            key_type: key_type.into(),
            value_type: value_type.into(),
            multimap,
            len: 0,
        }
    }

    pub(super) fn of(name: &str, found: Option<Description<'_>>) -> Result<Self> {
        let Description { tree, schema } = found.ok_or_else(|| Error::table_not_found(name))?;
        Ok(Self {
            len: tree.len,
            ..Self::new(schema.key, schema.value, schema.multimap)
        })
    }

    pub(super) fn schema(&self) -> Schema<'_> {
        Schema {
            multimap: self.multimap,
            key: &self.key_type,
            value: &self.value_type,
        }
    }
}

fn requested<K: Key, V: Value>(multimap: bool) -> TableInfo {
    TableInfo::new(<K as Key>::type_name(), V::type_name(), multimap)
}

/// The tree of the table that was `found`, if it has the types asked for.
#[inline]
pub(super) fn typed<K: Key, V: Value>(
    name: &str,
    multimap: bool,
    found: Option<Description<'_>>,
) -> Result<Tree> {
    let Description { tree, schema } = found.ok_or_else(|| Error::table_not_found(name))?;
    // A multimap is a table with its pairs in the keys, and `Raw` opens any table.
    let as_raw = || !multimap && opens_as::<K>("") && opens_as::<V>("");
    let matches =
        schema.multimap == multimap && opens_as::<K>(schema.key) && opens_as::<V>(schema.value);
    match matches || as_raw() {
        true => Ok(tree),
        false => Err(Error::TypeMismatch {
            name: name.to_owned(),
            stored: schema.to_string(),
            requested: requested::<K, V>(multimap).schema().to_string(),
        }),
    }
}

#[inline]
pub(super) fn open_or_create<K: Key, V: Value>(
    txn: &mut Transaction,
    name: &str,
    multimap: bool,
) -> Result<Handle> {
    let Some(table) = txn.open(name)? else {
        return txn.create(name, requested::<K, V>(multimap).schema());
    };
    typed::<K, V>(name, multimap, Some(txn.tables()?.description(table))).map(|_| table)
}
