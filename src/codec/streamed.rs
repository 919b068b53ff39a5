//! Checking a value that arrives in pieces, and may be too long to hold in memory.

use crate::error::{Error, Result};

/// What a type asks for, once it has seen the start of a long value and found no fault there.
pub enum Rest {
    /// Any bytes may follow, or the type has no way to tell.
    Unchecked,
    /// The rest continues this text.
    Text(Text),
    /// Only `decode` can tell, so the whole value has to be in memory.
    Whole,
}

/// Checks that pieces make up UTF-8, wherever they are cut.
#[derive(Default)]
pub struct Text {
    /// The first bytes of a character that the last piece ended in.
    unfinished: Vec<u8>,
}

impl Text {
    pub(crate) fn check(&mut self, mut piece: &[u8]) -> Result<()> {
        while !self.unfinished.is_empty()
            && let [byte, rest @ ..] = piece
        {
            let mut character = std::mem::take(&mut self.unfinished);
            character.push(*byte);
            self.check_from_a_boundary(&character)?;
            piece = rest;
        }
        self.check_from_a_boundary(piece)
    }

    pub(crate) fn check_end(&self) -> Result<()> {
        if self.unfinished.is_empty() {
            return Ok(());
        }
        Err(Error::codec("str", "the text ends inside a character"))
    }

    fn check_from_a_boundary(&mut self, bytes: &[u8]) -> Result<()> {
        if let Err(fault) = str::from_utf8(bytes) {
            if fault.error_len().is_some() {
                return Err(Error::codec("str", "the text is not UTF-8"));
            }
            self.unfinished = bytes[fault.valid_up_to()..].to_vec();
        }
        Ok(())
    }
}
