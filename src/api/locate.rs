//! Adding the table and the key to a `Codec` error, since a codec knows neither.

use crate::engine::{Reading, catalog};
use crate::error::{Error, Result};
use crate::node::TableId;

/// What can tell a table's name. It is asked only once there is an error.
pub(super) trait Named {
    fn table_name(&self) -> Option<String>;
}

impl Named for [u8] {
    fn table_name(&self) -> Option<String> {
        Some(String::from_utf8_lossy(self).into_owned())
    }
}

/// An owned range keeps no name, so that making one allocates nothing.
impl Named for (&Reading, TableId) {
    fn table_name(&self) -> Option<String> {
        let (Reading { snapshot, .. }, id) = *self;
        let mut tables = catalog::list(&**snapshot, snapshot.catalog)
            .ok()?
            .into_iter();
        let (name, _) = tables.find(|(_, found)| found.tree.table == id)?;
        Some(name.to_owned())
    }
}

/// Both calls leave other errors as they are, and also one that names a table already.
pub(super) trait Locate {
    fn in_table(self, table: &(impl Named + ?Sized)) -> Self;

    fn at(self, table: &(impl Named + ?Sized), key: &[u8]) -> Self;
}

impl<T> Locate for Result<T> {
    #[inline(always)]
    fn in_table(self, table: &(impl Named + ?Sized)) -> Self {
        self.map_err(|error| locate(error, table, None))
    }

    #[inline(always)]
    fn at(self, table: &(impl Named + ?Sized), key: &[u8]) -> Self {
        self.map_err(|error| locate(error, table, Some(key)))
    }
}

#[cold]
#[inline(never)]
fn locate(mut error: Error, named: &(impl Named + ?Sized), at: Option<&[u8]>) -> Error {
    if let Error::Codec {
        table: table @ None,
        key,
        ..
    } = &mut error
    {
        *table = named.table_name();
        *key = at.map(Vec::from);
    }
    error
}
