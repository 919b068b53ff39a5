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
