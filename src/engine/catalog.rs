//! The catalog: a tree from each table's name to its root, its length and its types.

use std::fmt;
use std::ops::Bound::Unbounded;

use crate::bytes::{u32_at, u48_at, u64_at};
use crate::error::{Damage, Error, Result};
use crate::node::{PageId, Pages, TableId};
use crate::pager::CatalogRoot;
use crate::tree::{self, Range, Tree};

/// The table id, the root and the length come before the schema.
const TREE_BYTES: usize = 18;

/// What a table holds. The engine stores it and leaves the comparing to the typed layer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Schema<'a> {
    pub multimap: bool,
    pub key: &'a str,
    pub value: &'a str,
}

impl<'a> Schema<'a> {
    #[inline]
    pub const fn new(key: &'a str, value: &'a str, multimap: bool) -> Self {
        Self {
            multimap,
            key,
            value,
        }
    }

    pub fn encode(self) -> Result<Vec<u8>> {
        let too_long = |_| Error::codec(self.key, "a key type's name may have 255 bytes at most");
        let key_len = u8::try_from(self.key.len()).map_err(too_long)?;
        let start = [self.multimap.into(), key_len];
        Ok([&start, self.key.as_bytes(), self.value.as_bytes()].concat())
    }

    #[inline]
    pub fn decode(bytes: &'a [u8]) -> Option<Self> {
        let &[flags @ 0..=1, key_len, ref names @ ..] = bytes else {
            return None;
        };
        let names = str::from_utf8(names).ok()?;
        let (key, value) = names.split_at_checked(key_len.into())?;
        Some(Self::new(key, value, flags == 1))
    }
}

impl fmt::Display for Schema<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let arrow = if self.multimap { "-> many" } else { "->" };
        write!(out, "{} {arrow} {}", self.key, self.value)
    }
}

/// The catalog's entry for one table.
#[derive(Clone, Copy)]
pub(crate) struct Description<'a> {
    /// The entry's key. The rest is its value.
    pub name: &'a [u8],
    pub tree: Tree,
    pub schema: Schema<'a>,
}

impl<'a> Description<'a> {
    pub fn encode(self) -> Result<Vec<u8>> {
        let tree = self.tree;
        let schema = self.schema.encode()?;
        let table = tree.table.0.to_le_bytes();
        let len = tree.len.to_le_bytes();
        Ok([&table[..], &tree.root.to_bytes(), &len, &schema].concat())
    }

    #[inline]
    pub fn decode(name: &'a [u8], bytes: &'a [u8]) -> Option<Self> {
        let table = TableId(u32_at(bytes, 0));
        let root = PageId(u48_at(bytes, 4));
        let tree = Tree::new(table, root, u64_at(bytes, 10));
        let schema = Schema::decode(bytes.get(TREE_BYTES..)?)?;
        let sound = tree.table != TABLE && tree.root.is_none() == (tree.len == 0);
        sound.then_some(Self { name, tree, schema })
    }
}

/// The catalog's own table id.
pub(crate) const TABLE: TableId = TableId(0);

#[inline]
pub(crate) fn tree(catalog: CatalogRoot) -> Tree {
    Tree::new(TABLE, catalog.id, catalog.table_count)
}

#[inline]
pub(crate) fn find<'p>(
    pages: &'p dyn Pages,
    catalog: CatalogRoot,
    name: &str,
) -> Result<Option<Description<'p>>> {
    let Some(cell) = tree::get(pages, &tree(catalog), name.as_bytes())? else {
        return Ok(None);
    };
    match Description::decode(cell.key, cell.load(pages)?) {
        None => Err(pages.corrupt(catalog.id, Damage::Catalog)),
        found => Ok(found),
    }
}

/// Every table, sorted by name.
pub(crate) fn list(
    pages: &dyn Pages,
    catalog: CatalogRoot,
) -> Result<Vec<(&str, Description<'_>)>> {
    let mut range = Range::new(pages, tree(catalog), (Unbounded, Unbounded))?;
    let mut tables = Vec::new();
    while let Some((name, value)) = range.next()? {
        let table = str::from_utf8(name)
            .ok()
            .zip(Description::decode(name, value));
        tables.push(table.ok_or_else(|| pages.corrupt(catalog.id, Damage::Catalog))?);
    }
    Ok(tables)
}
