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

    /// As `fetch`, but it only says whether there was an entry, and so may read less.
    #[inline(always)]
    fn pass(&mut self, forwards: bool) -> Result<bool> {
        Ok(self.fetch(forwards)?.is_some())
    }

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
        for _ in 0..count {
            if !self.pass(forwards)? {
                return Ok(None);
            }
        }
        self.fetch(forwards)
    }

    /// Passes all the entries that are left, and gives their number.
    fn pass_all(&mut self) -> Result<u64> {
        let mut count = 0;
        while self.pass(true)? {
            count += 1;
        }
        self.echo().give()?;
        Ok(count)
    }
}

/// The first error among `items`, or else the last of them.
pub(in crate::api) fn last_or_error<T>(
    items: impl Iterator<Item = Result<T>>,
) -> Option<Result<T>> {
    let mut last = None;
    for item in items {
        match item {
            Ok(item) => last = Some(item),
            Err(error) => return Some(Err(error)),
        }
    }
    last.map(Ok)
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

            /// Passes `count` entries without decoding them. If an error from the file comes first,
            /// it gives that error, and so does the next call.
            #[inline]
            fn nth(&mut self, count: usize) -> Option<Self::Item> {
                self.step_over(count, true)
            }

            /// Reads every entry, and stops at the first error. `next_back` goes straight to the end.
            fn last(self) -> Option<Self::Item> {
                $crate::api::iter::last_or_error(self)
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
