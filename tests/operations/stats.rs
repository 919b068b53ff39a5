//! `stats` agrees with the file.

use garland::sim::Disk;
use garland::{Database, Stats};
use testkit::fixtures::*;
use testkit::format::image::{Image, Kind};

fn parts(stats: &Stats) -> u64 {
    let pages = stats.header_bytes + stats.page_table_bytes + stats.data_bytes;
    pages + stats.log_bytes + stats.pinned_bytes + stats.free_bytes
}

#[test]
fn stats_match_the_pages_in_the_file() -> Outcome {
    let disk = Disk::new(0);
    let db = disk.open(small_pages())?;
    put(&db, 0..1000, 0, |key| if key < 10 { 1100 } else { 90 })?;
    let mut txn = db.begin_write()?;
    txn.table_mut(raw("empty"))?;
    txn.commit()?;
    db.checkpoint()?;

    let (stats, image) = (db.stats()?, Image(disk.contents().ok_or("no file")?));
    let blocks = |kind| {
        let pages = image.pages().into_iter().filter(|page| page.kind == kind);
        pages.map(|page| page.bytes.len() as u64 / 512).sum::<u64>()
    };
    let [leaves, branches, extents] = [Kind::Leaf, Kind::Branch, Kind::Extent].map(blocks);
    assert_eq!(stats.page_size, 512);
    assert_eq!(stats.file_bytes, image.0.len() as u64);
    assert_eq!(stats.page_table_bytes, blocks(Kind::PageTable) * 512);
    assert_eq!(stats.data_bytes, (leaves + branches + extents) * 512);
    assert_eq!(stats.log_bytes, image.wal().len() as u64);
    assert_eq!(parts(&stats), stats.file_bytes);

    let [empty, items] = &stats.tables[..] else {
        panic!("{:?}", stats.tables);
    };
    assert_eq!((&*empty.name, empty.height, empty.fill), ("empty", 0, 0.0));
    assert_eq!(
        (&*items.name, items.entries, items.height),
        ("numbers", 1000, 3)
    );
    // The catalog has the other leaf.
    assert_eq!((items.leaves, items.branches), (leaves - 1, branches));
    assert_eq!((items.extents, items.extent_bytes), (10, extents * 512));
    assert_eq!(items.payload_bytes, 8 * 1000 + 10 * 1100 + 990 * 90);
    assert_eq!(items.fill_histogram.iter().sum::<u64>(), items.leaves);
    Ok(())
}

#[test]
fn fill_falls_with_removals_and_rises_with_compaction() -> Outcome {
    let db = Database::in_memory()?;
    half_empty(&db, 5000)?;
    let thin = db.stats()?.tables.remove(0);
    assert!((0.45..0.55).contains(&thin.fill), "{thin:?}");
    assert!(thin.fill_histogram[4] + thin.fill_histogram[5] >= thin.leaves - 1);
    db.compact()?;
    assert!(db.stats()?.tables[0].fill > 0.95);
    Ok(())
}

#[test]
fn the_wal_and_the_buffer_show_until_a_checkpoint() -> Outcome {
    let db = Database::in_memory()?;
    (0..3).try_for_each(|key| put(&db, [key], 0, |_| 100))?;
    let before = db.stats()?;
    assert!((200..1000).contains(&before.log_used_bytes), "{before:?}");
    assert_eq!(
        (before.buffer_bytes, before.tables[0].entries),
        (2 * 4096, 3)
    );
    db.checkpoint()?;
    let after = db.stats()?;
    assert_eq!((after.log_used_bytes, after.buffer_bytes), (0, 0));
    assert_eq!(after.generation, before.generation + 1);
    Ok(())
}

#[test]
fn an_old_reader_on_any_handle_shows_with_the_space_that_it_pins() -> Outcome {
    for is_read_only in [false, true] {
        let disk = Disk::new(0);
        let db = disk.open(small_pages())?;
        put(&db, 0..1000, 0, |_| 100)?;
        db.checkpoint()?;
        let before = db.stats()?;
        let reader = match is_read_only {
            true => disk.open(small_pages().read_only(true))?.begin_read()?,
            false => db.begin_read()?,
        };
        for seed in 1..4 {
            put(&db, 0..1000, seed, |_| 100)?;
            db.checkpoint()?;
        }
        let held = db.stats()?;
        assert_eq!(held.oldest_reader, Some(before.generation));
        let visible = before.data_bytes + before.page_table_bytes;
        assert!((before.tables[0].leaves * 512..=visible).contains(&held.pinned_bytes));
        assert_eq!(parts(&held), held.file_bytes);

        drop(reader);
        let after = db.stats()?;
        assert_eq!((after.oldest_reader, after.pinned_bytes), (None, 0));
        assert_eq!(after.free_bytes, held.free_bytes + held.pinned_bytes);
    }
    Ok(())
}
