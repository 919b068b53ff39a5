//! An open write transaction beside its model: its tables and its savepoints.

use std::rc::Rc;

use garland::{MultimapDef, Savepoint, TableDef, TableInfo, WriteTransaction};

use super::dice::Dice;
use super::edits::{edit_multimap, edit_table};
use super::model::{Contents, Slice, starts_as_multimap, table_name};
use super::together::edit_together;
use super::{Action, Model, Step, Verdict, reads, refused, same};

pub struct Transaction {
    pub txn: WriteTransaction,
    pub model: Model,
    pub savepoints: Vec<(Savepoint, Model)>,
    /// A savepoint that was rolled past, or that is an earlier transaction's.
    pub stale: Option<Savepoint>,
}

impl Transaction {
    pub fn play(&mut self, step: Step, dice: &mut Dice) -> Verdict {
        let name = table_name(step.table);
        let depth = dice.rng.usize(..self.savepoints.len().max(1));
        match step.action {
            Action::CreateTables => {
                let mut tables = (step.table..).take(1 + usize::from(step.size / 16));
                tables.try_for_each(|table| self.create(table))
            }
            Action::DeleteTable => {
                let found = self.txn.delete_table(&name)?;
                same("delete_table", found, self.model.0.remove(&name).is_some())
            }
            Action::RenameTable => self.rename(name, table_name(step.size % 6)),
            Action::Savepoint => {
                let savepoint = self.txn.savepoint()?;
                self.savepoints.push((savepoint, self.model.clone()));
                Ok(())
            }
            Action::ForgetSavepoint => {
                self.savepoints.extract_if(depth.., |_| true).next();
                Ok(())
            }
            Action::RollBack => self.roll_back(depth),
            Action::Scatter if step.seed.is_multiple_of(6) => {
                edit_together(&mut self.txn, &mut self.model, step.table, dice)
            }
            Action::Read if dice.rng.bool() || !self.model.0.contains_key(&name) => {
                reads::read(&self.txn, &self.model, &name, dice)
            }
            action => {
                let empty = || Contents::empty(starts_as_multimap(step.table));
                match self.model.0.entry(name.clone()).or_insert_with(empty) {
                    Contents::Table(entries) => {
                        let mut table = self.txn.table_mut(TableDef::new(&name))?;
                        edit_table(action, &mut table, Rc::make_mut(entries), dice)
                    }
                    Contents::Multimap(pairs) => {
                        let mut multimap = self.txn.multimap_mut(MultimapDef::new(&name))?;
                        edit_multimap(action, &mut multimap, Rc::make_mut(pairs), dice)
                    }
                }
            }
        }
    }

    fn create(&mut self, table: u8) -> Verdict {
        let (name, multimap) = (table_name(table), starts_as_multimap(table));
        let bytes = <Slice as garland::Key>::type_name();
        let types = TableInfo::new(bytes.clone(), bytes, multimap);
        if self.model.0.contains_key(&name) {
            return refused!(self.txn.create_table(&name, &types), TableExists);
        }
        self.txn.create_table(&name, &types)?;
        self.model.0.insert(name, Contents::empty(multimap));
        Ok(())
    }

    fn rename(&mut self, from: String, to: String) -> Verdict {
        let tables = &mut self.model.0;
        let Some(contents) = tables.get(&from).cloned() else {
            return refused!(self.txn.rename_table(&from, &to), TableNotFound);
        };
        if from != to && tables.contains_key(&to) {
            return refused!(self.txn.rename_table(&from, &to), TableExists);
        }
        self.txn.rename_table(&from, &to)?;
        tables.remove(&from);
        tables.insert(to, contents);
        Ok(())
    }

    fn roll_back(&mut self, depth: usize) -> Verdict {
        if let Some((savepoint, model)) = self.savepoints.get(depth) {
            self.txn.rollback_to(savepoint)?;
            self.model = model.clone();
            let passed = self.savepoints.drain(depth + 1..).next();
            self.stale = passed.map(|(savepoint, _)| savepoint).or(self.stale.take());
        }
        if let Some(stale) = &self.stale {
            refused!(self.txn.rollback_to(stale), InvalidSavepoint)?;
        }
        self.model.compare(&self.txn)
    }
}
