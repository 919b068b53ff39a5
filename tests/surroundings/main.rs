//! Databases in the surroundings of real programs: forks, descriptors, names and permissions.
#![cfg(unix)]

mod descriptors;
mod forks;
#[cfg(target_os = "linux")]
mod memory;
mod messages;
mod names;
mod permissions;
mod support;
mod waiting;
