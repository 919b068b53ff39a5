//! Typed keys and values: their stored names, and their bytes.

#[cfg(feature = "lz4")]
mod compressed;
#[cfg(feature = "serde")]
mod depth;
mod float;
mod list;
mod optional;
#[cfg(feature = "serde")]
mod outline;
mod plain;
#[cfg(feature = "serde")]
mod serialized;
mod streamed;
mod tuple;

use std::borrow::Cow;

#[cfg(feature = "lz4")]
pub use compressed::Compressed;
pub use plain::Raw;
#[cfg(feature = "serde")]
pub use serialized::{Json, MessagePack, Postcard};
pub(crate) use streamed::Rest;
pub(crate) use tuple::{push_escaped, split_escaped};

use crate::error::{Error, Result};

/// A type that can be a table's key. Entries are ordered by the bytes that `encode` gives.
///
/// Every key is also a [`Value`].
///
/// ```
/// use std::borrow::Cow;
/// use std::net::Ipv4Addr;
/// use garland::{Database, Error, Key, Result, TableDef};
///
/// struct Address;
///
/// impl Key for Address {
///     type In<'a> = Ipv4Addr;
///     type Out<'a> = Ipv4Addr;
///
///     fn type_name() -> Cow<'static, str> {
///         "ipv4".into()
///     }
///
///     fn encode(key: Self::In<'_>) -> Result<impl AsRef<[u8]>> {
///         Ok(key.octets())
///     }
///
///     fn decode(bytes: &[u8]) -> Result<Self::Out<'_>> {
///         let octets: [u8; 4] = bytes.try_into().map_err(|cause| Error::codec("ipv4", cause))?;
///         Ok(octets.into())
///     }
/// }
///
/// const HOSTS: TableDef<Address, &str> = TableDef::new("hosts");
/// let mut txn = Database::in_memory()?.begin_write()?;
/// txn.table_mut(HOSTS)?.insert(Ipv4Addr::LOCALHOST, "here")?;
/// assert_eq!(txn.table(HOSTS)?.first()?, Some((Ipv4Addr::LOCALHOST, "here")));
/// # Ok::<(), Error>(())
/// ```
pub trait Key {
    /// What callers pass.
    type In<'a>: Copy;
    /// What callers get. It may borrow from the database.
    type Out<'a>;

    /// The length of every encoding, if they all have the same. A new multimap then stores its keys
    /// as they are, and need not escape them.
    const FIXED_LEN: Option<usize> = None;

    /// The name that is stored with a table. Changing it makes older tables a `TypeMismatch`.
    fn type_name() -> Cow<'static, str>;

    /// The key's bytes, which must sort as the keys should.
    fn encode(key: Self::In<'_>) -> Result<impl AsRef<[u8]>>;

    /// The key that `bytes` stand for. A table opened as [`Raw`] can have stored any bytes at all.
    fn decode(bytes: &[u8]) -> Result<Self::Out<'_>>;

    /// What follows this type's name at the start of `text`. It spares composed names an allocation.
    #[doc(hidden)]
    #[inline]
    fn strip_name(text: &str) -> Option<&str> {
        text.strip_prefix(&*Self::type_name())
    }

    /// See [`Value::check_start`].
    #[doc(hidden)]
    fn check_start(_start: &[u8], len: usize) -> Result<Rest> {
        match Self::FIXED_LEN {
            Some(fixed) if len != fixed => {
                let cause = format!("found {len} bytes, not {fixed}");
                Err(Error::codec(Self::type_name(), cause))
            }
            _ => Ok(Rest::Unchecked),
        }
    }
}

/// A type that can be a table's value. It is as [`Key`], but the order of its bytes is free.
pub trait Value {
    /// What callers pass.
    type In<'a>: Copy;
    /// What callers get. It may borrow from the database.
    type Out<'a>;

    /// The name that is stored with a table. Changing it makes older tables a `TypeMismatch`.
    fn type_name() -> Cow<'static, str>;

    /// The value's bytes.
    fn encode(value: Self::In<'_>) -> Result<impl AsRef<[u8]>>;

    /// The value that `bytes` stand for. A table opened as [`Raw`] can have stored any bytes at all.
    fn decode(bytes: &[u8]) -> Result<Self::Out<'_>>;

    /// Whether `name` is this type's.
    #[doc(hidden)]
    #[inline]
    fn is_named(name: &str) -> bool {
        name == Self::type_name()
    }

    /// Refuses a streamed value of `len` bytes that begins with `start`, if it can be no such value.
    /// Otherwise it says how to check the bytes that follow, of which there are always some.
    #[doc(hidden)]
    fn check_start(_start: &[u8], _len: usize) -> Result<Rest> {
        Ok(Rest::Unchecked)
    }
}

impl<K: Key> Value for K {
    type In<'a> = <K as Key>::In<'a>;
    type Out<'a> = <K as Key>::Out<'a>;

    #[inline]
    fn type_name() -> Cow<'static, str> {
        <K as Key>::type_name()
    }

    #[inline]
    fn encode(value: Self::In<'_>) -> Result<impl AsRef<[u8]>> {
        <K as Key>::encode(value)
    }

    #[inline]
    fn decode(bytes: &[u8]) -> Result<Self::Out<'_>> {
        <K as Key>::decode(bytes)
    }

    #[inline]
    fn is_named(name: &str) -> bool {
        K::strip_name(name) == Some("")
    }

    fn check_start(start: &[u8], len: usize) -> Result<Rest> {
        <K as Key>::check_start(start, len)
    }
}

/// A key that can stand before others in a tuple, be an item of an array, a `Vec` or an `Option`, or
/// be listed as a multimap's key. The guide has an example.
pub trait Field: Key {
    /// What callers get. Escaped bytes cannot be lent, so text and byte slices come as a `Cow`.
    type Field<'a>;

    /// The length of every encoding, if they all have the same. Otherwise the field is escaped.
    const WIDTH: Option<usize>;

    /// As [`Key::decode`], for bytes that may have been unescaped.
    fn decode_field(bytes: Cow<'_, [u8]>) -> Result<Self::Field<'_>>;

    // The rest is for `u8` alone, whose arrays and vectors are their own bytes.

    #[doc(hidden)]
    const IS_BYTE: bool = false;

    #[doc(hidden)]
    fn encode_items<'a>(items: impl AsRef<[Self::In<'a>]>) -> Result<impl AsRef<[u8]>>
    where
        Self: Sized,
    {
        list::encode_items::<Self>(items.as_ref())
    }

    #[doc(hidden)]
    fn decode_items(bytes: Cow<'_, [u8]>) -> Result<Vec<Self::Field<'_>>>
    where
        Self: Sized,
    {
        list::decode_items::<Self>(bytes)
    }

    #[doc(hidden)]
    fn decode_array<const N: usize>(bytes: Cow<'_, [u8]>) -> Result<[Self::Field<'_>; N]>
    where
        Self: Sized,
    {
        Self::decode_items(bytes).and_then(list::into_array::<[Self; N], _, N>)
    }
}

/// A key whose tables can be scanned by prefix.
pub trait Prefixed: Key {
    /// The start of text or bytes, a list's first items, or a tuple's whole first field.
    type Prefix<'a>;

    /// The bytes that start the encoding of exactly the keys with this prefix.
    fn encode_prefix(prefix: Self::Prefix<'_>) -> Result<impl AsRef<[u8]>>;
}

/// Whether a table whose stored type is `stored` opens as `T`.
#[inline]
pub(crate) fn opens_as<T: Value>(stored: &str) -> bool {
    T::is_named(stored) || stored == plain::RAW || T::is_named(plain::RAW)
}

/// The sum of `widths`, if all are fixed.
const fn total_width(widths: &[Option<usize>]) -> Option<usize> {
    match widths {
        [] => Some(0),
        [first, rest @ ..] => match (*first, total_width(rest)) {
            (Some(first), Some(rest)) => Some(first + rest),
            _ => None,
        },
    }
}
