//! Finding a long key among the stand-ins that the tree has for such keys.
//!
//! Long keys whose stand-ins differ only in their labels are a *family*. Its labels rise with its whole keys.
//! No short key falls inside a family, since that would have to be longer than the bytes which it shares.
//! So the order of the stored keys is exactly that of the user's.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::{Bound, RangeInclusive};

use super::{Cursor, Tree};
use crate::error::Result;
use crate::node::{ALWAYS_SHORT_BYTES, Cell, Pages, short_key_limit};

/// Whether `key` is long at some page size. This is all that most keys pay for long ones.
#[inline(always)]
pub(super) fn may_be_long(key: &[u8]) -> bool {
    key.len() > ALWAYS_SHORT_BYTES
}

/// Where a long key lies in its family.
#[derive(Clone, Copy)]
pub(super) enum Place {
    At(u64),
    /// It is absent. These are the labels of its neighbours, if it has them.
    Between(Option<u64>, Option<u64>),
}

/// The long keys that start alike. It has the bytes that they share.
#[derive(Clone, Copy)]
pub(super) struct Family<'k>(&'k [u8]);

impl<'k> Family<'k> {
    /// That of `key`, if it is over the `limit` for short keys.
    #[inline(always)]
    pub fn of(key: &'k [u8], limit: usize) -> Option<Self> {
        (key.len() > limit).then(|| Self(&key[..limit]))
    }

    pub fn stand_in(self, label: u64) -> Vec<u8> {
        [self.0, &label.to_be_bytes()].concat()
    }

    /// The label of `cell`, if that is of this family.
    pub fn label_of(self, cell: Cell<'_>) -> Option<u64> {
        let label = cell.key.strip_prefix(self.0)?.try_into().ok()?;
        Some(u64::from_be_bytes(label))
    }

    /// Bisects the labels. Each round halves those that are left, and rules out one key or more.
    pub fn find(self, pages: &dyn Pages, tree: &Tree, key: &[u8]) -> Result<Place> {
        let (mut before, mut after): (Option<u64>, Option<u64>) = (None, None);
        let (mut low, mut high): (u64, u64) = (0, u64::MAX);
        while low <= high {
            let middle: u64 = low.midpoint(high);
            let mut onwards = Cursor::unplaced(pages, *tree);
            onwards.place_lower(Bound::Included(&self.stand_in(middle)))?;
            let mut back = onwards;
            let member = |cell: Option<_>, labels: RangeInclusive<u64>| {
                let label = self.label_of(cell?).filter(|label| labels.contains(label));
                label.zip(cell)
            };
            let nearest = match member(onwards.next()?, middle..=high) {
                None => member(back.prev()?, low..=middle),
                found => found,
            };
            let Some((label, cell)) = nearest else { break };
            let rest: Option<(u64, u64)> = match cell.load_key(pages)?.cmp(key) {
                Ordering::Equal => return Ok(Place::At(label)),
                Ordering::Less => {
                    before = Some(label);
                    // If this one lies below the middle, then nothing lies above it.
                    let above = label.checked_add(1).filter(|_| label >= middle);
                    above.map(|low| (low, high))
                }
                Ordering::Greater => {
                    after = Some(label);
                    label.min(middle).checked_sub(1).map(|high| (low, high))
                }
            };
            let Some(rest) = rest else { break };
            (low, high) = rest;
        }
        Ok(Place::Between(before, after))
    }
}

impl Tree {
    /// The bytes that sort among the stored keys as `key` does among the user's. For a long key they
    /// are its stand-in, or if it is absent, bytes of a length that no stored key has.
    #[inline(never)]
    pub fn stored_key<'k>(&self, pages: &dyn Pages, key: &'k [u8]) -> Result<Cow<'k, [u8]>> {
        if !may_be_long(key) || self.root.is_none() {
            return Ok(key.into());
        }
        let limit: usize = short_key_limit(self.root(pages)?.bytes().len());
        let Some(family) = Family::of(key, limit) else {
            return Ok(key.into());
        };
        Ok(Cow::Owned(match family.find(pages, self, key)? {
            Place::At(label) => family.stand_in(label),
            Place::Between(Some(before), _) => [&family.stand_in(before)[..], &[0]].concat(),
            Place::Between(None, _) => [family.0, &[0]].concat(),
        }))
    }

    /// The same for a bound.
    pub fn stored_bound<'k>(
        &self,
        pages: &dyn Pages,
        bound: Bound<&'k [u8]>,
    ) -> Result<Bound<Cow<'k, [u8]>>> {
        Ok(match bound {
            Bound::Included(key) => Bound::Included(self.stored_key(pages, key)?),
            Bound::Excluded(key) => Bound::Excluded(self.stored_key(pages, key)?),
            Bound::Unbounded => Bound::Unbounded,
        })
    }
}

impl Cursor<'_> {
    /// Moves to just before the entries that a range of the user's keys holds, if it starts at `bound`.
    #[inline]
    pub fn seek_lower(&mut self, bound: Bound<&[u8]>) -> Result<()> {
        self.seek_with(bound, Self::place_lower)
    }

    /// Moves to just after those of one that ends at `bound`.
    #[inline]
    pub fn seek_upper(&mut self, bound: Bound<&[u8]>) -> Result<()> {
        self.seek_with(bound, Self::place_upper)
    }

    #[inline(always)]
    fn seek_with(
        &mut self,
        bound: Bound<&[u8]>,
        place: fn(&mut Self, Bound<&[u8]>) -> Result<()>,
    ) -> Result<()> {
        match bound {
            Bound::Included(key) | Bound::Excluded(key) if may_be_long(key) => {
                let stored = self.tree.stored_key(self.pages, key)?;
                place(self, bound.map(|_| &*stored))
            }
            _ => place(self, bound),
        }
    }
}
