//! Takes the machine's memory away from the page cache.

use std::fs;
use std::ptr::null_mut;

use anyhow::{Context, Result, ensure};
use rustix::mm::{Advice, MapFlags, ProtFlags, madvise, mmap_anonymous, munmap};

use crate::system::number;

/// The kernel's figure is an estimate, so it is read again after each part.
const LARGEST_PART_BYTES: u64 = 256 << 20;
const SMALLEST_PART_BYTES: u64 = 2 << 20;
/// Room for garland's journal, which a scan after a kill reads in no order.
const LOOSENED_BYTES: usize = 2 << 30;
const PAGE_BYTES: usize = 4096;

/// Touched anonymous memory, which is given back on a drop.
///
/// One of these serves a whole run, as a virtual machine can take over a second to touch a gigabyte.
pub struct Held {
    /// `None` holds nothing.
    left_bytes: Option<u64>,
    parts: Vec<Part>,
}

impl Held {
    /// Takes nothing until [`Held::tighten`].
    pub fn new(left_bytes: Option<u64>) -> Result<Self> {
        ensure!(
            left_bytes.is_none() || memory_bytes("SwapTotal")? == 0,
            "this machine has swap, so memory that is held would not stay taken; \
             turn it off with `swapoff -a`"
        );
        Ok(Self {
            left_bytes,
            parts: Vec::new(),
        })
    }

    /// Takes all the available memory but what is to be left.
    pub fn tighten(&mut self) -> Result<()> {
        while let Some(left_bytes) = self.left_bytes {
            let spare_bytes = available_bytes()?.saturating_sub(left_bytes);
            if spare_bytes < SMALLEST_PART_BYTES {
                break;
            }
            self.parts
                .push(Part::touched(spare_bytes.min(LARGEST_PART_BYTES) as usize)?);
        }
        Ok(())
    }

    /// Gives some back, for the work between measurements.
    pub fn loosen(&mut self) {
        let mut freed_bytes = 0;
        while freed_bytes < LOOSENED_BYTES
            && let Some(part) = self.parts.pop()
        {
            freed_bytes += part.bytes;
        }
    }
}

pub fn available_bytes() -> Result<u64> {
    memory_bytes("MemAvailable")
}

fn memory_bytes(name: &str) -> Result<u64> {
    let kibibytes = number(&fs::read_to_string("/proc/meminfo")?, name);
    Ok(kibibytes.with_context(|| format!("/proc/meminfo has no {name}"))? * 1024)
}

struct Part {
    start: *mut std::ffi::c_void,
    bytes: usize,
}

impl Part {
    fn touched(bytes: usize) -> Result<Self> {
        let access = ProtFlags::READ | ProtFlags::WRITE;
        // SAFETY: the mapping is new, and every write falls within it.
        unsafe {
            let start = mmap_anonymous(null_mut(), bytes, access, MapFlags::PRIVATE)
                .context("cannot hold the machine's memory")?;
            // Huge pages only make this quicker, so a kernel may refuse them.
            let _ = madvise(start, bytes, Advice::LinuxHugepage);
            for offset in (0..bytes).step_by(PAGE_BYTES) {
                start.cast::<u8>().add(offset).write_volatile(1);
            }
            Ok(Self { start, bytes })
        }
    }
}

impl Drop for Part {
    fn drop(&mut self) {
        // SAFETY: the mapping is this part's own, and nothing refers to it.
        let _ = unsafe { munmap(self.start, self.bytes) };
    }
}
