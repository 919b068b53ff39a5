//! The part of RocksDB's C API that the adapter calls, from a library that is loaded at run time.

use std::ffi::{CStr, c_char, c_void};
use std::path::PathBuf;
use std::ptr::null_mut;
use std::sync::OnceLock;

use anyhow::{Context, Result, anyhow, bail};
use libloading::Library;

/// Holds the path of the shared library. Child processes inherit it.
const VARIABLE: &str = "PEERS_ROCKSDB";

/// A pointer to one of the library's objects, all of which are opaque.
pub type Object = *mut c_void;
/// Where a call that fails leaves its message.
type Failure = *mut *mut c_char;

macro_rules! functions {
    ($($name:ident($($parameter:ty),*) $(-> $result:ty)?;)*) => {
        /// Each field is the function of `rocksdb/c.h` that has its name after `rocksdb_`.
        pub struct Api {
            $(pub $name: unsafe extern "C" fn($($parameter),*) $(-> $result)?,)*
            _library: Library,
        }

        impl Api {
            /// # Safety
            ///
            /// The library must be RocksDB.
            unsafe fn find_in(library: Library) -> Result<Self> {
                Ok(Self {
                    // SAFETY: each type is the header's, and the library stays loaded.
                    $($name: *unsafe { library.get(concat!("rocksdb_", stringify!($name))) }?,)*
                    _library: library,
                })
            }
        }
    };
}

functions! {
    free(Object);
    options_create() -> Object;
    options_destroy(Object);
    get_options_from_string(Object, *const c_char, Object, Failure);
    open(Object, *const c_char, Failure) -> Object;
    close(Object);

    writeoptions_create() -> Object;
    writeoptions_set_sync(Object, u8);
    writeoptions_destroy(Object);
    writebatch_create() -> Object;
    writebatch_put(Object, *const u8, usize, *const u8, usize);
    writebatch_delete(Object, *const u8, usize);
    writebatch_destroy(Object);
    write(Object, Object, Object, Failure);

    flushoptions_create() -> Object;
    flushoptions_destroy(Object);
    flush(Object, Object, Failure);
    wait_for_compact_options_create() -> Object;
    wait_for_compact_options_destroy(Object);
    wait_for_compact(Object, Object, Failure);

    readoptions_create() -> Object;
    readoptions_destroy(Object);
    get_pinned(Object, Object, *const u8, usize, Failure) -> Object;
    pinnableslice_value(Object, *mut usize) -> *const u8;
    pinnableslice_destroy(Object);

    create_iterator(Object, Object) -> Object;
    iter_seek(Object, *const u8, usize);
    iter_seek_to_first(Object);
    iter_seek_to_last(Object);
    iter_next(Object);
    iter_prev(Object);
    iter_valid(Object) -> u8;
    iter_key(Object, *mut usize) -> *const u8;
    iter_value(Object, *mut usize) -> *const u8;
    iter_get_error(Object, Failure);
    iter_destroy(Object);
}

/// Where the user has said that the library is.
pub fn library_path() -> Option<PathBuf> {
    let path = std::env::var_os(VARIABLE).filter(|path| !path.is_empty());
    path.map(PathBuf::from)
}

impl Api {
    /// Loads the library the first time.
    pub fn get() -> Result<&'static Self> {
        static API: OnceLock<Result<Api>> = OnceLock::new();
        API.get_or_init(Self::load).as_ref().map_err(|error| {
            anyhow!(
                "cannot load RocksDB: {error:#}\n\
                 Install it with `micromamba create -p DIR -c conda-forge rocksdb`, \
                 and set {VARIABLE}=DIR/lib/librocksdb.so"
            )
        })
    }

    fn load() -> Result<Self> {
        let path = library_path().with_context(|| format!("{VARIABLE} is not set"))?;
        // SAFETY: the user has named this file as RocksDB.
        unsafe { Self::find_in(Library::new(&path)?) }
    }

    /// Makes a call whose last argument receives its error.
    pub fn checked<T>(&self, call: impl FnOnce(Failure) -> T) -> Result<T> {
        let mut failure = null_mut();
        let result = call(&raw mut failure);
        if failure.is_null() {
            return Ok(result);
        }
        // SAFETY: the library has left a C string there, which is ours to free.
        let message = unsafe {
            let message = CStr::from_ptr(failure).to_string_lossy().into_owned();
            (self.free)(failure.cast());
            message
        };
        bail!(message)
    }
}

/// An object that is destroyed when this is dropped.
pub struct Owned {
    pub object: Object,
    destroy: unsafe extern "C" fn(Object),
}

impl Owned {
    /// # Safety
    ///
    /// Nothing else may own `object`, and `destroy` must be the function for its type.
    pub unsafe fn new(object: Object, destroy: unsafe extern "C" fn(Object)) -> Self {
        Self { object, destroy }
    }

    /// The bytes that `part` lends from the object.
    ///
    /// # Safety
    ///
    /// `part` must be a function for the object's type and state, and the object must not change
    /// while the bytes are in use.
    pub unsafe fn bytes(
        &self,
        part: unsafe extern "C" fn(Object, *mut usize) -> *const u8,
    ) -> &[u8] {
        let mut length = 0;
        // SAFETY: the caller's promise. RocksDB gives no null pointer, even for no bytes.
        unsafe {
            let start = part(self.object, &raw mut length);
            std::slice::from_raw_parts(start, length)
        }
    }
}

impl Drop for Owned {
    fn drop(&mut self) {
        // SAFETY: the promise made to `new`.
        unsafe { (self.destroy)(self.object) }
    }
}
