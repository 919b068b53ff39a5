//! `put -f` with values that are too long to hold, from files and from pipes.

use std::fs;

use crate::shell::Shell;

const MIB: usize = 1 << 20;

fn letters(len: usize) -> String {
    let mut random = fastrand::Rng::with_seed(len as u64);
    (0..len).map(|_| random.alphanumeric()).collect()
}

#[test]
fn a_long_value_comes_back_whole_from_a_file_or_a_pipe() {
    let shell = Shell::new();
    for len in [0, MIB - 1, MIB, MIB + 1, 3 * MIB + 17] {
        let value = letters(len);
        fs::write(shell.path("value"), &value).unwrap();
        shell.ok("put db file -f value");
        shell.feed("put db pipe -f -", &value).ok();
        assert!(shell.ok("get db --raw file") == value, "{len}");
        assert!(shell.ok("get db --raw pipe") == value, "{len}");
    }
    assert_eq!((shell.ok("check db"), shell.files()), ("ok\n".into(), 2));
}

#[test]
fn a_long_value_that_is_not_of_the_tables_type_leaves_the_old_one() {
    let shell = Shell::numbers(2);
    let mut value = letters(2 * MIB).into_bytes();
    value.push(0xff);
    let unfit = "not the stored form of str";
    shell.feed("put db 1 -f -", &value).says(2, unfit);
    assert_eq!(shell.ok("get db 1"), "value 1;\n");
    shell
        .feed("put new --value-type str a -f -", &value)
        .says(2, unfit);
    assert_eq!((shell.ok("check db"), shell.files()), ("ok\n".into(), 1));
}

#[test]
fn a_database_can_be_stored_in_itself() {
    let shell = Shell::new();
    shell.feed("put db a -f -", letters(2 * MIB)).ok();
    let before = shell.bytes("db");
    shell.ok("put db b -f db");
    assert!(shell.run("get db --raw b").0.stdout == before);
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_that_misstates_its_length_is_stored_whole() {
    let shell = Shell::new();
    shell.ok("put db a -f /proc/version");
    let wanted = fs::read_to_string("/proc/version").unwrap();
    assert_eq!(shell.ok("get db --raw a"), wanted);
}

/// Only there is a long file of zeros sure to take no room.
#[cfg(unix)]
#[test]
fn a_file_of_four_gibibytes_is_refused_before_a_database_is_made() {
    let shell = Shell::new();
    let file = fs::File::create(shell.path("value")).unwrap();
    file.set_len(1 << 32).unwrap();
    shell.run("put db a -f value").says(2, "under 4 GiB");
    assert_eq!(shell.files(), 1);
}
