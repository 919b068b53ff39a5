//! Every built-in key sorts as its Rust value does, and every value comes back as it went in.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::fmt::Debug;

use garland::{Database, Key, Ordered, Raw, TableDef, Value};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

fn for_all<S: Strategy>(cases: u32, strategy: S, test: impl Fn(S::Value)) {
    let config = Config {
        cases,
        failure_persistence: None,
        ..Config::default()
    };
    let rng = TestRng::from_seed(RngAlgorithm::ChaCha, &[7; 32]);
    let outcome = TestRunner::new_with_rng(config, rng).run(&strategy, |input| {
        test(input);
        Ok(())
    });
    outcome.unwrap();
}

/// Stores sets of keys, and expects them back in the order of `T`, which `lend` turns into `K`.
fn assert_sorts<K: Key, T: Ord + Debug>(
    strategy: impl Strategy<Value = T>,
    lend: impl for<'a> Fn(&'a T) -> <K as Key>::In<'a>,
    own: impl for<'a> Fn(<K as Key>::Out<'a>) -> T,
) {
    let db = Database::options().page_size(512).in_memory().unwrap();
    for_all(24, vec(strategy, 0..120), |keys| {
        let mut txn = db.begin_write().unwrap();
        let mut table = txn.table_mut(TableDef::<K, ()>::new("keys")).unwrap();
        table.clear().unwrap();
        let mut sorted = BTreeSet::new();
        for key in keys {
            assert_eq!(table.insert(lend(&key), ()).unwrap(), sorted.insert(key));
        }
        let found = table.iter().unwrap().map(|entry| own(entry.unwrap().0));
        assert_eq!(found.collect::<Vec<_>>(), Vec::from_iter(sorted));
        txn.commit().unwrap();
        db.check().unwrap();
    });
}

/// Short and from few letters, so that many are prefixes of each other, and hold escaped bytes.
fn bytes() -> impl Strategy<Value = Vec<u8>> {
    vec(select(&[0, 1, 0x80, 0xfe, 0xff][..]), 0..4)
}

fn text() -> impl Strategy<Value = String> {
    let letters = &['\0', '\u{1}', 'a', 'é', '\u{ffff}', '\u{10000}'][..];
    vec(select(letters), 0..4).prop_map(String::from_iter)
}

#[test]
fn integers_of_every_width_sort_by_value() {
    macro_rules! each {
        ($($type:ty)*) => {$({
            let edges = vec![<$type>::MIN, <$type>::MIN + 1, !0, 0, 1, <$type>::MAX];
            let any_size = (any::<$type>(), 0..<$type>::BITS).prop_map(|(n, shift)| n >> shift);
            assert_sorts::<$type, _>(prop_oneof![select(edges), any_size], |&key| key, |key| key);
        })*};
    }
    each!(u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize);
}

#[test]
fn booleans_and_arrays_sort_by_value() {
    assert_sorts::<bool, _>(any::<bool>(), |&key| key, |key| key);
    assert_sorts::<[u8; 0], _>(Just([]), |&key| key, |key| key);
    assert_sorts::<[u8; 2], _>(any::<[u8; 2]>(), |&key| key, |key| key);
    assert_sorts::<[u8; 32], _>(any::<[u8; 32]>(), |&key| key, |key| key);
}

#[test]
fn text_and_bytes_sort_by_value() {
    assert_sorts::<&str, _>(text(), |key| key, |key| key.into());
    assert_sorts::<String, _>(text(), |key| key, |key| key);
    assert_sorts::<&[u8], _>(bytes(), |key| key, |key| key.into());
    assert_sorts::<Vec<u8>, _>(bytes(), |key| key, |key| key);
}

#[test]
fn tuples_sort_field_by_field() {
    assert_sorts::<(i16,), _>((any::<i16>(),), |&key| key, |key| key);
    assert_sorts::<(i8, bool, u16), _>((-2..2i8, any::<bool>(), 250..260u16), |&k| k, |k| k);
    assert_sorts::<(&str, i64), _>(
        (text(), any::<i64>()),
        |(a, b)| (a, *b),
        |(a, b)| (a.into(), b),
    );
    assert_sorts::<(&[u8], &[u8]), _>(
        (bytes(), bytes()),
        |(a, b)| (a, b),
        |(a, b)| (a.into(), b.into()),
    );
    assert_sorts::<(Vec<u8>, [u8; 1], String), _>(
        (bytes(), select(&[[0], [0xff]][..]), text()),
        |(a, b, c)| (a, *b, c),
        |key| key,
    );
    assert_sorts::<(bool, String, &[u8], &str), _>(
        (any::<bool>(), text(), bytes(), text()),
        |(a, b, c, d)| (*a, b, c, d),
        |(a, b, c, d)| (a, b, c.into(), d.into()),
    );
}

#[test]
fn nested_tuples_and_units_sort_field_by_field() {
    assert_sorts::<(), _>(Just(()), |&key| key, |key| key);
    assert_sorts::<((u8, i8), (), bool), _>(
        ((0..3u8, -2..2i8), Just(()), any::<bool>()),
        |&key| key,
        |key| key,
    );
    assert_sorts::<((&[u8], &str), (&[u8], bool)), _>(
        ((bytes(), text()), (bytes(), any::<bool>())),
        |((a, b), (c, d))| ((a, b), (c, *d)),
        |((a, b), (c, d))| ((a.into(), b.into()), (c.into(), d)),
    );
}

#[test]
fn a_tuple_prefix_matches_the_whole_first_field() {
    const PAIRS: TableDef<(Vec<u8>, Vec<u8>), ()> = TableDef::new("pairs");
    let db = Database::in_memory().unwrap();
    for_all(24, vec((bytes(), bytes()), 0..200), |pairs| {
        let pairs = BTreeSet::from_iter(pairs);
        let mut txn = db.begin_write().unwrap();
        let mut table = txn.table_mut(PAIRS).unwrap();
        for (first, second) in &pairs {
            table.insert((first, second), ()).unwrap();
        }
        for (_, prefix) in &pairs {
            let found = table.prefix(prefix).unwrap().map(|entry| entry.unwrap().0);
            assert!(found.eq(pairs.iter().filter(|pair| pair.0 == *prefix).cloned()));
        }
    });
}

#[test]
fn floats_come_back_bit_for_bit() {
    const DOUBLES: TableDef<u8, f64> = TableDef::new("doubles");
    const SINGLES: TableDef<u8, f32> = TableDef::new("singles");
    let db = Database::in_memory().unwrap();
    let special = [f64::NAN, -0.0, f64::INFINITY].map(f64::to_bits).to_vec();
    for_all(200, prop_oneof![select(special), any::<u64>()], |bits| {
        let (double, single) = (f64::from_bits(bits), f32::from_bits((bits >> 32) as u32));
        let mut txn = db.begin_write().unwrap();
        txn.table_mut(DOUBLES).unwrap().insert(0, double).unwrap();
        txn.table_mut(SINGLES).unwrap().insert(0, single).unwrap();
        let found = txn.table(DOUBLES).unwrap().get(0).unwrap();
        assert_eq!(found.map(f64::to_bits), Some(bits));
        let found = txn.table(SINGLES).unwrap().get(0).unwrap();
        assert_eq!(found.map(f32::to_bits), Some(single.to_bits()));
    });
}

#[test]
fn any_bytes_are_either_refused_or_the_one_encoding_of_a_value() {
    fn assert_canonical<V: Value>(lend: impl for<'a> Fn(&'a V::Out<'_>) -> V::In<'a>) {
        let accepted = std::cell::Cell::new(0);
        for_all(1500, vec(select(&[0, 0, 1, 0xff][..]), 0..7), |stored| {
            if let Ok(value) = V::decode(&stored) {
                assert_eq!(V::encode(lend(&value)).unwrap().as_ref(), stored);
                accepted.set(accepted.get() + 1);
            }
        });
        assert!(accepted.get() > 0, "nothing decoded as {}", V::type_name());
    }
    assert_canonical::<Raw>(|bytes| bytes);
    assert_canonical::<&str>(|text| text);
    assert_canonical::<bool>(|&flag| flag);
    assert_canonical::<i32>(|&number| number);
    assert_canonical::<()>(|()| ());
    assert_canonical::<char>(|&letter| letter);
    assert_canonical::<Option<u16>>(|&number| number);
    assert_canonical::<Option<&str>>(|&text| text);
    assert_canonical::<[u16; 2]>(|&numbers| numbers);
    assert_canonical::<[&[u8]; 2]>(|[a, b]| [a, b]);
    assert_canonical::<Vec<u16>>(|numbers| numbers);
    assert_canonical::<Vec<()>>(|units| units);
    assert_canonical::<Vec<f32>>(|floats| floats);
    assert_canonical::<Ordered<f32>>(|&float| float);
    assert_canonical::<Reverse<u16>>(|&number| number);
    assert_canonical::<Reverse<&[u8]>>(|bytes| Reverse(&bytes.0));
    assert_canonical::<(u8, f32)>(|&pair| pair);
    assert_canonical::<(u16, bool)>(|&pair| pair);
    assert_canonical::<(&[u8], u8)>(|(a, b)| (a, *b));
    assert_canonical::<(&str, [u8; 1], &str)>(|(a, b, c)| (a, *b, c));
}

#[test]
fn options_and_chars_sort_by_value_alone_and_as_fields() {
    use proptest::option::of;
    assert_sorts::<char, _>(any::<char>(), |&key| key, |key| key);
    assert_sorts::<Option<i8>, _>(of(any::<i8>()), |&key| key, |key| key);
    assert_sorts::<Option<Option<()>>, _>(of(of(Just(()))), |&key| key, |key| key);
    assert_sorts::<Option<&str>, _>(of(text()), |key| key.as_deref(), |key| key.map(Into::into));
    assert_sorts::<(Option<u16>, Option<Vec<u8>>, char), _>(
        (of(0..2u16), of(bytes()), select(&['\0', 'é'][..])),
        |(a, b, c)| (*a, b.as_deref(), *c),
        |key| key,
    );
}

#[test]
fn arrays_and_vectors_sort_item_by_item_alone_and_as_fields() {
    assert_sorts::<[i16; 2], _>([-2..2i16, -300..300], |&key| key, |key| key);
    assert_sorts::<[String; 2], _>([text(), text()], |[a, b]| [a, b], |key| key);
    assert_sorts::<Vec<i8>, _>(vec(-128..-125i8, 0..4), |key| key, |key| key);
    assert_sorts::<Vec<()>, _>(vec(Just(()), 0..9), |key| key, |key| key);
    assert_sorts::<Vec<(u8, bool)>, _>(vec((0..2u8, any::<bool>()), 0..4), |key| key, |key| key);
    assert_sorts::<(Vec<u16>, [Vec<u8>; 2], [u16; 1], u8), _>(
        (
            vec(0..2u16, 0..3),
            [bytes(), bytes()],
            [select(&[0, 1u16][..])],
            0..2u8,
        ),
        |(a, [b, c], d, e)| (a, [b, c], *d, *e),
        |key| key,
    );
    for_all(500, [vec(text(), 0..3), vec(text(), 0..3)], |lists| {
        let [a, b] = lists.each_ref().map(|list| {
            let lent = Vec::from_iter(list.iter().map(String::as_str));
            let bytes = <(Vec<&str>, u8) as Key>::encode((&lent, 0)).unwrap();
            let (read, _) = <(Vec<&str>, u8) as Key>::decode(bytes.as_ref()).unwrap();
            assert_eq!(read, lent);
            bytes.as_ref().to_vec()
        });
        assert_eq!(a.cmp(&b), lists[0].cmp(&lists[1]));
    });
}

#[test]
fn a_tuple_may_have_twelve_fields() {
    type Twelve<S> = (bool, u8, i8, S, u16, i16, char, u32, i32, u64, (), S);
    let flag = any::<bool>;
    assert_sorts::<Twelve<String>, Twelve<String>>(
        (
            flag(),
            0..2u8,
            -1..1i8,
            text(),
            0..2u16,
            -1..1i16,
            Just('a'),
            0..2u32,
            -1..1,
            0..2u64,
            Just(()),
            text(),
        ),
        |k| (k.0, k.1, k.2, &k.3, k.4, k.5, k.6, k.7, k.8, k.9, (), &k.11),
        |key| key,
    );
}

#[test]
fn options_chars_and_lists_have_their_documented_names_and_bytes() {
    #[track_caller]
    fn assert_stored<V: Value>(value: V::In<'_>, name: &str, bytes: &[u8]) {
        assert_eq!(
            (&*V::type_name(), V::encode(value).unwrap().as_ref()),
            (name, bytes)
        );
        assert!(V::is_named(name) && !V::is_named(&name[..name.len() - 1]));
        V::decode(bytes).unwrap();
    }
    assert_stored::<char>('é', "char", &[0, 0, 0, 0xe9]);
    assert_stored::<usize>(258, "u64", &[0, 0, 0, 0, 0, 0, 1, 2]);
    assert_stored::<Ordered<f32>>(1.5, "Ordered<f32>", &[0xbf, 0xc0, 0, 0]);
    assert_stored::<Ordered<f32>>(-1.5, "Ordered<f32>", &[0x40, 0x3f, 0xff, 0xff]);
    assert_stored::<Reverse<u16>>(Reverse(258), "Reverse<u16>", &[0xfe, 0xfd]);
    assert_stored::<Reverse<&str>>(Reverse("a\0"), "Reverse<str>", &[0x9e, 0xff, 0, 0xff, 0xff]);
    assert_stored::<(f32, u8)>((-1.5, 7), "(f32,u8)", &[0xbf, 0xc0, 0, 0, 7]);
    assert_stored::<Option<u16>>(None, "Option<u16>", &[0, 0, 0]);
    assert_stored::<Option<u16>>(Some(258), "Option<u16>", &[1, 1, 2]);
    assert_stored::<Option<String>>(None, "Option<str>", &[0]);
    assert_stored::<Option<&str>>(Some("a\0"), "Option<str>", b"\x01a\0");
    assert_stored::<[u16; 2]>([1, 2], "[u16;2]", &[0, 1, 0, 2]);
    assert_stored::<[[u8; 1]; 2]>([[0], [2]], "[[u8;1];2]", &[0, 2]);
    assert_stored::<Vec<u16>>(&[1, 2], "Vec<u16>", &[0, 1, 0, 2]);
    assert_stored::<Vec<&str>>(&["a", ""], "Vec<str>", b"a\0\0\0\0");
    assert_stored::<Vec<Vec<u8>>>(&[&[0]], "Vec<bytes>", b"\0\xff\0\0");
    assert_stored::<Vec<()>>(&[()], "Vec<()>", &[0, 0]);
    assert_stored::<Vec<f32>>(&[-1.5], "Vec<f32>", &[0xbf, 0xc0, 0, 0]);
    assert_stored::<[f32; 1]>([-1.5], "[f32;1]", &[0xbf, 0xc0, 0, 0]);
    assert_stored::<Option<f64>>(None, "Option<f64>", &[0; 9]);
    assert!(<char as Key>::decode(&[0, 0, 0xd8, 0]).is_err());
}

#[test]
fn float_keys_sort_in_their_total_order_and_keep_every_bit() {
    macro_rules! each {
        ($($float:ident $bits:ty),*) => {$({
            let edges = [0.0, 1.0, $float::MIN_POSITIVE, $float::MAX, $float::INFINITY, $float::NAN];
            let edges = Vec::from_iter(edges.into_iter().flat_map(|edge| [edge, -edge]));
            let float = || prop_oneof![select(edges.clone()), any::<$bits>().prop_map($float::from_bits)];
            for_all(2000, (float(), float()), |(a, b)| {
                let [x, y] = [a, b].map(|key| <Ordered<$float> as Key>::encode(key).unwrap());
                assert_eq!(x.as_ref().cmp(y.as_ref()), a.total_cmp(&b));
                let back = <Ordered<$float> as Key>::decode(x.as_ref()).unwrap();
                assert_eq!(back.to_bits(), a.to_bits());
            });
        })*};
    }
    each!(f32 u32, f64 u64);
}

#[test]
fn reversed_keys_sort_by_value_alone_and_as_fields() {
    assert_sorts::<Reverse<i16>, _>(any::<i16>().prop_map(Reverse), |&key| key, |key| key);
    assert_sorts::<Reverse<Vec<u8>>, _>(
        bytes().prop_map(Reverse),
        |key| Reverse(&key.0),
        |key| key,
    );
    assert_sorts::<(Reverse<Vec<u8>>, Reverse<(String, bool)>, u8), _>(
        (
            bytes().prop_map(Reverse),
            (text(), any::<bool>()).prop_map(Reverse),
            0..2u8,
        ),
        |(a, Reverse((b, c)), d)| (Reverse(&a.0), Reverse((b, *c)), *d),
        |key| key,
    );
}

#[test]
fn a_prefix_of_reversed_keys_picks_those_that_start_with_it() {
    let db = Database::in_memory().unwrap();
    for_all(200, (vec(bytes(), 0..30), bytes()), |(keys, prefix)| {
        let mut txn = db.begin_write().unwrap();
        let mut table = txn
            .table_mut(TableDef::<Reverse<Vec<u8>>, ()>::new("keys"))
            .unwrap();
        table
            .insert_many(keys.iter().map(|key| (Reverse(&key[..]), ())))
            .unwrap();
        let found = table.prefix(&prefix).unwrap().keys().map(Result::unwrap);
        let expected = keys.into_iter().filter(|key| key.starts_with(&prefix));
        assert!(found.eq(BTreeSet::from_iter(expected.map(Reverse))));
    });
}
