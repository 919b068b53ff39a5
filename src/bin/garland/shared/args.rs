//! The arguments that several commands take.

use std::borrow::Cow;
use std::ffi::{OsStr, OsString};
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use clap::Args;
use garland::inspect::prefix_end;
use garland::{Database, Options, ReadTransaction};

use super::escape::{hex, unescape, unhex};
use super::kind::{Extent, Kind};
use super::output::as_it_is;
use super::packing::Packing;
use super::shape::{Bounds, DEFAULT_TABLE, Entries, RAW, Shape};
use super::store;

#[derive(Args)]
pub struct Place {
    /// The database file
    pub db: PathBuf,
    /// The table
    #[arg(short = 's', long, default_value = DEFAULT_TABLE)]
    pub table: String,
}

#[derive(Args)]
pub struct InputFile {
    /// The file to read [default: standard input]
    #[arg(value_name = "FILE")]
    input: Option<PathBuf>,
    /// The file to read, as mdb_load takes it
    #[arg(short, long, conflicts_with = "input")]
    file: Option<PathBuf>,
}

impl InputFile {
    pub fn path(&self) -> Option<&Path> {
        self.input.as_deref().or(self.file.as_deref())
    }
}

#[derive(Args, Clone, Copy, Default)]
pub struct Notation {
    /// Take and print keys and values as their stored bytes, in hex
    #[arg(long, conflicts_with = "raw")]
    pub hex: bool,
    /// Take arguments without escapes, and print the stored bytes, decompressed if need be
    #[arg(long)]
    pub raw: bool,
}

impl Notation {
    fn parse(self, kind: &Kind, type_name: &str, text: &OsStr, extent: Extent) -> Result<Vec<u8>> {
        let bytes = text.as_encoded_bytes();
        let parsed = match self {
            Self { hex: true, .. } => unhex(bytes),
            Self { raw: true, .. } => kind.parse(bytes, extent, |text| Ok(text.to_vec())),
            _ => kind.parse(bytes, extent, unescape),
        };
        parsed.with_context(|| format!("cannot read \"{}\" as {type_name}", text.display()))
    }

    pub fn key(self, shape: &Shape, text: &OsStr, extent: Extent) -> Result<Vec<u8>> {
        self.parse(&shape.key, &shape.info.key_type, text, extent)
    }

    pub fn value(self, shape: &Shape, text: &OsStr) -> Result<Vec<u8>> {
        let value = self.parse(&shape.value, &shape.info.value_type, text, Extent::Whole)?;
        Ok(if self.hex {
            value
        } else {
            shape.packing.pack(value)?.into_owned()
        })
    }

    pub fn show_key(self, shape: &Shape, key: &[u8]) -> String {
        if self.hex {
            hex(key)
        } else {
            shape.key.show(key)
        }
    }

    pub fn show_value(self, shape: &Shape, stored: &[u8]) -> String {
        if self.hex {
            hex(stored)
        } else {
            shape.show_value(stored)
        }
    }

    /// The bytes to print for a key.
    pub fn printed_key<'b>(self, shape: &Shape, key: &'b [u8]) -> Cow<'b, [u8]> {
        if self.raw {
            as_it_is(key.into())
        } else {
            self.show_key(shape, key).into_bytes().into()
        }
    }

    /// The bytes to print for a value.
    pub fn printed_value<'b>(self, shape: &Shape, stored: &'b [u8]) -> Result<Cow<'b, [u8]>> {
        Ok(if self.raw {
            as_it_is(shape.packing.unpack(stored)?)
        } else {
            self.show_value(shape, stored).into_bytes().into()
        })
    }
}

#[derive(Args)]
pub struct KeyRange {
    /// Only this key and those above it
    #[arg(long, value_name = "KEY", allow_hyphen_values = true)]
    pub from: Option<OsString>,
    /// Only the keys below this one
    #[arg(long, value_name = "KEY", allow_hyphen_values = true)]
    pub to: Option<OsString>,
    /// Only the keys that start with this text, or with these fields of a tuple
    #[arg(long, allow_hyphen_values = true)]
    pub prefix: Option<OsString>,
}

/// The stored keys from `low` up to, but without, `high`.
pub struct StoredRange {
    low: Option<Vec<u8>>,
    high: Option<Vec<u8>>,
}

impl KeyRange {
    pub fn parse(&self, shape: &Shape, notation: Notation) -> Result<StoredRange> {
        if self.prefix.is_some() && !notation.hex && !shape.key.has_prefixes() {
            let type_name = &shape.info.key_type;
            bail!("keys of type {type_name} have no prefixes; use --from and --to, or --hex");
        }
        let start = |text: &Option<OsString>, extent| {
            let key = text
                .as_deref()
                .map(|text| notation.key(shape, text, extent));
            key.transpose()
        };
        let prefix = start(&self.prefix, Extent::Prefix)?;
        Ok(StoredRange {
            low: start(&self.from, Extent::Start)?.max(prefix.clone()),
            high: start(&self.to, Extent::Start)?
                .into_iter()
                .chain(prefix.and_then(prefix_end))
                .min(),
        })
    }
}

impl StoredRange {
    pub fn bounds(&self) -> Bounds<'_> {
        (
            self.low.as_deref().map_or(Unbounded, Included),
            self.high.as_deref().map_or(Unbounded, Excluded),
        )
    }
}

/// Which entries to go through, and which way.
#[derive(Args)]
pub struct Selection {
    #[command(flatten)]
    pub range: KeyRange,
    /// Start at the highest key
    #[arg(long)]
    pub reverse: bool,
    /// Stop after N entries
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
}

impl Selection {
    pub fn limit(&self) -> usize {
        self.limit.unwrap_or(usize::MAX)
    }

    /// The entries in the range, in order. The limit is left to the caller.
    pub fn entries<'t>(
        &self,
        txn: &'t ReadTransaction,
        shape: &Shape,
        notation: Notation,
    ) -> Result<Entries<'t>> {
        let entries = shape.entries(txn, self.range.parse(shape, notation)?.bounds())?;
        Ok(if self.reverse {
            Box::new(entries.rev())
        } else {
            entries
        })
    }
}

#[derive(Args)]
pub struct Wait {
    /// Wait this long for a program that has not shared the database to close it
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "0")]
    wait: Duration,
}

impl Wait {
    pub fn options(&self) -> Options {
        Database::options().shared(true).lock_timeout(self.wait)
    }
}

#[derive(Args)]
pub struct KeyLimit {
    /// Allow keys of up to this length, at most 1M [default: a quarter of a page]
    #[arg(long, value_name = "BYTES", value_parser = size)]
    max_key_len: Option<usize>,
}

impl KeyLimit {
    pub fn raise(&self, options: Options) -> Options {
        self.max_key_len
            .map_or(options, |bytes| options.max_key_len(bytes))
    }
}

#[derive(Args)]
pub struct Report {
    /// The database file
    pub db: PathBuf,
    /// Report in JSON
    #[arg(long)]
    pub json: bool,
}

/// Which state of the database to read.
#[derive(Args)]
pub struct State {
    /// Read this named snapshot, not the latest commit
    #[arg(long, value_name = "NAME")]
    snapshot: Option<String>,
}

impl State {
    pub fn begin_read(&self, db: &Path) -> Result<ReadTransaction> {
        let db = store::open_to_read(db)?;
        match &self.snapshot {
            Some(name) => db.snapshot(name).map_err(store::advise_on_snapshot),
            None => Ok(db.begin_read()?),
        }
    }
}

pub fn built_in(name: &str) -> Result<String, &'static str> {
    let name = name
        .replace(' ', "")
        .replace("Vec<u8>", "bytes")
        .replace("&[u8]", "bytes")
        .replace("&str", "str")
        .replace("String", "str")
        .replace("usize", "u64")
        .replace("isize", "i64");
    let advice = "try str, bytes, u64, i32, f64, bool, uuid, json, [u8;16], Vec<u32>, Option<str>, (str,u64), Ordered<f64>, Reverse<u64>, Slice<f32> or Compressed<str>";
    let is_known = match Packing::of(&name) {
        // No program could open such a table: `Raw` borrows, and `Compressed` cannot lend.
        (Packing::Compressed, RAW) => false,
        (_, inner) => Kind::named(inner).is_some(),
    };
    is_known.then_some(name).ok_or(advice)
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

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text
        .parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or("give a number of seconds, such as 30 or 0.5")
}
