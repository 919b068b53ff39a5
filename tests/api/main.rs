//! The public API, used as a program would use it.

mod cursors;
mod database;
mod encodings;
mod errors;
mod get_many;
mod large_values;
mod multimaps;
mod owned_ranges;
mod ranges;
mod savepoints;
mod shape;
mod support;
mod tables;
mod threads;
mod transactions;
mod types;
