//! Stored names, such as `(str,Vec<u32>)`, and what follows from them.

use std::borrow::Cow;
use std::error::Error;
use std::fmt::Debug;
use std::ops::RangeInclusive;
use std::str::FromStr;

use garland::{Ordered, Slice, Value};

use super::{Class, Kind};

/// A name comes from the file, and must not be able to exhaust the stack or the memory.
const MAX_PARTS: usize = 64;
const MAX_PADDING_BYTES: usize = 1 << 20;
/// How many fields a tuple can have if it is a value and no key.
const VALUE_FIELDS: RangeInclusive<usize> = 2..=4;

pub struct Type {
    pub kind: Kind,
    pub is_key: bool,
    /// The length of all its encodings, if they have one.
    pub fixed_len: Option<usize>,
    /// The same, unless it is a tuple: as a field, that is escaped whatever its length.
    width: Option<usize>,
}

impl Type {
    pub fn named(name: &str) -> Option<Self> {
        if name.matches(['(', '[', '<', ',']).count() > MAX_PARTS {
            return None;
        }
        let within = |start: &str, end: char| name.strip_prefix(start)?.strip_suffix(end);
        if let Some(plain) = Self::plain(name) {
            Some(plain)
        } else if let Some(fields) = within("(", ')') {
            Self::tuple(fields)
        } else if let Some(item) = within("Vec<", '>') {
            Self::list(item, None)
        } else if let Some(inner) = within("Option<", '>') {
            Self::optional(inner)
        } else if let Some(inner) = within("Reverse<", '>') {
            Self::reversed(inner)
        } else if let Some(item) = within("Slice<", '>') {
            Self::slice(item)
        } else {
            let (item, len) = within("[", ']')?.rsplit_once(';')?;
            Self::list(item, Some(len.parse().ok()?))
        }
    }

    fn new(kind: Kind, is_key: bool, width: Option<usize>) -> Self {
        Self {
            kind,
            is_key,
            fixed_len: width,
            width,
        }
    }

    fn plain(name: &str) -> Option<Self> {
        Some(match name {
            "raw" | "bytes" => Self::new(Kind::Bytes, true, None),
            "postcard" | "msgpack" => Self::new(Kind::Bytes, false, None),
            "str" => Self::new(Kind::Text, true, None),
            "json" => Self::new(Kind::Json, false, None),
            "char" => Self::new(Kind::Char, true, Some(size_of::<char>())),
            "()" => Self::new(Kind::Unit, true, Some(0)),
            "u8" => Self::scalar::<u8>(Class::Integer),
            "u16" => Self::scalar::<u16>(Class::Integer),
            "u32" => Self::scalar::<u32>(Class::Integer),
            "u64" => Self::scalar::<u64>(Class::Integer),
            "u128" => Self::scalar::<u128>(Class::Integer),
            "i8" => Self::scalar::<i8>(Class::Integer),
            "i16" => Self::scalar::<i16>(Class::Integer),
            "i32" => Self::scalar::<i32>(Class::Integer),
            "i64" => Self::scalar::<i64>(Class::Integer),
            "i128" => Self::scalar::<i128>(Class::Integer),
            "f32" => Self::scalar::<f32>(Class::Float),
            "f64" => Self::scalar::<f64>(Class::Float),
            "Ordered<f32>" => Self {
                is_key: true,
                ..Self::scalar_as::<Ordered<f32>, _>(Class::Float)
            },
            "Ordered<f64>" => Self {
                is_key: true,
                ..Self::scalar_as::<Ordered<f64>, _>(Class::Float)
            },
            "bool" => Self::scalar::<bool>(Class::Bool),
            "uuid" => Self::scalar::<uuid::Uuid>(Class::Other),
            _ => return None,
        })
    }

    fn scalar<T>(class: Class) -> Self
    where
        T: for<'a> Value<In<'a> = T, Out<'a> = T> + FromStr + Debug,
        T::Err: Error + Send + Sync + 'static,
    {
        Self::scalar_as::<T, T>(class)
    }

    /// A `T` that is stored as `V` stores it.
    fn scalar_as<V, T>(class: Class) -> Self
    where
        V: for<'a> Value<In<'a> = T, Out<'a> = T>,
        T: FromStr<Err: Error + Send + Sync + 'static> + Debug,
    {
        let kind = Kind::Scalar {
            class,
            parse: |text| Ok(V::encode(text.trim().parse()?)?.as_ref().to_vec()),
            show: |bytes| V::decode(bytes).ok().map(|value| format!("{value:?}")),
        };
        Self::new(kind, class != Class::Float, Some(size_of::<T>()))
    }

    fn slice(item: &str) -> Option<Self> {
        macro_rules! of {
            ($($class:ident: $($item:ident)*),*) => {
                match item {
                    $($(stringify!($item) => Self::slice_of::<$item>(Class::$class),)*)*
                    _ => return None,
                }
            };
        }
        Some(of!(Integer: u8 u16 u32 u64 u128 i8 i16 i32 i64 i128, Float: f32 f64))
    }

    /// A list whose items are each stored as a slice of one.
    fn slice_of<T>(class: Class) -> Self
    where
        Slice<T>: for<'a> Value<In<'a> = &'a [T], Out<'a> = Cow<'a, [T]>>,
        T: FromStr<Err: Error + Send + Sync + 'static> + Debug + Clone + 'static,
    {
        let item = Kind::Scalar {
            class,
            parse: |text| {
                Ok(Slice::<T>::encode(&[text.trim().parse()?])?
                    .as_ref()
                    .to_vec())
            },
            show: |bytes| match &*Slice::<T>::decode(bytes).ok()? {
                [item] => Some(format!("{item:?}")),
                _ => None,
            },
        };
        let kind = Kind::List {
            item: item.into(),
            width: Some(size_of::<T>()),
            len: None,
        };
        Self::new(kind, false, None)
    }

    fn reversed(name: &str) -> Option<Self> {
        let Self { kind, width, .. } = Self::named(name).filter(|inner| inner.is_key)?;
        let inner = kind.into();
        Some(Self::new(Kind::Reversed { inner, width }, true, width))
    }

    fn tuple(names: &str) -> Option<Self> {
        let mut depth = 0;
        let ends_field = |letter: char| {
            depth += i64::from(letter == '(') - i64::from(letter == ')');
            letter == ',' && depth == 0
        };
        let names = Vec::from_iter(names.split(ends_field));
        let (last, others) = names.split_last()?;
        let mut tuple = Self {
            width: None,
            ..Self::named(last).filter(|field| field.is_key || !last.starts_with('('))?
        };
        for name in others.iter().rev() {
            tuple = Self::item(name)?.followed_by(tuple);
        }
        (tuple.is_key || VALUE_FIELDS.contains(&names.len())).then_some(tuple)
    }

    fn followed_by(self, rest: Self) -> Self {
        let lens = self.width.zip(rest.fixed_len);
        Self {
            fixed_len: lens.and_then(|(first, rest)| first.checked_add(rest)),
            kind: Kind::Fields {
                first: self.kind.into(),
                width: self.width,
                rest: rest.kind.into(),
            },
            is_key: self.is_key && rest.is_key,
            width: None,
        }
    }

    /// What a list or an option can hold, and a tuple before its last field.
    fn item(name: &str) -> Option<Self> {
        Self::named(name).filter(|item| item.is_key || matches!(name, "f32" | "f64"))
    }

    fn list(name: &str, len: Option<usize>) -> Option<Self> {
        if name == "u8" {
            // A `Vec` of them goes by the name `bytes`.
            return Some(Self::new(Kind::Array { width: len? }, true, len));
        }
        let item = Self::item(name)?;
        let width = item.width.filter(|&width| width > 0);
        let total = match width.zip(len) {
            Some((width, len)) => Some(width.checked_mul(len)?),
            None => None,
        };
        let kind = Kind::List {
            item: item.kind.into(),
            width,
            len,
        };
        Some(Self::new(kind, item.is_key, total))
    }

    fn optional(name: &str) -> Option<Self> {
        let inner = Self::item(name)?;
        let padding = Some(inner.width.unwrap_or(0)).filter(|&len| len <= MAX_PADDING_BYTES)?;
        let kind = Kind::Optional {
            inner: inner.kind.into(),
            padding,
        };
        Some(Self::new(
            kind,
            inner.is_key,
            inner.width.map(|width| width + 1),
        ))
    }
}
