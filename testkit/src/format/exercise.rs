//! Putting a file that may hold anything through every kind of call. Each must return, and may
//! fail. But a file that passes `check` must work, and so must whatever salvage makes.

use std::io::Cursor;
use std::ops::Bound::{Excluded, Included};
use std::ops::ControlFlow;
use std::{fs, path::Path};

use super::digest;
use crate::fixtures::{Home, follow, raw, seen_in};
use garland::{Damage, Database, Error, MultimapDef, ReadTransaction, Result, WriteTransaction};

/// Far more than a sample has, or can honestly grow to.
const MOST_ENTRIES: usize = 20_000;
const MOST_BYTES: u64 = 8 << 20;

/// How far a file got.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Refused,
    Damaged(&'static str),
    Sound,
}

/// `folder` is for this call alone while it runs. Every file is read there, and one in `real_odds` is
/// written to there too. The others are written to on a simulated disk.
pub fn exercise(file: &[u8], folder: &Path, real_odds: u64) -> Verdict {
    let (path, copy) = (folder.join("forged"), folder.join("copy"));
    let home = |path: &Path| Home::real_one_in(real_odds, file, path);
    fs::write(&path, file).unwrap();
    let verdict = match follow(&path) {
        Ok(db) => inspect(&db, home(&copy)),
        Err(_) => Verdict::Refused,
    };
    let salvaged = home(&copy);
    if salvaged.receive_salvage(&path).is_ok() {
        open_sound(&salvaged, "a salvaged copy");
        salvaged.remove();
    }
    assert!(fs::read(&path).unwrap() == file, "reading changed the file");

    let home = home(&path).holding(file);
    let buffer_size = [4096, 1 << 20][digest(1, file) as usize % 2];
    let options = Database::options().buffer_size(buffer_size);
    if let Ok(db) = home.open(options.max_size(2 * MOST_BYTES)) {
        change(db, &home, verdict == Verdict::Sound);
    }
    assert!(home.file_bytes() < MOST_BYTES, "the file ran away");
    verdict
}

fn open_sound(home: &Home, what: &str) -> Database {
    let db = home.follow().and_then(|db| db.check().map(|()| db));
    db.unwrap_or_else(|error| panic!("{what} is unsound: {error}"))
}

/// Forged counters can leave a sound file with no ids or generations to go on with. Refusing to
/// write is then right, as long as the file stays sound.
fn allow<T>(result: Result<T>, sound: bool) -> Option<T> {
    match result {
        Err(Error::Full { .. } | Error::Codec { .. } | Error::TypeMismatch { .. }) => None,
        Err(Error::Corrupt {
            damage: Damage::Header,
            ..
        }) => None,
        Err(error) if sound => panic!("a file that passed its check gave: {error}"),
        result => result.ok(),
    }
}

fn inspect(db: &Database, copy: Home) -> Verdict {
    let faults = db.check_with(|_| ControlFlow::Continue(()));
    let verdict = match db.check() {
        Ok(()) => Verdict::Sound,
        Err(Error::Corrupt { damage, .. }) => Verdict::Damaged(match damage {
            Damage::Checksum => "checksum",
            Damage::Malformed => "layout",
            _ => "structure",
        }),
        Err(error) => panic!("check gave: {error}"),
    };
    let sound = verdict == Verdict::Sound;
    assert_eq!(faults.is_ok_and(|faults| faults.is_empty()), sound);
    allow(db.stats(), sound);
    if let Some(txn) = allow(db.begin_read(), sound) {
        for name in names(db, sound) {
            read_table(&txn, &name, sound);
        }
    }

    for name in allow(db.snapshot_names(), sound).unwrap_or_default() {
        if let Some(txn) = allow(db.snapshot(&name), sound) {
            read_changes(db, &txn);
            read_table(
                &txn,
                &allow(txn.table_names(), sound)
                    .unwrap_or_default()
                    .pop()
                    .unwrap_or_default(),
                false,
            );
        }
    }

    let mut room = Cursor::new(vec![0; MOST_BYTES as usize].into_boxed_slice());
    let backup = db.backup_to(&mut room);
    assert!(room.position() < MOST_BYTES, "the backup ran away");
    if allow(backup, sound).is_some() {
        let copy = copy.holding(&room.get_ref()[..room.position() as usize]);
        // A backup verifies each page and copies it as it is, so a forged link stays forged.
        match sound {
            true => {
                assert!(seen_in(&open_sound(&copy, "a backup")).unwrap() == seen_in(db).unwrap())
            }
            false => drop(
                copy.open(Database::options())
                    .and_then(|copied| copied.check()),
            ),
        }
        copy.remove();
    }
    verdict
}

/// The tables' names, or the usual ones if the catalog cannot be listed.
fn names(db: &Database, sound: bool) -> Vec<String> {
    let names = allow(db.begin_read().and_then(|txn| txn.table_names()), sound);
    names.unwrap_or_else(|| ["deep", "renamed"].map(String::from).into())
}

/// The items before the first error.
fn drain<T>(items: Result<impl Iterator<Item = Result<T>>>, sound: bool) -> Vec<T> {
    let items = allow(items, sound).into_iter().flatten();
    let items = items
        .take(MOST_ENTRIES)
        .map_while(|item| allow(item, sound));
    let items: Vec<_> = items.collect();
    assert!(items.len() < MOST_ENTRIES, "a scan ran away");
    items
}

fn read_changes(db: &Database, old: &ReadTransaction) {
    let Ok(new) = db.begin_read() else { return };
    for name in names(db, false) {
        drain(new.changes_since(old, raw(&name)), false);
        drain(old.changes_since_in(&new, raw(&name), &b"a"[..]..), false);
    }
}

fn read_table(txn: &ReadTransaction, name: &str, sound: bool) {
    allow(txn.table_info(name), sound);
    if let Ok(multimap) = txn.multimap(MultimapDef::<&[u8], &[u8]>::new(name)) {
        drain(multimap.iter(), sound);
    }
    let Some(table) = allow(txn.table(raw(name)), sound) else {
        return;
    };
    let forwards = drain(table.iter(), sound);
    let backwards = drain(table.iter().map(Iterator::rev), sound);
    assert!(forwards.is_sorted_by(|left, right| left.0 < right.0));
    assert!(backwards.is_sorted_by(|left, right| left.0 > right.0));
    let owned = drain(txn.owned_range(raw(name), ..), sound);
    let ends = (allow(table.first(), sound), allow(table.last(), sound));
    let keys = || forwards.iter().chain(&backwards).map(|entry| entry.0);
    let found = drain(Ok(table.get_many(keys())), sound);
    if sound {
        assert!(forwards.iter().eq(backwards.iter().rev()));
        assert!(
            forwards
                .iter()
                .zip(found)
                .all(|(entry, value)| value == Some(entry.1))
        );
        assert_eq!([forwards.len(), owned.len()], [table.len() as usize; 2]);
        assert_eq!(
            ends,
            (
                Some(forwards.first().copied()),
                Some(forwards.last().copied())
            )
        );
    }

    for key in keys().step_by(37).chain([&b""[..], b"s", b"\xff"]) {
        allow(table.get(key), sound);
        drain(table.prefix(&key[..key.len().min(2)]), sound);
        // From both ends at once, which must meet.
        let from_both_ends = table.range(key..).map(|mut range| {
            (0..8).map_while(move |step| {
                if step % 2 == 0 {
                    range.next()
                } else {
                    range.next_back()
                }
            })
        });
        drain(from_both_ends, sound);
        let survey = table.range(key..).and_then(|range| {
            range.estimate_count()?;
            range.clone().nth_back(20).transpose()?;
            let parts = range.split(3)?.into_iter();
            parts.map(|part| part.count_entries()).sum::<Result<u64>>()
        });
        allow(survey, sound);
        let wander = table.cursor().and_then(|mut cursor| {
            cursor.seek(key)?;
            (0..12).try_for_each(|_| cursor.prev().and(cursor.peek_prev()).map(drop))?;
            cursor.seek_after(key)?;
            (0..12).try_for_each(|_| cursor.next().and(cursor.peek_next()).map(drop))
        });
        allow(wander, sound);
    }
}

type Change = fn(&mut WriteTransaction, &str) -> Result<()>;

/// Each has a transaction of its own, so that one which meets damage does not keep the rest from it.
const CHANGES: [Change; 6] = [
    |txn, name| {
        txn.table_mut(raw("added"))?.insert(b"key", b"value")?;
        let mut table = txn.table_mut(raw(name))?;
        for step in 0..40u8 {
            let len = if step == 7 { 3000 } else { 90 };
            table.insert(&[step.wrapping_mul(53)], &vec![step; len])?;
            table.insert(&[b"shared/stem/", &[step * 6][..]].concat(), &[step; 40])?;
        }
        Ok(())
    },
    |txn, name| {
        let before = txn.savepoint()?;
        txn.table_mut(raw(name))?.clear()?;
        txn.rollback_to(&before)?;
        let mut table = txn.table_mut(raw(name))?;
        (0..12).try_for_each(|_| table.pop_first().map(drop).and(table.pop_last().map(drop)))
    },
    |txn, name| {
        let mut table = txn.table_mut(raw(name))?;
        let mut cursor = table.cursor_mut()?;
        cursor.seek(b"shared/stem/\x80")?;
        for step in 0..20 {
            cursor.replace_next(&vec![1; step * 20])?;
            cursor.next()?;
            cursor.remove_next()?;
            cursor.remove_prev()?;
        }
        Ok(())
    },
    |txn, name| {
        let bounds = (Excluded(&b"\0\x80"[..]), Included(&b"\x60"[..]));
        txn.table_mut(raw(name))?.remove_range(bounds).map(drop)
    },
    |txn, name| {
        let mut seen = 0;
        let kept = txn.table_mut(raw(name))?.retain(|_, _| {
            seen += 1;
            assert!(seen < MOST_ENTRIES, "retain ran away");
            seen % 3 == 0
        });
        kept.map(drop)
    },
    |txn, name| {
        txn.rename_table(name, "doomed")?;
        txn.delete_table("doomed").map(drop)
    },
];

fn change(db: Database, home: &Home, sound: bool) {
    let mut names = names(&db, sound);
    names.retain(|name| name != "added" && name != "doomed");
    for (index, change) in CHANGES.iter().enumerate() {
        for name in &names {
            let done = db.begin_write().and_then(|mut txn| {
                change(&mut txn, name)?;
                txn.commit_unsynced()
            });
            allow(done, sound);
        }
        if index == 2 {
            allow(db.compact(), sound);
        }
        if index % 3 == 2 {
            allow(db.check(), sound);
        }
    }
    for name in allow(db.snapshot_names(), sound).unwrap_or_default() {
        allow(db.restore_snapshot(&name), sound);
        allow(db.delete_snapshot(&name), sound);
    }
    let before = allow(seen_in(&db), sound);
    allow(db.close(), sound);
    if sound {
        let db = open_sound(home, "a sound file, once written to,");
        assert!(seen_in(&db).ok() == before);
    }
}
