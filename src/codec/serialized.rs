//! Values that serde converts: JSON to be read by anything, postcard to be small and fast, and
//! MessagePack to be binary and yet name its fields.
//!
//! Serde lets a type write what it cannot read. So each value is read back before it is stored.

use std::borrow::Cow;
use std::marker::PhantomData;

use serde::Serialize;
use serde::de::{DeserializeOwned, DeserializeSeed};

use super::depth::Gauge;
use super::outline::Outline;
use super::{Rest, Value};
use crate::error::{Error, Result};

const JSON: &str = "json";
const POSTCARD: &str = "postcard";
const MESSAGE_PACK: &str = "msgpack";

/// JSON and MessagePack allow this many lists, maps and structs inside each other. The first number is
/// serde_json's own. MessagePack has the same because serde reads the content of a `tag`ged or
/// `untagged` enum a second time, from a copy, where no [`Gauge`] can watch the stack.
const MAX_CONTAINERS: usize = 127;

/// Under these attributes serde reads a value from a copy, which claims to be a text format and has
/// no room for 128 bits.
const NO_WIDE_INTEGERS: &str = "MessagePack cannot read a `u128` or an `i128` under serde's `tag`, \
    `untagged` or `flatten`, so if the value has one there, keep that field as a string";
const NO_TWO_FORMS: &str = "MessagePack cannot read a type that has both a text and a binary form, \
    such as `IpAddr`, under serde's `tag`, `untagged` or `flatten`, so if the value has one there, \
    keep that field as a string or store the type as `Json`";

const NEEDS_NAMES: &str = "postcard cannot read a type that needs its bytes to describe themselves, \
    such as a `tag`ged or `untagged` enum or a `flatten`ed field; store it as `MessagePack`";

fn postcard_error(cause: postcard::Error) -> Error {
    use postcard::Error::{SerializeSeqLengthUnknown, WontImplement};
    match cause {
        SerializeSeqLengthUnknown | WontImplement => Error::codec(POSTCARD, NEEDS_NAMES),
        cause => Error::codec(POSTCARD, cause),
    }
}

fn too_many_containers(format: &str) -> Error {
    let cause = format!(
        "the value is nested too deeply: the recursion limit for lists, maps and structs is a depth \
         of {MAX_CONTAINERS}"
    );
    Error::codec(format, cause)
}

fn json_error(cause: serde_json::Error) -> Error {
    // Only its text tells this error from other errors of syntax.
    if cause.is_syntax() && cause.to_string().starts_with("recursion limit exceeded") {
        return too_many_containers(JSON);
    }
    Error::codec(JSON, cause)
}

fn message_pack_error(cause: rmp_serde::decode::Error) -> Error {
    match cause {
        rmp_serde::decode::Error::DepthLimitExceeded => too_many_containers(MESSAGE_PACK),
        cause => Error::codec(MESSAGE_PACK, cause),
    }
}

/// Runs `convert` with a gauge for its depth. If the gauge stops it, the error says so.
#[inline]
fn within_depth<T>(format: &str, convert: impl FnOnce(&Gauge) -> Result<T>) -> Result<T> {
    let gauge = Gauge::default();
    convert(&gauge).map_err(|error| gauge.refusal(format).unwrap_or(error))
}

fn left_over(format: &str, len: usize) -> Error {
    let cause = format!("{len} bytes are left over; was it another type?");
    Error::codec(format, cause)
}

/// The error for a value whose bytes fail to decode, with the `hints` as to why.
fn unreadable(error: Error, hints: &[&str]) -> Error {
    match error {
        Error::Codec {
            type_name, source, ..
        } => {
            let cause = format!("the value would not read back: {source}");
            Error::codec(type_name, with_hints(&cause, hints))
        }
        error => error,
    }
}

fn with_hints(cause: &str, hints: &[&str]) -> String {
    [&[cause], hints].concat().join("; ")
}

/// The parts of a value that may be why `format` cannot read it back.
fn hints(format: &str, written: &Outline) -> Vec<&'static str> {
    let mut hints = Vec::new();
    if format == MESSAGE_PACK && written.has_wide_integer {
        hints.push(NO_WIDE_INTEGERS);
    }
    if format == MESSAGE_PACK && written.has_two_forms.get() {
        hints.push(NO_TWO_FORMS);
    }
    hints
}

/// Passes if `read`, which is what the binary form of `value` decodes to, is the same value.
fn confirm<T: Serialize>(format: &str, value: &T, read: Result<T>) -> Result<()> {
    let written = Outline::of(value, false).unwrap_or_default();
    let is_same =
        |other: &T| Outline::of(other, false).is_some_and(|other| other.matches(&written));
    let cause = match (read, written.skipped.filter(|_| format == POSTCARD)) {
        // What differs even from itself, as with a random nonce, cannot be compared.
        (Ok(read), _) if is_same(&read) || !is_same(value) => return Ok(()),
        (_, Some(field)) => format!(
            "`skip_serializing_if` leaves out the field `{field}`, and postcard cannot mark a gap; \
             remove the attribute, or store the type as `MessagePack`"
        ),
        (Err(error), None) => return Err(unreadable(error, &hints(format, &written))),
        (Ok(_), None) if format == POSTCARD => "the value would read back as another; look for \
            a serde attribute that applies to writing only, or to reading only"
            .into(),
        (Ok(_), None) => with_hints(
            "the value would read back as another; look for `Some(None)`, `untagged` variants that \
             look alike, or a serde attribute that applies in one direction only",
            &hints(format, &written),
        ),
    };
    Err(Error::codec(format, cause))
}

/// Stores a `T` as JSON. Callers pass `&T` and get `T`. It needs the feature `serde`.
///
/// The stored type name is `json` whatever `T` is, so a struct can be renamed, or gain a field that
/// has a default. A value that would not read back is refused, as is NaN or an infinity, which JSON
/// lacks. `Some(None)` reads back as `None`. It has the same limits on nesting as [`MessagePack`].
///
/// ```
/// use garland::{Database, Json, TableDef};
///
/// #[derive(serde::Serialize, serde::Deserialize, Debug, PartialEq)]
/// struct Part { name: String, stock: u32 }
///
/// const PARTS: TableDef<u64, Json<Part>> = TableDef::new("parts");
///
/// let bolt = Part { name: "bolt".into(), stock: 40 };
/// let mut txn = Database::in_memory()?.begin_write()?;
/// txn.table_mut(PARTS)?.insert(7, &bolt)?;
/// assert_eq!(txn.table(PARTS)?.get(7)?, Some(bolt));
/// # Ok::<(), garland::Error>(())
/// ```
#[derive(Debug)]
pub struct Json<T>(PhantomData<fn() -> T>);

impl<T: Serialize + DeserializeOwned + 'static> Value for Json<T> {
    type In<'a> = &'a T;
    type Out<'a> = T;

    fn type_name() -> Cow<'static, str> {
        JSON.into()
    }

    fn encode(value: Self::In<'_>) -> Result<impl AsRef<[u8]>> {
        let bytes = within_depth(JSON, |gauge| {
            serde_json::to_vec(&gauge.limit(value)).map_err(json_error)
        })?;
        let read = Self::decode(&bytes);
        let non_finite = |value: &T| Outline::of(value, true).map_or(0, |found| found.non_finite);
        let written = non_finite(value);
        if written > 0 && read.as_ref().map_or(0, non_finite) < written {
            let cause = "JSON has no NaN or infinity; store the type as `MessagePack`";
            return Err(Error::codec(JSON, cause));
        }
        read.map(|_| bytes).map_err(|error| unreadable(error, &[]))
    }

    fn decode(bytes: &[u8]) -> Result<T> {
        let mut reader = serde_json::Deserializer::from_slice(bytes);
        let value = within_depth(JSON, |gauge| {
            let value = gauge.limit(PhantomData::<T>).deserialize(&mut reader);
            value.map_err(json_error)
        })?;
        reader.end().map_err(json_error)?;
        Ok(value)
    }

    fn check_start(_: &[u8], _: usize) -> Result<Rest> {
        Ok(Rest::Whole)
    }
}

/// Stores a `T` in [postcard](https://docs.rs/postcard)'s binary format. Callers pass `&T` and get
/// `T`. It needs the feature `serde`.
///
/// The stored type name is `postcard` whatever `T` is. The bytes name no fields, so changing the
/// fields of `T`, or their order, makes older values unreadable or wrong. For a type that will
/// change, store an enum with a variant for each version, or use [`MessagePack`].
///
/// A value that would not read back as it was written is refused. That is so where
/// `skip_serializing_if` leaves a field out, and with serde's `tag`, `untagged` and `flatten`. A
/// value that nests over 4,096 levels deep is refused when it is stored and when it is read, as is
/// one that would overflow the thread's stack.
///
/// ```
/// use garland::{Database, Postcard, TableDef};
///
/// const ROUTES: TableDef<&str, Postcard<Vec<(f32, f32)>>> = TableDef::new("routes");
///
/// let route = vec![(51.5, -0.1), (48.9, 2.4)];
/// let mut txn = Database::in_memory()?.begin_write()?;
/// txn.table_mut(ROUTES)?.insert("south", &route)?;
/// assert_eq!(txn.table(ROUTES)?.get("south")?, Some(route));
/// # Ok::<(), garland::Error>(())
/// ```
#[derive(Debug)]
pub struct Postcard<T>(PhantomData<fn() -> T>);

impl<T: Serialize + DeserializeOwned + 'static> Value for Postcard<T> {
    type In<'a> = &'a T;
    type Out<'a> = T;

    fn type_name() -> Cow<'static, str> {
        POSTCARD.into()
    }

    fn encode(value: Self::In<'_>) -> Result<impl AsRef<[u8]>> {
        let bytes = within_depth(POSTCARD, |gauge| {
            postcard::to_stdvec(&gauge.limit(value)).map_err(postcard_error)
        })?;
        confirm(POSTCARD, value, Self::decode(&bytes)).map(|()| bytes)
    }

    fn decode(bytes: &[u8]) -> Result<T> {
        let mut reader = postcard::Deserializer::from_bytes(bytes);
        let value = within_depth(POSTCARD, |gauge| {
            let value = gauge.limit(PhantomData::<T>).deserialize(&mut reader);
            value.map_err(postcard_error)
        })?;
        // Bytes left over are the only sign that the value was written as another type.
        match reader.finalize().map_err(postcard_error)? {
            [] => Ok(value),
            rest => Err(left_over(POSTCARD, rest.len())),
        }
    }

    fn check_start(_: &[u8], _: usize) -> Result<Rest> {
        Ok(Rest::Whole)
    }
}

/// Stores a `T` as [MessagePack](https://msgpack.org), with the names of its fields. Callers pass
/// `&T` and get `T`. It needs the feature `serde`.
///
/// The stored type name is `msgpack` whatever `T` is. As the bytes describe themselves, a struct can
/// gain a field that has a default, and serde's `tag`, `untagged`, `flatten` and
/// `skip_serializing_if` all work. A value that would not read back as it was written, such as
/// `Some(None)`, is refused. So is an `IpAddr`, a `u128` or an `i128` under `tag`, `untagged` or
/// `flatten`, which serde cannot read back there.
///
/// A value may nest 4,096 levels deep, of which 127 may be lists, maps and structs. A deeper one is
/// refused when it is stored and when it is read, as is one that would overflow the thread's stack.
///
/// ```
/// use garland::{Database, MessagePack, TableDef};
///
/// #[derive(serde::Serialize, serde::Deserialize, Debug, PartialEq)]
/// #[serde(tag = "kind")]
/// enum Shape { Circle { radius: f32 }, Point }
///
/// const SHAPES: TableDef<u64, MessagePack<Shape>> = TableDef::new("shapes");
///
/// let wheel = Shape::Circle { radius: 0.3 };
/// let mut txn = Database::in_memory()?.begin_write()?;
/// txn.table_mut(SHAPES)?.insert(1, &wheel)?;
/// assert_eq!(txn.table(SHAPES)?.get(1)?, Some(wheel));
/// # Ok::<(), garland::Error>(())
/// ```
#[derive(Debug)]
pub struct MessagePack<T>(PhantomData<fn() -> T>);

impl<T: Serialize + DeserializeOwned + 'static> Value for MessagePack<T> {
    type In<'a> = &'a T;
    type Out<'a> = T;

    fn type_name() -> Cow<'static, str> {
        MESSAGE_PACK.into()
    }

    fn encode(value: Self::In<'_>) -> Result<impl AsRef<[u8]>> {
        let bytes = within_depth(MESSAGE_PACK, |gauge| {
            let bytes = rmp_serde::to_vec_named(&gauge.limit(value));
            bytes.map_err(|cause| Error::codec(MESSAGE_PACK, cause))
        })?;
        confirm(MESSAGE_PACK, value, Self::decode(&bytes)).map(|()| bytes)
    }

    fn decode(mut bytes: &[u8]) -> Result<T> {
        let mut reader = rmp_serde::Deserializer::new(&mut bytes);
        // The reader's limit is exclusive, hence the one more.
        reader.set_max_depth(MAX_CONTAINERS + 1);
        let value = within_depth(MESSAGE_PACK, |gauge| {
            let value = gauge.limit(PhantomData::<T>).deserialize(&mut reader);
            value.map_err(message_pack_error)
        })?;
        match bytes {
            [] => Ok(value),
            rest => Err(left_over(MESSAGE_PACK, rest.len())),
        }
    }

    fn check_start(_: &[u8], _: usize) -> Result<Rest> {
        Ok(Rest::Whole)
    }
}
