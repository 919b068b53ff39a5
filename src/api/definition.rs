//! Naming a table and its types, and comparing those with what is stored.

use std::fmt;
use std::marker::PhantomData;

use super::Types;
use super::layout::Layout;
use super::locate::Locate;
use super::samples::sample;
use crate::codec::{Key, Value, opens_as};
use crate::engine::catalog::{Description, Schema};
use crate::engine::{Handle, Transaction};
use crate::error::{Error, Result};

macro_rules! definition {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        pub struct $name<'name, K, V> {
            name: &'name str,
            types: Types<K, V>,
        }

        impl<'name, K, V> $name<'name, K, V> {
            /// Any name will do that fits in a quarter of a page.
            ///
            /// # Examples
            ///
            /// ```
            #[doc = concat!("use garland::", stringify!($name), ";")]
            ///
            #[doc = concat!("const POSTS: ", stringify!($name), "<&str, u64> = ", stringify!($name), "::new(\"posts\");")]
            /// ```
            pub const fn new(name: &'name str) -> Self {
                Self { name, types: PhantomData }
            }

            /// The table's name.
            ///
            /// # Examples
            ///
            /// ```
            #[doc = concat!("let posts = garland::", stringify!($name), "::<&str, u64>::new(\"posts\");")]
            /// assert_eq!(posts.name(), "posts");
            /// ```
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
    key_width: KeyWidth,
}

/// A multimap's key width, with the key type for which it was set. A caller may change
/// `TableInfo::key_type`, and the width then no longer applies.
#[derive(Debug, Clone, Eq)]
struct KeyWidth(Option<(usize, String)>);

/// Tables with the same types are alike, however they are stored.
impl PartialEq for KeyWidth {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// A multimap with a key width is stored as a plain table whose type names start with this. So the
/// versions that know only escaped keys take it for a table of unknown types, and never misread it.
const PAIRS: &str = "pairs:";

/// The types that a `stored` schema stands for, and how its entries lie.
#[inline]
fn interpret(stored: Schema<'_>) -> (Schema<'_>, Layout) {
    let fixed = || {
        let (width, key) = stored.key.strip_prefix(PAIRS)?.split_once(':')?;
        let schema = Schema::new(key, stored.value.strip_prefix(PAIRS)?, true);
        let width = width.parse().ok()?;
        Some((schema, Layout::Fixed { width }))
    };
    if stored.multimap {
        (stored, Layout::Escaped)
    } else {
        fixed().unwrap_or((stored, Layout::Table))
    }
}

impl TableInfo {
    /// Describes a table for [`create_table`](super::WriteTransaction::create_table).
    ///
    /// # Examples
    ///
    /// ```
    /// use garland::{Database, TableInfo};
    ///
    /// let mut txn = Database::in_memory()?.begin_write()?;
    /// txn.create_table("scores", &TableInfo::new("str", "u64", false))?;
    /// assert_eq!(txn.table_info("scores")?.key_type, "str");
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn new(key_type: impl Into<String>, value_type: impl Into<String>, multimap: bool) -> Self {
        Self {
            key_type: key_type.into(),
            value_type: value_type.into(),
            multimap,
            len: 0,
            key_width: KeyWidth(None),
        }
    }

    /// The length of a multimap's keys, if it stores them as they are. Otherwise it escapes them.
    /// This matters only to a tool that opens the multimap as a table of [`Raw`](crate::Raw) keys.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(MultimapDef)]
    /// // Text has no fixed length.
    /// assert_eq!(txn.table_info("tags")?.key_width(), None);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn key_width(&self) -> Option<usize> {
        let (width, key_type) = self.key_width.0.as_ref()?;
        (self.multimap && *key_type == self.key_type).then_some(*width)
    }

    /// Makes a multimap take keys of this length only, and store them in less space.
    ///
    /// # Examples
    ///
    /// ```
    /// # use garland::{Database, TableInfo};
    /// # let mut txn = Database::in_memory()?.begin_write()?;
    /// txn.create_table("links", &TableInfo::new("u64", "u32", true).with_key_width(Some(8)))?;
    /// assert_eq!(txn.table_info("links")?.key_width(), Some(8));
    /// # Ok::<(), garland::Error>(())
    /// ```
    #[must_use]
    pub fn with_key_width(mut self, width: Option<usize>) -> Self {
        self.key_width = KeyWidth(width.map(|width| (width, self.key_type.clone())));
        self
    }

    pub(super) fn of(name: &str, found: Option<Description<'_>>) -> Result<Self> {
        let Description { tree, schema, .. } = found.ok_or_else(|| Error::table_not_found(name))?;
        let (schema, layout) = interpret(schema);
        let mut info = Self::new(schema.key, schema.value, schema.multimap);
        info.len = tree.len;
        Ok(match layout {
            Layout::Fixed { width } => info.with_key_width(Some(width)),
            _ => info,
        })
    }

    fn schema(&self) -> Schema<'_> {
        Schema::new(&self.key_type, &self.value_type, self.multimap)
    }

    pub(super) fn create(&self, txn: &mut Transaction, name: &str) -> Result<Handle> {
        let with_width = |width: usize| format!("{PAIRS}{width}:{}", self.key_type);
        let key_type = self.key_width().map(with_width);
        match key_type.filter(|key_type| key_type.len() <= u8::MAX.into()) {
            Some(key_type) => {
                let value_type = format!("{PAIRS}{}", self.value_type);
                txn.create(name, Schema::new(&key_type, &value_type, false))
            }
            None => txn.create(name, self.schema()).in_table(name.as_bytes()),
        }
    }
}

fn requested<K: Key, V: Value>(multimap: bool) -> TableInfo {
    TableInfo::new(<K as Key>::type_name(), V::type_name(), multimap).with_key_width(K::FIXED_LEN)
}

/// The table that was `found` and its layout, if it has the types asked for.
#[inline]
pub(super) fn typed<'d, K: Key, V: Value>(
    name: &str,
    multimap: bool,
    found: Option<Description<'d>>,
) -> Result<(Description<'d>, Layout)> {
    let found = found.ok_or_else(|| Error::table_not_found(name))?;
    let (schema, layout) = interpret(found.schema);
    // A multimap is a table with its pairs in the keys, and `Raw` opens any table.
    let as_raw = || !multimap && opens_as::<K>("") && opens_as::<V>("");
    let matches =
        schema.multimap == multimap && opens_as::<K>(schema.key) && opens_as::<V>(schema.value);
    if matches || as_raw() {
        Ok((found, layout))
    } else {
        Err(Error::TypeMismatch {
            name: name.to_owned(),
            stored: schema.to_string(),
            requested: requested::<K, V>(multimap).schema().to_string(),
        })
    }
}

#[inline]
pub(super) fn open_or_create<K: Key, V: Value>(
    txn: &mut Transaction,
    name: &str,
    multimap: bool,
) -> Result<(Handle, Layout)> {
    let table = match txn.open(name)? {
        Some(table) => table,
        None => requested::<K, V>(multimap).create(txn, name)?,
    };
    let (_, layout) = typed::<K, V>(name, multimap, Some(txn.tables()?.description(table)))?;
    Ok((table, layout))
}
