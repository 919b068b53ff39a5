//! Long operations report their progress, and can be cancelled.

use std::ops::ControlFlow;
use std::path::Path;

use garland::{Database, Error, Progress, Result};
use testkit::fixtures::*;

type Watcher<'a> = &'a mut dyn FnMut(Progress) -> ControlFlow<()>;
/// Takes the database, its path, and the path for a copy.
type Operation = fn(&Database, &Path, &Path, Watcher<'_>) -> Result<()>;

const OPERATIONS: [Operation; 4] = [
    |db, _, _, watcher| db.check_with(watcher).map(drop),
    |db, _, _, watcher| db.compact_with(watcher),
    |db, _, copy, watcher| db.backup_with(copy, watcher),
    |_, path, copy, watcher| Database::salvage_with(path, copy, watcher).map(drop),
];

fn setup() -> Outcome<(Folder, Database)> {
    let folder = Folder::new();
    let db = small_pages()
        .buffer_size(64 << 10)
        .open(folder.file("db"))?;
    half_empty(&db, 1500)?;
    Ok((folder, db))
}

fn reports(operation: Operation) -> Outcome<Vec<Progress>> {
    let (folder, db) = setup()?;
    let mut reports = Vec::new();
    operation(&db, &folder.file("db"), &folder.file("copy"), &mut |now| {
        reports.push(now);
        GO_ON
    })?;
    Ok(reports)
}

#[test]
fn progress_rises_from_zero_to_its_total() -> Outcome {
    for operation in OPERATIONS {
        let reports = reports(operation)?;
        assert!(reports.len() >= 5, "{reports:?}");
        assert!(reports.is_sorted_by_key(|report| report.done));
        assert!(reports.iter().all(|report| report.done <= report.total));
        let (first, last) = (reports[0], reports[reports.len() - 1]);
        assert_eq!((first.done, last.done), (0, last.total));
    }
    Ok(())
}

#[test]
fn cancelling_at_any_report_loses_nothing_and_leaves_no_file() -> Outcome {
    for operation in OPERATIONS {
        // The last report comes when the work is done.
        for passed in 0..reports(operation)?.len() - 1 {
            let (folder, db) = setup()?;
            let (path, copy) = (folder.file("db"), folder.file("copy"));
            let (before, len_before) = (contents(&db)?, file_bytes(&db)?);
            let outcome = operation(&db, &path, &copy, &mut cancel_after(passed));
            assert!(matches!(outcome, Err(Error::Cancelled)), "{outcome:?}");
            assert_eq!(folder.names(), ["db"]);
            assert!(contents(&db)? == before && file_bytes(&db)? <= len_before);
            operation(&db, &path, &copy, &mut |_| GO_ON)?;
        }
    }
    Ok(())
}
