//! Another type's bytes as an LZ4 block, where that is shorter.

use std::borrow::Cow;
use std::marker::PhantomData;

use lz4_flex::block::{self, DecompressError};

use super::{Rest, Value};
use crate::error::{Error, Result};

/// The first byte. `PLAIN` has the bytes after it, and `LZ4` their length and then their block.
const PLAIN: u8 = 0;
const LZ4: u8 = 1;
const HEADER_BYTES: usize = 1 + size_of::<u32>();

const BAD_START: &str = "the bytes do not start as a compressed value does";

/// A damaged value could state a huge length. So the output starts at this many times the block's
/// length, and grows by the same factor only when the block has filled it.
const TRUST: usize = 8;

/// Stores a `V` compressed with LZ4, each value by itself. It needs the feature `lz4`.
///
/// Callers pass and get what they do with `V`, which cannot borrow from the database: so `String`
/// and `Vec<u8>`, not `&str` and `&[u8]`. A value that does not shrink takes one byte more.
///
/// [`insert_from`](crate::TableMut::insert_from) does not compress, so store plain data with `insert`.
///
/// ```
/// use garland::{Compressed, Database, TableDef};
///
/// const PAGES: TableDef<u64, Compressed<String>> = TableDef::new("pages");
///
/// let page = "<li>bolt</li>".repeat(100);
/// let mut txn = Database::in_memory()?.begin_write()?;
/// txn.table_mut(PAGES)?.insert(1, &page)?;
/// assert_eq!(txn.table(PAGES)?.get(1)?, Some(page));
/// # Ok::<(), garland::Error>(())
/// ```
#[derive(Debug)]
pub struct Compressed<V>(PhantomData<fn() -> V>);

impl<T, V: for<'a> Value<Out<'a> = T>> Value for Compressed<V> {
    type In<'a> = V::In<'a>;
    type Out<'a> = T;

    fn type_name() -> Cow<'static, str> {
        format!("Compressed<{}>", V::type_name()).into()
    }

    fn encode(value: Self::In<'_>) -> Result<impl AsRef<[u8]>> {
        let plain = V::encode(value)?;
        let plain = plain.as_ref();
        Ok(compress(plain).unwrap_or_else(|| [&[PLAIN], plain].concat()))
    }

    fn decode(bytes: &[u8]) -> Result<T> {
        let refuse = |cause| Error::codec(Self::type_name(), cause);
        match *bytes {
            [PLAIN, ref plain @ ..] => V::decode(plain),
            [LZ4, a, b, c, d, ref block @ ..] => {
                let len = u32::from_le_bytes([a, b, c, d]) as usize;
                V::decode(&expand(block, len).map_err(refuse)?)
            }
            _ => Err(refuse(BAD_START)),
        }
    }

    fn is_named(name: &str) -> bool {
        let inner = name.strip_prefix("Compressed<");
        inner.is_some_and(|inner| inner.strip_suffix('>').is_some_and(V::is_named))
    }

    fn check_start(start: &[u8], len: usize) -> Result<Rest> {
        match start {
            [PLAIN, plain @ ..] => V::check_start(plain, len - 1),
            [] | [LZ4, ..] => Ok(Rest::Whole),
            _ => Err(Error::codec(Self::type_name(), BAD_START)),
        }
    }
}

/// `None` unless this form is the shorter one.
fn compress(plain: &[u8]) -> Option<Vec<u8>> {
    let [a, b, c, d] = u32::try_from(plain.len()).ok()?.to_le_bytes();
    let mut bytes = vec![0; HEADER_BYTES + block::get_maximum_output_size(plain.len())];
    bytes[..HEADER_BYTES].copy_from_slice(&[LZ4, a, b, c, d]);
    let len = HEADER_BYTES + block::compress_into(plain, &mut bytes[HEADER_BYTES..]).ok()?;
    bytes.truncate(len);
    (len <= plain.len()).then_some(bytes)
}

fn expand(block: &[u8], len: usize) -> Result<Vec<u8>, &'static str> {
    let mut plain = Vec::new();
    let mut room = block.len();
    loop {
        room = room.saturating_mul(TRUST).min(len);
        (plain.try_reserve_exact(room - plain.len())).or(Err("the value outgrows the memory"))?;
        plain.resize(room, 0);
        match block::decompress_into(block, &mut plain) {
            Ok(found) if found == len => return Ok(plain),
            Err(DecompressError::OutputTooSmall { .. }) if room < len => {}
            _ => return Err("the LZ4 block is damaged, or is not of its stated length"),
        }
    }
}
