//! The public API, used as a program would use it.

mod cursors;
mod database;
mod encodings;
mod errors;
mod following;
mod get_many;
mod headers;
mod large_values;
mod lookalikes;
mod multimaps;
mod owned_ranges;
mod ranges;
mod room;
mod savepoints;
mod serialized;
mod shape;
mod support;
mod tables;
mod threads;
mod transactions;
mod types;
