//! Cursors: seeking, stepping off the ends, and changing the table beneath them.

use garland::Result;
use testkit::fixtures::{NUMBERS, assert_holds, in_every_state, value};

fn key(entry: Option<(u64, &[u8])>) -> Option<u64> {
    entry.map(|(key, _)| key)
}

#[test]
fn a_cursor_visits_every_key_while_removing_forwards() -> Result<()> {
    for steps_first in [false, true] {
        in_every_state(0..1000, |txn| {
            let mut table = txn.table_mut(NUMBERS)?;
            let mut cursor = table.cursor_mut()?;
            for expected in 0..1000 {
                if steps_first {
                    assert_eq!(key(cursor.next()?), Some(expected));
                    assert!(cursor.remove_prev()?);
                } else {
                    assert_eq!(key(cursor.peek_next()?), Some(expected));
                    assert!(cursor.remove_next()?);
                }
            }
            assert_eq!((key(cursor.next()?), key(cursor.prev()?)), (None, None));
            assert_holds(txn.table(NUMBERS)?, []);
            Ok(())
        })?;
    }
    Ok(())
}

#[test]
fn a_cursor_visits_every_key_while_removing_backwards() -> Result<()> {
    for steps_first in [false, true] {
        in_every_state(0..1000, |txn| {
            let mut table = txn.table_mut(NUMBERS)?;
            let mut cursor = table.cursor_mut()?;
            cursor.seek_end()?;
            for expected in (0..1000).rev() {
                if steps_first {
                    assert_eq!(key(cursor.prev()?), Some(expected));
                    assert!(cursor.remove_next()?);
                } else {
                    assert_eq!(key(cursor.peek_prev()?), Some(expected));
                    assert!(cursor.remove_prev()?);
                }
            }
            assert_eq!((key(cursor.prev()?), key(cursor.next()?)), (None, None));
            assert_holds(txn.table(NUMBERS)?, []);
            Ok(())
        })?;
    }
    Ok(())
}

#[test]
fn a_cursor_keeps_its_neighbours_while_its_removals_merge_leaves() -> Result<()> {
    in_every_state(0..1000, |txn| {
        let mut table = txn.table_mut(NUMBERS)?;
        let mut cursor = table.cursor_mut()?;
        for expected in 0..1000 {
            assert_eq!(key(cursor.next()?), Some(expected));
            if expected % 10 != 0 {
                assert!(cursor.remove_prev()?);
                assert_eq!(key(cursor.peek_prev()?), Some(expected / 10 * 10));
            }
        }
        assert_holds(txn.table(NUMBERS)?, (0..1000).step_by(10));
        Ok(())
    })
}

#[test]
fn a_cursor_finds_the_edges_of_removed_stretches() -> Result<()> {
    for by_range in [false, true] {
        in_every_state(0..1000, |txn| {
            let mut table = txn.table_mut(NUMBERS)?;
            for stretch in [0..200, 400..600, 800..1000] {
                if by_range {
                    assert_eq!(table.remove_range(stretch)?, 200);
                } else {
                    for key in stretch {
                        assert!(table.remove(key)?);
                    }
                }
            }
            assert_eq!(key(table.first()?), Some(200));
            assert_eq!(key(table.last()?), Some(799));
            let mut cursor = table.cursor()?;
            for missing in 400..600 {
                cursor.seek(missing)?;
                assert_eq!(key(cursor.peek_prev()?), Some(399));
                assert_eq!(key(cursor.peek_next()?), Some(600));
            }
            assert_holds(txn.table(NUMBERS)?, (200..400).chain(600..800));
            Ok(())
        })?;
    }
    Ok(())
}

/// Runs the same moves on a `Cursor` and on a `CursorMut`, which share no trait.
macro_rules! with_both_cursors {
    ($txn:ident, |$cursor:ident| $moves:block) => {{
        let mut $cursor = $txn.table(NUMBERS)?.cursor()?;
        $moves
        let mut table = $txn.table_mut(NUMBERS)?;
        let mut $cursor = table.cursor_mut()?;
        $moves
        Ok(())
    }};
}

#[test]
fn a_cursor_that_steps_off_an_end_stays_there() -> Result<()> {
    for count in [1, 2, 1000] {
        in_every_state(0..count, |txn| {
            with_both_cursors!(txn, |cursor| {
                for _ in 0..3 {
                    assert_eq!(cursor.prev()?, None);
                }
                for expected in 0..count {
                    assert_eq!(cursor.next()?, Some((expected, &value(expected)[..])));
                }
                for _ in 0..3 {
                    assert_eq!(cursor.next()?, None);
                }
                for expected in (0..count).rev() {
                    assert_eq!(cursor.prev()?, Some((expected, &value(expected)[..])));
                }
                assert_eq!(cursor.prev()?, None);
                assert_eq!(key(cursor.next()?), Some(0));

                cursor.seek_end()?;
                assert_eq!(cursor.next()?, None);
                assert_eq!(key(cursor.prev()?), Some(count - 1));
                cursor.seek_start()?;
                assert_eq!(cursor.prev()?, None);
                assert_eq!(key(cursor.next()?), Some(0));
            })
        })?;
    }
    Ok(())
}

#[test]
fn seeks_land_in_the_right_gap_for_every_key_and_every_hole() -> Result<()> {
    let stored: Vec<u64> = (2..1400).step_by(2).collect();
    let around = |gap: usize| (stored[..gap].last().copied(), stored.get(gap).copied());
    in_every_state(stored.clone(), |txn| {
        with_both_cursors!(txn, |cursor| {
            for sought in (0..1402).chain([u64::MAX]) {
                cursor.seek(sought)?;
                let found = (key(cursor.peek_prev()?), key(cursor.peek_next()?));
                assert_eq!(found, around(stored.partition_point(|&key| key < sought)));
                cursor.seek_after(sought)?;
                let found = (key(cursor.peek_prev()?), key(cursor.peek_next()?));
                assert_eq!(found, around(stored.partition_point(|&key| key <= sought)));
            }
        })
    })
}

#[test]
fn a_cursor_on_an_empty_table_finds_nothing() -> Result<()> {
    in_every_state([], |txn| {
        with_both_cursors!(txn, |cursor| {
            assert_eq!(cursor.next()?, None);
            cursor.seek(5)?;
            assert_eq!((cursor.peek_prev()?, cursor.peek_next()?), (None, None));
            cursor.seek_after(5)?;
            assert_eq!(cursor.prev()?, None);
            cursor.seek_end()?;
            assert_eq!(cursor.prev()?, None);
        })
    })
}

#[test]
fn changes_past_an_end_say_that_there_was_no_entry() -> Result<()> {
    for count in [0, 1, 100] {
        in_every_state(0..count, |txn| {
            let mut table = txn.table_mut(NUMBERS)?;
            let mut cursor = table.cursor_mut()?;
            assert!(!cursor.remove_prev()?);
            cursor.seek_end()?;
            assert!(!cursor.remove_next()?);
            assert!(!cursor.replace_next(b"new")?);
            assert_holds(txn.table(NUMBERS)?, 0..count);
            Ok(())
        })?;
    }
    Ok(())
}

#[test]
fn replacing_values_with_shorter_and_far_longer_ones_keeps_the_keys() -> Result<()> {
    in_every_state(0..300, |txn| {
        let mut table = txn.table_mut(NUMBERS)?;
        let mut cursor = table.cursor_mut()?;
        // Some of the long values split a leaf, and some leave it for an extent.
        let long = |key: u64| vec![key as u8; [200, 1900, 9000, 40_000][key as usize % 4]];
        for key in 0..300 {
            assert!(cursor.replace_next(b"x")?);
            assert_eq!(cursor.peek_next()?, Some((key, &b"x"[..])));
            assert!(cursor.replace_next(&long(key))?);
            assert_eq!(cursor.next()?, Some((key, &long(key)[..])));
        }
        assert_eq!(cursor.next()?, None);
        for key in (0..300).rev() {
            assert_eq!(cursor.prev()?, Some((key, &long(key)[..])));
            assert!(cursor.replace_next(&value(key))?);
        }
        assert_holds(txn.table(NUMBERS)?, 0..300);
        Ok(())
    })
}
