//! The engine against its model: random scripts, crashes at every I/O call, and real kills.

mod bank;
mod campaign;
mod commits;
mod long_keys;
mod properties;
mod regressions;
mod sigkill;
mod situations;
mod traces;
