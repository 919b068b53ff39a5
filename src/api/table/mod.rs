//! Tables, which have one value for each key. Each file imports only from those above it here.
//!
//! | File | What is in it |
//! |---|---|
//! | `view.rs` | [`Table`], which does the reading for every other kind |
//! | `source.rs` | `Source`: any kind of table, lent as a `Table` for one call |
//! | `copied_range.rs` | [`CopiedRange`], which iterates over a `Source` |
//! | `access.rs` | how a table reaches its write transaction: alone, or beside other tables |
//! | `removal.rs` | removing the entries that a closure picks |
//! | `stream.rs` | checking a value that comes from a reader |
//! | `owned.rs` | [`OwnedTable`], which keeps its snapshot alive |
//! | `table_mut.rs`, `cursor_mut.rs` | [`TableMut`], the only table open for writing, and its cursor |
//! | `readable.rs` | [`ReadableTable`], for code that reads any kind |
//! | `open.rs` | [`OpenTable`], one of several that are open for writing |
//! | `changes.rs` | `insert`, `remove` and the rest, for `TableMut` and `OpenTable` alike |
//! | `update.rs` | `update` for both, and [`ValueMut`] |

mod access;
mod batches;
mod changes;
mod copied_range;
mod cursor_mut;
mod open;
mod owned;
mod readable;
mod removal;
mod source;
mod stream;
mod table_mut;
mod update;
mod view;

pub(super) use access::{Access, Exclusive, Hub, Shared};
pub use copied_range::CopiedRange;
pub use cursor_mut::CursorMut;
pub use open::OpenTable;
pub use owned::OwnedTable;
pub use readable::ReadableTable;
pub(super) use removal::{Retain, extract};
pub(super) use source::read;
pub use table_mut::TableMut;
pub use update::ValueMut;
pub use view::Table;
