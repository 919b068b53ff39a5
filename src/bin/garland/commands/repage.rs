//! `backup --page-size`: a copy that is made entry by entry.

use std::io;
use std::ops::Bound::Unbounded;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use garland::{Database, ReadTransaction};
use tempfile::NamedTempFile;

use crate::shared::shape::Shape;
use crate::shared::{files, output};

/// The entries arrive sorted, so more would not be faster.
const BUFFER_BYTES: usize = 16 << 20;

/// Keeps the promises of any backup: one snapshot, and `dest` appears whole or not at all.
pub fn repage(
    snapshot: &ReadTransaction,
    source: &Path,
    dest: &Path,
    page_size: usize,
) -> Result<()> {
    let shown = dest.display();
    ensure!(
        dest.symlink_metadata().is_err(),
        "{shown} exists already; pick another name"
    );
    let names = snapshot.table_names()?;
    let shapes: Vec<Shape> =
        (names.iter().map(|name| Shape::find(snapshot, name))).collect::<Result<_>>()?;
    let entries = shapes
        .iter()
        .map(|shape| shape.info.len)
        .fold(0, u64::saturating_add);
    let bar = output::bar("copying", Some(entries));
    let partial = stage(source, dest).with_context(|| format!("cannot create {shown}"))?;
    let options = Database::options()
        .page_size(page_size)
        .buffer_size(BUFFER_BYTES);
    let db = options.open(partial.path())?;
    let mut txn = db.begin_write()?;
    for shape in &shapes {
        let copied = (|| {
            txn.create_table(&shape.name, &shape.info)?;
            for entry in shape.entries(snapshot, (Unbounded, Unbounded))? {
                let (key, value) = entry?;
                shape.insert(&mut txn, &key, value)?;
                bar.inc(1);
            }
            anyhow::Ok(())
        })();
        copied.with_context(|| format!("nothing was copied: the table {:?}", shape.name))?;
    }
    txn.commit()?;
    db.close()?;
    publish(partial, dest).with_context(|| format!("cannot create {shown}"))
}

fn stage(source: &Path, dest: &Path) -> io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(
        files::mode_of(source)?,
    ));
    let partial = builder
        .prefix(".garland-")
        .suffix(".partial")
        .tempfile_in(files::folder_of(dest))?;
    files::keep_from_other_group(partial.as_file(), source)?;
    Ok(partial)
}

fn publish(partial: NamedTempFile, dest: &Path) -> io::Result<()> {
    if let Err(refusal) = partial.persist_noclobber(dest) {
        // Some file systems, such as exFAT, may have no way to do that in one step. An empty file
        // takes the name, unless it is taken, and is closed before it is replaced.
        drop(std::fs::File::create_new(dest)?);
        let replaced = refusal.file.persist(dest);
        replaced.inspect_err(|_| drop(std::fs::remove_file(dest)))?;
    }
    #[cfg(unix)]
    std::fs::File::open(files::folder_of(dest))?.sync_all()?;
    Ok(())
}
