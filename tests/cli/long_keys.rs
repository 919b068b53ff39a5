//! `--max-key-len`, and the commands on a file that has long keys.

use crate::shell::Shell;

#[test]
fn put_import_and_load_take_long_keys_only_with_the_flag() {
    let shell = Shell::new();
    let long = |end: char| format!("{}{end}", "k".repeat(3000));
    for (line, input) in [
        (
            format!("put db --key-type str --value-type str {} 2", long('b')),
            String::new(),
        ),
        (
            "import db".to_owned(),
            format!("key,value\n{},3\n", long('c')),
        ),
        ("load db -T".to_owned(), format!("{}\n1\n", long('a'))),
    ] {
        shell.feed(&line, &input).says(2, "raise --max-key-len");
        shell
            .feed(&format!("{line} --max-key-len 2M"), &input)
            .says(2, "at most 1048576");
        shell.feed(&format!("{line} --max-key-len 3K"), &input).ok();
    }
    assert_eq!(shell.ok(&format!("get db {}", long('c'))), "3\n");
    let keys = ['a', 'b', 'c'].map(|end| long(end) + "\n").concat();
    assert_eq!(shell.ok("scan db --keys"), keys);

    let dump = String::from_utf8(shell.run("dump db").0.stdout).unwrap();
    shell.feed("load copy --max-key-len 1M", dump).ok();
    shell.ok(&format!("remove copy {}", long('a')));
    assert_eq!(shell.ok("scan copy --keys"), keys[3002..]);
    assert_eq!(shell.ok("check copy"), "ok\n");
    shell.ok("tree copy");
}
