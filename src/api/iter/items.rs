//! Skipping and counting that hide no error, for the iterators that have no type of their own.

use super::echo::Echo;
use crate::api::samples::sample;
use crate::error::Result;

/// What `get_many`, `extract_if`, `changes_since` and [`CopiedRange::keys`](crate::CopiedRange::keys) give.
///
/// It makes each item that it skips or counts. `nth`, `nth_back`, `last` and
/// [`count_entries`](Self::count_entries) stop at the first error among them, and give it. After
/// `nth` or `nth_back`, the next call gives that error once more. **`count` hides errors.**
#[must_use = "an iterator does nothing until it is iterated"]
pub struct Items<I> {
    items: I,
    echo: Echo,
}

impl<T, I: Iterator<Item = Result<T>>> Items<I> {
    pub(in crate::api) fn new(items: I) -> Self {
        Self {
            items,
            echo: Echo::default(),
        }
    }

    /// The number of items that are left. For `get_many` that counts missing keys too. For
    /// `extract_if` it removes the entries that it counts.
    ///
    /// # Errors
    ///
    /// The first error among those items.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(TableMut)]
    /// assert_eq!(scores.extract_if(.., |_, score| score < 50)?.count_entries()?, 2);
    /// assert_eq!(scores.len(), 1);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn count_entries(mut self) -> Result<u64> {
        self.try_fold(0, |count, item| item.map(|_| count + 1))
    }

    /// The item after `count` others, or the first error among them. `step` takes one item.
    fn step_over(
        &mut self,
        count: usize,
        step: impl Fn(&mut I) -> Option<Result<T>>,
    ) -> Option<Result<T>> {
        if let Err(error) = self.echo.give() {
            return Some(Err(error));
        }
        let mut item = step(&mut self.items)?;
        for _ in 0..count {
            if item.is_err() {
                break;
            }
            item = step(&mut self.items)?;
        }
        Some(item.inspect_err(|error| self.echo.keep(error)))
    }
}

impl<T, I: Iterator<Item = Result<T>>> Iterator for Items<I> {
    type Item = Result<T>;

    #[inline]
    fn next(&mut self) -> Option<Result<T>> {
        match self.echo.give() {
            Err(error) => Some(Err(error)),
            Ok(()) => self.items.next(),
        }
    }

    fn nth(&mut self, count: usize) -> Option<Result<T>> {
        self.step_over(count, I::next)
    }

    fn last(mut self) -> Option<Result<T>> {
        self.try_fold(None, |_, item| item.map(Some)).transpose()
    }
}

impl<T, I: DoubleEndedIterator<Item = Result<T>>> DoubleEndedIterator for Items<I> {
    fn next_back(&mut self) -> Option<Result<T>> {
        match self.echo.give() {
            Err(error) => Some(Err(error)),
            Ok(()) => self.items.next_back(),
        }
    }

    fn nth_back(&mut self, count: usize) -> Option<Result<T>> {
        self.step_over(count, I::next_back)
    }
}
