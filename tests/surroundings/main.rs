//! Databases in the surroundings of real programs: forks, descriptors, names, permissions and mounts.
#![cfg(unix)]

#[cfg(target_os = "linux")]
mod address_space;
mod chains;
mod descriptors;
mod forks;
#[cfg(target_os = "linux")]
mod memory;
mod messages;
#[cfg(target_os = "linux")]
mod mounts;
mod names;
mod permissions;
mod waiting;
