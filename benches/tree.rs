//! Search in a node, get, insert and scan, all in memory. `benches/peers` compares with other engines.

#![allow(missing_docs, reason = "`criterion_group!` makes a public function")]

use std::hint::black_box;

use criterion::{BatchSize, Criterion, Throughput, criterion_group, criterion_main};
use garland::{Database, TableDef};

const PAIRS: TableDef<u64, &[u8]> = TableDef::new("pairs");
const ENTRIES: usize = 100_000;

fn shuffled(count: usize) -> Vec<u64> {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..count).map(|_| rng.u64(..)).collect()
}

fn load(keys: &[u64], value: &[u8]) -> Database {
    let db = Database::in_memory().unwrap();
    let mut txn = db.begin_write().unwrap();
    let mut pairs = txn.table_mut(PAIRS).unwrap();
    for &key in keys {
        pairs.insert(key, value).unwrap();
    }
    txn.commit().unwrap();
    db
}

fn look_up(criterion: &mut Criterion, name: &str, keys: &[u64], db: &Database) {
    let txn = db.begin_read().unwrap();
    let pairs = txn.table(PAIRS).unwrap();
    let mut keys = keys.iter().cycle();
    criterion.bench_function(name, |bencher| {
        bencher.iter(|| pairs.get(*keys.next().unwrap()).unwrap());
    });
}

fn search_in_a_node(criterion: &mut Criterion) {
    let keys = shuffled(200);
    let db = load(&keys, &[]);
    assert_eq!(db.stats().unwrap().tables[0].height, 1);
    look_up(criterion, "search in a node", &keys, &db);
}

fn get(criterion: &mut Criterion) {
    let keys = shuffled(ENTRIES);
    look_up(criterion, "get", &keys, &load(&keys, &[7; 100]));
}

fn insert(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("insert");
    group.throughput(Throughput::Elements(ENTRIES as u64));
    let sorted = (0..ENTRIES as u64).collect();
    for (name, keys) in [("shuffled", shuffled(ENTRIES)), ("sorted", sorted)] {
        group.bench_function(name, |bencher| {
            bencher.iter_batched(|| (), |()| load(&keys, &[7; 100]), BatchSize::PerIteration);
        });
    }
}

fn scan(criterion: &mut Criterion) {
    let txn = load(&shuffled(ENTRIES), &[7; 100]).begin_read().unwrap();
    let pairs = txn.table(PAIRS).unwrap();
    let mut group = criterion.benchmark_group("scan");
    group.throughput(Throughput::Elements(ENTRIES as u64));
    group.bench_function("forwards", |bencher| {
        bencher.iter(|| pairs.iter().unwrap().map(black_box).count());
    });
    group.bench_function("backwards", |bencher| {
        bencher.iter(|| pairs.iter().unwrap().rev().map(black_box).count());
    });
}

criterion_group!(benches, search_in_a_node, get, insert, scan);
criterion_main!(benches);
