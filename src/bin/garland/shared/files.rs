//! The files other than the database that a command reads or writes.

use std::fs::{self, File, Metadata};
use std::io::{self, BufWriter, IsTerminal, Read, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use garland::Error;
use indicatif::ProgressBar;

use super::{output, store};

/// How an increment starts, as docs/format.md has it.
const INCREMENT_MAGIC: &[u8; 8] = b"\x89garlinc";

pub type Sink<'a> = BufWriter<&'a mut dyn Write>;

/// `None` for `-`, which like no path at all means a standard stream.
pub fn named(path: Option<&Path>) -> Option<&Path> {
    path.filter(|&path| path != Path::new("-"))
}

/// The folder that `path` lies in.
pub fn folder_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|parent| *parent != Path::new(""));
    parent.unwrap_or(Path::new("."))
}

/// The file or standard input, with its length if that is known.
pub fn open_input(path: Option<&Path>) -> Result<(Box<dyn Read>, Option<u64>)> {
    let Some(path) = named(path) else {
        return Ok((Box::new(io::stdin().lock()), None));
    };
    let shown = path.display();
    ensure!(
        !path.join("data.mdb").is_file(),
        "{shown} is an LMDB environment, not text; run `mdb_dump -a {shown} | garland load DB`"
    );
    let file = File::open(path).with_context(|| format!("cannot open {shown}"))?;
    let found = file.metadata().ok().filter(Metadata::is_file);
    Ok((Box::new(file), found.map(|file| file.len())))
}

/// A bar for writing to `path`, unless the output itself is going to the terminal.
pub fn bar_beside(path: Option<&Path>, action: &'static str, total: u64) -> ProgressBar {
    if path.is_none() && io::stdout().is_terminal() {
        ProgressBar::hidden()
    } else {
        output::bar(action, Some(total))
    }
}

pub fn len_of(path: &Path) -> Result<u64> {
    let file = path
        .metadata()
        .with_context(|| format!("cannot measure {}", path.display()))?;
    Ok(file.len())
}

pub fn is_filled(path: &Path) -> bool {
    (path.metadata()).is_ok_and(|file| file.is_file() && file.len() > 0)
}

fn is_increment(path: &Path) -> bool {
    let mut start = [0; INCREMENT_MAGIC.len()];
    is_filled(path)
        && (File::open(path).and_then(|mut file| file.read_exact(&mut start))).is_ok()
        && start == *INCREMENT_MAGIC
}

/// Writes what comes out of the database `db` to a file or to standard output. A file that was
/// made for it goes again if that fails.
pub fn write_to(
    path: Option<&Path>,
    db: &Path,
    write: impl FnOnce(&mut Sink<'_>) -> Result<()>,
) -> Result<()> {
    let buffered = |out: &mut dyn Write| {
        let mut out: Sink<'_> = BufWriter::with_capacity(1 << 16, out);
        write(&mut out)?;
        anyhow::Ok(out.flush()?)
    };
    let Some(path) = path else {
        return buffered(&mut io::stdout().lock());
    };
    let is_database = is_filled(path)
        && !matches!(
            store::open_to_read(path),
            Err(Error::NotADatabase { .. } | Error::Io { .. })
        );
    ensure!(
        !is_database,
        "{} is a database; give -f another file",
        path.display()
    );
    ensure!(
        !is_increment(path),
        "{} is an increment of a backup; give -f another file",
        path.display()
    );
    let is_new = path.symlink_metadata().is_err();
    let written = (|| {
        let mut file = create_as_private_as(path, db, is_new)?;
        buffered(&mut file)?;
        if file.metadata()?.is_file() {
            file.sync_all()?;
        }
        anyhow::Ok(())
    })();
    if written.is_err() && is_new {
        let _ = fs::remove_file(path);
    }
    written.with_context(|| format!("cannot write {}", path.display()))
}

fn create_as_private_as(path: &Path, source: &Path, is_new: bool) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode_of(source)?);
    let file = options.write(true).create(true).truncate(true).open(path)?;
    if is_new {
        keep_from_other_group(&file, source)?;
    }
    Ok(file)
}

/// The mode for a copy of `source`: its owner may write it, and others may do what they could.
#[cfg(unix)]
pub fn mode_of(source: &Path) -> io::Result<u32> {
    use std::os::unix::fs::MetadataExt;
    Ok(source.metadata()?.mode() & 0o666 | 0o600)
}

/// A copy that fell to another group than its source's gives that group only what everyone has.
pub fn keep_from_other_group(copy: &File, source: &Path) -> io::Result<()> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, PermissionsExt};
        let made = copy.metadata()?;
        let source = source.metadata()?;
        let mode = made.mode() & (0o707 | (source.mode() & 0o007) << 3);
        if made.gid() != source.gid() && mode != made.mode() & 0o777 {
            copy.set_permissions(fs::Permissions::from_mode(mode))?;
        }
    }
    #[cfg(not(unix))]
    let _ = (copy, source);
    Ok(())
}
