//! The sample data that the examples of single methods start from.

/// The first lines of an example, which end with a value of the named type. A reader sees only what
/// the data is, and the line that opens it.
macro_rules! sample {
    (Database) => {
        r#"// `SCORES` holds ("ada", 36), ("alan", 41) and ("grace", 85).
# const SCORES: garland::TableDef<&str, u64> = garland::TableDef::new("scores");
# let db = garland::Database::in_memory()?;
# let mut txn = db.begin_write()?;
# txn.table_mut(SCORES)?.insert_many([("ada", 36), ("alan", 41), ("grace", 85)])?;
# txn.commit()?;"#
    };
    (ReadTransaction) => {
        sample!(Database, "let txn = db.begin_read()?;")
    };
    (WriteTransaction) => {
        sample!(Database, "let mut txn = db.begin_write()?;")
    };
    (Table) => {
        sample!(
            Database,
            "# let txn = db.begin_read()?;",
            "let scores = txn.table(SCORES)?;"
        )
    };
    (OwnedTable) => {
        sample!(
            Database,
            "let scores = db.begin_read()?.owned_table(SCORES)?;"
        )
    };
    (TableMut) => {
        sample!(
            Database,
            "# let mut txn = db.begin_write()?;",
            "let mut scores = txn.table_mut(SCORES)?;"
        )
    };
    (OpenTable) => {
        sample!(
            Database,
            "# let mut txn = db.begin_write()?;",
            "# let tables = txn.open_tables();",
            "let mut scores = tables.table_mut(SCORES)?;"
        )
    };
    (ReadableTable) => {
        sample!(
            Database,
            "# use garland::ReadableTable;",
            "# fn any<T: ReadableTable<&'static str, u64>>(table: T) -> impl ReadableTable<&'static str, u64> { table }",
            "# let scores = any(db.begin_read()?.owned_table(SCORES)?);",
            "// `scores` is any kind of handle on that table."
        )
    };
    (Cursor) => {
        sample!(Table, "let mut cursor = scores.cursor()?;")
    };
    (CursorMut) => {
        sample!(TableMut, "let mut cursor = scores.cursor_mut()?;")
    };
    (Fields) => {
        r#"// `SALES` is a table and `BUYERS` a multimap, both with the keys ("bolts", 2025, 12),
// ("bolts", 2026, 1) and ("bolts", 2026, 2). Each key has one value.
# const SALES: garland::TableDef<(&str, u16, u8), u32> = garland::TableDef::new("sales");
# const BUYERS: garland::MultimapDef<(&str, u16, u8), u32> = garland::MultimapDef::new("buyers");
# let db = garland::Database::in_memory()?;
# let mut txn = db.begin_write()?;
# for key in [("bolts", 2025, 12), ("bolts", 2026, 1), ("bolts", 2026, 2)] {
#     txn.table_mut(SALES)?.insert(key, 5)?;
#     txn.multimap_mut(BUYERS)?.insert(key, 7)?;
# }
# txn.commit()?;
# let mut txn = db.begin_write()?;"#
    };
    (Fields in Table) => {
        sample!(Fields, "let sales = txn.table(SALES)?;")
    };
    (Fields in TableMut) => {
        sample!(Fields, "let mut sales = txn.table_mut(SALES)?;")
    };
    (Fields in OwnedTable) => {
        sample!(Fields, "let sales = db.begin_read()?.owned_table(SALES)?;")
    };
    (Fields in OpenTable) => {
        sample!(Fields, "let mut sales = txn.open_tables().table_mut(SALES)?;")
    };
    (Fields in Multimap) => {
        sample!(Fields, "let buyers = txn.multimap(BUYERS)?;")
    };
    (Fields in MultimapMut) => {
        sample!(Fields, "let mut buyers = txn.multimap_mut(BUYERS)?;")
    };
    (Fields in OpenMultimap) => {
        sample!(Fields, "let mut buyers = txn.open_tables().multimap_mut(BUYERS)?;")
    };
    (MultimapDef) => {
        r#"// `TAGS` holds ("go", 1), ("rust", 4) and ("rust", 9).
# const TAGS: garland::MultimapDef<&str, u64> = garland::MultimapDef::new("tags");
# let db = garland::Database::in_memory()?;
# let mut txn = db.begin_write()?;
# for (tag, post) in [("go", 1), ("rust", 4), ("rust", 9)] {
#     txn.multimap_mut(TAGS)?.insert(tag, post)?;
# }"#
    };
    (Multimap) => {
        sample!(MultimapDef, "let tags = txn.multimap(TAGS)?;")
    };
    (MultimapMut) => {
        sample!(MultimapDef, "let mut tags = txn.multimap_mut(TAGS)?;")
    };
    (OpenMultimap) => {
        sample!(
            MultimapDef,
            "# let tables = txn.open_tables();",
            "let mut tags = tables.multimap_mut(TAGS)?;"
        )
    };
    ($start:ident, $($line:literal),+) => {
        concat!(sample!($start), $("\n", $line),+)
    };
}

pub(super) use sample;
