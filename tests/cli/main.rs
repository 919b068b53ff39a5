//! The real `garland` binary, run as a person or a script would run it.

mod dumps;
mod entries;
mod loading;
mod manners;
mod reports;
mod shell;
mod trees;
