//! What the commands share. Each module imports only from those before it.

pub mod escape;

pub mod kind;
pub mod output;
pub mod packing;

pub mod shape;
pub mod store;

pub mod files;

pub mod args;
pub mod target;
