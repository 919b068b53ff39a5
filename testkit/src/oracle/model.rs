//! What a database should hold, in the standard library's collections.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use garland::{
    Database, Multimap, MultimapDef, ReadTransaction, Result, Table, TableDef, TableInfo,
    WriteTransaction,
};

use super::{Verdict, brief, same, wrong};
use crate::fixtures::short_key_limit;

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

type Lent<'t> = (Cow<'t, [u8]>, Cow<'t, [u8]>);

/// Collects a scan, which must have `len` items.
fn scan<'t>(
    items: impl Iterator<Item = Result<(impl Into<Cow<'t, [u8]>>, impl Into<Cow<'t, [u8]>>)>>,
    len: u64,
) -> Verdict<Vec<Lent<'t>>> {
    let mut found = Vec::with_capacity(len.min(1 << 16) as usize);
    for item in items.take(len as usize + 1) {
        found.push(item.map(|(key, value)| (key.into(), value.into()))?);
    }
    same("counting a scan", found.len() as u64, len).map(|()| found)
}

fn is_same<'m>(
    found: &[Lent<'_>],
    mut expected: impl ExactSizeIterator<Item = (&'m Bytes, &'m Bytes)>,
) -> bool {
    let is_pair =
        |found: &Lent<'_>, (key, value): (&Bytes, &Bytes)| *found.0 == **key && *found.1 == **value;
    found.len() == expected.len()
        && found
            .iter()
            .all(|found| expected.next().is_some_and(|pair| is_pair(found, pair)))
}

/// All tables of a transaction, as it lends them: each name, whether it is a multimap's, and the
/// entries. Copying those would be most of the work of judging a crash.
struct Seen<'t>(Vec<(String, bool, Vec<Lent<'t>>)>);

impl<'t> Seen<'t> {
    fn read(view: &'t impl View) -> Verdict<Self> {
        let names = view.names()?;
        if !names.is_sorted_by(|a, b| a < b) {
            return wrong(format!("the table names {names:?} are out of order"));
        }
        let mut tables = Vec::new();
        for name in names {
            let TableInfo { multimap, len, .. } = view.info(&name)?;
            let entries = match multimap {
                true => scan(view.pairs(&name)?.iter()?, len)?,
                false => scan(view.entries(&name)?.iter()?, len)?,
            };
            tables.push((name, multimap, entries));
        }
        Ok(Self(tables))
    }

    fn is(&self, model: &Model) -> bool {
        let agrees = |((name, multimap, found), (expected_name, contents)): (
            &(_, _, Vec<Lent<'_>>),
            (&String, &Contents),
        )| {
            (name, *multimap) == (expected_name, contents.is_multimap())
                && match contents {
                    Contents::Table(entries) => is_same(found, entries.iter()),
                    Contents::Multimap(pairs) => is_same(found, pairs.iter().map(|(a, b)| (a, b))),
                }
        };
        self.0.len() == model.0.len() && self.0.iter().zip(&model.0).all(agrees)
    }

    /// Each scan must rise strictly. One that agrees with a model does so anyway.
    fn copy(self) -> Verdict<Model> {
        let tables = self.0.into_iter().map(|(name, multimap, entries)| {
            if !entries.is_sorted_by(|a, b| a.0 < b.0 || multimap && a < b) {
                return wrong("a scan is out of order");
            }
            let entries = entries
                .into_iter()
                .map(|(key, value)| (key.into(), value.into()));
            Ok(match multimap {
                true => (name, Contents::Multimap(Rc::new(entries.collect()))),
                false => (name, Contents::Table(Rc::new(entries.collect()))),
            })
        });
        Ok(Model(tables.collect::<Verdict<_>>()?, Vec::new()))
    }
}

impl Model {
    /// The latest commit, with the named snapshots. What agrees with a `likely` model is shared with it.
    pub fn read_all<'m>(
        db: &Database,
        likely: impl Iterator<Item = &'m Self> + Clone,
    ) -> Verdict<Self> {
        let mut model = Self::read(&db.begin_read()?, likely.clone())?;
        for name in db.snapshot_names()? {
            let named = likely
                .clone()
                .flat_map(|model| &model.1)
                .filter(|named| named.0 == name);
            let snapshot = Self::read(&db.snapshot(&name)?, named.map(|named| &named.1))?;
            model.1.push((name, snapshot));
        }
        Ok(model)
    }

    fn read<'m>(view: &impl View, mut likely: impl Iterator<Item = &'m Self>) -> Verdict<Self> {
        let seen = Seen::read(view)?;
        let known = likely.find(|model| seen.is(model));
        known.map_or_else(|| seen.copy(), |model| Ok(model.tables()))
    }

    /// How many keys of its tables are long.
    pub fn long_keys(&self, page_size: usize) -> usize {
        let keys = self.0.values().flat_map(Contents::pairs);
        keys.filter(|(key, _)| key.len() > short_key_limit(page_size))
            .count()
    }

    /// The same without its named snapshots.
    pub fn tables(&self) -> Self {
        Self(self.0.clone(), Vec::new())
    }

    /// Requires `view` to hold exactly these tables.
    pub fn compare(&self, view: &impl View) -> Verdict {
        match Seen::read(view)? {
            seen if seen.is(self) => Ok(()),
            seen => wrong(self.difference(&seen.copy()?)),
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
