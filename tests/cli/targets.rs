//! The files that `dump`, `export` and `backup` write on Unix: whole or absent, and no more readable
//! than the database.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};

use crate::shell::Shell;

/// Each of these writes the file that is named after it. The first three replace an earlier one.
const WRITERS: [&str; 5] = [
    "export db -f",
    "dump db -f",
    "dump db -l -f",
    "backup db --page-size 1K",
    "backup db",
];

pub fn mode(shell: &Shell, name: &str) -> u32 {
    shell.path(name).metadata().unwrap().mode() & 0o777
}

fn set_mode(shell: &Shell, name: &str, mode: u32) {
    fs::set_permissions(shell.path(name), PermissionsExt::from_mode(mode)).unwrap();
}

#[test]
fn a_write_that_fails_leaves_the_earlier_file_and_no_other() {
    let shell = Shell::numbers(5000);
    fs::write(shell.path("old"), "earlier").unwrap();
    symlink("old", shell.path("link")).unwrap();
    symlink("absent", shell.path("dangling")).unwrap();
    for writer in ["export db -f", "export db --format jsonl -f", "dump db -f"] {
        for name in ["old", "link", "dangling", "new"] {
            let script = format!("trap '' XFSZ; ulimit -f 16; garland {writer} {name}");
            shell
                .script(&script)
                .says(2, &format!("cannot write {name}"));
            assert_eq!((shell.bytes("old"), shell.files()), (b"earlier".into(), 4));
        }
    }
}

#[test]
fn a_killed_write_leaves_the_earlier_file() {
    let shell = Shell::numbers(5000);
    fs::write(shell.path("old"), "earlier").unwrap();
    let killed = shell.script("ulimit -c 0; ulimit -f 16; garland dump db -f old");
    assert!(!killed.0.status.success());
    assert_eq!(shell.bytes("old"), b"earlier");
}

#[test]
fn a_symbolic_link_stays_and_its_file_is_replaced() {
    let shell = Shell::numbers(2);
    fs::create_dir(shell.path("in")).unwrap();
    symlink("file", shell.path("in/link")).unwrap();
    symlink("in/link", shell.path("link")).unwrap();
    for writer in ["dump db", "export db"] {
        shell.ok(&format!("{writer} -f link"));
        assert_eq!(shell.bytes("in/file"), shell.ok(writer).as_bytes());
        assert!(shell.path("link").is_symlink() && shell.path("in/link").is_symlink());
    }
}

#[test]
fn pipes_devices_and_descriptors_are_written_as_they_are() {
    let shell = Shell::numbers(1);
    let rows = shell.ok("export db");
    shell.ok("export db -f /dev/null");
    let piped =
        shell.script("mkfifo pipe; cat pipe & garland export db -f pipe; wait; test -p pipe");
    assert_eq!(piped.ok(), rows);
    for script in [
        "{ echo a; garland export db -f /dev/stdout; echo b; } >log",
        "echo a >log; garland export db -f /dev/stdout >>log; echo b >>log",
        "echo a >log; { garland export db -f /dev/fd/5; echo b >&5; } 5>>log",
    ] {
        shell.script(script).ok();
        assert_eq!(shell.bytes("log"), format!("a\n{rows}b\n").as_bytes());
    }
}

#[test]
fn a_file_that_replaces_another_is_no_more_readable_than_that_or_the_database() {
    let shell = Shell::numbers(1);
    for (db, earlier, due) in [
        (0o600, 0o644, 0o600),
        (0o640, 0o666, 0o640),
        (0o640, 0o600, 0o600),
        (0o644, 0o600, 0o600),
        (0o644, 0o664, 0o664),
    ] {
        for writer in &WRITERS[..3] {
            fs::write(shell.path("out"), "earlier").unwrap();
            set_mode(&shell, "db", db);
            set_mode(&shell, "out", earlier);
            shell
                .script(&format!("umask 022; garland {writer} out"))
                .ok();
            assert_eq!(mode(&shell, "out"), due, "{writer}: {db:o}, {earlier:o}");
        }
    }
}

#[test]
fn a_replaced_file_keeps_its_owner_and_group_if_those_may_read_the_database() {
    let shell = Shell::numbers(1);
    for (db, is_kept) in [(0o644, true), (0o640, false)] {
        fs::write(shell.path("out"), "earlier").unwrap();
        if chown(shell.path("out"), Some(4242), Some(4243)).is_err() {
            return eprintln!("skipped: only root can give a file away");
        }
        set_mode(&shell, "out", 0o640);
        set_mode(&shell, "db", db);
        shell.ok("export db -f out");
        let made = shell.path("out").metadata().unwrap();
        assert_eq!([made.uid() == 4242, made.gid() == 4243], [is_kept; 2]);
        assert_eq!(mode(&shell, "out"), if is_kept { 0o640 } else { 0o600 });
    }
}

#[cfg(target_os = "linux")]
mod on_linux {
    use std::ffi::{CStr, CString};
    use std::os::unix::ffi::OsStringExt;
    use std::os::unix::process::CommandExt;
    use std::process::Command;

    use super::*;
    use crate::shell::Outcome;

    const ACCESS: &CStr = c"system.posix_acl_access";
    const DEFAULT: &CStr = c"system.posix_acl_default";

    fn c_path(shell: &Shell, name: &str) -> CString {
        CString::new(shell.path(name).into_os_string().into_vec()).unwrap()
    }

    /// Sets a list that lets in the owner, and user 12345 as a reader. Says whether the file system
    /// has such lists.
    fn admit_a_guest(shell: &Shell, name: &str, which: &CStr) -> bool {
        // After the version come a tag, rights and an id for the owner, the guest, the group, the
        // mask and the others.
        let mut list = Vec::from(2u32.to_le_bytes());
        for (tag, rights) in [(1u16, 6u16), (2, 4), (4, 0), (16, 4), (32, 0)] {
            list.extend([tag, rights].map(u16::to_le_bytes).as_flattened());
            list.extend(12_345u32.to_le_bytes());
        }
        let (path, start) = (c_path(shell, name), list.as_ptr().cast());
        // SAFETY: both names end in a zero, and the length is that of `list`.
        unsafe { libc::setxattr(path.as_ptr(), which.as_ptr(), start, list.len(), 0) == 0 }
    }

    fn has_list(shell: &Shell, name: &str) -> bool {
        let path = c_path(shell, name);
        // SAFETY: both names end in a zero, and with a size of 0 nothing is written.
        unsafe { libc::getxattr(path.as_ptr(), ACCESS.as_ptr(), std::ptr::null_mut(), 0) > 0 }
    }

    /// Runs the command so that permissions count, for root too.
    fn run_without_privileges(shell: &Shell, line: &str) -> Outcome {
        without_privileges(shell.command(line))
    }

    fn without_privileges(mut command: Command) -> Outcome {
        // CAP_CHOWN, CAP_DAC_OVERRIDE, CAP_DAC_READ_SEARCH and CAP_FOWNER.
        const OVER_FILES: [libc::c_ulong; 4] = [0, 1, 2, 3];
        // SAFETY: the child makes only system calls that take no pointer.
        unsafe {
            command.pre_exec(|| {
                for capability in OVER_FILES {
                    libc::prctl(libc::PR_CAPBSET_DROP, capability);
                }
                Ok(())
            })
        };
        Outcome(command.output().unwrap())
    }

    #[test]
    fn an_access_list_of_the_database_or_the_folder_lets_no_one_new_read_a_copy() {
        for (name, which) in [("db", ACCESS), ("", DEFAULT)] {
            let shell = Shell::numbers(1);
            set_mode(&shell, "db", 0o640);
            if !admit_a_guest(&shell, name, which) {
                return eprintln!("skipped: the file system has no access lists");
            }
            for (number, writer) in WRITERS.into_iter().enumerate() {
                for _ in 0..if writer.ends_with("-f") { 2 } else { 1 } {
                    shell.ok(&format!("{writer} {number}"));
                    assert_eq!(mode(&shell, &number.to_string()), 0o600, "{writer}");
                }
            }
        }
    }

    #[test]
    fn a_replaced_file_has_the_earlier_list_and_not_that_of_its_folder() {
        let shell = Shell::numbers(1);
        set_mode(&shell, "db", 0o644);
        for name in ["listed", "plain"] {
            fs::write(shell.path(name), "earlier").unwrap();
            set_mode(&shell, name, 0o640);
        }
        if !admit_a_guest(&shell, "listed", ACCESS) {
            return eprintln!("skipped: the file system has no access lists");
        }
        shell.ok("export db -f listed");
        assert!(admit_a_guest(&shell, "", DEFAULT));
        shell.ok("export db -f plain");
        let rights = ["listed", "plain"].map(|name| (has_list(&shell, name), mode(&shell, name)));
        assert_eq!(rights, [(true, 0o640), (false, 0o640)]);
    }

    #[test]
    fn a_folder_that_cannot_be_listed_takes_every_file() {
        let shell = Shell::numbers(1);
        fs::create_dir(shell.path("box")).unwrap();
        set_mode(&shell, "box", 0o333);
        for (number, writer) in WRITERS.into_iter().enumerate() {
            run_without_privileges(&shell, &format!("{writer} box/{number}")).ok();
        }
        set_mode(&shell, "box", 0o700);
        assert_eq!(
            fs::read_dir(shell.path("box")).unwrap().count(),
            WRITERS.len()
        );
    }

    /// Makes each sync of the command fail, as on a broken disk.
    fn fail_syncs(command: &mut Command) {
        use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET, BPF_W};
        let step = |code: u32, jt, k| libc::sock_filter {
            code: code as u16,
            jt,
            jf: 0,
            k,
        };
        let mut filter = [
            step(BPF_LD | BPF_W | BPF_ABS, 0, 0),
            step(BPF_JMP | BPF_JEQ, 1, libc::SYS_fdatasync as u32),
            step(BPF_RET, 0, libc::SECCOMP_RET_ALLOW),
            step(BPF_RET, 0, libc::SECCOMP_RET_ERRNO | libc::EIO as u32),
        ];
        // SAFETY: the child makes only system calls, and the filter outlives the one that reads it.
        unsafe {
            command.pre_exec(move || {
                let program = libc::sock_fprog {
                    len: filter.len() as u16,
                    filter: filter.as_mut_ptr(),
                };
                let mode = libc::c_ulong::from(libc::SECCOMP_MODE_FILTER);
                libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1u64, 0u64, 0u64, 0u64);
                match libc::prctl(libc::PR_SET_SECCOMP, mode, &raw const program) {
                    0 => Ok(()),
                    _ => Err(std::io::Error::last_os_error()),
                }
            })
        };
    }

    #[test]
    fn a_descriptor_is_synced_if_it_is_a_file() {
        let shell = Shell::numbers(1);
        for (target, is_file) in [
            ("/dev/fd/5 5>out", true),
            ("/dev/stdout >out", true),
            ("/dev/fd/5 5>/dev/null", false),
            ("/dev/stdout", false),
        ] {
            let script = format!("exec \"$0\" export db -f {target}");
            let mut command = Command::new("sh");
            command.args(["-c", &script, crate::shell::GARLAND]);
            fail_syncs(command.current_dir(shell.path("")));
            let Ok(output) = command.output() else {
                return eprintln!("skipped: system calls cannot be filtered");
            };
            if is_file {
                Outcome(output).says(2, "cannot sync /dev/");
            } else {
                Outcome(output).ok();
            }
        }
    }

    /// With a file `in/out` that has these contents, in a folder that cannot be written.
    fn with_a_closed_folder(entries: u64, earlier: &str) -> Shell {
        let shell = Shell::numbers(entries);
        fs::create_dir(shell.path("in")).unwrap();
        fs::write(shell.path("in/out"), earlier).unwrap();
        set_mode(&shell, "in", 0o500);
        shell
    }

    #[test]
    fn a_file_that_is_protected_stays_as_it_is() {
        let shell = with_a_closed_folder(1, "earlier");
        set_mode(&shell, "in/out", 0o400);
        run_without_privileges(&shell, "export db -f in/new").says(2, "Permission denied");
        for folder in [0o500, 0o700] {
            set_mode(&shell, "in", folder);
            run_without_privileges(&shell, "export db -f in/out").says(2, "Permission denied");
            assert_eq!(shell.bytes("in/out"), b"earlier");
        }
    }

    #[test]
    fn a_file_in_a_closed_folder_is_overwritten_and_is_no_more_readable_than_the_database() {
        let shell = with_a_closed_folder(50_000, "earlier");
        // The outputs grow and shrink, and the dump is several pieces long.
        for (writer, db, due) in [
            ("export db", 0o644, 0o666),
            ("dump db", 0o640, 0o640),
            ("dump db -l", 0o600, 0o600),
        ] {
            set_mode(&shell, "db", db);
            set_mode(&shell, "in/out", 0o666);
            run_without_privileges(&shell, &format!("{writer} -f in/out")).ok();
            assert!(shell.bytes("in/out") == shell.ok(writer).as_bytes());
            assert_eq!((mode(&shell, "in/out"), shell.files()), (due, 2));
        }
        set_mode(&shell, "in", 0o700);
    }

    #[test]
    fn a_file_is_not_overwritten_before_the_output_is_whole() {
        let shell = with_a_closed_folder(5000, "earlier");
        shell.damage("value 4000;");
        // With no temporary folder, the output waits beside the database.
        for folder in ["", "absent"] {
            let mut command = shell.command("export db -f in/out");
            command.env("TMPDIR", shell.path(folder));
            without_privileges(command).says(1, "db: ");
            assert_eq!(
                (shell.bytes("in/out"), shell.files()),
                (b"earlier".into(), 2)
            );
        }
        set_mode(&shell, "in", 0o700);
    }

    #[test]
    fn a_file_is_overwritten_though_no_folder_takes_a_temporary_one() {
        let shell = with_a_closed_folder(1, &"earlier".repeat(100));
        set_mode(&shell, "", 0o500);
        let mut command = shell.command("export db -f in/out");
        command.env("TMPDIR", shell.path("in"));
        without_privileges(command).ok();
        assert_eq!(shell.bytes("in/out"), shell.ok("export db").as_bytes());
        set_mode(&shell, "", 0o700);
        set_mode(&shell, "in", 0o700);
    }

    #[test]
    fn overwriting_the_file_of_another_user_is_told_if_the_database_is_private() {
        let shell = with_a_closed_folder(1, "earlier");
        set_mode(&shell, "in", 0o1777);
        set_mode(&shell, "in/out", 0o666);
        for name in ["in", "in/out"] {
            if chown(shell.path(name), Some(4242), None).is_err() {
                return eprintln!("skipped: only root can give a file away");
            }
        }
        set_mode(&shell, "db", 0o644);
        run_without_privileges(&shell, "dump db -f in/out").ok();
        set_mode(&shell, "db", 0o600);
        run_without_privileges(&shell, "export db -f in/out").says(0, "some may read it");
        assert_eq!(shell.bytes("in/out"), shell.ok("export db").as_bytes());
        assert_eq!(fs::read_dir(shell.path("in")).unwrap().count(), 1);
    }

    /// Runs a script with mounts of its own, if the system allows those. `$0` is the command.
    fn with_mounts(shell: &Shell, script: &str) -> Option<Outcome> {
        let run = |script: &str| shell.script(&format!("unshare -rm sh -ec '{script}' \"$0\""));
        if !run("mount -t tmpfs none .").0.status.success() {
            eprintln!("skipped: nothing can be mounted");
            return None;
        }
        Some(run(script))
    }

    #[test]
    fn a_file_that_is_a_mount_point_is_overwritten() {
        let shell = Shell::numbers(5000);
        for (writer, then) in [
            ("export db", ":"),
            ("dump db", "mount -o remount,ro,bind in"),
        ] {
            let script = format!(
                "mkdir -p in; mount --bind in in; echo earlier >real; : >in/out; \
                 mount --bind real in/out; {then}; \"$0\" {writer} -f in/out; ls -A in"
            );
            let Some(outcome) = with_mounts(&shell, &script) else {
                return;
            };
            assert_eq!(outcome.ok(), "out\n");
            assert!(shell.bytes("real") == shell.ok(writer).as_bytes());
        }
    }

    #[test]
    fn a_full_disk_leaves_a_file_that_was_to_be_overwritten() {
        let shell = Shell::numbers(5000);
        for (real, folder, words) in [
            ("small/real", ".", "cannot make room in it"),
            ("real", "small", "its temporary file in small"),
        ] {
            let script = format!(
                "mkdir -p in small; mount -t tmpfs -o size=64k none small; mount --bind in in; \
                 echo earlier >{real}; : >in/out; mount --bind {real} in/out; \
                 mount -o remount,ro,bind in; \
                 TMPDIR={folder} \"$0\" dump db -f in/out || {{ cat in/out; exit 2; }}"
            );
            let Some(outcome) = with_mounts(&shell, &script) else {
                return;
            };
            assert_eq!(outcome.says(2, words), "earlier\n");
        }
    }
}
