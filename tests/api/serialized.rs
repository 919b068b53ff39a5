//! `Json`, `Postcard` and `MessagePack` give back what they were given, or refuse it.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::net::IpAddr;
use std::sync::atomic::{AtomicU8, Ordering};

use garland::{Database, Error, Json, MessagePack, Postcard, Result, TableDef, Value};
use serde::{Deserialize, Serialize};
use testkit::fixtures::assert_refused;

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

/// What a table gives back for `value`. A refusal must leave the old value and the transaction.
fn stored<V, T>(value: &T) -> Result<T>
where
    V: for<'a> Value<In<'a> = &'a T, Out<'a> = T>,
    T: 'static,
{
    let table = TableDef::<u8, V>::new("values");
    let mut txn = Database::in_memory()?.begin_write()?;
    let inserted = txn.table_mut(table)?.insert(0, value);
    let found = txn.table(table).unwrap().get(0).unwrap();
    assert_eq!(found.is_some(), inserted.is_ok());
    txn.commit().unwrap();
    inserted.map(|_| found.unwrap())
}

#[derive(Serialize, Deserialize, Debug, PartialEq)]
struct Gappy {
    #[serde(skip_serializing_if = "Option::is_none")]
    a: Option<u8>,
    b: u8,
    c: Vec<u8>,
}

fn gappy(a: Option<u8>) -> Gappy {
    let (b, c) = (1, vec![0, 0]);
    Gappy { a, b, c }
}

#[test]
fn postcard_refuses_a_value_with_a_field_left_out_and_names_the_field() -> Result<()> {
    let refused = stored::<Postcard<_>, _>(&gappy(None));
    assert_refused!(refused, Error::Codec { .. }, "skip_serializing_if", "`a`");
    let deep = BTreeMap::from([(1, vec![Some(gappy(Some(1))), Some(gappy(None))])]);
    assert_refused!(stored::<Postcard<_>, _>(&deep), Error::Codec { .. }, "`a`");

    assert_eq!(stored::<Postcard<_>, _>(&gappy(Some(2)))?, gappy(Some(2)));
    assert_eq!(stored::<MessagePack<_>, _>(&deep)?, deep);
    Ok(())
}

#[test]
fn postcard_refuses_the_types_that_need_field_names_and_message_pack_keeps_them() -> Result<()> {
    #[derive(Serialize, Deserialize, Debug, PartialEq)]
    #[serde(tag = "kind")]
    enum Tagged {
        Part { id: u64, weight: f32 },
    }
    #[derive(Serialize, Deserialize, Debug, PartialEq)]
    #[serde(tag = "kind", content = "body")]
    enum Adjacent {
        Part { id: i64 },
    }
    #[derive(Serialize, Deserialize, Debug, PartialEq)]
    #[serde(untagged)]
    enum Untagged {
        Number(i32),
        Text(String),
    }
    #[derive(Serialize, Deserialize, Debug, PartialEq)]
    struct Flat {
        id: u8,
        #[serde(flatten)]
        rest: HashMap<String, u8>,
    }
    macro_rules! each {
        ($($value:expr),*) => {$(
            let value = $value;
            assert_refused!(stored::<Postcard<_>, _>(&value), Error::Codec { .. }, "MessagePack");
            assert_eq!(stored::<MessagePack<_>, _>(&value)?, value);
        )*};
    }
    let rest = HashMap::from_iter((0..20).map(|at| (at.to_string(), at)));
    each!(
        Tagged::Part { id: 7, weight: 0.1 },
        Adjacent::Part { id: -7 },
        vec![Untagged::Number(-1), Untagged::Text("a".into())],
        Flat { id: 1, rest }
    );
    Ok(())
}

#[test]
fn a_value_that_would_read_back_as_another_is_refused() {
    #[derive(Serialize, Deserialize, Debug)]
    struct Shifted {
        #[serde(skip_serializing)]
        _a: u8,
        b: u8,
        #[serde(skip_deserializing)]
        c: u8,
    }
    let shifted = Shifted { _a: 0, b: 1, c: 2 };
    assert_refused!(
        stored::<Postcard<_>, _>(&shifted),
        Error::Codec { .. },
        "another"
    );
    assert_refused!(
        stored::<Json<_>, _>(&shifted),
        Error::Codec { .. },
        "read back",
        "_a"
    );
    let nested = Some(None::<u8>);
    assert_refused!(
        stored::<MessagePack<_>, _>(&nested),
        Error::Codec { .. },
        "Some(None)"
    );
    assert_refused!(stored::<Json<_>, _>(&f64::NAN), Error::Codec { .. }, "NaN");
    let endless = vec![Some(f32::INFINITY)];
    assert_refused!(
        stored::<Json<_>, _>(&endless),
        Error::Codec { .. },
        "infinity"
    );
}

#[test]
fn values_that_do_read_back_are_stored_whatever_their_order_or_traits() -> Result<()> {
    static NONCE: AtomicU8 = AtomicU8::new(0);
    #[derive(Serialize, Deserialize, Debug, Clone, PartialEq)]
    #[serde(into = "(u8, u8)", from = "(u8, u8)")]
    struct Masked(u8);
    impl From<Masked> for (u8, u8) {
        fn from(Masked(secret): Masked) -> Self {
            let nonce = NONCE.fetch_add(1, Ordering::Relaxed);
            (nonce, secret ^ nonce)
        }
    }
    impl From<(u8, u8)> for Masked {
        fn from((nonce, masked): (u8, u8)) -> Self {
            Self(masked ^ nonce)
        }
    }
    #[derive(Serialize, Deserialize, Debug, PartialEq)]
    enum Variants {
        Unit,
        New(char),
        Tuple(i128, u128),
        Struct { address: IpAddr },
    }
    /// It has neither `PartialEq` nor `Clone`.
    #[derive(Serialize, Deserialize)]
    struct Bare(f64, #[serde(skip)] u8);
    macro_rules! each {
        ($($value:expr),*) => {$(
            let value = $value;
            assert_eq!(stored::<Postcard<_>, _>(&value)?, value);
            assert_eq!(stored::<MessagePack<_>, _>(&value)?, value);
            assert_eq!(stored::<Json<_>, _>(&value)?, value);
        )*};
    }
    let set = |len: u32| HashSet::<u32>::from_iter(0..len);
    let address = [10, 0, 0, 1].into();
    each!(
        HashMap::<_, _>::from_iter((0..50).map(|len| (len.to_string(), set(len)))),
        Masked(7),
        [
            Variants::Unit,
            Variants::New('é'),
            Variants::Tuple(i128::MIN, u128::MAX),
            Variants::Struct { address }
        ]
    );
    let Bare(float, skipped) = stored::<Postcard<_>, _>(&Bare(f64::NAN, 1))?;
    assert!(float.is_nan() && skipped == 0);
    assert!(stored::<MessagePack<_>, _>(&f32::NAN)?.is_nan());
    assert_eq!(stored::<Postcard<_>, _>(&Some(None::<u8>))?, Some(None));
    Ok(())
}

#[test]
fn message_pack_names_its_fields_and_refuses_bytes_that_are_cut_long_or_bottomless() -> Result<()> {
    type Codec = MessagePack<Part>;
    let bolt = Part {
        name: "bolt".into(),
        stock: 0,
    };
    let bytes = b"\x82\xa4name\xa4bolt\xa5stock\x00";
    assert_eq!(Codec::encode(&bolt)?.as_ref(), bytes);
    assert_eq!(Codec::decode(b"\x81\xa4name\xa4bolt")?, bolt);
    for len in 0..bytes.len() {
        assert_refused!(Codec::decode(&bytes[..len]), Error::Codec { .. });
    }
    let longer = [&bytes[..], &[0]].concat();
    assert_refused!(Codec::decode(&longer), Error::Codec { .. }, "left over");
    let bottomless = MessagePack::<serde_json::Value>::decode(&[0x91; 100_000]);
    assert_refused!(bottomless, Error::Codec { .. }, "depth");
    Ok(())
}

#[test]
fn message_pack_names_an_address_or_a_wide_integer_that_serde_cannot_read_back() {
    #[derive(Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Tagged<T> {
        Only { field: T },
    }
    #[derive(Serialize, Deserialize)]
    struct Flat<T> {
        #[serde(flatten)]
        rest: BTreeMap<String, T>,
    }
    let field = IpAddr::from([10, 0, 0, 1]);
    let rest = BTreeMap::from([("host".to_owned(), field)]);
    for refused in [
        MessagePack::encode(&Tagged::Only { field }).map(drop),
        MessagePack::encode(&Flat { rest }).map(drop),
    ] {
        assert_refused!(refused, Error::Codec { .. }, "`IpAddr`", "`flatten`");
    }
    let refused = MessagePack::encode(&Tagged::Only { field: 7u128 }).map(drop);
    assert_refused!(refused, Error::Codec { .. }, "`u128`", "`tag`");
}
