//! Counting and skipping by leaves against decoding each entry, the error of estimates, the evenness
//! of parts, and lent slices against decoded vectors. The files are warm.

use std::hint::black_box;
use std::time::Instant;

use garland::{Database, Json, Result, Slice, Table, TableDef, Value};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
struct Row {
    url: String,
    title: String,
    depth: u32,
    tags: Vec<String>,
}

type Rows<'t> = Table<'t, (u8, u64), Json<Row>>;

const ROWS: TableDef<(u8, u64), Json<Row>> = TableDef::new("rows");
const ROW_COUNT: u64 = 1_000_000;
const SKIPPED: usize = 900_000;
const VECTOR_COUNT: u64 = 100_000;

/// The median of five runs, in milliseconds.
fn time<T>(mut work: impl FnMut() -> Result<T>) -> Result<f64> {
    let mut times = [0.0; 5];
    for time in &mut times {
        let start = Instant::now();
        black_box(work()?);
        *time = start.elapsed().as_secs_f64() * 1e3;
    }
    times.sort_by(f64::total_cmp);
    Ok(times[2])
}

fn report(what: &str, fast: f64, slow: f64) {
    println!(
        "  {what}: {fast:.3} ms against {slow:.1} ms, {:.1}x",
        slow / fast
    );
}

fn load(db: &Database, ids: &[u64]) -> Result<()> {
    let mut txn = db.begin_write()?;
    let mut rows = txn.table_mut(ROWS)?;
    for &id in ids {
        let row = Row {
            url: format!("https://example.org/articles/{id}/index.html"),
            title: format!("The article with the number {id}"),
            depth: id as u32 % 9,
            tags: vec!["news".into(), "archive".into()],
        };
        rows.insert((1, id), &row)?;
    }
    txn.commit()?;
    db.checkpoint()
}

fn counts(rows: &Rows<'_>) -> Result<()> {
    let all = || rows.prefix(1);
    // `count` decodes each entry, and so does `nth` behind a `map`.
    let decoding = time(|| Ok(all()?.count()))?;
    report("count_entries", time(|| all()?.count_entries())?, decoding);
    report("last", time(|| all()?.last().transpose())?, decoding);
    report(
        "estimate_count",
        time(|| all()?.estimate_count())?,
        decoding,
    );
    let decoding = time(|| all()?.map(black_box).nth(SKIPPED).transpose())?;
    report("nth", time(|| all()?.nth(SKIPPED).transpose())?, decoding);
    report(
        "nth_back",
        time(|| all()?.nth_back(SKIPPED).transpose())?,
        decoding,
    );
    Ok(())
}

fn accuracy(rows: &Rows<'_>) -> Result<()> {
    let mut random = fastrand::Rng::with_seed(2);
    let mut errors = Vec::new();
    for _ in 0..300 {
        let low = random.u64(..ROW_COUNT);
        let len = random.u64(1..=ROW_COUNT - low);
        let estimate = rows.range((1, low)..(1, low + len))?.estimate_count()?;
        errors.push(100.0 * estimate.abs_diff(len) as f64 / len as f64);
    }
    errors.sort_by(f64::total_cmp);
    println!(
        "  error of 300 estimates: median {:.1}%, worst {:.1}%",
        errors[150], errors[299]
    );
    let mut largest = 0;
    for part in rows.iter()?.split(8)? {
        largest = part.count_entries()?.max(largest);
    }
    println!(
        "  largest of 8 parts: {:.2}x the mean",
        largest as f64 * 8.0 / ROW_COUNT as f64
    );
    Ok(())
}

fn time_vectors<V>(db: &Database) -> Result<f64>
where
    V: for<'a> Value<In<'a> = &'a [f32], Out<'a>: AsRef<[f32]>>,
{
    let name = V::type_name();
    let vectors = TableDef::<u64, V>::new(&name);
    let mut txn = db.begin_write()?;
    let entries = (0..VECTOR_COUNT).map(|id| (id, &[0.5; 128][..]));
    txn.table_mut(vectors)?.insert_many(entries)?;
    txn.commit()?;
    let txn = db.begin_read()?;
    let sum = |vector: V::Out<'_>| vector.as_ref().iter().sum::<f32>();
    time(|| {
        let entries = txn.table(vectors)?.iter()?;
        entries.map(|entry| Ok(sum(entry?.1))).sum::<Result<f32>>()
    })
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let mut ids = Vec::from_iter(0..ROW_COUNT);
    for order in ["sorted", "random"] {
        let db = Database::open(folder.path().join(order))?;
        load(&db, &ids)?;
        println!("a million JSON rows, loaded in {order} order, against decoding each");
        let txn = db.begin_read()?;
        counts(&txn.table(ROWS)?)?;
        accuracy(&txn.table(ROWS)?)?;
        fastrand::Rng::with_seed(1).shuffle(&mut ids);
    }

    let db = Database::open(folder.path().join("vectors"))?;
    println!("summing {VECTOR_COUNT} vectors of 128 floats");
    let decoded = time_vectors::<Vec<f32>>(&db)?;
    report(
        "Slice<f32> against Vec<f32>",
        time_vectors::<Slice<f32>>(&db)?,
        decoded,
    );
    Ok(())
}
