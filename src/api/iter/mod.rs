//! Cursors and iterators over a tree, which decode what they find and hide no error.
//!
//! | File | What is in it |
//! |---|---|
//! | `echo.rs` | the copy of an error that an iterator gives a second time |
//! | `walk.rs` | `Walk`, from which every range gets its skipping and counting |
//! | `items.rs` | [`Items`], which does the same for iterators with no type of their own |
//! | `range.rs` | [`Range`] and [`Keys`], which borrow from a transaction |
//! | `cursor.rs` | [`Cursor`] |
//! | `owned_entry.rs`, `owned_range.rs` | [`OwnedEntry`] and [`OwnedRange`], which have no lifetime |

mod cursor;
mod echo;
mod items;
mod owned_entry;
mod owned_range;
mod range;
mod walk;

pub use cursor::Cursor;
pub(super) use echo::{Echo, copy_of};
pub use items::Items;
pub(super) use owned_entry::CopiedEntry;
pub use owned_entry::OwnedEntry;
pub use owned_range::OwnedRange;
pub use range::{Keys, Range};
pub(super) use walk::{Walk, double_ended};
