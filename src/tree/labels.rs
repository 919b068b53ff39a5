//! Giving a new long key its label, and spreading out its family's labels if none is free at its place.

use std::ops::Bound::Included;

use super::patching::{insert, rekey};
use super::stand_in::{Family, Place};
use super::{Cursor, Spot, Tree};
use crate::error::{Damage, Result};
use crate::node::{Cell, Extent, Home, Pages, PagesMut, long_key_reference};

/// How far a new first or last label lies from its neighbour. Keys that come in order then use the
/// labels up slowly.
const STRIDE: u64 = 1 << 32;

/// A change of one key's label that keeps the order, and so leaves a valid tree.
#[derive(Clone, Copy)]
pub(crate) struct Relabel {
    from: u64,
    to: u64,
}

/// The label for a key at `place`, unless its neighbours leave none.
fn label_at(place: Place) -> Option<u64> {
    let step = |room: u64| (room > 0).then(|| room.div_ceil(2).min(STRIDE));
    match place {
        Place::At(label) => Some(label),
        Place::Between(None, None) => Some(u64::MAX / 2),
        Place::Between(Some(before), None) => Some(before + step(u64::MAX - before)?),
        Place::Between(None, Some(after)) => Some(after - step(after)?),
        Place::Between(Some(before), Some(after)) => {
            Some(before.midpoint(after)).filter(|&label| label > before)
        }
    }
}

/// A long key that is about to be stored.
#[derive(Clone, Copy)]
pub(crate) struct LongKey<'k> {
    pub key: &'k [u8],
    family: Family<'k>,
}

impl<'k> LongKey<'k> {
    /// Gives `None` unless `key` is over the `limit` for short keys.
    #[inline(always)]
    pub fn new(key: &'k [u8], limit: usize) -> Option<Self> {
        Family::of(key, limit).map(|family| Self { key, family })
    }

    /// The changes to make, in this order, so that a label is free for the key. Mostly there are none.
    pub fn relabelling(self, pages: &dyn Pages, tree: &Tree) -> Result<Vec<Relabel>> {
        let place: Place = self.family.find(pages, tree, self.key)?;
        match (label_at(place), place) {
            (None, Place::Between(before, after)) => {
                self.spread(pages, tree, before, before.or(after).unwrap_or(0))
            }
            _ => Ok(Vec::new()),
        }
    }

    /// Spaces evenly the smallest aligned span of `4^n` labels around `neighbour` that has fewer than `2^n`
    /// keys, and leaves a gap after `before`. Wider spans must be sparser, so over many inserts each
    /// moves a number of keys that grows only with the logarithm of the family's size.
    fn spread(
        self,
        pages: &dyn Pages,
        tree: &Tree,
        before: Option<u64>,
        neighbour: u64,
    ) -> Result<Vec<Relabel>> {
        for n in 1..=32 {
            let mask: u64 = u64::MAX >> (64 - 2 * n);
            let (first, most): (u64, usize) = (neighbour & !mask, 1 << n);
            let labels: Vec<u64> = self.labels_in(pages, tree, first, first | mask, most)?;
            if labels.len() == most {
                continue;
            }
            let step: u64 = mask / (labels.len() as u64 + 1);
            let all = labels.into_iter().zip(0..).map(|(from, index)| {
                let slot: u64 = index + u64::from(Some(from) > before);
                let to: u64 = first + slot * step + step / 2;
                Relabel { from, to }
            });
            // Those that fall go lowest first, and those that rise highest first, so none passes another.
            let (mut moves, rising): (Vec<Relabel>, Vec<Relabel>) = all
                .filter(|change| change.to != change.from)
                .partition(|change| change.to < change.from);
            moves.extend(rising.into_iter().rev());
            return Ok(moves);
        }
        // It would take 2^32 keys in one family, or a damaged tree.
        Err(pages.corrupt(tree.root, Damage::Count))
    }

    /// Up to `most` of the labels in use from `first` to `last`.
    fn labels_in(
        self,
        pages: &dyn Pages,
        tree: &Tree,
        first: u64,
        last: u64,
        most: usize,
    ) -> Result<Vec<u64>> {
        let mut cursor = Cursor::unplaced(pages, *tree);
        cursor.place_lower(Included(&self.family.stand_in(first)))?;
        let mut labels: Vec<u64> = Vec::new();
        while labels.len() < most
            && let Some(label) = cursor.next()?.and_then(|cell| self.family.label_of(cell))
            && label <= last
        {
            labels.push(label);
        }
        Ok(labels)
    }

    pub fn relabel(
        self,
        pages: &mut impl PagesMut,
        tree: &mut Tree,
        change: Relabel,
    ) -> Result<()> {
        let [from, to] = [change.from, change.to].map(|label| self.family.stand_in(label));
        rekey(pages, tree, &from, &to)
    }

    /// Stores the key with `extent`, which holds its value and then the key. Says whether it was new.
    pub fn insert(
        self,
        pages: &mut impl PagesMut,
        tree: &mut Tree,
        extent: Extent,
    ) -> Result<bool> {
        let mut label: Option<u64> = label_at(self.family.find(pages, tree, self.key)?);
        if label.is_none() {
            for change in self.relabelling(pages, tree)? {
                self.relabel(pages, tree, change)?;
            }
            label = label_at(self.family.find(pages, tree, self.key)?);
        }
        let label: u64 = label.ok_or_else(|| pages.corrupt(tree.root, Damage::Order))?;
        let cell = Cell {
            key: &self.family.stand_in(label),
            value: &long_key_reference(extent, self.key),
            home: Home::Extent,
        };
        let spot: Spot = Spot::find(pages, tree, cell.key)?;
        insert(pages, tree, spot, cell, None)
    }
}
