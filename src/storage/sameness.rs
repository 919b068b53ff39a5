//! Telling whether two handles have one file open.

use super::{Volume, io_error, platform};
use crate::error::Result;

impl Volume {
    /// Whether the two are known to be one file. Of two volumes that are no real files, that is not known.
    pub fn is_same_file(&self, other: &Self) -> Result<bool> {
        if std::ptr::eq(self, other) {
            return Ok(true);
        }
        let identity = |volume: &Self| {
            let found = volume.file()?.map(platform::identity).transpose();
            found.map_err(|source| io_error(&volume.path(), "read its metadata", source))
        };
        let own: Option<platform::Identity> = identity(self)?;
        Ok(own.is_some() && own == identity(other)?)
    }
}
