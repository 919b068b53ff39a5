//! What a database should hold, in the standard library's collections.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use garland::{
    Database, Multimap, MultimapDef, ReadTransaction, Result, Table, TableDef, TableInfo,
    WriteTransaction,
};

use super::{Verdict, brief, same, wrong};

pub type Bytes = Rc<[u8]>;
pub type Entries = BTreeMap<Bytes, Bytes>;
pub type Pairs = BTreeSet<(Bytes, Bytes)>;
/// The type of every key and value.
pub type Slice = &'static [u8];

#[derive(Clone, PartialEq, Eq)]
pub enum Contents {
    Table(Rc<Entries>),
    Multimap(Rc<Pairs>),
}

impl Contents {
    pub fn empty(multimap: bool) -> Self {
        match multimap {
            true => Self::Multimap(Rc::default()),
            false => Self::Table(Rc::default()),
        }
    }

    pub fn is_multimap(&self) -> bool {
        matches!(self, Self::Multimap(_))
    }

    fn pairs(&self) -> Vec<(&Bytes, &Bytes)> {
        match self {
            Self::Table(entries) => entries.iter().collect(),
            Self::Multimap(pairs) => pairs.iter().map(|(key, value)| (key, value)).collect(),
        }
    }
}

/// A whole database: its tables, and its named snapshots. A clone shares the tables until they change.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Model(pub BTreeMap<String, Contents>, pub Vec<(String, Model)>);

/// What both kinds of transaction can read.
pub trait View {
    fn names(&self) -> Result<Vec<String>>;
    fn info(&self, name: &str) -> Result<TableInfo>;
    fn entries(&self, name: &str) -> Result<Table<'_, Slice, Slice>>;
    fn pairs(&self, name: &str) -> Result<Multimap<'_, Slice, Slice>>;
}

macro_rules! view {
    ($($transaction:ty),*) => {$(
        impl View for $transaction {
            fn names(&self) -> Result<Vec<String>> {
                self.table_names()
            }

            fn info(&self, name: &str) -> Result<TableInfo> {
                self.table_info(name)
            }

            fn entries(&self, name: &str) -> Result<Table<'_, Slice, Slice>> {
                self.table(TableDef::new(name))
            }

            fn pairs(&self, name: &str) -> Result<Multimap<'_, Slice, Slice>> {
                self.multimap(MultimapDef::new(name))
            }
        }
    )*};
}

view!(ReadTransaction, WriteTransaction);

/// Collects a scan, which must rise strictly and have `len` items. Collecting alone would sort it.
fn scan<C: FromIterator<(Bytes, Bytes)>>(
    items: impl Iterator<Item = Result<(impl Into<Bytes>, impl Into<Bytes>)>>,
    len: u64,
    rises: impl Fn(&(Bytes, Bytes), &(Bytes, Bytes)) -> bool,
) -> Verdict<C> {
    let items = items.map(|item| item.map(|(key, value)| (key.into(), value.into())));
    let items: Vec<_> = items.take(len as usize + 1).collect::<Result<_>>()?;
    same("counting a scan", items.len() as u64, len)?;
    match items.is_sorted_by(rises) {
        true => Ok(items.into_iter().collect()),
        false => wrong("a scan is out of order"),
    }
}

impl Model {
    /// The latest commit, with the named snapshots.
    pub fn read_all(db: &Database) -> Verdict<Self> {
        let mut model = Self::read(&db.begin_read()?)?;
        for name in db.snapshot_names()? {
            let snapshot = Self::read(&db.snapshot(&name)?)?;
            model.1.push((name, snapshot));
        }
        Ok(model)
    }

    /// The same without its named snapshots.
    pub fn tables(&self) -> Self {
        Self(self.0.clone(), Vec::new())
    }

    pub fn read(view: &impl View) -> Verdict<Self> {
        let names = view.names()?;
        if !names.is_sorted_by(|a, b| a < b) {
            return wrong(format!("the table names {names:?} are out of order"));
        }
        let mut tables = BTreeMap::new();
        for name in names {
            let TableInfo { multimap, len, .. } = view.info(&name)?;
            let contents = if multimap {
                let pairs = scan(view.pairs(&name)?.iter()?, len, |a, b| a < b)?;
                Contents::Multimap(Rc::new(pairs))
            } else {
                let entries = scan(view.entries(&name)?.iter()?, len, |a, b| a.0 < b.0)?;
                Contents::Table(Rc::new(entries))
            };
            tables.insert(name, contents);
        }
        Ok(Self(tables, Vec::new()))
    }

    /// Requires `view` to hold exactly these tables.
    pub fn compare(&self, view: &impl View) -> Verdict {
        match Self::read(view)? {
            found if found.0 == self.0 => Ok(()),
            found => wrong(self.difference(&found)),
        }
    }

    /// The first way in which `found` differs from this.
    pub fn difference(&self, found: &Self) -> String {
        let [names, expected] = [found, self].map(|model| model.0.keys().collect::<Vec<_>>());
        if names != expected {
            return format!("the tables are {names:?}, not {expected:?}");
        }
        let mut tables = self.0.iter().zip(found.0.values());
        let Some(((name, expected), found)) = tables.find(|((_, a), b)| a != b) else {
            let [names, expected] =
                [found, self].map(|model| Vec::from_iter(model.1.iter().map(|named| &named.0)));
            let mut both = self.1.iter().zip(&found.1);
            return match both.find(|(a, b)| a != b).filter(|_| names == expected) {
                Some(((name, a), (_, b))) => format!("in snapshot {name:?}, {}", a.difference(b)),
                None => {
                    format!("the tables agree, and the snapshots are {names:?} for {expected:?}")
                }
            };
        };
        let (found, expected) = (found.pairs(), expected.pairs());
        let at = found.iter().zip(&expected).take_while(|(a, b)| a == b);
        let at = at.count();
        format!(
            "table {name:?} has {} entries for the model's {}, and entry {at} is {}, not {}",
            found.len(),
            expected.len(),
            brief(found.get(at)),
            brief(expected.get(at)),
        )
    }
}

/// Among the names are the empty one, a long one, and prefixes of others.
pub fn table_name(table: u8) -> String {
    match table {
        4 => String::new(),
        5 => "long".repeat(25),
        _ => format!("t{table}"),
    }
}

/// What a name is created as. A rename can give it to the other kind.
pub fn starts_as_multimap(table: u8) -> bool {
    table % 4 == 3
}
