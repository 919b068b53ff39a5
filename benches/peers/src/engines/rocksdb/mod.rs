//! RocksDB, writing through write batches.

mod api;

pub use api::{Api, library_path};

use std::ffi::CString;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;

use anyhow::Result;

use super::{Direction, Durability, Engine, Setup, Visitor};
use crate::data::Pair;
use api::{Object, Owned};

#[derive(Clone)]
pub struct Rocksdb {
    api: &'static Api,
    shared: Arc<Shared>,
    durability: Durability,
}

struct Shared {
    db: Owned,
    read_options: Owned,
}

// SAFETY: a RocksDB database is made for use by many threads, and the options are only read.
unsafe impl Send for Shared {}
// SAFETY: as for `Send`.
unsafe impl Sync for Shared {}

/// Two memtables take half of the memory, and the block cache the other half.
fn settings(setup: Setup) -> String {
    let (memtable_bytes, cache_bytes) = (setup.memory_bytes / 4, setup.memory_bytes / 2);
    format!(
        "create_if_missing=true;compression=kNoCompression;\
         write_buffer_size={memtable_bytes};max_write_buffer_number=2;\
         block_based_table_factory={{block_cache={cache_bytes};filter_policy=bloomfilter:10}}"
    )
}

impl Rocksdb {
    fn db(&self) -> Object {
        self.shared.db.object
    }

    /// Commits the batch that `fill` is given.
    fn write(&self, fill: impl FnOnce(Object)) -> Result<()> {
        let api = self.api;
        // SAFETY: each object is new, has its own destructor, and outlives the calls.
        unsafe {
            let batch = Owned::new((api.writebatch_create)(), api.writebatch_destroy);
            let options = Owned::new((api.writeoptions_create)(), api.writeoptions_destroy);
            let is_synced = self.durability == Durability::Synced;
            (api.writeoptions_set_sync)(options.object, is_synced.into());
            fill(batch.object);
            api.checked(|failure| (api.write)(self.db(), options.object, batch.object, failure))
        }
    }

    fn cursor(&self) -> Cursor<'_> {
        let (api, options) = (self.api, self.shared.read_options.object);
        // SAFETY: the iterator is new, and the cursor's borrow keeps the database open.
        let iterator =
            unsafe { Owned::new((api.create_iterator)(self.db(), options), api.iter_destroy) };
        Cursor { api, iterator }
    }
}

struct Cursor<'a> {
    api: &'a Api,
    iterator: Owned,
}

impl Cursor<'_> {
    /// Visits up to `entries` entries, from where the iterator stands.
    fn visit(
        &self,
        direction: Direction,
        entries: usize,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        let Self { api, iterator } = self;
        let step = match direction {
            Direction::Forwards => api.iter_next,
            Direction::Backwards => api.iter_prev,
        };
        // SAFETY: the iterator is read and moved only while it is valid, and the visitor cannot
        // keep the bytes.
        unsafe {
            for index in 0..entries {
                if index > 0 {
                    step(iterator.object);
                }
                if (api.iter_valid)(iterator.object) == 0 {
                    break;
                }
                visitor.visit(iterator.bytes(api.iter_key), iterator.bytes(api.iter_value));
            }
            api.checked(|failure| (api.iter_get_error)(iterator.object, failure))
        }
    }
}

impl Engine for Rocksdb {
    fn open(folder: &Path, setup: Setup) -> Result<Self> {
        let api = Api::get()?;
        let path = CString::new(folder.as_os_str().as_bytes())?;
        let settings = CString::new(settings(setup))?;
        // SAFETY: each object is new and has its own destructor. The database copies its options.
        let shared = unsafe {
            let [defaults, options] =
                [(); 2].map(|()| Owned::new((api.options_create)(), api.options_destroy));
            api.checked(|failure| {
                let text = settings.as_ptr();
                (api.get_options_from_string)(defaults.object, text, options.object, failure);
            })?;
            let db = api.checked(|failure| (api.open)(options.object, path.as_ptr(), failure))?;
            Shared {
                db: Owned::new(db, api.close),
                read_options: Owned::new((api.readoptions_create)(), api.readoptions_destroy),
            }
        };
        Ok(Self {
            api,
            shared: Arc::new(shared),
            durability: Durability::Synced,
        })
    }

    fn share(&self) -> Result<Self> {
        Ok(self.clone())
    }

    fn set_durability(&mut self, durability: Durability) -> Result<()> {
        self.durability = durability;
        Ok(())
    }

    fn insert<'a>(&self, pairs: impl ExactSizeIterator<Item = Pair<'a>>) -> Result<()> {
        let put = self.api.writebatch_put;
        self.write(|batch| {
            for (key, value) in pairs {
                // SAFETY: the batch is alive, and copies the bytes.
                unsafe { put(batch, key.as_ptr(), key.len(), value.as_ptr(), value.len()) };
            }
        })
    }

    fn remove<'a>(&self, keys: impl ExactSizeIterator<Item = &'a [u8]>) -> Result<()> {
        self.write(|batch| {
            for key in keys {
                // SAFETY: the batch is alive, and copies the bytes.
                unsafe { (self.api.writebatch_delete)(batch, key.as_ptr(), key.len()) };
            }
        })
    }

    fn replace(&self, pair: Pair<'_>, visitor: &mut impl Visitor) -> Result<()> {
        self.get([pair.0].into_iter(), visitor)?;
        self.insert([pair].into_iter())
    }

    fn checkpoint(&self) -> Result<()> {
        let api = self.api;
        // SAFETY: the options are new, and outlive the call. By default they wait for the flush.
        unsafe {
            let options = Owned::new((api.flushoptions_create)(), api.flushoptions_destroy);
            api.checked(|failure| (api.flush)(self.db(), options.object, failure))
        }
    }

    fn settle(&self) {
        let api = self.api;
        // SAFETY: the options are new, and outlive the call.
        let waited = unsafe {
            let options = Owned::new(
                (api.wait_for_compact_options_create)(),
                api.wait_for_compact_options_destroy,
            );
            api.checked(|failure| (api.wait_for_compact)(self.db(), options.object, failure))
        };
        waited.expect("RocksDB's background work failed");
    }

    fn get<'a>(
        &self,
        keys: impl ExactSizeIterator<Item = &'a [u8]>,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        let (api, options) = (self.api, self.shared.read_options.object);
        for key in keys {
            // SAFETY: a slice that is not null is ours, and lends its bytes until it is destroyed.
            unsafe {
                let found = api.checked(|failure| {
                    (api.get_pinned)(self.db(), options, key.as_ptr(), key.len(), failure)
                })?;
                if !found.is_null() {
                    let value = Owned::new(found, api.pinnableslice_destroy);
                    visitor.visit(key, value.bytes(api.pinnableslice_value));
                }
            }
        }
        Ok(())
    }

    fn seek<'a>(
        &self,
        keys: impl ExactSizeIterator<Item = &'a [u8]>,
        entries: usize,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        let cursor = self.cursor();
        for start in keys {
            // SAFETY: the iterator is alive, and does not keep the key.
            unsafe { (self.api.iter_seek)(cursor.iterator.object, start.as_ptr(), start.len()) };
            cursor.visit(Direction::Forwards, entries, visitor)?;
        }
        Ok(())
    }

    fn scan(&self, direction: Direction, visitor: &mut impl Visitor) -> Result<()> {
        let cursor = self.cursor();
        let seek_to_end = match direction {
            Direction::Forwards => self.api.iter_seek_to_first,
            Direction::Backwards => self.api.iter_seek_to_last,
        };
        // SAFETY: the iterator is alive.
        unsafe { seek_to_end(cursor.iterator.object) };
        cursor.visit(direction, usize::MAX, visitor)
    }
}
