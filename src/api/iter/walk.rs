//! What the iterators over entries share: skipping and counting that hide no error.

use super::echo::Echo;
use crate::error::Result;

/// A way through entries, from either end. `double_ended!` makes an iterator of it.
pub(in crate::api) trait Walk {
    /// An entry as the file has it.
    type Found;
    /// An entry as callers get it.
    type Decoded;

    /// Takes an entry from the front, or from the back. An error ends the walk.
    fn fetch(&mut self, forwards: bool) -> Result<Option<Self::Found>>;

    /// An error concerns this entry alone, and the walk goes on.
    fn decode(&self, found: Self::Found) -> Result<Self::Decoded>;

    fn echo(&mut self) -> &mut Echo;

    /// Passes `count` entries at one end, or all that are left, and gives their number. An error ends
    /// the walk.
    fn pass(&mut self, count: u64, forwards: bool) -> Result<u64>;

    /// The iterator's next item from the front, or from the back.
    #[inline(always)]
    fn step(&mut self, forwards: bool) -> Option<Result<Self::Decoded>> {
        self.try_step(forwards).transpose()
    }

    #[inline(always)]
    fn try_step(&mut self, forwards: bool) -> Result<Option<Self::Decoded>> {
        let Some(found) = self.fetch(forwards)? else {
            // Only a walk that has ended has an echo, so a scan need not look for one earlier.
            self.echo().give()?;
            return Ok(None);
        };
        Ok(Some(self.decode(found)?))
    }

    /// The same as `step(false)`. A walk may override it with something faster.
    #[inline(always)]
    fn step_back(&mut self) -> Option<Result<Self::Decoded>> {
        self.step(false)
    }

    /// The item after `count` entries, or the error that ends the walk before it.
    #[inline]
    fn step_over(&mut self, count: usize, forwards: bool) -> Option<Result<Self::Decoded>> {
        match self.fetch_after(count, forwards) {
            Ok(Some(found)) => Some(self.decode(found)),
            Ok(None) => self.echo().give().err().map(Err),
            Err(error) => {
                self.echo().keep(&error);
                Some(Err(error))
            }
        }
    }

    #[inline]
    fn fetch_after(&mut self, count: usize, forwards: bool) -> Result<Option<Self::Found>> {
        if self.pass(count as u64, forwards)? < count as u64 {
            return Ok(None);
        }
        self.fetch(forwards)
    }

    /// Passes all the entries that are left, and gives their number.
    fn pass_all(&mut self) -> Result<u64> {
        let count = self.pass(u64::MAX, true)?;
        self.echo().give()?;
        Ok(count)
    }

    /// The last item, or the error that ends the walk before it.
    fn try_last(&mut self) -> Result<Option<Self::Decoded>> {
        let last = self.fetch(false)?;
        self.pass_all()?;
        last.map(|found| self.decode(found)).transpose()
    }
}

/// Makes an iterator of a [`Walk`].
macro_rules! double_ended {
    ($(#[$inline:meta])? [$($generics:tt)*] $type:ty => $item:ty) => {
        impl<$($generics)*> Iterator for $type {
            type Item = Result<$item>;

            $(#[$inline])?
            fn next(&mut self) -> Option<Self::Item> {
                self.step(true)
            }

            /// Passes `count` entries, a leaf at a time and without decoding them. If an error from the
            /// file comes first, it gives that error, and so does the next call.
            #[inline]
            fn nth(&mut self, count: usize) -> Option<Self::Item> {
                self.step_over(count, true)
            }

            /// Passes the other entries as `nth` does. `next_back` goes straight to the end.
            fn last(mut self) -> Option<Self::Item> {
                self.try_last().transpose()
            }
        }

        impl<$($generics)*> DoubleEndedIterator for $type {
            $(#[$inline])?
            fn next_back(&mut self) -> Option<Self::Item> {
                self.step_back()
            }

            /// As `nth`, from the back.
            #[inline]
            fn nth_back(&mut self, count: usize) -> Option<Self::Item> {
                self.step_over(count, false)
            }
        }

        impl<$($generics)*> std::iter::FusedIterator for $type {}
    };
}

pub(in crate::api) use double_ended;
