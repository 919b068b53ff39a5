//! One engine's loaded database, which may outlast the run, and copies of it to change.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use crate::cli::spelling;
use crate::engines::{Engine, Kind, Setup};
use crate::report::units;
use crate::system::{disk_bytes, files_under};

/// About 90 MB, which every engine holds in memory without spilling.
pub const SORTED_COMMIT_PAIRS: usize = 500_000;

pub struct Files<'a> {
    /// With the number of pairs and the engine, this names the folder.
    pub name: &'a str,
    pub pairs: usize,
    pub parent: &'a Path,
    pub kind: Kind,
    pub setup: Setup,
}

impl Files<'_> {
    pub fn folder(&self) -> PathBuf {
        let (name, engine) = (self.name, spelling(&self.kind));
        self.parent.join(format!("{name}-{}-{engine}", self.pairs))
    }

    /// An empty folder on the same disk.
    pub fn spare_folder(&self) -> Result<TempDir> {
        Ok(TempDir::with_prefix_in("unfinished-", self.parent)?)
    }

    /// Does nothing if an earlier run has left the database. Only a whole one gets its name.
    pub fn load<E: Engine>(&self, fill: impl FnOnce(&E) -> Result<()>) -> Result<()> {
        let name = format!("{}: {}", self.name, self.kind.name());
        if self.folder().exists() {
            eprintln!("{name} is kept in {}", self.folder().display());
            return Ok(());
        }
        eprintln!("{name} is loading");
        let start = Instant::now();
        fs::create_dir_all(self.parent)
            .with_context(|| format!("cannot create {}", self.parent.display()))?;
        let folder = self.spare_folder()?;
        let engine = E::open(folder.path(), self.setup)?;
        fill(&engine)?;
        engine.checkpoint()?;
        engine.settle();
        engine.close()?;
        fs::rename(folder.keep(), self.folder())?;
        eprintln!(
            "  {} in {}",
            units::bytes(disk_bytes(&self.folder())? as f64),
            units::time(start.elapsed().as_secs_f64()),
        );
        Ok(())
    }

    /// A copy for a phase to change. An LSM tree's tables never change, so it links to those.
    pub fn copy(&self) -> Result<TempDir> {
        let (original, copy) = (self.folder(), self.spare_folder()?);
        if !self.kind.is_lsm() {
            copy_keeping_holes(&original.join("."), copy.path(), "--reflink=never")?;
            return Ok(copy);
        }
        copy_keeping_holes(&original.join("."), copy.path(), "--link")?;
        for file in files_under(&original)? {
            if !is_lsm_table(&file) {
                let link = copy.path().join(file.strip_prefix(&original)?);
                fs::remove_file(&link)?;
                fs::copy(&file, &link)?;
            }
        }
        Ok(copy)
    }
}

/// fjall has a folder for its tables, and RocksDB an extension.
fn is_lsm_table(file: &Path) -> bool {
    file.parent()
        .is_some_and(|folder| folder.ends_with("tables"))
        || file.extension().is_some_and(|extension| extension == "sst")
}

/// `fs::copy` would fill in the 64 GB file of LMDB with a writable map.
fn copy_keeping_holes(from: &Path, to: &Path, how: &str) -> Result<()> {
    let status = Command::new("cp")
        .args(["--recursive", how, "--"])
        .args([from, to])
        .status()
        .context("cannot run cp")?;
    ensure!(status.success(), "cannot copy {}", from.display());
    Ok(())
}
