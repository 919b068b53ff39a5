//! Where `dump` and `export` write: to a file, which appears whole or not at all, or to a stream.

use std::fs::{self, File};
use std::io::{self, BufWriter, IsTerminal, Read, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use garland::inspect::{Readers, folder_of, links_from, sync_file, write_file};
use garland::{Error, ReadTransaction};
use indicatif::ProgressBar;

use super::{files, output, store};

/// How an increment starts, as docs/format.md has it.
const INCREMENT_MAGIC: &[u8; 8] = b"\x89garlinc";

pub type Sink<'a> = BufWriter<&'a mut dyn Write>;

pub enum Target<'a> {
    StandardOutput,
    /// A pipe, a device, or a descriptor that the shell has opened. It is written as it is, and is
    /// synced if it is a file.
    Stream(&'a Path, File),
    File(&'a Path),
}

impl<'a> Target<'a> {
    pub fn open(path: Option<&'a Path>) -> Result<Self> {
        let Some(path) = files::named(path) else {
            return Ok(Self::StandardOutput);
        };
        refuse_database(path)?;
        let is_file = match path.metadata() {
            Ok(found) => found.is_file(),
            // Windows tells nothing of its devices, such as `NUL`.
            Err(error) => error.kind() == io::ErrorKind::NotFound,
        };
        match descriptor_at(path) {
            // Opened afresh, it would have a position of its own, and the shell would write over it.
            #[cfg(unix)]
            Some(1) if is_file => {
                let shared = std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned();
                let shared = shared.with_context(|| unwritable(path))?;
                Ok(Self::Stream(path, shared.into()))
            }
            Some(1) => Ok(Self::StandardOutput),
            None if is_file => Ok(Self::File(path)),
            _ => {
                let stream = File::options().write(true).append(is_file).open(path);
                Ok(Self::Stream(
                    path,
                    stream.with_context(|| unwritable(path))?,
                ))
            }
        }
    }

    pub fn is_terminal(&self) -> bool {
        match self {
            Self::StandardOutput => io::stdout().is_terminal(),
            Self::Stream(_, stream) => stream.is_terminal(),
            Self::File(_) => false,
        }
    }

    /// A bar, unless the output itself is going to a terminal.
    pub fn bar(&self, action: &'static str, total: u64) -> ProgressBar {
        if self.is_terminal() {
            ProgressBar::hidden()
        } else {
            output::bar(action, Some(total))
        }
    }

    /// Writes what comes out of `txn`.
    pub fn write(
        self,
        txn: &ReadTransaction,
        write: impl FnOnce(&mut Sink<'_>) -> Result<()>,
    ) -> Result<()> {
        let buffered = |out: &mut dyn Write| {
            let mut out: Sink<'_> = BufWriter::with_capacity(1 << 16, out);
            write(&mut out)?;
            anyhow::Ok(out.flush()?)
        };
        match self {
            Self::StandardOutput => buffered(&mut io::stdout().lock()),
            Self::Stream(path, mut stream) => {
                buffered(&mut stream).with_context(|| unwritable(path))?;
                if stream.metadata().is_ok_and(|found| found.is_file()) {
                    sync_file(&stream)
                        .with_context(|| format!("cannot sync {}", path.display()))?;
                }
                Ok(())
            }
            Self::File(path) => {
                let readers = write_file(txn, path, |out| {
                    buffered(out).with_context(|| unwritable(path))
                })?;
                if readers == Readers::Wider {
                    output::warn(format_args!(
                        "{} could only be overwritten, so some may read it who cannot read the database",
                        path.display()
                    ));
                }
                Ok(())
            }
        }
    }
}

fn unwritable(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

/// The number of the open descriptor that `path` stands for, as `/dev/stdout` stands for 1.
fn descriptor_at(path: &Path) -> Option<u32> {
    let own = fs::canonicalize("/dev/fd").ok()?;
    let is_listed = |link: &Path| fs::canonicalize(folder_of(link)).is_ok_and(|found| found == own);
    let link = links_from(path).find(|link| is_listed(link))?;
    link.file_name()?.to_str()?.parse().ok()
}

fn refuse_database(path: &Path) -> Result<()> {
    if !(path.metadata()).is_ok_and(|file| file.is_file() && file.len() > 0) {
        return Ok(());
    }
    let shown = path.display();
    let is_other = matches!(
        store::open_to_read(path),
        Err(Error::NotADatabase { .. } | Error::Io { .. })
    );
    ensure!(is_other, "{shown} is a database; give -f another file");
    let mut start = [0; INCREMENT_MAGIC.len()];
    let read = File::open(path).and_then(|mut file| file.read_exact(&mut start));
    ensure!(
        read.is_err() || start != *INCREMENT_MAGIC,
        "{shown} is an increment of a backup; give -f another file"
    );
    Ok(())
}
