//! Changes to tables, applied to a draft. Transactions and the WAL's replay both go through here.

use std::collections::{BTreeSet, HashMap};
use std::ops::Bound::Unbounded;

use super::catalog::{self, Description, Schema};
use crate::error::{Damage, Error, Result};
use crate::node::{
    self, Cell, Extent, Home, MAX_KEY_BYTES, MAX_VALUE_BYTES, PageId, Pages, TableId,
};
use crate::pager::Draft;
use crate::tree::{self, Approach, Bounds, Group, LongKey, Refill, Spot, Tree};

/// Tables are found by a linear search, so only this many stay open at once.
const MAX_OPEN: usize = 16;

/// Tables' names by id, since a leaf knows only the id. The writer keeps them, so that folding seldom has
/// to list the catalog. They are checked at each use.
pub(crate) type TableNames = HashMap<TableId, String>;

/// An open table. It holds until another is opened, or the catalog is changed or rolled back.
#[derive(Clone, Copy)]
pub(crate) struct Handle(usize);

/// A table whose root and length may be ahead of the catalog.
struct Open {
    /// The name, the key's type and the value's, in one allocation.
    text: String,
    name_len: usize,
    key_len: usize,
    multimap: bool,
    tree: Tree,
    /// The tree as the catalog has it.
    stored: Tree,
}

impl Open {
    fn new(name: &str, Description { tree, schema, .. }: Description<'_>) -> Self {
        Self {
            text: [name, schema.key, schema.value].concat(),
            name_len: name.len(),
            key_len: schema.key.len(),
            multimap: schema.multimap,
            tree,
            stored: tree,
        }
    }

    #[inline]
    fn name(&self) -> &str {
        &self.text[..self.name_len]
    }

    #[inline]
    fn description(&self) -> Description<'_> {
        let (key, value) = self.text[self.name_len..].split_at(self.key_len);
        let tree = self.tree;
        let schema = Schema::new(key, value, self.multimap);
        let name = self.name().as_bytes();
        Description { name, tree, schema }
    }
}

pub(crate) struct Tables {
    pub draft: Draft,
    open: Vec<Open>,
    short_key_limit: usize,
}

impl Tables {
    pub fn new(draft: Draft) -> Self {
        Self {
            short_key_limit: node::short_key_limit(draft.base.page_size()),
            draft,
            open: Vec::new(),
        }
    }

    /// Gives `None` for a short key.
    #[inline(always)]
    pub fn long_key<'k>(&self, key: &'k [u8]) -> Option<LongKey<'k>> {
        LongKey::new(key, self.short_key_limit)
    }

    /// The longest key that the file's feature bits allow, whatever this handle's options are.
    pub fn file_key_limit(&self) -> usize {
        if self.draft.catalog.has_long_keys {
            MAX_KEY_BYTES
        } else {
            self.short_key_limit
        }
    }

    #[inline]
    pub fn check_sizes(&self, key: &[u8], value_len: usize, key_limit: usize) -> Result<()> {
        if key.len() > key_limit {
            return Err(Error::key_too_large(key.len(), key_limit, false));
        }
        let len = value_len;
        // A long key shares its value's extent.
        let limit = MAX_VALUE_BYTES - self.long_key(key).map_or(0, |_| key.len());
        if len > limit {
            return Err(Error::ValueTooLarge { len, limit });
        }
        Ok(())
    }

    /// A table's name is always a short key.
    pub fn check_name(&self, name: &str) -> Result<()> {
        if name.len() > self.short_key_limit {
            return Err(Error::key_too_large(name.len(), self.short_key_limit, true));
        }
        Ok(())
    }

    #[inline]
    pub fn handle(&self, name: &str) -> Option<Handle> {
        let index = self.open.iter().position(|table| table.name() == name);
        index.map(Handle)
    }

    pub fn find(&self, name: &str) -> Result<Option<Description<'_>>> {
        match self.handle(name) {
            Some(handle) => Ok(Some(self.description(handle))),
            None => catalog::find(&self.draft, self.draft.catalog, name),
        }
    }

    pub fn name(&self, table: Handle) -> &str {
        self.open[table.0].name()
    }

    #[inline]
    pub fn description(&self, table: Handle) -> Description<'_> {
        self.open[table.0].description()
    }

    #[inline]
    pub fn tree(&self, table: Handle) -> Tree {
        self.open[table.0].tree
    }

    pub fn open(&mut self, name: &str) -> Result<Option<Handle>> {
        if let Some(handle) = self.handle(name) {
            return Ok(Some(handle));
        }
        let found = catalog::find(&self.draft, self.draft.catalog, name)?;
        let found = found.map(|description| Open::new(name, description));
        found.map(|table| self.keep_open(table)).transpose()
    }

    fn keep_open(&mut self, table: Open) -> Result<Handle> {
        if self.open.len() == MAX_OPEN {
            self.close_tables()?;
        }
        self.open.push(table);
        Ok(Handle(self.open.len() - 1))
    }

    /// Brings the catalog up to date, and ends every handle.
    pub fn close_tables(&mut self) -> Result<()> {
        while let Some(table) = self.open.pop() {
            self.close(table)?;
        }
        Ok(())
    }

    fn close(&mut self, table: Open) -> Result<()> {
        if (table.tree.root, table.tree.len) == (table.stored.root, table.stored.len) {
            return Ok(());
        }
        self.describe(table.name(), Some(&table.description().encode()?))
    }

    /// Returns to the draft's savepoint at `depth`, at which no table was open.
    pub fn roll_back(&mut self, depth: usize) {
        self.open.clear();
        self.draft.roll_back(depth);
    }

    /// Sets or removes the catalog's entry for `name`. Folding changes the catalog, so that has no patches.
    fn describe(&mut self, name: &str, description: Option<&[u8]>) -> Result<()> {
        let key = name.as_bytes();
        self.edit_tree(None, |draft, tree| {
            let spot = Spot::find(draft, tree, key)?;
            match description {
                Some(value) => put(draft, tree, spot, key, value, false).map(drop),
                None => tree::remove(draft, tree, spot, key, None).map(drop),
            }
        })
    }

    /// Runs `edit` on an open table's tree, or on the catalog's.
    #[inline]
    pub fn edit_tree<T>(
        &mut self,
        table: Option<Handle>,
        edit: impl FnOnce(&mut Draft, &mut Tree) -> Result<T>,
    ) -> Result<T> {
        if let Some(table) = table {
            return edit(&mut self.draft, &mut self.open[table.0].tree);
        }
        let mut tree = catalog::tree(self.draft.catalog);
        let result = edit(&mut self.draft, &mut tree);
        self.draft.catalog.id = tree.root;
        self.draft.catalog.table_count = tree.len;
        result
    }

    /// The name of each table that is open.
    pub fn open_names(&self) -> impl Iterator<Item = (TableId, &str)> {
        self.open.iter().map(|open| (open.tree.table, open.name()))
    }

    /// The tree of the table with this id, which owns `leaf`.
    pub fn tree_by_id(&self, names: &mut TableNames, table: TableId, leaf: PageId) -> Result<Tree> {
        match self.open.iter().find(|open| open.tree.table == table) {
            Some(open) => Ok(open.tree),
            None => Ok(self.find_by_id(names, table, leaf)?.tree),
        }
    }

    /// Folds the patches of `group`, which is of the table with this id. Every handle stays good.
    pub fn fold(
        &mut self,
        names: &mut TableNames,
        table: TableId,
        group: &Group,
        refill: Refill,
    ) -> Result<()> {
        if let Some(open) = self.open.iter_mut().find(|open| open.tree.table == table) {
            return group.fold(&mut self.draft, &mut open.tree, refill);
        }
        let mut closed = self.find_by_id(names, table, PageId::NONE)?;
        group.fold(&mut self.draft, &mut closed.tree, refill)?;
        self.close(closed)
    }

    /// Up to `most_leaves` around `leaf`, and the id of their table.
    pub fn group_around(
        &self,
        names: &mut TableNames,
        leaf: PageId,
        most_leaves: u64,
    ) -> Result<(TableId, Group)> {
        let table = self.draft.node(leaf)?.table();
        let tree = self.tree_by_id(names, table, leaf)?;
        let group = Group::around(&self.draft, &tree, leaf, most_leaves as usize)?;
        Ok((table, group))
    }

    /// The table with this id, if `names` has its present name.
    pub fn known_by_id(&self, names: &TableNames, table: TableId) -> Result<Option<Tree>> {
        let found = names.get(&table).map(|name| self.find(name)).transpose()?;
        let tree = found.flatten().map(|found| found.tree);
        Ok(tree.filter(|tree| tree.table == table))
    }

    fn find_by_id(&self, names: &mut TableNames, table: TableId, leaf: PageId) -> Result<Open> {
        if self.known_by_id(names, table)?.is_none() {
            let tables = catalog::list(&self.draft, self.draft.catalog)?.into_iter();
            let listed = tables.map(|(name, found)| (found.tree.table, name.to_owned()));
            *names = listed.collect();
        }
        let misplaced = || self.draft.corrupt(leaf, Damage::Misplaced);
        let name = names.get(&table).ok_or_else(misplaced)?;
        let found = self.find(name)?.filter(|found| found.tree.table == table);
        Ok(Open::new(name, found.ok_or_else(misplaced)?))
    }

    /// Ids are reused only once they have run out, so that salvage does not take the old pages of a
    /// deleted table for a new one's.
    fn take_table_id(&mut self) -> Result<u32> {
        if let Some(id) = self.draft.catalog.last_table.checked_add(1) {
            self.draft.catalog.last_table = id;
            return Ok(id);
        }
        let tables = catalog::list(&self.draft, self.draft.catalog)?;
        let used: BTreeSet<u32> = tables.iter().map(|(_, table)| table.tree.table.0).collect();
        let free = (1..=u32::MAX).find(|id| !used.contains(id));
        free.ok_or_else(|| self.draft.corrupt(self.draft.catalog.id, Damage::Catalog))
    }

    /// The name must be free, and short enough.
    pub fn create(&mut self, name: &str, schema: Schema<'_>) -> Result<Handle> {
        let id = self.take_table_id()?;
        let tree = Tree::new(TableId(id), PageId::NONE, 0);
        let description = Description {
            name: name.as_bytes(),
            tree,
            schema,
        };
        self.describe(name, Some(&description.encode()?))?;
        self.keep_open(Open::new(name, description))
    }

    /// Says whether there was such a table.
    pub fn delete(&mut self, name: &str) -> Result<bool> {
        let Some(table) = self.open(name)? else {
            return Ok(false);
        };
        self.remove_range(table, (Unbounded, Unbounded))?;
        self.open.swap_remove(table.0);
        self.describe(name, None).map(|()| true)
    }

    /// The name `to` must be free, and short enough. Says whether there was a table `from`.
    pub fn rename(&mut self, from: &str, to: &str) -> Result<bool> {
        self.close_tables()?;
        let Some(description) = self.find(from)?.map(Description::encode).transpose()? else {
            return Ok(false);
        };
        self.describe(from, None)?;
        self.describe(to, Some(&description)).map(|()| true)
    }

    #[inline(always)]
    pub fn spot(&self, table: Handle, key: &[u8]) -> Result<Spot> {
        if self.long_key(key).is_some() {
            return self.long_spot(table, key);
        }
        Spot::find(&self.draft, &self.open[table.0].tree, key)
    }

    #[cold]
    fn long_spot(&self, table: Handle, key: &[u8]) -> Result<Spot> {
        let tree = &self.open[table.0].tree;
        Spot::find(&self.draft, tree, &tree.stored_key(&self.draft, key)?)
    }

    #[inline(always)]
    pub fn approach(&self, table: Handle, key: &[u8]) -> Result<Approach> {
        Approach::find(&self.draft, &self.open[table.0].tree, key)
    }

    /// Adds a new key to the patch of `leaf` without reading that, and says whether it could.
    #[inline]
    pub fn insert_blind(&mut self, table: Handle, leaf: PageId, key: &[u8], value: &[u8]) -> bool {
        let cell = Cell::inline(key, value);
        let page_size = self.draft.base.page_size();
        let commit = self.draft.commit_number();
        let tree = &mut self.open[table.0].tree;
        key.len() <= self.short_key_limit
            && cell.fits(page_size)
            && tree::insert_blind(&mut self.draft, tree, leaf, cell, commit, page_size)
    }

    /// With `as_delta`, the change goes to the leaf's patch if it can. So it does in `remove`.
    #[inline]
    pub fn insert(
        &mut self,
        table: Handle,
        spot: Spot,
        key: &[u8],
        value: &[u8],
        as_delta: bool,
    ) -> Result<bool> {
        if let Some(long) = self.long_key(key) {
            return self.insert_long(table, long, value);
        }
        let tree = &mut self.open[table.0].tree;
        put(&mut self.draft, tree, spot, key, value, as_delta)
    }

    #[cold]
    pub fn insert_long(&mut self, table: Handle, long: LongKey<'_>, value: &[u8]) -> Result<bool> {
        let extent: Extent = self.draft.new_extent(&[value, long.key].concat())?;
        long.insert(&mut self.draft, &mut self.open[table.0].tree, extent)
    }

    /// The key must be short.
    pub fn insert_extent(
        &mut self,
        table: Handle,
        spot: Spot,
        key: &[u8],
        extent: Extent,
    ) -> Result<bool> {
        let tree = &mut self.open[table.0].tree;
        put_extent(&mut self.draft, tree, spot, key, extent)
    }

    pub fn remove(
        &mut self,
        table: Handle,
        spot: Spot,
        key: &[u8],
        as_delta: bool,
    ) -> Result<bool> {
        if self.long_key(key).is_some() {
            return self.remove_long(table, spot);
        }
        let commit = as_delta.then(|| self.draft.commit_number());
        tree::remove(
            &mut self.draft,
            &mut self.open[table.0].tree,
            spot,
            key,
            commit,
        )
    }

    #[cold]
    fn remove_long(&mut self, table: Handle, spot: Spot) -> Result<bool> {
        let Some(stand_in) = spot.cell(&self.draft)?.map(|cell| cell.key.to_vec()) else {
            return Ok(false);
        };
        let tree = &mut self.open[table.0].tree;
        tree::remove(&mut self.draft, tree, spot, &stand_in, None)
    }

    pub fn remove_range(&mut self, table: Handle, bounds: Bounds<'_>) -> Result<u64> {
        tree::remove_range(&mut self.draft, &mut self.open[table.0].tree, bounds)
    }
}

#[inline]
fn put(
    draft: &mut Draft,
    tree: &mut Tree,
    spot: Spot,
    key: &[u8],
    value: &[u8],
    as_delta: bool,
) -> Result<bool> {
    let cell = Cell::inline(key, value);
    if cell.fits(draft.base.page_size()) {
        let commit = as_delta.then(|| draft.commit_number());
        return tree::insert(draft, tree, spot, cell, commit);
    }
    let extent = draft.new_extent(value)?;
    put_extent(draft, tree, spot, key, extent)
}

fn put_extent(
    draft: &mut Draft,
    tree: &mut Tree,
    spot: Spot,
    key: &[u8],
    extent: Extent,
) -> Result<bool> {
    let cell = Cell {
        key,
        value: &extent.encode(),
        home: Home::Extent,
    };
    tree::insert(draft, tree, spot, cell, None)
}
