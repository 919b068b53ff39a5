//! Values that serde converts: JSON to be read by anything, postcard to be small and fast.

use std::borrow::Cow;
use std::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Value;
use crate::error::{Error, Result};

const JSON: &str = "json";
const POSTCARD: &str = "postcard";

/// Stores a `T` as JSON. Callers pass `&T` and get `T`. It needs the feature `serde`.
///
/// The stored type name is `json` whatever `T` is, so a struct can be renamed, or gain a field that
/// has a default. JSON has no NaN or infinity: they are written as `null`, which does not read back
/// as a float. [`Postcard`] keeps them.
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
        serde_json::to_vec(value).map_err(|cause| Error::codec(JSON, cause))
    }

    fn decode(bytes: &[u8]) -> Result<T> {
        serde_json::from_slice(bytes).map_err(|cause| Error::codec(JSON, cause))
    }
}

/// Stores a `T` in [postcard](https://docs.rs/postcard)'s binary format. Callers pass `&T` and get
/// `T`. It needs the feature `serde`.
///
/// The stored type name is `postcard` whatever `T` is. The bytes name no fields, so changing the
/// fields of `T`, or their order, makes older values unreadable or wrong. For a type that will
/// change, store an enum with a variant for each version, or use [`Json`].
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
        postcard::to_stdvec(value).map_err(|cause| Error::codec(POSTCARD, cause))
    }

    fn decode(bytes: &[u8]) -> Result<T> {
        // Bytes left over are the only sign that the value was written as another type.
        match postcard::take_from_bytes(bytes).map_err(|cause| Error::codec(POSTCARD, cause))? {
            (value, []) => Ok(value),
            (_, rest) => {
                let cause = format!("{} bytes are left over; was it another type?", rest.len());
                Err(Error::codec(POSTCARD, cause))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use serde::Deserialize;

    use super::*;
    use crate::{Database, TableDef};

    #[derive(Serialize, Deserialize, Debug, PartialEq)]
    struct Part {
        name: String,
        #[serde(default)]
        stock: u32,
    }

    #[test]
    fn json_written_before_a_field_was_added_still_reads() -> Result<()> {
        let older = TableDef::<u8, Json<BTreeMap<String, String>>>::new("parts");
        let newer = TableDef::<u8, Json<Part>>::new("parts");
        let mut txn = Database::in_memory()?.begin_write()?;
        let fields = BTreeMap::from([("name".into(), "bolt".into())]);
        txn.table_mut(older)?.insert(1, &fields)?;
        let part = txn.table(newer)?.get(1)?.unwrap();
        assert_eq!((part.name.as_str(), part.stock), ("bolt", 0));
        let other = txn.table(TableDef::<u8, Postcard<Part>>::new("parts"));
        assert!(matches!(other, Err(Error::TypeMismatch { .. })));
        Ok(())
    }

    #[test]
    fn finite_floats_come_back_bit_for_bit() -> Result<()> {
        let mut random = fastrand::Rng::with_seed(1);
        let floats = (0..1000).map(|_| f64::from_bits(random.u64(..)));
        for float in floats.filter(|float| float.is_finite()) {
            let json = Json::<f64>::decode(Json::encode(&float)?.as_ref())?;
            let postcard = Postcard::<f64>::decode(Postcard::encode(&float)?.as_ref())?;
            assert_eq!([json, postcard].map(f64::to_bits), [float.to_bits(); 2]);
        }
        Ok(())
    }

    #[test]
    fn bytes_of_another_shape_are_an_error() -> Result<()> {
        let bytes = Postcard::encode(&("bolt".to_owned(), 40u32, true))?
            .as_ref()
            .to_vec();
        for len in 0..=bytes.len() {
            let part = Postcard::<Part>::decode(&bytes[..len]);
            assert_eq!(part.is_ok(), len == bytes.len() - 1, "{len} bytes");
        }
        assert!(matches!(
            Json::<Part>::decode(b"[]"),
            Err(Error::Codec { .. })
        ));
        Ok(())
    }

    #[test]
    fn a_value_that_json_cannot_hold_is_refused_and_the_transaction_goes_on() -> Result<()> {
        let grids = TableDef::<u8, Json<BTreeMap<(u8, u8), u8>>>::new("grids");
        let mut txn = Database::in_memory()?.begin_write()?;
        let refused = txn
            .table_mut(grids)?
            .insert(1, &BTreeMap::from([((0, 0), 0)]));
        assert!(matches!(refused, Err(Error::Codec { .. })));
        assert!(txn.table_mut(grids)?.insert(1, &BTreeMap::new())?);
        txn.commit()
    }
}
