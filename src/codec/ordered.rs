//! Floats as keys. A plain float's bytes do not sort as it does, so these have a type of their own.

use std::borrow::Cow;
use std::marker::PhantomData;

use super::plain::exactly;
use super::{Field, Key};
use crate::error::Result;

/// An `f32` or an `f64` as a key, or as a field of one. Callers pass and get the float itself.
///
/// The order is that of [`f64::total_cmp`], and every bit is kept. So `-0.0` and `0.0` are two keys,
/// and a NaN sorts after infinity, or before all else if its sign is negative.
///
/// ```
/// use garland::{Database, Ordered, TableDef};
///
/// const BY_PRICE: TableDef<Ordered<f64>, &str> = TableDef::new("by price");
///
/// let mut txn = Database::in_memory()?.begin_write()?;
/// let mut by_price = txn.table_mut(BY_PRICE)?;
/// by_price.insert_many([(2.5, "bolt"), (-1.0, "refund"), (0.25, "nut")])?;
/// assert_eq!(by_price.first()?, Some((-1.0, "refund")));
/// assert_eq!(by_price.range(0.0..1.0)?.count_entries()?, 1);
/// # Ok::<(), garland::Error>(())
/// ```
#[derive(Debug)]
pub struct Ordered<F>(PhantomData<fn() -> F>);

/// Big-endian, with the sign bit flipped, and in a negative number all the others too.
macro_rules! ordered {
    ($float:ident, $bits:ident) => {
        impl Key for Ordered<$float> {
            type In<'a> = $float;
            type Out<'a> = $float;
            const FIXED_LEN: Option<usize> = Self::WIDTH;

            #[inline]
            fn type_name() -> Cow<'static, str> {
                concat!("Ordered<", stringify!($float), ">").into()
            }

            #[inline]
            fn encode(key: Self::In<'_>) -> Result<impl AsRef<[u8]>> {
                let bits = key.to_bits().cast_signed();
                Ok(if bits < 0 { !bits } else { bits ^ $bits::MIN }.to_be_bytes())
            }

            #[inline]
            fn decode(bytes: &[u8]) -> Result<$float> {
                let stored = $bits::from_be_bytes(exactly::<Self, { size_of::<$float>() }>(bytes)?);
                let bits = if stored < 0 {
                    stored ^ $bits::MIN
                } else {
                    !stored
                };
                Ok($float::from_bits(bits.cast_unsigned()))
            }
        }

        impl Field for Ordered<$float> {
            type Field<'a> = $float;
            const WIDTH: Option<usize> = Some(size_of::<$float>());

            #[inline]
            fn decode_field(bytes: Cow<'_, [u8]>) -> Result<$float> {
                Self::decode(&bytes)
            }
        }
    };
}

ordered!(f32, i32);
ordered!(f64, i64);
