//! An idle database holds little memory and address space.

use garland::{Database, Result};
use testkit::child::{Scene, in_child, own_mib};
use testkit::fixtures::{NUMBERS, stage};

#[test]
fn a_checkpoint_gives_back_the_memory_of_an_import() {
    let scene = Scene::new();
    in_child(|| {
        let (before, mut rng) = (own_mib("RssAnon"), fastrand::Rng::with_seed(1));
        let db = Database::open(scene.path("db"))?;
        for rows in [200_000, 1000] {
            for _ in 0..200_000 / rows {
                let mut txn = db.begin_write()?;
                for _ in 0..rows {
                    txn.table_mut(NUMBERS)?.insert(rng.u64(..), &[7; 500])?;
                }
                txn.commit_unsynced()?;
            }
            db.checkpoint()?;
            let kept = own_mib("RssAnon").saturating_sub(before);
            assert!(kept < 32, "{kept} MiB after commits of {rows}");
        }
        Ok(())
    });
}

#[test]
fn a_process_can_keep_hundreds_of_databases_open() {
    let scene = Scene::new();
    in_child(|| {
        let before = [own_mib("RssAnon"), own_mib("VmSize")];
        let open = |index| {
            let db = Database::open(scene.path(&format!("db{index}")))?;
            stage(&db, 0..100)?.commit_unsynced()?;
            Ok(db)
        };
        let all = (0..200).map(open).collect::<Result<Vec<_>>>()?;
        let after = [own_mib("RssAnon"), own_mib("VmSize")];
        assert!(after[0] < before[0] + 40, "{before:?} became {after:?}");
        assert!(
            after[1] < before[1] + 40 * all.len() as u64,
            "{before:?} became {after:?}"
        );
        Ok(())
    });
}
