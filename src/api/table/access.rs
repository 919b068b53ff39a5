//! The two ways in which a table that is open for writing reaches its transaction: alone, or
//! beside other tables.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use super::source::Source;
use super::view::Table;
use crate::api::definition::open_or_create;
use crate::api::layout::Layout;
use crate::codec::{Key, Raw, Value};
use crate::engine::{Handle, Transaction};
use crate::error::{Error, Result};

pub(in crate::api) trait Access: Source {
    /// Runs `change`, during which no other table can be used.
    fn change<T>(
        &mut self,
        change: impl FnOnce(&mut Transaction, Handle) -> Result<T>,
    ) -> Result<T>;
}

#[inline]
fn view<K: Key, V: Value>(txn: &Transaction, handle: Handle) -> Result<Table<'_, K, V>> {
    let tables = txn.tables()?;
    let name = tables.name(handle).as_bytes();
    Ok(Table::new(&tables.draft, tables.tree(handle), name))
}

/// The access of the only table that is open for writing.
pub(in crate::api) struct Exclusive<'t> {
    pub txn: &'t mut Transaction,
    pub handle: Handle,
}

impl Exclusive<'_> {
    #[inline]
    pub fn view<K: Key, V: Value>(&self) -> Result<Table<'_, K, V>> {
        view(self.txn, self.handle)
    }

    pub fn len(&self) -> u64 {
        self.txn.len(self.handle)
    }
}

impl Source for Exclusive<'_> {
    fn lend(&self, read: &mut dyn FnMut(Table<'_, Raw, Raw>) -> Result<()>) -> Result<()> {
        read(self.view()?)
    }
}

impl Access for Exclusive<'_> {
    #[inline(always)]
    fn change<T>(
        &mut self,
        change: impl FnOnce(&mut Transaction, Handle) -> Result<T>,
    ) -> Result<T> {
        change(self.txn, self.handle)
    }
}

/// A transaction, as its open tables share it.
pub(in crate::api) struct Hub<'t> {
    txn: &'t mut Transaction,
    /// How often the engine has opened a table. Opening one may invalidate the handles of the
    /// others.
    openings: u64,
    /// The tables that are open for writing, or once were.
    names: Vec<Weak<str>>,
}

impl<'t> Hub<'t> {
    pub fn new(txn: &'t mut Transaction) -> Self {
        Self {
            txn,
            openings: 0,
            names: Vec::new(),
        }
    }

    #[inline(never)]
    fn reopen(&mut self, name: &str) -> Result<Handle> {
        if let Some(handle) = self.txn.tables()?.handle(name) {
            return Ok(handle);
        }
        self.openings += 1;
        let handle = self.txn.open(name)?;
        handle.ok_or_else(|| Error::table_not_found(name))
    }
}

/// The access of a table that is open beside others. It has no `Drop` of its own, so the
/// transaction can be committed while it is still in scope.
pub(in crate::api) struct Shared<'t> {
    hub: Rc<RefCell<Hub<'t>>>,
    name: Rc<str>,
    /// Valid only while `openings` below equals the hub's.
    handle: Handle,
    openings: u64,
    len: u64,
}

#[cold]
fn in_use(name: &str) -> Error {
    let name = name.to_owned();
    Error::TableInUse { name }
}

impl<'t> Shared<'t> {
    pub fn open<K: Key, V: Value>(
        shared: &Rc<RefCell<Hub<'t>>>,
        name: &str,
        multimap: bool,
    ) -> Result<(Self, Layout)> {
        let mut hub = shared.try_borrow_mut().map_err(|_| in_use(name))?;
        hub.names.retain(|other| other.strong_count() > 0);
        let mut open_names = hub.names.iter().flat_map(Weak::upgrade);
        if open_names.any(|other| *other == *name) {
            return Err(in_use(name));
        }
        hub.openings += 1;
        let (handle, layout) = open_or_create::<K, V>(hub.txn, name, multimap)?;
        let name = Rc::from(name);
        hub.names.push(Rc::downgrade(&name));
        let table = Self {
            hub: shared.clone(),
            name,
            handle,
            openings: hub.openings,
            len: hub.txn.len(handle),
        };
        Ok((table, layout))
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn name(&self) -> &str {
        &self.name
    }
}

impl Source for Shared<'_> {
    fn lend(&self, read: &mut dyn FnMut(Table<'_, Raw, Raw>) -> Result<()>) -> Result<()> {
        let hub = self.hub.try_borrow().map_err(|_| in_use(&self.name))?;
        if hub.openings == self.openings {
            return read(view(hub.txn, self.handle)?);
        }
        let tables = hub.txn.tables()?;
        let found = tables.find(&self.name)?;
        let found = found.ok_or_else(|| Error::table_not_found(&self.name))?;
        read(Table::new(&tables.draft, found.tree, found.name))
    }
}

impl Access for Shared<'_> {
    #[inline(always)]
    fn change<T>(
        &mut self,
        change: impl FnOnce(&mut Transaction, Handle) -> Result<T>,
    ) -> Result<T> {
        let mut hub = self.hub.try_borrow_mut().map_err(|_| in_use(&self.name))?;
        if hub.openings != self.openings {
            self.handle = hub.reopen(&self.name)?;
            self.openings = hub.openings;
        }
        let result = change(hub.txn, self.handle);
        self.len = hub.txn.len(self.handle);
        result
    }
}
