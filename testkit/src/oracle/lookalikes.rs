//! Values that resemble garland's own structures. Random bytes never pass for one, and never give two
//! values the same checksum.

use std::sync::OnceLock;

use fastrand::Rng;
use garland::sim::Disk;
use garland::{Database, TableDef};

use super::model::Bytes;

const CRC_BYTES: usize = 4;
/// A disk with the seed of a workload would give the sample that workload's salts.
const SAMPLE_SEED: u64 = u64::MAX;

/// A value that ends in its own CRC. All of one length give the same CRC to whatever holds them.
/// They differ only in their last bytes, so that a tear nearly anywhere leaves a whole old one.
pub fn sealed(rng: &mut Rng, len: usize) -> Bytes {
    let mut value = vec![b's'; len.saturating_sub(CRC_BYTES)];
    let own = value.len().saturating_sub(8);
    rng.fill(&mut value[own..]);
    value.extend(crc32fast::hash(&value).to_le_bytes());
    value.into()
}

/// Another database's WAL records, repeated to make `len` bytes.
pub fn records(page_size: usize, len: usize) -> Bytes {
    let records = &Sample::get(page_size).records;
    records.repeat(len.div_ceil(records.len()))[..len].into()
}

/// All of another database's file: its headers, its page table and its nodes.
pub fn file(page_size: usize) -> Bytes {
    Sample::get(page_size).file[..].into()
}

/// Where the WAL begins in `file`, whose header copies must agree.
pub fn wal_offset(file: &[u8], page_size: usize) -> usize {
    let first_block = file[4096 + 88..].first_chunk().unwrap();
    u64::from_le_bytes(*first_block) as usize * page_size
}

/// The engine itself makes these, so they follow the format as it changes.
struct Sample {
    records: Vec<u8>,
    file: Vec<u8>,
}

impl Sample {
    fn get(page_size: usize) -> &'static Self {
        static SAMPLES: [OnceLock<Sample>; 17] = [const { OnceLock::new() }; 17];
        SAMPLES[page_size.ilog2() as usize].get_or_init(|| Self::make(page_size).unwrap())
    }

    fn make(page_size: usize) -> garland::Result<Self> {
        let disk = Disk::new(SAMPLE_SEED);
        let db = disk.open(Database::options().page_size(page_size))?;
        for key in 0..3 {
            let mut txn = db.begin_write()?;
            txn.table_mut(TableDef::<u8, u8>::new("t0"))?
                .insert(key, key)?;
            txn.commit()?;
        }
        let (open, len) = (disk.contents().unwrap(), db.stats()?.log_used_bytes);
        assert!(len > 0, "the sample's commits were not logged");
        let records = open[wal_offset(&open, page_size)..][..len as usize].to_vec();
        let mut file = Vec::new();
        db.backup_to(&mut file)?;
        Ok(Self { records, file })
    }
}
