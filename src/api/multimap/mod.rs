//! Multimaps: a thin layer over a table whose keys are pairs.
//!
//! | File | What is in it |
//! |---|---|
//! | `ranges.rs` | iterators over one key's values, over pairs, and over keys with their values |
//! | `view.rs` | [`Multimap`], and [`MultimapMut`], which reads through it |
//! | `open.rs` | [`OpenMultimap`], which is open for writing beside other tables |
//! | `changes.rs` | `insert`, `remove` and the rest, for `MultimapMut` and `OpenMultimap` alike |

mod changes;
mod open;
mod ranges;
mod view;

pub use open::OpenMultimap;
pub use ranges::{MultimapKeys, MultimapRange, MultimapValues};
pub use view::{Multimap, MultimapMut};
