//! All that a database holds, as plain maps of encoded keys and values.

use std::collections::BTreeMap;

use garland::{Database, Raw, Result, TableDef};

pub type Entries = BTreeMap<Vec<u8>, Vec<u8>>;
pub type Contents = BTreeMap<String, Table>;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Table {
    pub key_type: String,
    pub value_type: String,
    pub multimap: bool,
    pub entries: Entries,
}

impl Table {
    pub fn new(key_type: &str, value_type: &str, multimap: bool) -> Self {
        Self {
            key_type: key_type.to_owned(),
            value_type: value_type.to_owned(),
            multimap,
            entries: Entries::new(),
        }
    }
}

pub fn raw(name: &str) -> TableDef<'_, Raw, Raw> {
    TableDef::new(name)
}

/// What garland itself says that `db` holds.
pub fn contents(db: &Database) -> Result<Contents> {
    let txn = db.begin_read()?;
    let mut contents = Contents::new();
    for name in txn.table_names()? {
        let info = txn.table_info(&name)?;
        let mut table = Table::new(&info.key_type, &info.value_type, info.multimap);
        for entry in txn.table(raw(&name))?.iter()? {
            let (key, value) = entry?;
            table.entries.insert(key.to_vec(), value.to_vec());
        }
        contents.insert(name, table);
    }
    Ok(contents)
}
