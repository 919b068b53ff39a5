//! The file: its space, its format, and what crashes, failing disks and damage can do to it.

mod crashes;
mod damage;
mod faults;
mod fixtures;
mod forgery;
mod format;
mod long_keys;
mod opening;
mod second_release;
mod space;
mod stale;
