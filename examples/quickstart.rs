//! Creates a file, commits, reopens it, and scans a range with a cursor.

use garland::{Database, TableDef};

const MOONS: TableDef<&str, u32> = TableDef::new("moons");

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("planets.garland");

    let db = Database::open(&path)?;
    let mut txn = db.begin_write()?;
    let mut moons = txn.table_mut(MOONS)?;
    for (planet, count) in [
        ("mercury", 0),
        ("venus", 0),
        ("earth", 1),
        ("mars", 2),
        ("neptune", 16),
    ] {
        moons.insert(planet, count)?;
    }
    txn.commit()?;
    db.close()?;

    let db = Database::open(&path)?;
    let txn = db.begin_read()?;
    let mut cursor = txn.table(MOONS)?.cursor()?;
    println!("Planets from m to n:");
    cursor.seek("m")?;
    while let Some((planet, count)) = cursor.next()?.filter(|&(planet, _)| planet < "o") {
        println!("  {planet}: {count} moons");
    }
    Ok(())
}
