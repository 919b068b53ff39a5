//! The arguments that several commands take.

use std::path::PathBuf;

use clap::Args;

use super::kind::Kind;
use super::store::DEFAULT_TABLE;

#[derive(Args)]
pub struct Place {
    /// The database file
    pub db: PathBuf,
    /// The table
    #[arg(short = 's', long, default_value = DEFAULT_TABLE)]
    pub table: String,
}

#[derive(Args, Clone, Copy)]
pub struct Notation {
    /// Take and print keys and values as their stored bytes, in hex
    #[arg(long, conflicts_with = "raw")]
    pub hex: bool,
    /// Take arguments without escapes, and print the stored bytes as they are
    #[arg(long)]
    pub raw: bool,
}

#[derive(Args)]
pub struct Report {
    /// The database file
    pub db: PathBuf,
    /// Report in JSON
    #[arg(long)]
    pub json: bool,
}

pub fn built_in(name: &str) -> Result<String, &'static str> {
    let name = name.replace(' ', "");
    let advice = "try str, bytes, u64, i32, f64, bool, uuid, json, [u8;16] or (str,u64)";
    Kind::named(&name).map(|_| name).ok_or(advice)
}

pub fn size(text: &str) -> Result<usize, &'static str> {
    let (digits, unit) = text.split_at(
        text.find(|letter: char| !letter.is_ascii_digit())
            .unwrap_or(text.len()),
    );
    let advice = "give a number of bytes, or a whole number with K, M or G after it";
    let shift = match unit.to_ascii_uppercase().as_str() {
        "" => 0,
        "K" | "KIB" => 10,
        "M" | "MIB" => 20,
        "G" | "GIB" => 30,
        _ => return Err(advice),
    };
    let number: usize = digits.parse().map_err(|_| advice)?;
    number.checked_mul(1 << shift).ok_or("that is too large")
}
