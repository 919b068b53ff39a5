//! Making one database of a full backup and its increments.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Trailer, backup, copy, fill, pages};
use crate::engine::{Engine, Settings};
use crate::error::{Error, Result};
use crate::maintain::pieces::PIECE_BYTES;
use crate::maintain::{check, unwatched};
use crate::pager::{MappedFile, Snapshot, journal};
use crate::storage::Volume;

fn follow(volume: &Arc<Volume>) -> Result<Engine> {
    let settings = Settings {
        read_only: true,
        ..Settings::default()
    };
    Engine::open(volume.clone(), settings)
}

/// Verifies every byte of `volume`, and its place after `earlier`.
fn read_link(volume: &Arc<Volume>, earlier: Option<&Trailer>) -> Result<(Trailer, Arc<Snapshot>)> {
    let len = volume.len()?;
    let trailer = Trailer::read(&volume.path(), len, |offset, bytes| {
        volume.read(offset, bytes)
    })?;
    trailer.require_after(earlier)?;
    let end = len - trailer.len() as u64;
    let (mut hasher, mut piece) = (crc32fast::Hasher::new(), Vec::new());
    for offset in (0..end).step_by(PIECE_BYTES) {
        piece.resize((end - offset).min(PIECE_BYTES as u64) as usize, 0);
        volume.read(offset, &mut piece)?;
        hasher.update(&piece);
    }
    trailer.require(hasher.finalize() == trailer.body_checksum, "is damaged")?;
    let file = MappedFile::new(volume, &trailer.header)?;
    let snapshot = journal::Reader::default().open(file, trailer.header, None)?;
    Ok((trailer, snapshot))
}

/// Verifies all of `chain`. Gives the last file's trailer, and each file's snapshot.
fn read_chain(chain: &[Arc<Volume>]) -> Result<(Option<Trailer>, Vec<Arc<Snapshot>>)> {
    let (mut last, mut snapshots) = (None, Vec::new());
    for volume in chain {
        let (trailer, snapshot) = read_link(volume, last.as_ref())?;
        last = Some(trailer);
        snapshots.push(snapshot);
    }
    Ok((last, snapshots))
}

/// Fills the staged `destination`, checks it, and publishes it.
pub(crate) fn restore(chain: &[Arc<Volume>], destination: &Arc<Volume>) -> Result<()> {
    let links = read_chain(chain);
    if let ([full], Err(_)) = (chain, &links) {
        // On its own it needs no trailer.
        let reading = follow(full)?.read()?;
        fill(destination, |write| {
            backup(&reading.snapshot, None, write, &mut unwatched)
        })?;
    } else {
        let (last, snapshots) = links?;
        let (last, latest) = last.zip(snapshots.last()).ok_or_else(|| Error::Backup {
            path: destination.path(),
            reason: "cannot be restored from an empty chain",
        })?;
        let mut newest = HashMap::new();
        for snapshot in &snapshots {
            let pages = pages::list(snapshot)?;
            newest.extend(pages.into_iter().map(|page| (page.id, page)));
        }
        let pages = Vec::from_iter(last.marks.iter().map_while(|(id, _)| newest.remove(id)));
        let is_whole = pages.len() == last.marks.len();
        last.require(is_whole, "needs a page that the chain lacks")?;
        fill(destination, |write| {
            copy(latest, &pages, last.marks, None, write, &mut unwatched)
        })?;
    }
    let faults = &mut |fault| match fault {
        Error::NameLost { .. } => Ok(()),
        fault => Err(fault),
    };
    check(&follow(destination)?, &mut unwatched, faults)?;
    destination.publish()
}
