//! Which blocks and ids are free, which ones a page gets, and how long the file is.
//!
//! # The life of a block
//!
//! Every block past the headers is in exactly one of these states. Only the writer changes them.
//!
//! | State | Meaning | Leaves it |
//! |---|---|---|
//! | free | no header names it, and no reader can reach it | when a spill or a checkpoint takes it: it is then *fresh* |
//! | fresh | taken since the last checkpoint | when the next header names it: it is then *in use*. If its spilled page changes again, or the transaction or the checkpoint fails, it is *free* again (`give_back`) |
//! | in use | the header names it, as part of the present or of a named snapshot | once both header copies are durable without it: it is then *retired* (`FreeBlocks::advance`) |
//! | retired | a reader of an older generation may still reach it | once no reader, in any process, has pinned a generation that used it: it is then *free* (`FreeBlocks::release`) |
//!
//! So a reader frees nothing: when it ends, it only unpins its generation. Nor does a transaction: a page
//! that it removes keeps its block until a checkpoint retires that. And nothing is written to a block that
//! is not fresh, but for the WAL's records, the free list, and the zeros with which compaction wipes free blocks.
//!
//! None of this is durable. A new writer works out what is in use (`census.rs`), and takes all else for
//! retired, since it cannot know what older readers see. Without such readers, all of that is free at once.
//! Shared handles spare each other that by a list (`free_list.rs`).

pub(super) mod census;
pub(super) mod footprint;
pub(super) mod free_blocks;
pub(super) mod free_ids;
pub(super) mod free_list;
mod range_set;
pub(super) mod reserve;
pub(super) mod retired;
