//! One engine's loaded database, which may outlast the run, and copies of it to change.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use super::Benchmark;
use crate::cli::spelling;
use crate::data::{Computed, Order};
use crate::engines::{Engine, Kind, Setup};
use crate::report::units;
use crate::system::{disk_bytes, files_under};

const RANDOM_LOAD_COMMITS: usize = 20;
/// About 90 MB, which every engine holds in memory without spilling.
const SORTED_COMMIT_PAIRS: usize = 500_000;

pub struct Files<'a> {
    pub benchmark: &'a Benchmark,
    pub parent: &'a Path,
    pub kind: Kind,
    pub setup: Setup,
    pub data: Computed,
}

impl Files<'_> {
    pub fn folder(&self) -> PathBuf {
        let (name, engine) = (self.benchmark.name, spelling(&self.kind));
        self.parent
            .join(format!("{name}-{}-{engine}", self.data.pairs))
    }

    /// An empty folder on the same disk.
    pub fn spare_folder(&self) -> Result<TempDir> {
        Ok(TempDir::with_prefix_in("unfinished-", self.parent)?)
    }

    /// Does nothing if an earlier run has left the database. Only a whole one gets its name.
    pub fn load<E: Engine>(&self) -> Result<()> {
        let name = format!("{}: {}", self.benchmark.name, self.kind.name());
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
        let data = self.data;
        match data.order {
            Order::Random => data
                .batches(data.pairs.div_ceil(RANDOM_LOAD_COMMITS))
                .try_for_each(|batch| engine.insert(batch.iter()))?,
            Order::Ascending => data
                .batches(SORTED_COMMIT_PAIRS)
                .try_for_each(|batch| engine.append(batch.iter()))?,
        }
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

    /// A copy for a phase to change, or `None` if it must change the database itself.
    ///
    /// A few overwrites leave a huge B-tree as fast as it was. Each would leave fjall another
    /// table to search, but its tables never change, so its copy can link to them.
    pub fn copy(&self) -> Result<Option<TempDir>> {
        let is_fjall = self.kind == Kind::Fjall;
        if self.benchmark.is_huge && !is_fjall {
            return Ok(None);
        }
        let (original, copy) = (self.folder(), self.spare_folder()?);
        if !is_fjall {
            copy_keeping_holes(&original.join("."), copy.path(), "--reflink=never")?;
            return Ok(Some(copy));
        }
        copy_keeping_holes(&original.join("."), copy.path(), "--link")?;
        for file in files_under(&original)? {
            if !file
                .parent()
                .is_some_and(|folder| folder.ends_with("tables"))
            {
                let link = copy.path().join(file.strip_prefix(&original)?);
                fs::remove_file(&link)?;
                fs::copy(&file, &link)?;
            }
        }
        Ok(Some(copy))
    }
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
