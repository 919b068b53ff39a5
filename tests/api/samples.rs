//! `tests/format/more-types.garland` is never regenerated. If a test here fails, garland can no
//! longer read its users' files.

use garland::{Database, MessagePack, MultimapDef, Result, TableDef};
use testkit::fixtures::Folder;

#[derive(serde::Serialize, serde::Deserialize, Debug)]
struct Part {
    name: String,
    stock: u32,
}

fn copy_of(sample: &[u8]) -> Result<(Database, Folder)> {
    let folder = Folder::new();
    let path = folder.file("copy");
    std::fs::write(&path, sample).unwrap();
    Ok((Database::open(path)?, folder))
}

fn assert_contents(db: &Database) -> Result<()> {
    let txn = db.begin_read()?;
    // What is passed and what is returned differ in type, but print alike.
    macro_rules! holds {
        ($open:ident $def:ident $name:literal: $key:ty => $value:ty, $entries:expr) => {
            let table = txn.$open($def::<$key, $value>::new($name))?;
            let found = table.iter()?.collect::<Result<Vec<_>>>()?;
            assert_eq!(format!("{found:?}"), format!("{:?}", $entries));
        };
    }
    let bolt = Part {
        name: "bolt".into(),
        stock: 300,
    };
    holds!(table TableDef "options": Option<u16> => Option<&str>, [(None, Some("")), (Some(0), None), (Some(258), Some("a\0"))]);
    holds!(table TableDef "chars": char => [i16; 2], [('\0', [-2, 258]), ('é', [0, 0])]);
    holds!(table TableDef "lists": Vec<&str> => Vec<u32>, [(&[][..], &[][..]), (&["", "a\0"][..], &[1, 258][..])]);
    holds!(table TableDef "floats": u8 => Vec<f32>, [(0, &[-1.5, f32::INFINITY])]);
    holds!(table TableDef "fields": (Option<u8>, Option<&str>, Vec<u16>, [&str; 2], char) => (), [((None::<u8>, Some("a"), &[0, 1][..], ["b", "\0"], 'c'), ())]);
    holds!(table TableDef "msgpack": u8 => MessagePack<Part>, [(1, &bolt)]);
    holds!(multimap MultimapDef "links": u64 => u32, [(0, 0), (0, 258), (256, 1)]);
    holds!(multimap MultimapDef "cells": (u8, i8) => &str, [((0, -1), ""), ((0, -1), "x")]);
    assert_eq!(txn.table_info("links")?.key_width(), Some(8));
    Ok(())
}

#[test]
fn options_lists_message_pack_and_fixed_multimaps_keep_their_stored_form() -> Result<()> {
    let (db, folder) = copy_of(include_bytes!("../format/more-types.garland"))?;
    assert_contents(&db)?;
    let [backup, salvage] = ["backup", "salvage"].map(|name| folder.path().join(name));
    db.backup(&backup)?;
    assert!(Database::salvage(&backup, &salvage)?.is_complete());
    assert_contents(&Database::open(salvage)?)
}

#[test]
fn a_stored_multimap_with_escaped_keys_goes_on_escaping_them() -> Result<()> {
    let (db, _folder) = copy_of(include_bytes!("../format/closed.garland"))?;
    let mut txn = db.begin_write()?;
    let mut tags = txn.multimap_mut(MultimapDef::<u16, &str>::new("logged tags"))?;
    assert!(tags.insert(7, "w")? && !tags.insert(7, "x")?);
    assert_eq!(tags.get(7)?.collect::<Result<Vec<_>>>()?, ["", "w", "x"]);
    assert_eq!(txn.table_info("logged tags")?.key_width(), None);
    txn.commit()
}
