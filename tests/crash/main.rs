//! The engine against its model: random scripts, crashes at every I/O call, and real kills.

#[path = "../oracle/mod.rs"]
mod oracle;

mod campaign;
mod commits;
mod properties;
mod regressions;
mod sigkill;
mod situations;
mod traces;
mod workload;
