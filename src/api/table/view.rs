//! Reading a table.

use std::marker::PhantomData;
use std::ops::{Bound, RangeBounds};

use crate::api::bounds::{with_bounds, with_prefix};
use crate::api::iter::{Cursor, Items, Range};
use crate::api::locate::Locate;
use crate::api::samples::sample;
use crate::api::{Pair, Types};
use crate::codec::{Key, Prefixed, StartsWith, Value};
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;
use crate::node::{Cell, Pages};
use crate::tree::{self, BATCH, Bounds, Tree};

/// A table as one transaction sees it.
///
/// What it gives lives as long as the transaction's borrow, `'t`, and outlives this handle. Slices
/// point straight into the database, with no copy.
///
/// The guide says [which kind to take when](crate::manual::guide#which-table-and-which-range).
///
/// ```
/// # use garland::{Database, TableDef};
/// const SCORES: TableDef<&str, u64> = TableDef::new("scores");
/// # let db = Database::in_memory()?;
/// # let mut txn = db.begin_write()?;
/// # for (name, score) in [("ada", 36), ("alan", 41), ("grace", 85)] {
/// #     txn.table_mut(SCORES)?.insert(name, score)?;
/// # }
/// # txn.commit()?;
/// let txn = db.begin_read()?;
/// let scores = txn.table(SCORES)?;
/// assert_eq!(scores.get("ada")?, Some(36));
/// assert_eq!(scores.prefix("a")?.count_entries()?, 2);
/// assert_eq!(scores.range(.."g")?.next_back().transpose()?, Some(("alan", 41)));
/// # Ok::<(), garland::Error>(())
/// ```
///
/// Nothing that it lends can outlive the transaction:
///
/// ```compile_fail,E0505
/// # use garland::{Database, TableDef};
/// # const NAMES: TableDef<u64, &str> = TableDef::new("names");
/// # let db = Database::in_memory()?;
/// let txn = db.begin_read()?;
/// let name = txn.table(NAMES)?.get(1)?;
/// drop(txn);
/// println!("{name:?}");
/// # Ok::<(), garland::Error>(())
/// ```
pub struct Table<'t, K, V> {
    pub(in crate::api) pages: &'t dyn Pages,
    pub(in crate::api) tree: Tree,
    pub(in crate::api) name: &'t [u8],
    types: Types<K, V>,
}

impl<K, V> Clone for Table<'_, K, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V> Copy for Table<'_, K, V> {}

impl<'t, K: Key, V: Value> Table<'t, K, V> {
    #[inline]
    pub(in crate::api) fn new(pages: &'t dyn Pages, tree: Tree, name: &'t [u8]) -> Self {
        Self {
            pages,
            tree,
            name,
            types: PhantomData,
        }
    }

    #[inline]
    pub(super) fn retyped<L: Key, W: Value>(self) -> Table<'t, L, W> {
        Table::new(self.pages, self.tree, self.name)
    }

    /// The value of `key`.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Table)]
    /// assert_eq!(scores.get("ada")?, Some(36));
    /// assert_eq!(scores.get("edsger")?, None);
    /// # Ok::<(), garland::Error>(())
    /// ```
    #[inline]
    pub fn get(&self, key: K::In<'_>) -> Result<Option<V::Out<'t>>> {
        let key = K::encode(key).in_table(self.name)?;
        let cell = tree::get(self.pages, &self.tree, key.as_ref())?;
        cell.map(|cell| self.value_of(cell)).transpose()
    }

    #[inline(always)]
    fn value_of(&self, cell: Cell<'t>) -> Result<V::Out<'t>> {
        let (key, value) = cell.entry(self.pages)?;
        V::decode(value).at(self.name, key)
    }

    /// The values of many keys, in the order given. It is faster than a `get` for each, since it
    /// works on several at once and so overlaps their cache misses.
    ///
    /// # Errors
    ///
    /// An item can be any [read error](crate#read-errors). That concerns a batch of keys, and is
    /// the last item.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Table)]
    /// let found: Vec<_> = scores.get_many(["grace", "edsger"]).collect::<garland::Result<_>>()?;
    /// assert_eq!(found, [Some(85), None]);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn get_many<'k, I: IntoIterator<Item = K::In<'k>>>(
        &self,
        keys: I,
    ) -> Items<impl Iterator<Item = Result<Option<V::Out<'t>>>> + use<'t, 'k, K, V, I>> {
        get_many(Ok(*self), keys)
    }

    /// Whether there is an entry for `key`. It does not read the value.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Table)]
    /// assert!(scores.contains_key("ada")?);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn contains_key(&self, key: K::In<'_>) -> Result<bool> {
        let key = K::encode(key).in_table(self.name)?;
        Ok(tree::get(self.pages, &self.tree, key.as_ref())?.is_some())
    }

    /// The number of entries, in constant time.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Table)]
    /// assert_eq!(scores.len(), 3);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn len(&self) -> u64 {
        self.tree.len
    }

    /// Whether there are no entries.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Table)]
    /// assert!(!scores.is_empty());
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The entry with the lowest key.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Table)]
    /// assert_eq!(scores.first()?, Some(("ada", 36)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn first(&self) -> Result<Option<Pair<'t, K, V>>> {
        self.iter()?.next().transpose()
    }

    /// The entry with the highest key.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Table)]
    /// assert_eq!(scores.last()?, Some(("grace", 85)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn last(&self) -> Result<Option<Pair<'t, K, V>>> {
        self.iter()?.next_back().transpose()
    }

    /// All entries, in the order of their keys.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors). Each item can be one too.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Table)]
    /// for entry in scores.iter()? {
    ///     let (name, score) = entry?;
    ///     println!("{name}: {score}");
    /// }
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn iter(&self) -> Result<Range<'t, K, V>> {
        self.between((Bound::Unbounded, Bound::Unbounded))
    }

    /// The entries whose keys lie in `range`. Reversed bounds make an empty range.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors). Each item can be one too.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Table)]
    /// let early: Vec<_> = scores.range("a".."b")?.collect::<garland::Result<_>>()?;
    /// assert_eq!(early, [("ada", 36), ("alan", 41)]);
    ///
    /// // The last entry before a key.
    /// assert_eq!(scores.range(.."g")?.next_back().transpose()?, Some(("alan", 41)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    #[inline]
    pub fn range<'k>(&self, range: impl RangeBounds<K::In<'k>>) -> Result<Range<'t, K, V>> {
        with_bounds::<K, _>(range, |bounds| self.between(bounds)).in_table(self.name)
    }

    /// The entries whose text or bytes start with `prefix`, or whose tuple's first field equals it.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors). Each item can be one too.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Table)]
    /// let found: Vec<_> = scores.prefix("al")?.collect::<garland::Result<_>>()?;
    /// assert_eq!(found, [("alan", 41)]);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn prefix(&self, prefix: K::Prefix<'_>) -> Result<Range<'t, K, V>>
    where
        K: Prefixed,
    {
        let prefix = K::encode_prefix(prefix).in_table(self.name)?;
        with_prefix(prefix.as_ref(), |bounds| self.between(bounds))
    }

    /// The entries whose tuple keys start with these `fields`, of which there may be any number
    /// short of the whole key.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors). Each item can be one too.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Fields in Table)]
    /// assert_eq!(sales.prefix_fields(("bolts", 2026))?.count_entries()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn prefix_fields<F>(&self, fields: F) -> Result<Range<'t, K, V>>
    where
        K: StartsWith<F>,
    {
        let prefix = K::encode_fields(fields).in_table(self.name)?;
        with_prefix(&prefix, |bounds| self.between(bounds))
    }

    #[inline]
    pub(in crate::api) fn between(&self, bounds: Bounds<'_>) -> Result<Range<'t, K, V>> {
        tree::Range::new(self.pages, self.tree, bounds).map(|range| Range::new(range, self.name))
    }

    /// A cursor before the first entry.
    ///
    /// # Errors
    ///
    /// None on a `Table`: the cursor's own calls report any error. A [`TableMut`](crate::TableMut)
    /// gives [`Error::TransactionFailed`] once a change has stopped halfway.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Cursor)]
    /// cursor.seek("b")?;
    /// assert_eq!(cursor.next()?, Some(("grace", 85)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn cursor(&self) -> Result<Cursor<'t, K, V>> {
        Ok(Cursor::new(
            tree::Cursor::unplaced(self.pages, self.tree),
            self.name,
        ))
    }
}

/// Looks `keys` up a batch at a time. If there is no `table`, its error is the only item.
pub(super) fn get_many<'t, 'k, K: Key, V: Value, I: IntoIterator<Item = K::In<'k>>>(
    table: Result<Table<'t, K, V>>,
    keys: I,
) -> Items<impl Iterator<Item = Result<Option<V::Out<'t>>>> + use<'t, 'k, K, V, I>> {
    let mut keys = keys.into_iter().fuse();
    let mut state = Some(table);
    let mut found = [None; BATCH];
    let mut unread = 0..0;
    Items::new(std::iter::from_fn(move || {
        let mut step = |table: Table<'t, K, V>| {
            if unread.is_empty() {
                let mut encoded = [const { None }; BATCH];
                for (lane, key) in encoded.iter_mut().zip(&mut keys) {
                    *lane = Some(K::encode(key).in_table(table.name)?);
                }
                unread = 0..encoded.iter().flatten().count();
                let lanes = encoded.each_ref();
                let bytes = lanes.map(|key| key.as_ref().map_or(&[][..], AsRef::as_ref));
                found = tree::get_batch(table.pages, &table.tree, &bytes[unread.clone()])?;
            }
            let value = |lane: usize| found[lane].map(|cell| table.value_of(cell)).transpose();
            unread.next().map(value).transpose()
        };
        let result = match state {
            Some(Ok(table)) => step(table),
            _ => state.take()?.map(|_| None),
        };
        result.inspect_err(|_| state = None).transpose()
    }))
}

/// The methods of `Table` for a handle whose results borrow from the handle itself. The type must
/// have `view` and `len`.
macro_rules! reading_methods {
    ($kind:ident) => {
        crate::api::forward! {
            from $kind to Table, |self| &self.view()?;
            /// assert_eq!(scores.get("ada")?, Some(36));
            #[inline] get[](key: K::In<'_>) -> Result<Option<V::Out<'_>>>;
            /// assert!(scores.contains_key("ada")?);
            contains_key[](key: K::In<'_>) -> Result<bool>;
            /// assert_eq!(scores.first()?, Some(("ada", 36)));
            first[]() -> Result<Option<Pair<'_, K, V>>>;
            /// assert_eq!(scores.last()?, Some(("grace", 85)));
            last[]() -> Result<Option<Pair<'_, K, V>>>;
            /// assert_eq!(scores.iter()?.count_entries()?, 3);
            iter[]() -> Result<Range<'_, K, V>>;
            /// assert_eq!(scores.range("b"..)?.count_entries()?, 1);
            range['k](range: impl RangeBounds<K::In<'k>>) -> Result<Range<'_, K, V>>;
            /// assert_eq!(scores.prefix("a")?.count_entries()?, 2);
            prefix[](prefix: K::Prefix<'_>) -> Result<Range<'_, K, V>> where [K: Prefixed];
            /// assert_eq!(scores.cursor()?.next()?, Some(("ada", 36)));
            cursor[]() -> Result<Cursor<'_, K, V>>;
        }

        /// See [`Table::prefix_fields`].
        ///
        /// # Errors
        ///
        /// As [`Table::prefix_fields`].
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!(Fields in $kind)]
        /// assert_eq!(sales.prefix_fields(("bolts", 2026))?.count_entries()?, 2);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn prefix_fields<F>(&self, fields: F) -> Result<Range<'_, K, V>>
        where
            K: StartsWith<F>,
        {
            self.view()?.prefix_fields(fields)
        }

        /// See [`Table::get_many`].
        ///
        /// # Errors
        ///
        /// As [`Table::get_many`].
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert_eq!(scores.get_many(["grace", "ada"]).next().unwrap()?, Some(85));
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn get_many<'k>(
            &self,
            keys: impl IntoIterator<Item = K::In<'k>>,
        ) -> Items<impl Iterator<Item = Result<Option<V::Out<'_>>>>> {
            get_many(self.view(), keys)
        }

        /// See [`Table::is_empty`].
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert!(!scores.is_empty());
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn is_empty(&self) -> bool {
            self.len() == 0
        }
    };
}

pub(super) use reading_methods;
