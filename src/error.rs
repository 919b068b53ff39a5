//! The one error type, and the kinds of damage that it can report.

use std::io;
use std::path::PathBuf;

/// What every fallible call returns.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused a call.
    #[error("{}: cannot {action}: {source}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file concerned.
        path: PathBuf,
        /// What garland was doing, such as `"sync"`.
        action: &'static str,
        /// The system's own error. The message quotes it, so `Error::source` does not give it again.
        // thiserror returns a field called `source` from `Error::source`, unless its name is raw.
        r#source: io::Error,
    },

    /// Another handle has the file open for writing, and not both are [shared](crate::Options::shared).
    #[error(
        "{}: another writer has it open; close that one, open it read-only, or open both as shared",
        path.display()
    )]
    #[non_exhaustive]
    Locked {
        /// The database file.
        path: PathBuf,
    },

    /// The file holds something else. It was left untouched.
    #[error(
        "{}: not a garland database; {} (the file is unchanged)",
        path.display(),
        hint.unwrap_or("check the path")
    )]
    #[non_exhaustive]
    NotADatabase {
        /// The file.
        path: PathBuf,
        /// What it is and what to do with it, if it is of a well-known kind, such as LMDB's.
        hint: Option<&'static str>,
    },

    /// A newer garland wrote the file.
    #[error(
        "{}: needs a newer garland (format {version}, unknown features {features:#x}); upgrade to open it",
        path.display()
    )]
    #[non_exhaustive]
    UnsupportedVersion {
        /// The database file.
        path: PathBuf,
        /// The file's format version.
        version: u32,
        /// The file's feature bits that this version does not know.
        features: u64,
    },

    /// The file is damaged.
    #[error(
        "{}: {} {damage}; {}",
        path.display(),
        place(*page, *offset),
        damage.way_out()
    )]
    #[non_exhaustive]
    Corrupt {
        /// The database file.
        path: PathBuf,
        /// The id of the damaged page, if the damage is in one.
        page: Option<u64>,
        /// Where in the file the damage lies, if that is known.
        offset: Option<u64>,
        /// What is wrong.
        damage: Damage,
    },

    /// The disk is full, or the file has reached its `max_size`. Nothing committed is lost.
    #[error("{}: {}; {}", path.display(), which_limit(*limit), how_to_make_room(*removals_that_fit))]
    #[non_exhaustive]
    Full {
        /// The database file.
        path: PathBuf,
        /// The `max_size` in bytes, or `None` if the disk itself is full.
        limit: Option<u64>,
        /// If the transaction only removed: how many scattered entries a smaller one can remove.
        removals_that_fit: Option<u64>,
    },

    /// A sync, or a write to a header or the write-ahead log, failed earlier, so this handle writes
    /// no more. Reads go on.
    #[error(
        "{}: an earlier write or sync failed; reopen the database to write again (it could not {action}: {source})",
        path.display()
    )]
    #[non_exhaustive]
    Poisoned {
        /// The database file.
        path: PathBuf,
        /// What garland was doing then, such as `"sync"`.
        action: &'static str,
        /// A copy of the system's error. The message quotes it, as that of [`Io`](Self::Io) does.
        r#source: io::Error,
    },

    /// A forked child used a handle or a transaction that it inherited. Nothing was changed.
    #[error("{}: this handle was inherited through a fork; reopen the database in this process", path.display())]
    #[non_exhaustive]
    Forked {
        /// The database file.
        path: PathBuf,
    },

    /// The open file was deleted, moved or replaced. Only `check` reports this, and commits go on.
    #[error(
        "{}: the file has lost the name that it was opened by (it was deleted, moved or replaced); `backup` still rescues the data, until this handle closes",
        path.display()
    )]
    #[non_exhaustive]
    NameLost {
        /// The name that it was opened by.
        path: PathBuf,
    },

    /// The handle was opened read-only.
    #[error("{}: opened read-only; open it without `read_only` to write", path.display())]
    #[non_exhaustive]
    ReadOnly {
        /// The database file.
        path: PathBuf,
    },

    /// An option is out of range.
    #[error("{option} cannot be {value}: it must be {expected}")]
    #[non_exhaustive]
    InvalidOption {
        /// The option's name.
        option: &'static str,
        /// The value given.
        value: u64,
        /// The values allowed.
        expected: &'static str,
    },

    /// An encoded key, or a table's name, is too long.
    #[error(
        "{}a key of {len} bytes is over the limit of {limit}; shorten it, {}",
        in_table(table.as_deref()),
        longer_keys(*len, *is_table_name || table.is_some())
    )]
    #[non_exhaustive]
    KeyTooLarge {
        /// Its length in bytes.
        len: usize,
        /// The most that fits.
        limit: usize,
        /// Its table, if a backup with another page size has met it.
        table: Option<String>,
        /// It is a table's name, to which [`max_key_len`](crate::Options::max_key_len) does not apply.
        is_table_name: bool,
    },

    /// An encoded value is too long.
    #[error("a value of {len} bytes is over the limit of {limit}; split it over several keys")]
    #[non_exhaustive]
    ValueTooLarge {
        /// Its length in bytes.
        len: usize,
        /// The most that fits.
        limit: usize,
    },

    /// No table has this name.
    #[error("there is no table {name:?}; `table_mut` in a write transaction creates one")]
    #[non_exhaustive]
    TableNotFound {
        /// The name asked for.
        name: String,
    },

    /// A table has this name already.
    #[error("there is a table {name:?} already; delete it first, or pick another name")]
    #[non_exhaustive]
    TableExists {
        /// The name asked for.
        name: String,
    },

    /// Under `open_tables`, the table is open for writing already, or a write came inside a `read`.
    #[error(
        "table {name:?} is in use; drop its other handle, or let `read` return, before writing"
    )]
    #[non_exhaustive]
    TableInUse {
        /// The table's name.
        name: String,
    },

    /// The table was created with other types.
    #[error(
        "table {name:?} holds {stored}, not {requested}; open it with those types, or as `Raw`"
    )]
    #[non_exhaustive]
    TypeMismatch {
        /// The table's name.
        name: String,
        /// The types that it was created with.
        stored: String,
        /// The types asked for.
        requested: String,
    },

    /// A key or value could not be encoded or decoded. Make one with [`Error::codec`].
    #[error(
        "cannot convert between bytes and {type_name}: {source}{}",
        which_entry(table.as_deref(), key.as_deref())
    )]
    #[non_exhaustive]
    Codec {
        /// The type's stored name.
        type_name: String,
        /// What went wrong.
        source: Box<dyn std::error::Error + Send + Sync>,
        /// The table, if the error came from a call on one.
        table: Option<String>,
        /// The entry's key, encoded, unless it is the key that could not be encoded.
        key: Option<Vec<u8>>,
    },

    /// `append` was given a key that is not above the table's last. Nothing was changed.
    #[error(
        "cannot append a key that is not above the last one; use `insert`{}",
        which_entry(Some(table), Some(key))
    )]
    #[non_exhaustive]
    OutOfOrder {
        /// The table's name.
        table: String,
        /// The key that was refused, encoded.
        key: Vec<u8>,
    },

    /// An earlier change in this write transaction stopped halfway.
    #[error("a change in this transaction stopped halfway; abort it and begin another")]
    TransactionFailed,

    /// The savepoint is another transaction's, or the transaction has rolled back past it.
    #[error("the savepoint is another transaction's, or was rolled past; take a new one")]
    InvalidSavepoint,

    /// A progress callback asked to stop.
    #[error("cancelled by the progress callback")]
    Cancelled,

    /// No snapshot has this name.
    #[error("there is no snapshot {name:?}")]
    #[non_exhaustive]
    SnapshotNotFound {
        /// The name asked for.
        name: String,
    },

    /// A snapshot has this name already.
    #[error("there is a snapshot {name:?} already; delete it first, or pick another name")]
    #[non_exhaustive]
    SnapshotExists {
        /// The name asked for.
        name: String,
    },

    /// The database has as many named snapshots as it can, or the name is too long.
    #[error("a database can have 512 named snapshots, each with a name of up to 255 bytes")]
    SnapshotLimit,

    /// Two snapshots that were to be compared are of different databases.
    #[error(
        "{}: cannot compare it with a snapshot of {}, which is another database",
        path.display(),
        other.display()
    )]
    #[non_exhaustive]
    OtherDatabase {
        /// The file of the snapshot that was asked for its changes.
        path: PathBuf,
        /// That of the snapshot which it was given.
        other: PathBuf,
    },

    /// A file cannot take its place in a chain of backups.
    #[error("{}: {reason}", path.display())]
    #[non_exhaustive]
    Backup {
        /// The backup or the increment that was refused.
        path: PathBuf,
        /// Why, and what to do.
        reason: &'static str,
    },
}

impl Error {
    /// Whether the file could not grow: for `max_size`, the disk, or a limit on address space.
    pub(crate) fn is_lack_of_room(&self) -> bool {
        match self {
            Self::Full { .. } => true,
            Self::Io { action, source, .. } => {
                *action == "map" && source.kind() == io::ErrorKind::OutOfMemory
            }
            _ => false,
        }
    }

    #[cold]
    pub(crate) fn key_too_large(len: usize, limit: usize, is_table_name: bool) -> Self {
        Self::KeyTooLarge {
            len,
            limit,
            table: None,
            is_table_name,
        }
    }

    #[cold]
    pub(crate) fn table_not_found(name: &str) -> Self {
        let name = name.to_owned();
        Self::TableNotFound { name }
    }

    /// The error for a [`Key`](crate::Key) or [`Value`](crate::Value) that fails to convert.
    ///
    /// ```
    /// fn decode_flag(bytes: &[u8]) -> garland::Result<bool> {
    ///     match bytes {
    ///         b"y" | b"n" => Ok(bytes == b"y"),
    ///         _ => Err(garland::Error::codec("Flag", "it is neither y nor n")),
    ///     }
    /// }
    ///
    /// let message = decode_flag(b"?").unwrap_err().to_string();
    /// assert_eq!(message, "cannot convert between bytes and Flag: it is neither y nor n");
    /// ```
    pub fn codec(
        type_name: impl Into<String>,
        source: impl Into<Box<dyn std::error::Error + Send + Sync>>,
    ) -> Self {
        Self::Codec {
            type_name: type_name.into(),
            source: source.into(),
            table: None,
            key: None,
        }
    }
}

/// The result has the kind of the system's own error, if there was one, or else the nearest kind.
/// [`io::Error::downcast`] gives the garland error back.
///
/// ```
/// use std::io;
///
/// fn open(path: &str) -> io::Result<garland::Database> {
///     Ok(garland::Database::options().create(false).open(path)?)
/// }
///
/// assert_eq!(open("missing.garland").unwrap_err().kind(), io::ErrorKind::NotFound);
/// ```
impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        use Error::*;
        use io::ErrorKind as Kind;
        let kind = match &error {
            Io { source, .. } | Poisoned { source, .. } => source.kind(),
            Full { .. } => Kind::StorageFull,
            Locked { .. } | TableInUse { .. } => Kind::ResourceBusy,
            ReadOnly { .. } => Kind::PermissionDenied,
            UnsupportedVersion { .. } => Kind::Unsupported,
            NameLost { .. } | TableNotFound { .. } | SnapshotNotFound { .. } => Kind::NotFound,
            TableExists { .. } | SnapshotExists { .. } => Kind::AlreadyExists,
            NotADatabase { .. } | Corrupt { .. } | Codec { .. } | Backup { .. } => {
                Kind::InvalidData
            }
            InvalidOption { .. }
            | KeyTooLarge { .. }
            | ValueTooLarge { .. }
            | TypeMismatch { .. }
            | OutOfOrder { .. }
            | OtherDatabase { .. }
            | InvalidSavepoint
            | SnapshotLimit => Kind::InvalidInput,
            // Not `Interrupted` for a cancelled call, since callers retry on that.
            Forked { .. } | TransactionFailed | Cancelled => Kind::Other,
        };
        Self::new(kind, error)
    }
}

/// `io::Error` is not `Clone`. The copy has its kind, its code and its message.
#[cold]
pub(crate) fn copy_of_io(error: &io::Error) -> io::Error {
    match error.raw_os_error() {
        Some(code) => io::Error::from_raw_os_error(code),
        None => io::Error::new(error.kind(), error.to_string()),
    }
}

/// What is wrong with a damaged file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Damage {
    /// Neither copy of the header is valid.
    #[error("has no valid header")]
    Header,
    /// The file is shorter than its header says.
    #[error("is cut short")]
    Truncated,
    /// A page's bytes are not those that were written.
    #[error("fails its checksum")]
    Checksum,
    /// A page's offsets, lengths or flags are impossible.
    #[error("is malformed")]
    Malformed,
    /// Keys are out of order, or outside their separators.
    #[error("holds keys out of order")]
    Order,
    /// Something refers to a page that does not exist, or that is of another kind.
    #[error("is referred to, but missing")]
    Missing,
    /// A node is at the wrong depth, or in the wrong table.
    #[error("is at the wrong place in its tree")]
    Misplaced,
    /// A leaf's links do not name its neighbours.
    #[error("breaks the chain of leaves")]
    Chain,
    /// A table's entries are not as many as recorded.
    #[error("has the wrong count of entries")]
    Count,
    /// Two things use the same page or the same place in the file.
    #[error("is used twice")]
    Overlap,
    /// A page belongs to no table.
    #[error("belongs to no table")]
    Unreachable,
    /// The description of a table is invalid.
    #[error("holds an invalid description of a table")]
    Catalog,
    /// A commit in the write-ahead log is damaged, though it had been made durable.
    #[error("has a damaged commit in its log")]
    Log,
    /// Salvage found neither a header nor a page that verifies.
    #[error("has nothing left to salvage")]
    Total,
    /// The file ends before its first header. A crash during creation leaves such a file too.
    #[error("is cut short, or was never finished")]
    Unfinished,
    /// A page of the journal is malformed, or is missing.
    #[error("has a damaged journal")]
    Journal,
}

impl Damage {
    fn way_out(self) -> &'static str {
        match self {
            Self::Total => "restore it from a backup",
            Self::Unfinished => "restore it from a backup, or open it with `create` to start anew",
            _ => "`garland salvage` can copy out the rest",
        }
    }
}

/// The subject of a damage message: a page id and an offset, as far as they are known.
fn place(page: Option<u64>, offset: Option<u64>) -> String {
    let subject = page.map_or_else(|| "the file".into(), |page| format!("page {page}"));
    match offset {
        Some(offset) => format!("{subject} (offset {offset})"),
        None => subject,
    }
}

fn in_table(name: Option<&str>) -> String {
    name.map_or_else(String::new, |name| format!("the table {name:?}: "))
}

/// The end of a message about one entry. It shows the start of the key, as text if it is that.
fn which_entry(table: Option<&str>, key: Option<&[u8]>) -> String {
    const SHOWN: usize = 100;
    let (Some(table), Some(key)) = (table, key) else {
        return table.map_or_else(String::new, |table| format!(" (table {table:?})"));
    };
    let (shown, len) = match str::from_utf8(key) {
        Ok(text) if !text.contains(char::is_control) => {
            let start: String = text.chars().take(SHOWN).collect();
            (format!("{start:?}"), start.len())
        }
        _ => {
            let digits = key.iter().take(SHOWN).map(|byte| format!("{byte:02x}"));
            (format!("0x{}", String::from_iter(digits)), SHOWN)
        }
    };
    let more = if len < key.len() { "..." } else { "" };
    format!(" (table {table:?}, key {shown}{more})")
}

/// Names the ways to store a key of `len` bytes: the option, unless the key `must_be_short`, and the least
/// page size of which it fills a quarter at most.
fn longer_keys(len: usize, must_be_short: bool) -> String {
    let pages = || {
        let page_size = (len * 4).next_power_of_two();
        format!("or move the data to a database with a page size of {page_size}")
    };
    match (len, must_be_short) {
        (..=16_383, true) => pages(),
        (_, true) => "since no page size takes more than 16383".into(),
        (..=16_383, false) => format!("raise the option max_key_len, {}", pages()),
        (..=1_048_576, false) => {
            "or raise the option max_key_len, without which no page size takes it".into()
        }
        _ => "since the option max_key_len goes up to 1048576".into(),
    }
}

fn which_limit(max_size: Option<u64>) -> String {
    match max_size {
        Some(bytes) => format!("the file has reached its max_size of {bytes} bytes"),
        None => "the disk is full, or a quota or a limit on file size is reached".into(),
    }
}

fn how_to_make_room(removals_that_fit: Option<u64>) -> String {
    match removals_that_fit {
        Some(0) => "end any open snapshots or make room, then retry".into(),
        Some(count) => {
            format!("removing needs room too, so remove at most {count} entries in each commit")
        }
        None => "remove some entries or make room, then retry".into(),
    }
}
