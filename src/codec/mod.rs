//! Typed keys and values: their stored names, and their bytes.

#[cfg(feature = "lz4")]
mod compressed;
#[cfg(feature = "serde")]
mod depth;
mod float;
mod list;
mod mixed;
mod optional;
mod ordered;
#[cfg(feature = "serde")]
mod outline;
mod plain;
mod reversed;
#[cfg(feature = "serde")]
mod serialized;
mod slice;
mod streamed;
mod tuple;

use std::borrow::Cow;

#[cfg(feature = "lz4")]
pub use compressed::Compressed;
pub use ordered::Ordered;
pub use plain::Raw;
#[cfg(feature = "serde")]
pub use serialized::{Json, MessagePack, Postcard};
pub use slice::Slice;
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
    ///
    /// # Examples
    ///
    /// ```
    /// assert_eq!(<(&str, u64) as garland::Key>::type_name(), "(str,u64)");
    /// ```
    fn type_name() -> Cow<'static, str>;

    /// The key's bytes, which must sort as the keys should.
    ///
    /// # Errors
    ///
    /// [`Error::Codec`] if the key cannot be stored. Make one with [`Error::codec`].
    ///
    /// # Examples
    ///
    /// ```
    /// assert_eq!(<u16 as garland::Key>::encode(258)?.as_ref(), [1, 2]);
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn encode(key: Self::In<'_>) -> Result<impl AsRef<[u8]>>;

    /// The key that `bytes` stand for. A table opened as [`Raw`] can have stored any bytes at all.
    ///
    /// # Errors
    ///
    /// [`Error::Codec`] if the bytes stand for no key.
    ///
    /// # Examples
    ///
    /// ```
    /// assert_eq!(<u16 as garland::Key>::decode(&[1, 2])?, 258);
    /// assert!(<u16 as garland::Key>::decode(&[1]).is_err());
    /// # Ok::<(), garland::Error>(())
    /// ```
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
///
/// A tuple of up to four is a value too if it has floats among its fields, or ends in one of garland's
/// other value types, as in `(u64, f64)` and `(u64, Json<T>)`.
///
/// The bytes that `decode` is given may lie at any address: they promise **no alignment**. For numbers
/// that are lent with no copy, use [`Slice`].
pub trait Value {
    /// What callers pass.
    type In<'a>: Copy;
    /// What callers get. It may borrow from the database.
    type Out<'a>;

    /// The name that is stored with a table. Changing it makes older tables a `TypeMismatch`.
    ///
    /// # Examples
    ///
    /// ```
    /// assert_eq!(<f32 as garland::Value>::type_name(), "f32");
    /// ```
    fn type_name() -> Cow<'static, str>;

    /// The value's bytes.
    ///
    /// # Errors
    ///
    /// [`Error::Codec`] if the value cannot be stored. Make one with [`Error::codec`].
    ///
    /// # Examples
    ///
    /// ```
    /// assert_eq!(<f32 as garland::Value>::encode(1.5)?.as_ref().len(), 4);
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn encode(value: Self::In<'_>) -> Result<impl AsRef<[u8]>>;

    /// The value that `bytes` stand for. A table opened as [`Raw`] can have stored any bytes at all.
    ///
    /// # Errors
    ///
    /// [`Error::Codec`] if the bytes stand for no value.
    ///
    /// # Examples
    ///
    /// ```
    /// use garland::Value;
    ///
    /// assert_eq!(f32::decode(f32::encode(1.5)?.as_ref())?, 1.5);
    /// assert!(f32::decode(&[1]).is_err());
    /// # Ok::<(), garland::Error>(())
    /// ```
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
/// be listed as a multimap's key. The manual has
/// [an example](crate::manual::recipes#your-own-key-type).
pub trait Field: Key {
    /// What callers get. Escaped bytes cannot be lent, so text and byte slices come as a `Cow`.
    type Field<'a>;

    /// The length of every encoding, if they all have the same. Otherwise the field is escaped.
    const WIDTH: Option<usize>;

    /// As [`Key::decode`], for bytes that may have been unescaped.
    ///
    /// # Errors
    ///
    /// [`Error::Codec`] if the bytes stand for no key.
    ///
    /// # Examples
    ///
    /// ```
    /// assert_eq!(<&str as garland::Field>::decode_field(b"ada".into())?, "ada");
    /// # Ok::<(), garland::Error>(())
    /// ```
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
    ///
    /// # Errors
    ///
    /// [`Error::Codec`] if the prefix cannot be encoded.
    ///
    /// # Examples
    ///
    /// ```
    /// assert_eq!(<&str as garland::Prefixed>::encode_prefix("ad")?.as_ref(), b"ad");
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn encode_prefix(prefix: Self::Prefix<'_>) -> Result<impl AsRef<[u8]>>;
}

/// A tuple key that can start with the fields `F`: a shorter tuple of what callers pass for its first
/// fields. It is the bound of [`prefix_fields`](crate::Table::prefix_fields).
pub trait StartsWith<F>: Key {
    /// The bytes that start the encoding of exactly the keys with these fields.
    ///
    /// # Errors
    ///
    /// [`Error::Codec`] if a field cannot be encoded.
    ///
    /// # Examples
    ///
    /// ```
    /// use garland::StartsWith;
    ///
    /// assert_eq!(<(u8, u16, u8)>::encode_fields((1, 2))?, [1, 0, 2]);
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn encode_fields(fields: F) -> Result<Vec<u8>>;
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
