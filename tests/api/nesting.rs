//! Deeply nested values are stored and read, or refused. They never overflow the stack.

use std::collections::BTreeMap;
use std::mem::ManuallyDrop;
use std::thread;

use garland::{Compressed, Error, Json, MessagePack, Postcard, Result, Value};
use serde::{Deserialize, Serialize};
use testkit::fixtures::assert_refused;

const LIMIT: usize = 4096;
const BOTTOMLESS: usize = 100_000;

/// One variant for each way of holding another value.
#[derive(Serialize, Deserialize)]
enum Nest {
    End,
    Newtype(Box<Nest>),
    Tuple(u8, Box<Nest>),
    Struct { inner: Box<Nest> },
    List(Vec<Nest>),
    Map(BTreeMap<u8, Nest>),
}

#[derive(Serialize, Deserialize)]
enum Peano {
    Zero,
    Next(Box<Peano>),
}

/// JSON and MessagePack have no bytes for its levels, so reading one can go on for ever.
#[derive(Serialize, Deserialize)]
struct Linked(Option<Box<Linked>>);

/// It is never dropped, since that recurses too.
fn nested<T>(depth: usize, end: T, wrap: fn(T) -> T) -> ManuallyDrop<T> {
    ManuallyDrop::new((0..depth).fold(end, |inner, _| wrap(inner)))
}

fn peano(depth: usize) -> ManuallyDrop<Peano> {
    nested(depth, Peano::Zero, |inner| Peano::Next(inner.into()))
}

fn peano_in_postcard(depth: usize) -> Vec<u8> {
    [vec![1; depth], vec![0]].concat()
}

fn peano_in_message_pack(depth: usize) -> Vec<u8> {
    [b"\x81\xa4Next".repeat(depth), b"\xa4Zero".to_vec()].concat()
}

fn with_stack(bytes: usize, test: fn() -> Result<()>) -> Result<()> {
    let thread = thread::Builder::new().stack_size(bytes).spawn(test);
    thread.unwrap().join().unwrap()
}

#[track_caller]
fn assert_too_deep<T>(result: Result<T>) {
    assert_refused!(result, Error::Codec { .. }, "nested too deeply");
}

#[test]
fn a_value_at_the_limit_of_depth_keeps_its_bytes_and_one_level_more_is_refused() -> Result<()> {
    with_stack(64 << 20, || {
        let bytes = peano_in_postcard(LIMIT);
        assert_eq!(Postcard::encode(&*peano(LIMIT))?.as_ref(), bytes);
        Postcard::<Peano>::decode(&bytes)?;
        let bytes = peano_in_message_pack(LIMIT);
        assert_eq!(MessagePack::encode(&*peano(LIMIT))?.as_ref(), bytes);
        MessagePack::<Peano>::decode(&bytes)?;

        let deeper = peano(LIMIT + 1);
        for refused in [
            Postcard::encode(&*deeper).map(drop),
            MessagePack::encode(&*deeper).map(drop),
            Postcard::<Peano>::decode(&peano_in_postcard(LIMIT + 1)).map(drop),
            MessagePack::<Peano>::decode(&peano_in_message_pack(LIMIT + 1)).map(drop),
        ] {
            assert_refused!(refused, Error::Codec { .. }, "limit is a depth of 4096");
        }
        Ok(())
    })
}

#[test]
fn an_ordinary_thread_stores_a_thousand_levels_and_refuses_bottomless_values() -> Result<()> {
    with_stack(2 << 20, || {
        Postcard::encode(&*peano(1000))?;
        MessagePack::encode(&*peano(1000))?;
        let wraps: [fn(Nest) -> Nest; 5] = [
            |inner| Nest::Newtype(inner.into()),
            |inner| Nest::Tuple(0, inner.into()),
            |inner| Nest::Struct {
                inner: inner.into(),
            },
            |inner| Nest::List(vec![inner]),
            |inner| Nest::Map([(0, inner)].into()),
        ];
        for wrap in wraps {
            let value = nested(BOTTOMLESS, Nest::End, wrap);
            assert_too_deep(Postcard::encode(&*value));
            assert_too_deep(MessagePack::encode(&*value));
            assert_too_deep(Json::encode(&*value));
            assert_too_deep(Compressed::<Postcard<_>>::encode(&*value));
        }
        let linked = nested(BOTTOMLESS, Linked(None), |inner| Linked(Some(inner.into())));
        assert_too_deep(Postcard::encode(&*linked));
        assert_too_deep(MessagePack::encode(&*linked));
        assert_too_deep(Json::encode(&*linked));
        Ok(())
    })
}

#[test]
fn an_ordinary_thread_refuses_to_read_bottomless_bytes() -> Result<()> {
    #[derive(Serialize, Deserialize)]
    #[serde(untagged)]
    enum Untagged {
        List(Vec<Untagged>),
    }
    #[derive(Serialize, Deserialize)]
    struct Empty {}

    with_stack(2 << 20, || {
        for level in [&[1][..], &[2, 0], &[3], &[4, 1], &[5, 1, 0]] {
            assert_too_deep(Postcard::<Nest>::decode(&level.repeat(BOTTOMLESS)));
        }
        assert_too_deep(Postcard::<Linked>::decode(&[1; BOTTOMLESS]));
        assert_too_deep(MessagePack::<Linked>::decode(&[1]));
        assert_too_deep(Json::<Linked>::decode(b"1"));

        let bytes = peano_in_message_pack(BOTTOMLESS);
        assert_too_deep(MessagePack::<Peano>::decode(&bytes));
        // The struct ignores the field, which still has to be read.
        assert_too_deep(MessagePack::<Empty>::decode(&bytes));
        assert_too_deep(MessagePack::<Untagged>::decode(&[0x91; BOTTOMLESS]));
        let packed = Compressed::<Vec<u8>>::encode(&bytes)?;
        assert_too_deep(Compressed::<MessagePack<Peano>>::decode(packed.as_ref()));
        Ok(())
    })
}

#[test]
fn a_thread_whose_stack_runs_low_before_the_limit_gets_an_error_that_says_so() -> Result<()> {
    with_stack(128 << 10, || {
        for refused in [
            MessagePack::encode(&*peano(LIMIT)).map(drop),
            MessagePack::<Peano>::decode(&peano_in_message_pack(LIMIT)).map(drop),
            Postcard::<Peano>::decode(&peano_in_postcard(LIMIT)).map(drop),
        ] {
            assert_refused!(refused, Error::Codec { .. }, "a larger stack");
        }
        Ok(())
    })
}

#[test]
fn json_and_message_pack_take_127_lists_inside_each_other_and_say_so() -> Result<()> {
    let lists = |depth| nested(depth, serde_json::Value::Null, |inner| vec![inner].into());
    Json::encode(&*lists(127))?;
    MessagePack::encode(&*lists(127))?;
    let deeper = lists(128);
    assert_refused!(Json::encode(&*deeper), Error::Codec { .. }, "depth of 127");
    let refused = MessagePack::encode(&*deeper);
    assert_refused!(refused, Error::Codec { .. }, "depth of 127");
    Ok(())
}
