//! Verifying a chain, and finding the file that has each page of its last state.
//!
//! The files are taken one at a time. Of the earlier ones, only the places and patches of the pages
//! that are still current stay in memory.

use std::rc::Rc;
use std::sync::Arc;

use super::Trailer;
use super::pages::{self, Page};
use super::trailer::DOES_NOT_FOLLOW;
use crate::error::Result;
use crate::node::{PageId, SharedPatch};
use crate::pager::{Location, MappedFile, Snapshot, journal};
use crate::storage::Volume;

/// A page, in the last file that has it.
struct Stored {
    id: PageId,
    mark: u64,
    file: Rc<MappedFile>,
    location: Location,
    patch: Option<SharedPatch>,
}

/// A full backup and the increments that have been laid over it.
pub(super) struct Chain {
    /// The last file's trailer.
    pub trailer: Trailer,
    /// The last file's header and catalog. It has only that file's pages.
    pub snapshot: Arc<Snapshot>,
    /// One for each of the trailer's marks.
    pages: Vec<Stored>,
}

impl Chain {
    /// Gives `None` if there are no `volumes`.
    pub fn read(volumes: &[Arc<Volume>]) -> Result<Option<Self>> {
        let mut chain = None;
        for volume in volumes {
            chain = Some(Self::extend(chain, volume)?);
        }
        Ok(chain)
    }

    /// Verifies every byte of `volume` and its place after `earlier`, and lays its pages over those.
    fn extend(earlier: Option<Self>, volume: &Arc<Volume>) -> Result<Self> {
        let len = volume.len()?;
        let trailer = Trailer::read(&volume.path(), len, |offset, bytes| {
            volume.read(offset, bytes)
        })?;
        trailer.require_after(earlier.as_ref().map(|earlier| &earlier.trailer))?;
        let checksum = checksum_of_start(volume, len - trailer.len() as u64)?;
        let file = MappedFile::unmapped(volume, &trailer.header)?;
        let is_whole =
            checksum == trailer.body_checksum && trailer.header.block_count <= file.end();
        trailer.require(is_whole, "is damaged")?;
        let snapshot = Snapshot::load(
            file.clone(),
            trailer.header,
            &mut journal::Loader::default(),
            None,
        )?;

        let file = Rc::new(file);
        let own = pages::locations(&snapshot)?;
        let inherited = earlier.map_or(Vec::new(), |earlier| earlier.pages);
        let mut inherited = inherited.into_iter();
        let mut pages = Vec::with_capacity(trailer.marks.len());
        for &(id, mark) in &trailer.marks {
            let page = match own.binary_search_by_key(&id, |&(id, _)| id) {
                Ok(index) => Some(Stored {
                    id,
                    mark,
                    file: file.clone(),
                    location: own[index].1,
                    patch: snapshot.patches.shared(id).cloned(),
                }),
                // Both lists are in the order of ids. A page was left out only if the parent had
                // it with the same mark, so a file that stands in for the parent must have that too.
                Err(_) => inherited.find(|page| (page.id, page.mark) == (id, mark)),
            };
            pages.push(page.ok_or_else(|| trailer.refusal(DOES_NOT_FOLLOW))?);
        }
        Ok(Self {
            trailer,
            snapshot,
            pages,
        })
    }

    /// All pages of the last state, in the order of ids.
    pub fn pages<'a>(&'a self, values: &'a journal::ValueReader) -> Vec<Page<'a>> {
        let pages = self.pages.iter();
        pages
            .map(|page| {
                Page::in_file(
                    page.id,
                    &page.file,
                    values,
                    page.location,
                    page.patch.as_ref(),
                )
            })
            .collect()
    }
}

/// The CRC of the first `len` bytes of `volume`.
fn checksum_of_start(volume: &Volume, len: u64) -> Result<u32> {
    let mut hasher = crc32fast::Hasher::new();
    volume.read_start(len, |piece| {
        hasher.update(piece);
        Ok(())
    })?;
    Ok(hasher.finalize())
}
