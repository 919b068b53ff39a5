//! A key-value store that openraft replicates. Each node keeps its Raft log, its data and its
//! snapshot in one garland file.

#![allow(
    clippy::result_large_err,
    reason = "openraft's traits fix the error types"
)]

mod log;
mod machine;
mod network;
mod node;
mod store;
mod wire;

use std::io::Cursor;

pub use node::serve;
pub use store::{DATA, Store};
pub use wire::{Client, Command, Connection, Reply, Status};

openraft::declare_raft_types!(
    /// A log entry sets one key. A node's id is its place in the list of addresses.
    pub Types:
        D = (String, String),
        R = (),
        Node = openraft::EmptyNode,
);

/// Any failure that ends a command or a node.
pub type Error = Box<dyn std::error::Error + Send + Sync>;
