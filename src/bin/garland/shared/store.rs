//! Opening files, and treating its tables and multimaps alike, whatever their types.

use std::borrow::Cow;
use std::fs::{self, File, Metadata};
use std::io::{self, Read};
use std::ops::Bound;
use std::path::Path;

use anyhow::{Context, Result, bail};
use garland::{
    Database, Error, MultimapDef, Options, Raw, ReadTransaction, TableDef, TableInfo,
    WriteTransaction,
};

use super::kind::Kind;

/// The table that `-s` stands for when it is left out, and LMDB's unnamed database.
pub const DEFAULT_TABLE: &str = "default";
/// The stored name of the type that opens as any other.
pub const RAW: &str = "raw";

pub fn open_to_read(path: &Path) -> garland::Result<Database> {
    Database::options().read_only(true).open(path)
}

pub fn open_to_write(path: &Path) -> garland::Result<Database> {
    Database::options().create(false).open(path)
}

/// The file, or standard input for `-` or no path, with its length if that is known.
pub fn open_input(path: Option<&Path>) -> Result<(Box<dyn Read>, Option<u64>)> {
    let Some(path) = path.filter(|&path| path != Path::new("-")) else {
        return Ok((Box::new(io::stdin().lock()), None));
    };
    let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
    let len = file
        .metadata()
        .ok()
        .filter(Metadata::is_file)
        .map(|file| file.len());
    Ok((Box::new(file), len))
}

/// Runs `edit` in one transaction, and commits. If it fails, a file that was made for it goes again.
pub fn create_and_edit<T>(
    path: &Path,
    options: Options,
    edit: impl FnOnce(&Database, &mut WriteTransaction) -> Result<T>,
) -> Result<T> {
    // The library says what is wrong with a path, so an error here only means that it is not new.
    let is_new = File::create_new(path).is_ok();
    let db = options.open(path).inspect_err(|error| {
        let is_untouched = fs::metadata(path).is_ok_and(|file| file.len() == 0);
        if is_new && is_untouched && !matches!(error, Error::Locked { .. }) {
            let _ = fs::remove_file(path);
        }
    })?;
    let result = (|| {
        let mut txn = db.begin_write()?;
        let outcome = edit(&db, &mut txn)?;
        txn.commit()?;
        Ok(outcome)
    })();
    if result.is_ok() {
        db.close()?;
    } else if is_new
        && db
            .begin_read()
            .and_then(|txn| txn.table_names())
            .is_ok_and(|names| names.is_empty())
    {
        // The lock is still held, so no other writer can have put anything there.
        let _ = fs::remove_file(path);
    }
    result
}

pub type Entry<'t> = garland::Result<(Cow<'t, [u8]>, &'t [u8])>;
pub type Bounds<'k> = (Bound<&'k [u8]>, Bound<&'k [u8]>);

/// A table or a multimap, and its types.
pub struct Shape {
    pub name: String,
    pub info: TableInfo,
    pub key: Kind,
    pub value: Kind,
}

impl Shape {
    /// Types of the user's own are shown as bytes.
    fn new(name: &str, info: TableInfo) -> Self {
        Self {
            name: name.to_owned(),
            key: Kind::named(&info.key_type).unwrap_or(Kind::Bytes),
            value: Kind::named(&info.value_type).unwrap_or(Kind::Bytes),
            info,
        }
    }

    pub fn find(txn: &ReadTransaction, name: &str) -> Result<Self> {
        match txn.table_info(name) {
            Err(Error::TableNotFound { .. }) => {}
            info => return Ok(Self::new(name, info?)),
        }
        match &txn.table_names()?[..] {
            [] => bail!("there is no table {name:?}: the database is empty"),
            names if names.len() <= 8 => {
                bail!("there is no table {name:?}; pick one of {names:?} with -s")
            }
            _ => bail!("there is no table {name:?}; `garland tables` lists those that -s can pick"),
        }
    }

    /// A missing table is made as `wanted`. One that exists must agree with it, as far as both say.
    pub fn find_or_create(
        txn: &mut WriteTransaction,
        name: &str,
        wanted: TableInfo,
    ) -> Result<Self> {
        let found = match txn.table_info(name) {
            Err(Error::TableNotFound { .. }) => {
                txn.create_table(name, &wanted)?;
                return Ok(Self::new(name, wanted));
            }
            found => found?,
        };
        let agree = |found: &str, wanted: &str| found == wanted || found == RAW || wanted == RAW;
        let types_agree = agree(&found.key_type, &wanted.key_type)
            && agree(&found.value_type, &wanted.value_type);
        if !types_agree || (wanted.multimap && !found.multimap) {
            let (found, wanted) = (describe(&found), describe(&wanted));
            bail!("{name:?} is a {found}, not a {wanted}; pick another table with -s");
        }
        Ok(Self::new(name, found))
    }

    /// Takes these types where the table itself is `raw`.
    pub fn narrowed(mut self, key_type: &str, value_type: &str) -> Self {
        for (stored, given) in [
            (&mut self.info.key_type, key_type),
            (&mut self.info.value_type, value_type),
        ] {
            if stored == RAW {
                given.clone_into(stored);
            }
        }
        Self::new(&self.name, self.info)
    }

    pub fn as_table(&self) -> TableDef<'_, Raw, Raw> {
        TableDef::new(&self.name)
    }

    pub fn as_multimap(&self) -> MultimapDef<'_, Raw, Raw> {
        MultimapDef::new(&self.name)
    }

    /// The type of the keys in its tree, where a multimap keeps whole pairs.
    pub fn tree_key(&self) -> Kind {
        match self.info.multimap {
            true => Kind::Fields {
                first: self.key.clone().into(),
                width: None,
                rest: self.value.clone().into(),
            },
            false => self.key.clone(),
        }
    }

    pub fn entries<'t>(
        &self,
        txn: &'t ReadTransaction,
        keys: Bounds<'_>,
    ) -> Result<Box<dyn DoubleEndedIterator<Item = Entry<'t>> + 't>> {
        if self.info.multimap {
            return Ok(Box::new(txn.multimap(self.as_multimap())?.range(keys)?));
        }
        let entries = txn.table(self.as_table())?.range(keys)?;
        Ok(Box::new(entries.map(|entry| {
            entry.map(|(key, value)| (key.into(), value))
        })))
    }

    /// Refuses bytes that the programs which use the table could not read.
    pub fn verify(&self, key: &[u8], value: &[u8]) -> Result<()> {
        let (what, type_name) = match (self.key.holds(key), self.value.holds(value)) {
            (true, true) => return Ok(()),
            (false, _) => ("key", &self.info.key_type),
            (_, false) => ("value", &self.info.value_type),
        };
        bail!(
            "the {what} is not the stored form of {type_name}, which {:?} holds",
            self.name
        )
    }

    /// Says whether the key, or in a multimap the pair, was new.
    pub fn insert(
        &self,
        txn: &mut WriteTransaction,
        key: &[u8],
        value: &[u8],
    ) -> garland::Result<bool> {
        match self.info.multimap {
            true => txn.multimap_mut(self.as_multimap())?.insert(key, value),
            false => txn.table_mut(self.as_table())?.insert(key, value),
        }
    }
}

pub fn sort_of(info: &TableInfo) -> &'static str {
    if info.multimap { "multimap" } else { "table" }
}

pub fn describe(info: &TableInfo) -> String {
    format!(
        "{} from {} to {}",
        sort_of(info),
        info.key_type,
        info.value_type
    )
}
