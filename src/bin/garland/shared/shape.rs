//! Treating tables and multimaps alike, whatever their types.

use std::borrow::Cow;
use std::ops::Bound;

use anyhow::{Result, bail, ensure};
use garland::{Error, MultimapDef, Raw, ReadTransaction, TableDef, TableInfo, WriteTransaction};

use super::kind::{Kind, Type, misfit};
use super::packing::Packing;

/// The table that `-s` stands for when it is left out, and LMDB's unnamed database.
pub const DEFAULT_TABLE: &str = "default";
/// The stored name of the type that opens as any other.
pub const RAW: &str = "raw";

pub type Entry<'t> = garland::Result<(Cow<'t, [u8]>, &'t [u8])>;
pub type Entries<'t> = Box<dyn DoubleEndedIterator<Item = Entry<'t>> + 't>;
pub type Bounds<'k> = (Bound<&'k [u8]>, Bound<&'k [u8]>);

/// A table or a multimap, and its types.
pub struct Shape {
    pub name: String,
    pub info: TableInfo,
    pub key: Kind,
    /// What a value is once it has been unpacked.
    pub value: Kind,
    pub packing: Packing,
}

impl Shape {
    /// Types of the user's own are shown as bytes.
    pub fn new(name: &str, info: TableInfo) -> Self {
        let (packing, value_type) = Packing::of(&info.value_type);
        Self {
            name: name.to_owned(),
            key: Kind::named(&info.key_type).unwrap_or(Kind::Bytes),
            value: Kind::named(value_type).unwrap_or(Kind::Bytes),
            packing,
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

    pub fn create(txn: &mut WriteTransaction, name: &str, info: TableInfo) -> Result<Self> {
        txn.create_table(name, &info)?;
        Ok(Self::new(name, info))
    }

    /// A missing table is made as `wanted`. One that exists must agree with it, as far as both say.
    pub fn find_or_create(
        txn: &mut WriteTransaction,
        name: &str,
        wanted: TableInfo,
    ) -> Result<Self> {
        let found = match txn.table_info(name) {
            Err(Error::TableNotFound { .. }) => return Self::create(txn, name, wanted),
            found => found?,
        };
        let agree = |found: &str, wanted: &str| found == wanted || found == RAW || wanted == RAW;
        let types_agree = agree(&found.key_type, &wanted.key_type)
            && agree(&found.value_type, &wanted.value_type);
        if !types_agree || (wanted.multimap && !found.multimap) {
            let found = describe(&found);
            let wanted = describe(&wanted);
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
        if self.info.multimap {
            Kind::Fields {
                first: self.key.clone().into(),
                width: self.info.key_width(),
                rest: self.value.clone().into(),
            }
        } else {
            self.key.clone()
        }
    }

    pub fn entries<'t>(&self, txn: &'t ReadTransaction, keys: Bounds<'_>) -> Result<Entries<'t>> {
        if self.info.multimap {
            return Ok(Box::new(txn.multimap(self.as_multimap())?.range(keys)?));
        }
        let entries = txn.table(self.as_table())?.range(keys)?;
        Ok(Box::new(entries.map(|entry| {
            entry.map(|(key, value)| (key.into(), value))
        })))
    }

    /// Each key once, though a multimap has it with several values.
    pub fn keys<'t>(
        &self,
        txn: &'t ReadTransaction,
        keys: Bounds<'_>,
        reverse: bool,
    ) -> Result<impl Iterator<Item = garland::Result<Cow<'t, [u8]>>> + use<'t>> {
        let mut all: Box<dyn DoubleEndedIterator<Item = garland::Result<Cow<'t, [u8]>>>> =
            if self.info.multimap {
                Box::new(self.entries(txn, keys)?.map(|entry| Ok(entry?.0)))
            } else {
                let keys = txn.table(self.as_table())?.range(keys)?.keys();
                Box::new(keys.map(|key| key.map(Cow::from)))
            };
        if reverse {
            all = Box::new(all.rev());
        }
        let mut latest = None;
        Ok(all.filter(move |key| match key {
            Ok(key) => latest.replace(key.clone()).as_ref() != Some(key),
            Err(_) => true,
        }))
    }

    /// A stored value as text.
    pub fn show_value(&self, stored: &[u8]) -> String {
        let value = self.packing.unpack(stored);
        value.map_or_else(|_| misfit(stored), |value| self.value.show(&value))
    }

    /// Refuses bytes that the programs which use the table could not read.
    pub fn verify(&self, key: &[u8], value: &[u8]) -> Result<()> {
        let holds_value = (self.packing.unpack(value)).is_ok_and(|value| self.value.holds(&value));
        let (what, type_name) = match (self.key.holds(key), holds_value) {
            (true, true) => return Ok(()),
            (false, _) => ("key", &self.info.key_type),
            (_, false) => ("value", &self.info.value_type),
        };
        bail!(
            "the {what} is not the stored form of {type_name}, as those of {:?} must be",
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
        if self.info.multimap {
            txn.multimap_mut(self.as_multimap())?.insert(key, value)
        } else {
            txn.table_mut(self.as_table())?.insert(key, value)
        }
    }
}

/// A new table as a program with these types would make it.
pub fn new_table(key_type: &str, value_type: &str, multimap: bool) -> TableInfo {
    let width = Type::named(key_type).and_then(|found| found.fixed_len);
    TableInfo::new(key_type, value_type, multimap).with_key_width(width)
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

/// Refuses built-in types, as the user gave them, that cannot stand in these places.
pub fn check_types(key_type: Option<&str>, value_type: Option<&str>, multimap: bool) -> Result<()> {
    let key_type = key_type.unwrap_or(RAW);
    let value_type = value_type.unwrap_or(RAW);
    let is_key = |name: &str| Type::named(name).is_some_and(|found| found.is_key);
    let advice = match key_type {
        "f32" | "f64" => format!("; use Ordered<{key_type}>"),
        _ => String::new(),
    };
    ensure!(
        is_key(key_type),
        "{key_type} can be a value, but not a key{advice}"
    );
    ensure!(
        !multimap || is_key(value_type),
        "a multimap sorts its values, so they cannot be {value_type}"
    );
    Ok(())
}
