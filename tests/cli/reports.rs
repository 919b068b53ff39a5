//! `tables`, `stat`, `check`, `compact`, `backup` and `salvage`.

use std::fs;

use garland::{Database, MultimapDef};
use serde_json::json;

use crate::shell::{NUMBERS, Shell, json};

#[test]
fn tables_lists_names_types_and_lengths() {
    let shell = Shell::with(|txn| {
        txn.multimap_mut(MultimapDef::<(&str, u8), i32>::new("tags"))?
            .insert(("a", 1), 2)?;
        txn.table_mut(NUMBERS).map(drop)
    });
    let text = "\
NAME     KIND      KEY       VALUE  ENTRIES
default  table     u64       str          0
tags     multimap  (str,u8)  i32          1
";
    assert_eq!(shell.ok("tables db"), text);
    let tags = json!({"name": "tags", "multimap": true, "key_type": "(str,u8)", "value_type": "i32", "entries": 1});
    assert_eq!(json(&shell.ok("tables db --json"))[1], tags);
}

#[test]
fn stat_accounts_for_every_byte_and_every_leaf() {
    let shell = Shell::numbers(2000);
    shell.ok(&format!("put db -s large k {}", "v".repeat(2000)));
    let stats = json(&shell.ok("stat db --json"));
    let parts = ["header", "page_table", "data", "log", "free"]
        .map(|part| stats[format!("{part}_bytes")].as_u64().unwrap());
    assert_eq!(parts.iter().sum::<u64>(), shell.bytes("db").len() as u64);
    let table = &stats["tables"][0];
    let histogram = table["fill_histogram"].as_array().unwrap();
    assert_eq!(
        table["leaves"],
        histogram
            .iter()
            .flat_map(|leaves| leaves.as_u64())
            .sum::<u64>()
    );

    let text = shell.ok("stat db -s default");
    assert!(
        text.contains("table default: 2,000 entries") && !text.contains("large"),
        "{text}"
    );
    let fullest = text.lines().last().unwrap().split_whitespace();
    assert!(
        fullest.eq(["90-100%", &histogram[9].to_string(), &"#".repeat(30)]),
        "{text}"
    );
    assert!(shell.ok("stat db").contains("1 large value in 2.00 KiB"));
    shell.run("stat db -s absent").says(2, "no table");
}

fn twice_damaged() -> Shell {
    let shell = Shell::numbers(2000);
    assert_eq!(shell.ok("check db"), "ok\n");
    assert_eq!(
        json(&shell.ok("check db --json")),
        json!({"ok": true, "faults": []})
    );
    shell.damage("value 500;");
    shell.damage("value 1500;");
    shell
}

#[test]
fn check_lists_every_fault() {
    let shell = twice_damaged();
    let text = shell.run("check db").says(1, "garland salvage");
    assert_eq!(text.matches("fails its checksum\n").count(), 2, "{text}");
    let report = json(&shell.run("check db --json").says(1, "faults"));
    assert_eq!(report["ok"], false);
    let fault = &report["faults"][0];
    assert!(text.starts_with(&format!(
        "page {} (offset {})",
        fault["page"], fault["offset"]
    )));
}

#[test]
fn a_file_too_damaged_to_open_is_a_fault_of_check() {
    let shell = Shell::numbers(2000);
    let bytes = shell.bytes("db");
    fs::write(shell.path("db"), &bytes[..bytes.len() / 2]).unwrap();
    let report = json(&shell.run("check db --json").says(1, "fault"));
    assert_eq!(report["faults"][0]["problem"], "is cut short");
}

#[test]
fn any_command_that_meets_damage_has_status_one() {
    let shell = twice_damaged();
    fs::write(shell.path("old.dump"), "older").unwrap();
    for line in [
        "get db 500",
        "put db 500 v",
        "scan db",
        "stat db",
        "tree db --json",
        "backup db copy",
        "dump db -f old.dump",
    ] {
        shell.run(line).says(1, "fails its checksum");
    }
    assert_eq!(shell.bytes("old.dump"), b"older");
    assert_eq!(shell.files(), 2);
}

#[test]
fn salvage_names_the_keys_that_it_lost() {
    let shell = twice_damaged();
    let text = shell.run("salvage db saved").says(1, "may not be all");
    let keys = shell.ok("scan saved");
    let keys = Vec::from_iter(
        keys.lines()
            .map(|line| line.split('\t').next().unwrap().parse::<u64>().unwrap()),
    );
    let gaps = Vec::from_iter(keys.windows(2).filter(|pair| pair[0] + 1 < pair[1]));
    assert_eq!(gaps.len(), 2);
    let report = json(&shell.run("salvage db again --json").says(1, "again"));
    assert_eq!(report["tables"][0]["entries"], keys.len());
    for (index, gap) in gaps.iter().enumerate() {
        assert!(
            text.contains(&format!(
                "lost keys after {} and before {}\n",
                gap[0], gap[1]
            )),
            "{text}"
        );
        let from = json!({"hex": format!("{:016x}", gap[0]), "included": false});
        assert_eq!(report["tables"][0]["lost"][index]["from"], from);
    }
    assert_eq!(shell.ok("check saved"), "ok\n");
}

#[test]
fn copies_of_a_sound_file_are_whole_and_never_overwrite() {
    let shell = Shell::numbers(300);
    assert_eq!(
        json(&shell.ok("backup db copy --json"))["bytes"],
        shell.bytes("copy").len()
    );
    assert_eq!(shell.ok("salvage db saved"), "default: saved 300 entries\n");
    for copy in ["copy", "saved"] {
        assert_eq!(shell.ok(&format!("dump {copy} -a")), shell.ok("dump db -a"));
    }
    fs::write(shell.path("notes"), "mine").unwrap();
    shell.run("backup db notes").says(2, "exists");
    shell.run("salvage db notes").says(2, "exists");
    assert_eq!(shell.bytes("notes"), b"mine");
}

#[test]
fn compact_shortens_the_file_and_keeps_the_entries() {
    let shell = Shell::numbers(10_000);
    let db = shell.open("db");
    let mut txn = db.begin_write().unwrap();
    txn.table_mut(NUMBERS)
        .unwrap()
        .retain(|key, _| key % 20 == 0)
        .unwrap();
    txn.commit().unwrap();
    db.close().unwrap();
    let (entries, before) = (shell.ok("scan db"), shell.bytes("db").len());
    let report = json(&shell.ok("compact db --json"));
    let after = shell.bytes("db").len();
    assert_eq!(
        report,
        json!({"bytes_before": before, "bytes_after": after})
    );
    assert!(after < before / 2, "{before} to {after}");
    assert_eq!(shell.ok("scan db"), entries);
}

#[test]
fn stat_tells_what_recovery_did() {
    let shell = Shell::numbers(1);
    let recovery = || {
        let stats = json(&shell.ok("stat db --json"));
        (
            stats["replayed_commits"].as_u64().unwrap(),
            stats["log_ended_broken"] == true,
        )
    };
    assert_eq!(recovery(), (0, false));
    let db = shell.open("db");
    for value in ["first commit", "second commit", "third commit"] {
        let mut txn = db.begin_write().unwrap();
        txn.table_mut(crate::shell::NUMBERS)
            .unwrap()
            .insert(1, value)
            .unwrap();
        txn.commit().unwrap();
    }
    let crashed = shell.bytes("db");
    drop(db);
    std::fs::write(shell.path("db"), crashed).unwrap();
    let (commits, is_broken) = recovery();
    assert!(commits >= 2 && !is_broken);
    shell.damage("third commit");
    assert_eq!(recovery(), (commits - 1, true));
    let text = shell.ok("stat db");
    assert!(text.contains("replayed") && text.contains("ends in a broken record"));
}

#[test]
fn stat_shows_the_changes_that_are_not_in_their_leaves_yet() -> garland::Result<()> {
    let shell = Shell::numbers(40_000);
    let waiting = || {
        let stats = json(&shell.ok("stat db --json"));
        ["journal_bytes", "patch_bytes"].map(|name| stats[name].as_u64().unwrap())
    };
    let options = Database::options().buffer_size(256 << 10);
    let (db, mut random) = (options.open(shell.path("db"))?, fastrand::Rng::with_seed(1));
    for _ in 0..40 {
        let mut txn = db.begin_write()?;
        for _ in 0..20 {
            txn.table_mut(NUMBERS)?
                .insert(random.u64(..40_000), "new")?;
        }
        txn.commit_unsynced()?;
    }
    let [journal, memory] = waiting();
    assert!(journal > 0 && memory > 0);
    assert_eq!(journal, db.stats()?.journal_bytes);
    assert!(shell.ok("stat db").contains("as a journal"));
    db.close()?;
    assert_eq!(waiting(), [0, 0]);
    assert!(!shell.ok("stat db").contains("journal"));
    Ok(())
}
