//! Values that are in the journal alone: every kind of reader finds them, for as long as it may.

use std::fs;
use std::io::Cursor;

use garland::sim::Disk;
use garland::{Database, Error};
use testkit::fixtures::{Folder, NUMBERS, Outcome};

use crate::scattered::*;

#[test]
fn values_stay_in_memory_while_the_table_is_few_buffers_large() -> Outcome {
    let mut table = Scattered::loaded(options().buffer_size(8 * BUFFER_BYTES))?;
    table.add(200)?;
    let deltas = deltas(&table.db)?;
    assert!(deltas.all > 1000 && deltas.evicted == 0, "{deltas:?}");
    Ok(())
}

#[test]
fn old_readers_keep_their_values_while_the_journal_is_replaced() -> Outcome {
    let mut table = Scattered::sweeping()?;
    let follower = table.disk.open(options().read_only(true))?;
    let old_model = table.model.clone();
    let old = [table.db.begin_read()?, follower.begin_read()?];
    for version in 2..4 {
        table.overwrite(9, version)?;
        table.add(150)?;
        assert_shows(&follower.begin_read()?, &table.model)?;
    }
    table.db.compact()?;
    table.add(50)?;
    old.iter()
        .try_for_each(|txn| assert_shows(txn, &old_model))?;
    table.assert_whole()
}

#[test]
fn recovery_and_a_follower_take_no_more_memory_than_the_writer_did() -> Outcome {
    let mut table = Scattered::sweeping()?;
    table.add(200)?;
    let written = table.db.stats()?;
    assert!(
        written.journal_bytes > 2 * BUFFER_BYTES as u64,
        "{written:?}"
    );
    let follower = table.disk.open(options().read_only(true))?;
    assert!(follower.stats()?.patch_bytes <= written.patch_bytes);
    table.kill_and_reopen(options())?;
    assert!(table.db.stats()?.patch_bytes <= written.patch_bytes);
    table.assert_whole()
}

#[test]
fn an_increment_takes_no_page_for_a_value_that_has_only_left_memory() -> Outcome {
    let mut table = Scattered::sweeping()?;
    // No leaf is in the buffer after this, and the latest values are still in memory.
    table.db.fold_step()?;
    table.add(1)?;
    let mut chain = vec![Vec::new()];
    table.db.backup_to(&mut chain[0])?;
    let evicted = deltas(&table.db)?.evicted;
    table.kill_and_reopen(options())?;
    table.db.sync()?;
    table.kill_and_reopen(options())?;
    assert!(deltas(&table.db)?.evicted > evicted);

    for commits in [0, 100] {
        table.add(commits)?;
        let (txn, mut next) = (table.db.begin_read()?, Vec::new());
        let backup = txn.backup().since(Cursor::new(&chain[chain.len() - 1]))?;
        backup.write_to(&mut next)?;
        assert!(
            commits > 0 || next.len() < chain[0].len() / 50,
            "{}",
            next.len()
        );
        chain.push(next);
        let restored = Disk::new(1);
        restored.receive_restore(&chain)?;
        assert_shows(&restored.open(options())?.begin_read()?, &table.model)?;
    }
    Ok(())
}

#[test]
fn a_named_snapshot_and_salvage_have_the_evicted_values() -> Outcome {
    let (folder, mut table) = (Folder::new(), Scattered::sweeping()?);
    let model = table.model.clone();
    fs::write(folder.file("db"), table.disk.contents().ok_or("no file")?)?;
    assert!(Database::salvage(folder.file("db"), folder.file("copy"))?.is_complete());
    assert_shows(&Database::open(folder.file("copy"))?.begin_read()?, &model)?;

    table.db.create_snapshot("then")?;
    table.add(200)?;
    assert!(deltas(&table.db)?.evicted > 1000);
    assert_shows(&table.db.snapshot("then")?, &model)?;
    table.assert_whole()
}

#[cfg(unix)]
#[test]
fn a_value_that_is_damaged_after_its_eviction_gives_an_error() -> Outcome {
    use std::os::unix::fs::FileExt;

    let (folder, table) = (Folder::new(), Scattered::sweeping()?);
    let bytes = table.disk.contents().ok_or("no file")?;
    fs::write(folder.file("db"), &bytes)?;
    let db = options().open(folder.file("db"))?;
    let file = fs::File::options().write(true).open(folder.file("db"))?;
    // In the journal, a value follows its key as it does in a leaf. This spoils every new one.
    let added = table.model.iter().filter(|(_, version)| **version == 1);
    let keys = Vec::from_iter(added.map(|(&key, _)| key));
    for (at, window) in bytes.windows(17).enumerate() {
        if window[16] == 1 && window[..8].iter().eq(window[8..16].iter().rev()) && window[0] > 1 {
            file.write_all_at(&[9], at as u64 + 20)?;
        }
    }
    let txn = db.begin_read()?;
    let mut errors = 0;
    for &key in &keys {
        match txn.table(NUMBERS)?.get(key) {
            Err(Error::Corrupt { .. }) => errors += 1,
            found => assert_eq!(found?, Some(&value(key, 1)[..])),
        }
    }
    assert!(errors > keys.len() / 2, "{errors}");
    assert!(matches!(db.check(), Err(Error::Corrupt { .. })));
    assert!(matches!(
        db.backup_to(&mut Vec::new()),
        Err(Error::Corrupt { .. })
    ));
    assert!(matches!(db.checkpoint(), Err(Error::Corrupt { .. })));
    Ok(())
}
