//! The changes that a record holds, and their bytes.

use std::ops::Bound;

use crate::error::Damage;

/// One change. Those to entries apply to the table that was selected or created last in the record.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Operation<'a> {
    Select {
        name: &'a str,
    },
    Create {
        name: &'a str,
        schema: &'a [u8],
    },
    Delete {
        name: &'a str,
    },
    Rename {
        from: &'a str,
        to: &'a str,
    },
    Insert {
        key: &'a [u8],
        value: &'a [u8],
        /// Whether the change was offered to its leaf's patch. Replay does the same, so that it changes
        /// the pages that the commit did, and needs no more room than was reserved for those.
        as_delta: bool,
    },
    /// An insert of a key that was new, which became a delta without its leaf being read.
    InsertBlind {
        key: &'a [u8],
        value: &'a [u8],
    },
    Remove {
        key: &'a [u8],
        as_delta: bool,
    },
    RemoveRange {
        low: Bound<&'a [u8]>,
        high: Bound<&'a [u8]>,
    },
}

const SELECT: u8 = 1;
const CREATE: u8 = 2;
const DELETE: u8 = 3;
const RENAME: u8 = 4;
const INSERT: u8 = 5;
const REMOVE: u8 = 6;
const REMOVE_RANGE: u8 = 7;
const INSERT_AS_DELTA: u8 = 8;
const REMOVE_AS_DELTA: u8 = 9;
const INSERT_BLIND: u8 = 10;

const UNBOUNDED: u8 = 0;
const INCLUDED: u8 = 1;
const EXCLUDED: u8 = 2;

impl Operation<'_> {
    #[inline]
    pub(super) fn encode(self, out: &mut Vec<u8>) {
        match self {
            Self::Select { name } => put(out, SELECT, [name.as_bytes()]),
            Self::Create { name, schema } => put(out, CREATE, [name.as_bytes(), schema]),
            Self::Delete { name } => put(out, DELETE, [name.as_bytes()]),
            Self::Rename { from, to } => put(out, RENAME, [from.as_bytes(), to.as_bytes()]),
            Self::Insert {
                key,
                value,
                as_delta,
            } => {
                let tag = if as_delta { INSERT_AS_DELTA } else { INSERT };
                put(out, tag, [key, value]);
            }
            Self::InsertBlind { key, value } => put(out, INSERT_BLIND, [key, value]),
            Self::Remove { key, as_delta } => {
                let tag = if as_delta { REMOVE_AS_DELTA } else { REMOVE };
                put(out, tag, [key]);
            }
            Self::RemoveRange { low, high } => {
                out.push(REMOVE_RANGE);
                for bound in [low, high] {
                    match bound {
                        Bound::Unbounded => put(out, UNBOUNDED, []),
                        Bound::Included(key) => put(out, INCLUDED, [key]),
                        Bound::Excluded(key) => put(out, EXCLUDED, [key]),
                    }
                }
            }
        }
    }
}

/// A tag, then each field after its length, seven bits to a byte and the low ones first.
#[inline]
fn put<const N: usize>(out: &mut Vec<u8>, tag: u8, fields: [&[u8]; N]) {
    out.push(tag);
    for field in fields {
        let mut len = field.len();
        while len >= 0x80 {
            out.push(len as u8 | 0x80);
            len >>= 7;
        }
        out.push(len as u8);
        out.extend_from_slice(field);
    }
}

/// The operations in a record's body.
pub(crate) struct Operations<'a>(pub(super) &'a [u8]);

impl<'a> Operations<'a> {
    fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    fn field(&mut self) -> Option<&'a [u8]> {
        let mut len = 0u64;
        for shift in (0..63).step_by(7) {
            let byte = self.byte()?;
            len |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return self.0.split_off(..usize::try_from(len).ok()?);
            }
        }
        None
    }

    fn name(&mut self) -> Option<&'a str> {
        str::from_utf8(self.field()?).ok()
    }

    fn bound(&mut self) -> Option<Bound<&'a [u8]>> {
        match self.byte()? {
            UNBOUNDED => Some(Bound::Unbounded),
            INCLUDED => self.field().map(Bound::Included),
            EXCLUDED => self.field().map(Bound::Excluded),
            _ => None,
        }
    }

    fn operation(&mut self, tag: u8) -> Option<Operation<'a>> {
        Some(match tag {
            SELECT => Operation::Select { name: self.name()? },
            CREATE => Operation::Create {
                name: self.name()?,
                schema: self.field()?,
            },
            DELETE => Operation::Delete { name: self.name()? },
            RENAME => Operation::Rename {
                from: self.name()?,
                to: self.name()?,
            },
            INSERT | INSERT_AS_DELTA => Operation::Insert {
                key: self.field()?,
                value: self.field()?,
                as_delta: tag == INSERT_AS_DELTA,
            },
            INSERT_BLIND => Operation::InsertBlind {
                key: self.field()?,
                value: self.field()?,
            },
            REMOVE | REMOVE_AS_DELTA => Operation::Remove {
                key: self.field()?,
                as_delta: tag == REMOVE_AS_DELTA,
            },
            REMOVE_RANGE => Operation::RemoveRange {
                low: self.bound()?,
                high: self.bound()?,
            },
            _ => return None,
        })
    }
}

impl<'a> Iterator for Operations<'a> {
    type Item = Result<Operation<'a>, Damage>;

    fn next(&mut self) -> Option<Self::Item> {
        let tag = self.byte()?;
        let operation = self.operation(tag).ok_or(Damage::Log);
        Some(operation.inspect_err(|_| self.0 = &[]))
    }
}
