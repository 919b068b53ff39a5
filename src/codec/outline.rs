//! What serde sees of a value, boiled down so that two values compare without `PartialEq`.

use std::cell::Cell;
use std::fmt::{self, Error};

use serde::ser::{self, Serialize};

use super::depth::Gauge;

#[derive(Default, PartialEq)]
pub(super) struct Outline {
    /// Covers every scalar, field name and variant. The items of a sequence or a map count in any
    /// order, since two equal hash sets list theirs differently.
    hash: u64,
    /// A field that `skip_serializing_if` left out.
    pub skipped: Option<&'static str>,
    /// How many floats are NaN or infinite.
    pub non_finite: u64,
    /// Whether it holds a `u128` or an `i128`.
    pub has_wide_integer: bool,
    /// Whether some part of it has one form for text formats and another for binary ones.
    pub has_two_forms: Cell<bool>,
    is_human_readable: bool,
}

impl Outline {
    /// `None` if `value` refuses to be serialized, or is nested too deeply.
    pub fn of(value: &impl Serialize, is_human_readable: bool) -> Option<Self> {
        let mut outline = Self {
            is_human_readable,
            ..Self::default()
        };
        Gauge::default().limit(value).serialize(&mut outline).ok()?;
        Some(outline)
    }

    pub fn matches(&self, other: &Self) -> bool {
        self.hash == other.hash
    }

    #[inline]
    fn mix(&mut self, word: u64) -> fmt::Result {
        const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
        let sum = (self.hash ^ word).wrapping_add(GOLDEN_RATIO);
        let product = u128::from(sum) * 0xd6e8_feb8_6659_fd93;
        self.hash = product as u64 ^ (product >> 64) as u64;
        Ok(())
    }

    fn mix_bytes(&mut self, bytes: &[u8]) -> fmt::Result {
        for chunk in bytes.chunks(8) {
            let push = |word: u64, &byte: &u8| word << 8 | u64::from(byte);
            self.mix(chunk.iter().fold(0, push))?;
        }
        self.mix(bytes.len() as u64)
    }

    fn mix_wide_integer(&mut self, bytes: [u8; 16]) -> fmt::Result {
        self.has_wide_integer = true;
        self.mix_bytes(&bytes)
    }

    fn mix_float(&mut self, float: f64) -> fmt::Result {
        self.non_finite += u64::from(!float.is_finite());
        self.mix(float.to_bits())
    }

    fn unordered(&mut self) -> Result<Unordered<'_>, Error> {
        let sum = std::mem::take(&mut self.hash);
        Ok(Unordered { outline: self, sum })
    }
}

/// Serializer methods, each with the arguments that follow `self`.
macro_rules! methods {
    ($this:ident: $($name:ident($($arguments:tt)*) -> $ok:ty = $body:expr;)*) => {$(
        #[inline]
        fn $name($this, $($arguments)*) -> Result<$ok, Error> {
            $body
        }
    )*};
}

macro_rules! integers {
    ($($name:ident $type:ty),*) => {$(
        methods!(self: $name(value: $type) -> () = self.mix(value as u64););
    )*};
}

type Name = &'static str;

impl<'a> ser::Serializer for &'a mut Outline {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Unordered<'a>;
    type SerializeMap = Unordered<'a>;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    integers!(serialize_u8 u8, serialize_u16 u16, serialize_u32 u32, serialize_u64 u64);
    integers!(serialize_i8 i8, serialize_i16 i16, serialize_i32 i32, serialize_i64 i64);
    integers!(serialize_bool bool, serialize_char char);
    methods! { self:
        serialize_u128(value: u128) -> () = self.mix_wide_integer(value.to_le_bytes());
        serialize_i128(value: i128) -> () = self.mix_wide_integer(value.to_le_bytes());
        serialize_f32(value: f32) -> () = self.mix_float(value.into());
        serialize_f64(value: f64) -> () = self.mix_float(value);
        serialize_str(value: &str) -> () = self.mix_bytes(value.as_bytes());
        serialize_bytes(value: &[u8]) -> () = self.mix_bytes(value);
        serialize_none() -> () = self.mix(0);
        serialize_unit() -> () = self.mix(0);
        serialize_unit_struct(_: Name) -> () = self.mix(0);
        serialize_unit_variant(_: Name, index: u32, _: Name) -> () = self.mix(index.into());
        serialize_seq(_: Option<usize>) -> Unordered<'a> = self.unordered();
        serialize_map(_: Option<usize>) -> Unordered<'a> = self.unordered();
        serialize_tuple(_: usize) -> Self = Ok(self);
        serialize_tuple_struct(_: Name, _: usize) -> Self = Ok(self);
        serialize_struct(_: Name, _: usize) -> Self = Ok(self);
        serialize_tuple_variant(_: Name, index: u32, _: Name, _: usize)
            -> Self = self.mix(index.into()).map(|()| self);
        serialize_struct_variant(_: Name, index: u32, _: Name, _: usize)
            -> Self = self.mix(index.into()).map(|()| self);
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> fmt::Result {
        self.serialize_newtype_variant("", 1, "", value)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: Name, value: &T) -> fmt::Result {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: Name,
        index: u32,
        _: Name,
        value: &T,
    ) -> fmt::Result {
        self.mix(index.into())?;
        value.serialize(self)
    }

    fn is_human_readable(&self) -> bool {
        self.has_two_forms.set(true);
        self.is_human_readable
    }
}

/// The parts of a tuple or a struct, whose order counts.
macro_rules! ordered {
    ($($trait:ident $method:ident $($name:ident)?;)*) => {$(
        impl ser::$trait for &mut Outline {
            type Ok = ();
            type Error = Error;

            fn $method<T: Serialize + ?Sized>(&mut self, $($name: Name,)? value: &T) -> fmt::Result {
                $(self.mix_bytes($name.as_bytes())?;)?
                value.serialize(&mut **self)
            }

            $(fn skip_field(&mut self, $name: Name) -> fmt::Result {
                self.skipped.get_or_insert($name);
                Ok(())
            })?

            methods!(self: end() -> () = Ok(()););
        }
    )*};
}

ordered! {
    SerializeTuple serialize_element;
    SerializeTupleStruct serialize_field;
    SerializeTupleVariant serialize_field;
    SerializeStruct serialize_field name;
    SerializeStructVariant serialize_field name;
}

/// The items of a sequence or a map. Each is hashed from zero, and the hashes are added up.
pub(super) struct Unordered<'a> {
    outline: &'a mut Outline,
    sum: u64,
}

macro_rules! unordered {
    ($($trait:ident $last:ident $($first:ident)?;)*) => {$(
        impl ser::$trait for Unordered<'_> {
            type Ok = ();
            type Error = Error;

            $(fn $first<T: Serialize + ?Sized>(&mut self, key: &T) -> fmt::Result {
                key.serialize(&mut *self.outline)
            })?

            fn $last<T: Serialize + ?Sized>(&mut self, value: &T) -> fmt::Result {
                value.serialize(&mut *self.outline)?;
                self.sum = self.sum.wrapping_add(std::mem::take(&mut self.outline.hash));
                Ok(())
            }

            methods!(self: end() -> () = self.outline.mix(self.sum););
        }
    )*};
}

unordered! {
    SerializeSeq serialize_element;
    SerializeMap serialize_value serialize_key;
}
