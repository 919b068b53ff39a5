//! Making one database of a full backup and its increments.

use std::sync::Arc;

use super::chain::Chain;
use super::trailer::require_unjoined;
use super::{backup, copy, fill};
use crate::engine::{Engine, Settings};
use crate::error::{Error, Result};
use crate::maintain::{check, unwatched};
use crate::pager::journal::ValueReader;
use crate::storage::Volume;

fn open_read_only(volume: &Arc<Volume>) -> Result<Engine> {
    let settings = Settings {
        read_only: true,
        ..Settings::default()
    };
    Engine::open(volume.clone(), settings)
}

/// Fills the staged `destination`, checks it, and publishes it. Only the first of `volumes` may be mapped.
pub(crate) fn restore(volumes: &[Arc<Volume>], destination: &Arc<Volume>) -> Result<()> {
    match (Chain::read(volumes), volumes) {
        (Ok(Some(chain)), _) => fill(destination, |write| {
            // The copy keeps the marks of the last file, and so can stand in for it.
            let marks = chain.trailer.marks.clone();
            let values = ValueReader::default();
            let pages = chain.pages(&values);
            copy(&chain.snapshot, &pages, marks, None, write, &mut unwatched)
        })?,
        (Ok(None), _) => {
            return Err(Error::Backup {
                path: destination.path(),
                reason: "cannot be restored from an empty chain",
            });
        }
        // On its own, a full backup needs no trailer.
        (Err(_), [full]) => {
            let reading = open_read_only(full)?.read()?;
            require_unjoined(full, &reading.snapshot.generation.header)?;
            fill(destination, |write| {
                backup(&reading.snapshot, None, write, &mut unwatched)
            })?;
        }
        (Err(error), _) => return Err(error),
    }
    let faults = &mut |fault| match fault {
        Error::NameLost { .. } => Ok(()),
        fault => Err(fault),
    };
    check(&open_read_only(destination)?, &mut unwatched, faults)?;
    destination.publish()
}
