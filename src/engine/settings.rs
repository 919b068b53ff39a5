//! The options of one handle, once they have been checked.

use crate::node::short_key_limit;
use crate::storage::Warming;
use crate::thresholds::DEFAULT_FILTER_SHARE;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Settings {
    /// For a new file only.
    pub page_size: usize,
    pub buffer_size: usize,
    /// `None` for the default, which depends on `buffer_size`.
    pub filter_size: Option<usize>,
    /// For tests: whenever a filter says that a leaf lacks a key, the leaf is read to make sure.
    pub checks_filters: bool,
    pub max_size: u64,
    /// Keys that a node holds whole are allowed in any case.
    pub max_key_len: usize,
    pub warming: Warming,
    pub read_only: bool,
    /// Whether it takes turns with other writing handles.
    pub shared: bool,
    /// Whether a writer may create the file, or finish its creation.
    pub create: bool,
    /// Nothing outlives the handle, so closing has nothing to save.
    pub in_memory: bool,
}

impl Settings {
    /// The longest key that the handle may store in a file with pages of this size.
    pub fn key_limit(&self, page_size: usize) -> usize {
        self.max_key_len.max(short_key_limit(page_size))
    }

    pub fn filter_bytes(&self) -> u64 {
        let default = DEFAULT_FILTER_SHARE.of(self.buffer_size as u64);
        self.filter_size.map_or(default, |bytes| bytes as u64)
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            page_size: 4096,
            buffer_size: 256 << 20,
            filter_size: None,
            checks_filters: false,
            max_size: u64::MAX,
            max_key_len: 0,
            warming: Warming::default(),
            read_only: false,
            shared: false,
            create: true,
            in_memory: false,
        }
    }
}
