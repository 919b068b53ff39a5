//! Counting the levels of a value that is being written.

use std::fmt::Display;

use serde::ser::{self, Serialize, Serializer};

use super::{Limited, REFUSED};

type Name = &'static str;

/// A value, or a part of one.
impl<T: Serialize + ?Sized> Serialize for Limited<'_, &T> {
    #[inline]
    fn serialize<S: Serializer>(&self, format: S) -> Result<S::Ok, S::Error> {
        if !self.gauge.enter() {
            return Err(ser::Error::custom(REFUSED));
        }
        let result = self.inner.serialize(self.gauge.limit(format));
        self.gauge.leave();
        result
    }
}

/// Methods for values that have no parts.
macro_rules! without_parts {
    ($($method:ident($($argument:ident: $type:ty),*);)*) => {$(
        #[inline]
        fn $method(self $(, $argument: $type)*) -> Result<S::Ok, S::Error> {
            self.inner.$method($($argument),*)
        }
    )*};
}

/// Methods for values that have one part, which is their last argument.
macro_rules! with_one_part {
    ($($method:ident($($argument:ident: $type:ty),*);)*) => {$(
        #[inline]
        fn $method<T: Serialize + ?Sized>(
            self,
            $($argument: $type,)*
            part: &T,
        ) -> Result<S::Ok, S::Error> {
            self.inner.$method($($argument,)* &self.gauge.limit(part))
        }
    )*};
}

/// Methods that give a writer for the value's parts.
macro_rules! with_many_parts {
    ($($method:ident($($argument:ident: $type:ty),*) -> $writer:ident;)*) => {$(
        type $writer = Limited<'g, S::$writer>;

        #[inline]
        fn $method(self $(, $argument: $type)*) -> Result<Self::$writer, S::Error> {
            Ok(self.gauge.limit(self.inner.$method($($argument),*)?))
        }
    )*};
}

impl<'g, S: Serializer> Serializer for Limited<'g, S> {
    type Ok = S::Ok;
    type Error = S::Error;

    without_parts! {
        serialize_bool(value: bool);
        serialize_i8(value: i8);
        serialize_i16(value: i16);
        serialize_i32(value: i32);
        serialize_i64(value: i64);
        serialize_i128(value: i128);
        serialize_u8(value: u8);
        serialize_u16(value: u16);
        serialize_u32(value: u32);
        serialize_u64(value: u64);
        serialize_u128(value: u128);
        serialize_f32(value: f32);
        serialize_f64(value: f64);
        serialize_char(value: char);
        serialize_str(value: &str);
        serialize_bytes(value: &[u8]);
        serialize_none();
        serialize_unit();
        serialize_unit_struct(name: Name);
        serialize_unit_variant(name: Name, index: u32, variant: Name);
    }

    with_one_part! {
        serialize_some();
        serialize_newtype_struct(name: Name);
        serialize_newtype_variant(name: Name, index: u32, variant: Name);
    }

    with_many_parts! {
        serialize_seq(len: Option<usize>) -> SerializeSeq;
        serialize_map(len: Option<usize>) -> SerializeMap;
        serialize_tuple(len: usize) -> SerializeTuple;
        serialize_tuple_struct(name: Name, len: usize) -> SerializeTupleStruct;
        serialize_struct(name: Name, len: usize) -> SerializeStruct;
        serialize_tuple_variant(name: Name, index: u32, variant: Name, len: usize)
            -> SerializeTupleVariant;
        serialize_struct_variant(name: Name, index: u32, variant: Name, len: usize)
            -> SerializeStructVariant;
    }

    fn collect_str<T: Display + ?Sized>(self, value: &T) -> Result<S::Ok, S::Error> {
        self.inner.collect_str(value)
    }

    #[inline]
    fn is_human_readable(&self) -> bool {
        self.inner.is_human_readable()
    }
}

/// The writers of a value's parts, each with its methods. A struct's parts have names.
macro_rules! writers {
    ($($writer:ident: $($method:ident($($name:ident)?)),*;)*) => {$(
        impl<W: ser::$writer> ser::$writer for Limited<'_, W> {
            type Ok = W::Ok;
            type Error = W::Error;

            $(
                #[inline]
                fn $method<T: Serialize + ?Sized>(
                    &mut self,
                    $($name: Name,)?
                    part: &T,
                ) -> Result<(), W::Error> {
                    self.inner.$method($($name,)? &self.gauge.limit(part))
                }

                $(fn skip_field(&mut self, $name: Name) -> Result<(), W::Error> {
                    self.inner.skip_field($name)
                })?
            )*

            #[inline]
            fn end(self) -> Result<W::Ok, W::Error> {
                self.inner.end()
            }
        }
    )*};
}

writers! {
    SerializeSeq: serialize_element();
    SerializeMap: serialize_key(), serialize_value();
    SerializeTuple: serialize_element();
    SerializeTupleStruct: serialize_field();
    SerializeTupleVariant: serialize_field();
    SerializeStruct: serialize_field(name);
    SerializeStructVariant: serialize_field(name);
}
