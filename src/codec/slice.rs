//! Slices of numbers, stored as they lie in memory so that they can be lent.

use std::borrow::Cow;
use std::marker::PhantomData;

use super::list::check_multiple;
use super::{Rest, Value};
use crate::error::Result;
use crate::storage::{as_bytes, as_numbers};

/// A value that is a slice of `f32`, `f64` or an integer of a fixed size. Callers pass `&[T]` and get a
/// `Cow<[T]>`.
///
/// That borrows from the database if the stored bytes are aligned for `T`, and is a copy if not. So it is
/// always right, and only its speed depends on where a value lies. With keys of 8 or 16 bytes, nearly all
/// slices of numbers of up to 64 bits are lent.
///
/// ```
/// use garland::{Database, Slice, TableDef};
///
/// const VECTORS: TableDef<u64, Slice<f32>> = TableDef::new("vectors");
///
/// let mut txn = Database::in_memory()?.begin_write()?;
/// txn.table_mut(VECTORS)?.insert(7, &[0.5, 1.5])?;
/// let vector = txn.table(VECTORS)?.get(7)?.unwrap();
/// assert_eq!(vector.iter().sum::<f32>(), 2.0);
/// # Ok::<(), garland::Error>(())
/// ```
#[derive(Debug)]
pub struct Slice<T>(PhantomData<fn() -> T>);

macro_rules! slices {
    ($($item:ident)*) => {$(
        impl Value for Slice<$item> {
            type In<'a> = &'a [$item];
            type Out<'a> = Cow<'a, [$item]>;

            #[inline]
            fn type_name() -> Cow<'static, str> {
                concat!("Slice<", stringify!($item), ">").into()
            }

            #[inline]
            fn encode(items: Self::In<'_>) -> Result<impl AsRef<[u8]>> {
                let copy = || items.iter().flat_map(|item| item.to_le_bytes()).collect();
                Ok(as_bytes(items).map_or_else(copy, Cow::Borrowed))
            }

            #[inline]
            fn decode(bytes: &[u8]) -> Result<Self::Out<'_>> {
                if let Some(items) = as_numbers(bytes) {
                    return Ok(Cow::Borrowed(items));
                }
                check_multiple::<Self>(bytes.len(), size_of::<$item>())?;
                let items = bytes.as_chunks().0.iter();
                Ok(items.map(|&item| $item::from_le_bytes(item)).collect())
            }

            fn check_start(_: &[u8], len: usize) -> Result<Rest> {
                check_multiple::<Self>(len, size_of::<$item>()).map(|()| Rest::Unchecked)
            }
        }
    )*};
}

slices!(u8 u16 u32 u64 u128 i8 i16 i32 i64 i128 f32 f64);
