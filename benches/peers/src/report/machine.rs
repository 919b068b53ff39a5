//! Describes a run: its command, hardware, file system and the engines' versions.

use std::fs::read_to_string;
use std::path::Path;

use super::units;
use crate::Run;
use crate::engines::rocksdb;
use crate::system::{field, number};

const UNKNOWN: &str = "unknown";

pub fn conditions(run: Run<'_>) -> String {
    let read = |path| read_to_string(path).unwrap_or_default();
    let processors = read("/proc/cpuinfo");
    let memory_bytes = number(&read("/proc/meminfo"), "MemTotal").map(|kib| kib as f64 * 1024.0);
    let lmdb = heed::lmdb_version();
    let lines = [
        format!("Command: `{}`", command()),
        format!(
            "Hardware: {}, {} cores, {} of memory",
            field(&processors, "model name").unwrap_or(UNKNOWN),
            std::thread::available_parallelism().map_or(1, usize::from),
            units::cell(memory_bytes, units::bytes),
        ),
        format!(
            "System: Linux {}, {}",
            read("/proc/sys/kernel/osrelease").trim(),
            file_system(run.scratch).as_deref().unwrap_or(UNKNOWN),
        ),
        format!(
            "Peers: LMDB {}.{}.{} ({}), {}, {}, {}, SQLite {} ({}){}",
            lmdb.major,
            lmdb.minor,
            lmdb.patch,
            locked("heed"),
            locked("redb"),
            locked("canopydb"),
            locked("fjall"),
            rusqlite::version(),
            locked("rusqlite"),
            rocksdb_version().map_or_else(String::new, |version| format!(", RocksDB {version}")),
        ),
    ];
    lines.map(|line| format!("- {line}\n")).concat()
}

/// The C API does not give the version, but the name of the library's file ends in it.
fn rocksdb_version() -> Option<String> {
    let file = rocksdb::library_path()?.canonicalize().ok()?;
    let name = file.file_name()?.to_str()?;
    Some(
        name.strip_prefix("librocksdb.so.")
            .unwrap_or(UNKNOWN)
            .to_owned(),
    )
}

/// The command line, without the folders, which mean nothing on another machine.
fn command() -> String {
    const FOLDER_FLAGS: [&str; 4] = ["-o", "--out", "--scratch", "--keep"];
    let mut words = vec!["peers".to_owned()];
    let mut arguments = std::env::args_os()
        .skip(1)
        .map(|word| word.to_string_lossy().into_owned());
    while let Some(argument) = arguments.next() {
        if FOLDER_FLAGS.contains(&argument.as_str()) {
            arguments.next();
        } else if !FOLDER_FLAGS.iter().any(|flag| argument.starts_with(flag)) {
            words.push(argument);
        }
    }
    words.join(" ")
}

fn file_system(folder: &Path) -> Option<String> {
    let folder = folder.canonicalize().ok()?;
    let mounts = read_to_string("/proc/mounts").ok()?;
    let (device, _, kind) = mounts
        .lines()
        .filter_map(|line| {
            let mut words = line.split(' ');
            Some((words.next()?, words.next()?, words.next()?))
        })
        .filter(|(_, mount_point, _)| folder.starts_with(mount_point))
        .max_by_key(|(_, mount_point, _)| mount_point.len())?;
    // A journal changes what a sync costs.
    let device = Path::new(device).canonicalize().unwrap_or_default();
    let journal = device.file_name().and_then(|name| {
        read_to_string(Path::new("/sys/fs/ext4").join(name).join("journal_task")).ok()
    });
    Some(match journal.as_deref().map(str::trim) {
        Some("<none>") => format!("{kind} without a journal"),
        Some(_) => format!("{kind} with a journal"),
        None => kind.to_owned(),
    })
}

/// A crate's name and the version that this program was built with.
fn locked(name: &str) -> String {
    let entry = include_str!("../../../../Cargo.lock").split_once(&format!("name = \"{name}\"\n"));
    let version = entry.and_then(|(_, rest)| rest.split('"').nth(1));
    format!("{name} {}", version.unwrap_or(UNKNOWN))
}
