//! The options of one handle, once they have been checked.

use crate::storage::Warming;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Settings {
    /// For a new file only.
    pub page_size: usize,
    pub buffer_size: usize,
    pub max_size: u64,
    pub warming: Warming,
    pub read_only: bool,
    /// Whether a writer may create the file, or finish its creation.
    pub create: bool,
    /// Nothing outlives the handle, so closing has nothing to save.
    pub in_memory: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            page_size: 4096,
            buffer_size: 256 << 20,
            max_size: u64::MAX,
            warming: Warming::default(),
            read_only: false,
            create: true,
            in_memory: false,
        }
    }
}
